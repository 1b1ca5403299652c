"""What a state is for, and which changes of that it can be carried through."""

from typing import Any

from adapters.basics.durations import format_duration
from adapters.basics.text import quoted
from adapters.config.setup import Setup
from adapters.protocol.status import Terms, read_terms
from adapters.protocol.topics import Topics
from planner.disks import differ_in_size_at_most
from planner.line import Line
from planner.renumbering import Renumbering
from planner.tiers import by_tier


def terms_of(setup: Setup) -> Terms:
    return Terms(setup.line, setup.policy, setup.prices)


def identity_of(setup: Setup, topics: Topics) -> dict[str, Any]:
    return {
        **terms_of(setup).fields(),
        "names": list(setup.line.names),
        "tick_us": setup.tick_us,
        "policy_settings": setup.make_policy().settings(),
        "partition": topics.partition,
        "partitions": topics.partitions,
    }


def setup_of(identity: dict[str, Any]) -> Setup:
    line, policy, prices = read_terms(identity)
    settings = identity["policy_settings"]
    delta, ttl = settings.get("delta"), settings.get("ttl")
    return Setup(line, identity["tick_us"], policy, delta, ttl and by_tier(ttl), prices=prices)


def new_numbers(old: Line, new: Line) -> list[int]:
    """For the `numbers` of a `Change`."""
    if not (old.branches or new.branches):
        return []
    renumbering = Renumbering(old, new)
    return [] if renumbering.changes_nothing else renumbering.numbers[1:]


def is_same_network(old: Line, new: Line) -> bool:
    """Whether an engine can go from one to the other with `adjust`."""
    is_alike = old.has_same_links(new) and differ_in_size_at_most(old.disks, new.disks)
    return is_alike and not new_numbers(old, new)


def plans_alike(old: Setup, new: Setup) -> bool:
    """Whether the policy can go on as it is."""
    if old.policy != new.policy or not is_same_network(old.line, new.line):
        return False
    return old.make_policy().settings() == new.make_policy().settings()


def why_not_carried_over(
    old: dict[str, Any], new: dict[str, Any], *, follows_names: bool
) -> str | None:
    """Why no state can go from one identity to the other, if that is so.

    On a plain line copies belong to numbers. With `follows_names`, a name that moves would leave
    its copies behind.
    """
    if difference := _first_difference(_fixed(old), _fixed(new)):
        return f"{difference}, and copies cannot be carried over to another tick or partition"
    if "tree" in old or "tree" in new:
        return None
    if follows_names or old["lengths"] != new["lengths"]:
        numbers = {name: node for node, name in enumerate(new["names"], 1)}
        for node, name in enumerate(old.get("names", ()), 1):
            if numbers.get(name, node) != node:
                return (
                    f"a line whose node {node} is {quoted(name)}, which would become node "
                    f"{numbers[name]}, and nodes can come and go only at the line's far end"
                )
    return None


def what_changes(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    """The first difference that takes the operator's consent. Giving prices for once does not."""
    prices = "prices" in old and "prices" in new
    was, now = read_terms(old).line, read_terms(new).line
    difference = _first_difference(_changeable(old, was, prices), _changeable(new, now, prices))
    if difference is None and new_numbers(was, now):
        return f"a tree with the nodes {quoted(was.names)}, not {quoted(now.names)}"
    return difference


def _first_difference(was: dict[str, object], now: dict[str, object]) -> str | None:
    for name in was:
        if was[name] != now[name]:
            return f"{name} {quoted(was[name])}, not {quoted(now[name])}"
    return None


def _fixed(identity: dict[str, Any]) -> dict[str, object]:
    return {
        "--tick": format_duration(identity["tick_us"]),
        "--partition": f"{identity['partition']}/{identity['partitions']}",
    }


def _changeable(identity: dict[str, Any], line: Line, with_prices: bool) -> dict[str, object]:
    return {
        "a line with --nodes": line.nodes,
        "nodes with the parents": list(line.parents),
        "a line with link lengths": list(line.lengths),
        "disks of the sizes": line.disks and list(line.disks.sizes),
        "storage that is": "paid for" if line.rent else "free",
        "disks and --size": line.disks and line.disks.default_size,
        "the prices": identity["prices"] if with_prices else None,
        "--hop-cost": identity["hop_cost"],
        "--policy": identity["policy"],
        "policy settings": identity["policy_settings"],
    }

"""What `compare` can price: the policies, LRU, some of them tuned in hindsight, and Square."""

from collections.abc import Sequence
from typing import NamedTuple

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.config.setup import Setup
from adapters.replay.pricing import LRU, SQUARE, Rule
from planner import POLICY_NAMES, Line
from planner.line import needs_line
from planner.offline.tuning.best_lru import NO_CACHE, LruSetting
from planner.policies import DISK_POLICIES, ignores_disks
from planner.tiers import by_tier

TTL_TUNED, LCE_TUNED, LRU_TUNED = "ttl-tuned", "lce-tuned", "lru-tuned"
#: Each tuned name, and what it tunes.
TUNED = {TTL_TUNED: "ttl", LCE_TUNED: "lce", LRU_TUNED: LRU}
NAMES = (*POLICY_NAMES, TTL_TUNED, LCE_TUNED, SQUARE, LRU, LRU_TUNED)
NO_CACHING = "origin"
#: The policies that only dline offers. All others but Square are what CDNs usually do.
OWN = ("adaptive", "dline", "dline-plus", "subtree")
#: What each row is, for someone who has only the report.
MEANINGS = {
    "adaptive": "dline's forecast: it learns which contents come back, and keeps those that pay.",
    "dline": "The paper's D-Line, which insures against the worst possible traffic.",
    "dline-plus": "D-Line on a grid that is only as fine as each content's requests call for.",
    "subtree": "Keeps a copy for a time after any request below it, which bounds the worst bill.",
    "origin": "No caching: every request goes to the origin.",
    "ttl": "Only the node that was asked keeps a copy, for a fixed time after each request.",
    "lce": "Leave a copy everywhere: each node on the way keeps one for a fixed time.",
    "ski-rental": "The node that was asked keeps a copy until that has cost as much as a refetch.",
    TTL_TUNED: "ttl, with the time that turned out best for this log.",
    LCE_TUNED: "lce, with the time that turned out best for this log.",
    SQUARE: "The paper's offline plan. It knows every request in advance, so nobody can run it.",
    LRU: "What nginx and Varnish do: fill the disk, and drop what was used least recently.",
    LRU_TUNED: "lru, with the disk size that turned out best for this log.",
}
_NEED_A_LINE = ("dline", "dline-plus", SQUARE)


class Request(NamedTuple):
    """What the user asks of a comparison."""

    #: None for all that can be priced.
    names: Sequence[str] | None = None
    #: Of the row `lru`, in bytes at each node.
    capacity: int | None = None
    #: For an estimate: the share of the work to do, and the seed of its sample.
    share: float | None = None
    seed: int = 0
    #: As how many daemons a policy that learns is run; None for as many as memory calls for.
    partitions: int | None = None
    #: Whether to break the bills down, and whose copies to follow; by default the costliest's.
    in_detail: bool = False
    content: str | None = None
    #: Whether the user has said what a hop is worth, by prices, a hop cost or disks.
    has_terms: bool = True

    def chosen_names(self, line: Line, knows_sizes: bool) -> list[str]:
        if self.names:
            return list(self.names)
        if line.disks:
            return _names_on_disks(line)
        left_out = {LRU: self.capacity is None, LRU_TUNED: not knows_sizes}
        left_out |= dict.fromkeys(_NEED_A_LINE if line.branches else ["subtree"], True)
        return [name for name in NAMES if not left_out.get(name)]

    @property
    def needs_sizes(self) -> bool:
        return bool({LRU, LRU_TUNED} & {*self.names}) if self.names else self.capacity is not None


def _names_on_disks(line: Line) -> list[str]:
    """Where storage has a price, the best setting of a usual policy may well fit the disks."""
    return [*DISK_POLICIES, LRU, *(TUNED if line.rent else ())]


def checked_names(
    names: Sequence[str] | None, line: Line, capacity: int | None
) -> list[str] | None:
    """The names without repeats."""
    for name in names or ():
        if name.lower() not in NAMES:
            raise UserError(f"unknown policy {quoted(name)}: choose from {', '.join(NAMES)}")
        if line.branches and name.lower() in _NEED_A_LINE:
            raise UserError(needs_line(f"the policy {name.lower()}"))
        if line.disks and name.lower() not in _names_on_disks(line):
            raise UserError(ignores_disks(name.lower()))
    checked = list(dict.fromkeys(name.lower() for name in names or ()))
    if LRU in checked and capacity is None and not line.disks:
        raise UserError(
            "lru needs --capacity, the bytes at each node, such as 500GB; lru-tuned finds the best"
        )
    return checked or None


def rule_for(name: str, setup: Setup, capacity: int | None) -> Rule:
    """For a row that is not tuned."""
    if name == LRU:
        return Rule(LRU, lru=None if capacity is None else LruSetting(capacity, everywhere=True))
    ttl = None if name == SQUARE else setup.make_policy(name).settings().get("ttl")
    return Rule(name, None if ttl is None else by_tier(ttl))


def simplest(rule: Rule) -> Rule:
    """The rule that is priced in its place, so that no work is done twice."""
    return Rule(NO_CACHING) if rule.ttl_ticks == 0 or rule.lru == NO_CACHE else rule

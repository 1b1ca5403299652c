"""The policies by name. A new one is a file beside this and a line in the table."""

from collections.abc import Callable, Sequence

from planner.line import Line
from planner.policies.adaptive import adaptive_policy
from planner.policies.dline import DLinePolicy
from planner.policies.dline_plus import DLinePlusPolicy
from planner.policies.subtree import SubtreePolicy
from planner.policies.usual import LcePolicy, OriginPolicy, SkiRentalPolicy, TtlPolicy
from planner.policy import Policy

_MAKERS: dict[str, Callable[[Line, int | None, int | Sequence[int] | None], Policy]] = {
    "dline": lambda line, delta, ttl: DLinePolicy(line, delta),
    "adaptive": lambda line, delta, ttl: adaptive_policy(line, delta),
    "dline-plus": lambda line, delta, ttl: DLinePlusPolicy(line, delta),
    "origin": lambda line, delta, ttl: OriginPolicy(line),
    "ttl": lambda line, delta, ttl: TtlPolicy(line, ttl),
    "lce": lambda line, delta, ttl: LcePolicy(line, ttl),
    "ski-rental": lambda line, delta, ttl: SkiRentalPolicy(line),
    "subtree": lambda line, delta, ttl: SubtreePolicy(line),
}

POLICY_NAMES = tuple(_MAKERS)
#: The others would have to give up what they are known for, to keep to fixed disks.
DISK_POLICIES = ("adaptive", "origin")


def make_policy(
    name: str, line: Line, *, delta: int | None = None, ttl: int | Sequence[int] | None = None
) -> Policy:
    """The policy with one of `POLICY_NAMES`. It ignores the parameters that it has no use for.

    `delta` is D-Line's δ. `ttl` is the fixed time of `ttl` and `lce` in ticks, by default the
    line's hop cost. A list has one time for each tier, and its last holds for any further ones.
    """
    if name == "square":
        raise ValueError(
            "square is not online: it stores copies into the past, so only `dline compare` shows it"
        )
    if name not in _MAKERS:
        raise ValueError(f"unknown policy {name!r}: choose from {', '.join(POLICY_NAMES)}")
    if line.disks is not None and name not in DISK_POLICIES:
        raise ValueError(ignores_disks(name))
    return _MAKERS[name](line, delta, ttl)


def ignores_disks(name: str) -> str:
    return f"the policy {name} cannot keep to fixed disks: use adaptive, or give --disk none"

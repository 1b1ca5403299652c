"""What `compare` can price: the policies, two of them tuned in hindsight, and Square."""

from collections.abc import Sequence
from typing import NamedTuple

from adapters.basics.durations import format_duration
from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from planner import POLICY_NAMES, Cost

SQUARE = "square"
#: Each tuned name, and the policy that it tunes.
TUNED = {"ttl-tuned": "ttl", "lce-tuned": "lce"}
NAMES = (*POLICY_NAMES, *TUNED, SQUARE)
COLUMNS = ("policy", "note", "storage", "transfer", "total", "ratio", "served locally")


class Result(NamedTuple):
    name: str
    cost: Cost
    #: Total cost over the lower bound.
    ratio: float
    #: The share of requests that found a copy at the asking node.
    local_share: float
    #: The fixed time of a policy that has one.
    ttl_us: int | None

    @property
    def is_online(self) -> bool:
        return self.name in POLICY_NAMES

    @property
    def note(self) -> str:
        if self.ttl_us is None:
            return "" if self.is_online else "not online"
        time = format_duration(self.ttl_us)
        return time if self.is_online else f"{time}, tuned in hindsight"

    def cells(self) -> tuple[str | int, ...]:
        """A row under `COLUMNS`."""
        shares = f"{self.ratio:.2f}", f"{self.local_share:.1%}"
        return self.name, self.note, *self.cost, self.cost.total, *shares

    def details(self) -> dict[str, object]:
        ttl = {} if self.ttl_us is None else {"ttl": format_duration(self.ttl_us)}
        return {
            "ratio": self.ratio,
            "local_share": self.local_share,
            "online": self.is_online,
            **ttl,
        }


def chosen_names(names: Sequence[str] | None) -> list[str]:
    """The names without repeats, or all if none is given."""
    for name in names or ():
        if name not in NAMES:
            raise UserError(f"unknown policy {quoted(name)}: choose from {', '.join(NAMES)}")
    return list(dict.fromkeys(names or NAMES))

"""What an agent says of itself, and above all which purges it has carried out.

An agent confirms a purge only after that of its parent has, since until then its cache could
refill from a stale copy. So a confirmation also vouches for every cache nearer the origin.
"""

from collections.abc import Mapping
from typing import NamedTuple

import orjson

from adapters.protocol.topics import PROTOCOL_VERSION
from planner.line import Line

ACTING, WATCHING, OFFLINE = "acting", "watching", "offline"


def agent_topic(prefix: str, node: int) -> str:
    return f"{prefix}/agents/{node}"


class Purged(NamedTuple):
    """The purges of one partition that are carried out: those numbered below `end`."""

    epoch: str
    end: int
    #: Set while the agent makes up for purges that it lost. It then vouches only from here on.
    start: int | None = None

    def covers(self, epoch: str, start: int | None, end: int) -> bool:
        """Whether it includes all that `Purged(epoch, end, start)` would."""
        reaches_back = self.start is None or (start is not None and self.start <= start)
        return self.epoch == epoch and reaches_back and end <= self.end


class AgentStatus(NamedTuple):
    state: str
    name: str
    #: By partition.
    purged: Mapping[int, Purged]
    #: Why it cannot do its work just now.
    problem: str | None = None
    #: For its latest purges: the partition, a command's number, and how many copies went with it.
    #: An agent that knows no wide purges does not say.
    removed: list[list[int]] | None = None

    def is_from(self, line: Line, node: int) -> bool:
        """After a renumbering, a node's topic can still have the status of another."""
        return line.find(self.name) == node or line.names[node - 1] == str(node)

    def encode(self) -> bytes:
        purged = [{"partition": number, **span._asdict()} for number, span in self.purged.items()]
        return orjson.dumps({"v": PROTOCOL_VERSION, **self._asdict(), "purged": purged})


def read_agent_status(payload: bytes) -> AgentStatus | None:
    try:
        status = orjson.loads(payload)
        state, name, problem = status["state"], status["name"], status.get("problem")
        purged = {
            row["partition"]: Purged(row["epoch"], row["end"], row.get("start"))
            for row in status["purged"]
        }
        removed = status.get("removed")
        counts = [n for partition, seq, count in removed or () for n in (partition, seq, count)]
    except (ValueError, KeyError, TypeError, AttributeError):
        return None
    texts = [state, name, problem or "", *(span.epoch for span in purged.values())]
    numbers = [n for key, span in purged.items() for n in (key, span.end, span.start or 0)]
    if all(type(text) is str for text in texts) and all(type(n) is int for n in numbers + counts):
        return AgentStatus(state, name, purged, problem, removed)
    return None

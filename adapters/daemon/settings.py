"""What a daemon is told at its start."""

from dataclasses import dataclass, field
from pathlib import Path

from adapters.basics.durations import parse_duration
from adapters.config.setup import Setup
from adapters.protocol.limits import DEFAULT_ID_WINDOW, DEFAULT_MAX_CONTENTS, DEFAULT_MAX_JUMP
from adapters.protocol.topics import Topics


@dataclass(frozen=True)
class Settings:
    setup: Setup
    topics: Topics = field(default_factory=Topics)
    event_clock: bool = False
    state: Path | None = None
    max_jump_us: int = parse_duration(DEFAULT_MAX_JUMP)
    max_contents: int = DEFAULT_MAX_CONTENTS
    id_window: int = DEFAULT_ID_WINDOW
    shadows: tuple[str, ...] = ()
    bound: bool = False
    #: The share of the contents that the shadows and the bound see.
    sample: float = 1.0
    #: Whether a state for another line, policy or prices is carried over, and not refused.
    reconfigure: bool = False
    reset_clock: bool = False

    @property
    def clock_name(self) -> str:
        return "event" if self.event_clock else "wall"

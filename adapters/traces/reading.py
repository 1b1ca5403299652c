"""What the user has said about how to read a trace."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from adapters.config.slicing import Slicing
from adapters.traces.fields.times import TimeRules


@dataclass(frozen=True)
class Reading:
    """A field with no comment is the flag of that name."""

    times: TimeRules = field(default_factory=TimeRules)
    format: str | None = None
    pattern: str | None = None
    #: By role, the name that `--column` gave.
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    strict: bool = False
    keep_all: bool = False
    drop_query: bool = False
    place: str | None = None
    spread: bool = False
    purges: bool = False
    #: Whether the caller has a use for sizes.
    sizes: bool = False
    slicing: Slicing | None = None
    #: Whether only to count the places that the log names, before there is a line to put them on.
    survey: bool = False

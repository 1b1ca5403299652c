"""What passes between the stages: a format makes a sheet of a block, and roles make it rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from adapters.basics.errors import UserError

T = TypeVar("T")

_SAMPLE_ROWS = 48


class UnknownLayout(UserError):
    """The file is sound, but nothing says how to find its requests."""


class Reason(NamedTuple):
    """Why a line is not a request: it is unreadable, or else readable and filtered."""

    text: str
    is_unreadable: bool = True


class Skip(NamedTuple):
    line: int
    reason: Reason
    #: The value or the line at fault.
    text: str


@dataclass
class Sheet:
    """A block's fields, and the lines that were left out. A column is cut only when asked for."""

    names: list[str]
    #: The values of the field with this index, "" where absent.
    column: Callable[[int], list[str]]
    lines: Sequence[int]
    skips: list[Skip] = field(default_factory=list)
    #: The fields that play a role only if the user says so.
    spare: frozenset[int] = frozenset()
    #: Other spellings by which the user may name a field.
    aliases: Mapping[str, int] = field(default_factory=dict)
    #: Stands in for `column` where the values are content ids.
    ids: Callable[[int], list[str]] | None = None
    #: A quicker way to `sampled(column(index))`.
    quick_sample: Callable[[int], list[str]] | None = None
    #: Whether the format fixes what each name means.
    is_declared: bool = False
    #: Whether the lines carry the names, so that another block may have others.
    has_keys: bool = False
    prefers_decimal_comma: bool = False
    #: Whether the format itself says that its times are UTC.
    is_utc: bool = False

    def sample(self, index: int) -> list[str]:
        return self.quick_sample(index) if self.quick_sample else sampled(self.column(index))


#: Parses one block. Every process cuts a file into parts, and each runs only its own share.
Part = Callable[[], Sheet]


@dataclass
class Rows:
    #: By role (see `fields.names`): the column's name in the file, and its values.
    names: dict[str, str]
    columns: dict[str, list[str]]
    lines: Sequence[int]
    skips: list[Skip] = field(default_factory=list)
    prefers_decimal_comma: bool = False
    is_utc: bool = False
    #: The name of an unused column that may be the real time.
    spare_time: str = ""
    #: Whether a client is hashed as it stands, and not as the bare address in it.
    has_opaque_clients: bool = False


def sampled(rows: list[T]) -> list[T]:
    """Some rows, evenly spaced."""
    return rows[:: len(rows) // _SAMPLE_ROWS + 1]


def unnamed(index: int) -> str:
    return f"column {index + 1}"


def no_sheet(skips: list[Skip]) -> Sheet:
    return Sheet([], lambda index: [], [], skips)

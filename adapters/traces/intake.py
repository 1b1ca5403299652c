"""The one pass over a trace's files: parse, count, and spool in sorted pieces."""

import pickle
import stat
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress
from pathlib import Path
from typing import NamedTuple

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.runtime.executor import Executor, Progress
from adapters.runtime.scratch import Extent
from adapters.traces.fields.places import METHODS, Places
from adapters.traces.fields.requests import Rules, to_requests
from adapters.traces.formats import Format, recognise
from adapters.traces.opening.charsets import LIKELY_CODE_PAGE, as_likely_code_page
from adapters.traces.opening.source import STANDARD_INPUT, Source, open_source, source_name
from adapters.traces.ordering.distinct import Distinct
from adapters.traces.ordering.spool import Piece, Spool
from adapters.traces.rows import Chosen, Rows, Task
from adapters.traces.tally import Example, SavedAs, Tally

#: A file up to this size goes to one process whole, as cutting it in each would cost more.
MAX_UNSHARED_BYTES = 256 << 10

_CHOICES = {
    "date_order": "its day, month and year can be read in more than one order: "
    "give --date-order dmy, mdy or ymd",
    "decimal": "its comma may mark decimals or thousands: give --decimal comma or point",
}
_GUESSED_ENCODING = f"this is not UTF-8, so the file is read as {LIKELY_CODE_PAGE}; see --encoding"


@dataclass(frozen=True)
class Reading:
    """How to read the files."""

    rules: Rules
    format: Format | None = None
    columns: Chosen = field(default_factory=dict)
    encoding: str | None = None
    strict: bool = False


class Rank(NamedTuple):
    file: int
    task: int


@dataclass
class Parsed:
    tallies: list[Tally]
    pieces: list[Piece] = field(default_factory=list)
    #: The ids that each process saw.
    distinct: list[Distinct] = field(default_factory=lambda: [Distinct()])
    #: Pickled tasks whose times can only be read once the whole trace has been seen.
    postponed: list[tuple[Rank, Extent]] = field(default_factory=list)


def take_in(
    paths: Sequence[Path],
    reading: Reading,
    places: Places,
    spool: Spool,
    executor: Executor,
    show: Progress,
) -> Parsed:
    """Each worker cuts all the blocks, and parses its own share."""
    sizes = [_size(path) for path in paths]
    if None in sizes or reading.strict:
        # A pipe can be read only once, and --strict has to stop at the very first line.
        executor = Executor(executor.scratch)
    work = partial(_work, paths, Path.cwd(), sizes, reading, places, spool, executor.jobs)
    parsed, *others = executor.run([partial(work, each) for each in range(executor.jobs)], show)
    for other in others:
        parsed.pieces += other.pieces
        parsed.distinct += other.distinct
        parsed.postponed += other.postponed
        for tally, more in zip(parsed.tallies, other.tallies, strict=True):
            tally.add(more)

    for rank, task in sorted(parsed.postponed):
        try:
            settled = _settle(reading, parsed.tallies, rank.file)
            _Intake(settled, places, spool, parsed).run(pickle.loads(task.read()), rank)
        except UserError as error:
            raise UserError(f"{source_name(paths[rank.file])}: {error}") from None
    return parsed


def _work(
    paths: Sequence[Path],
    folder: Path,
    sizes: list[int | None],
    reading: Reading,
    places: Places,
    spool: Spool,
    workers: int,
    worker: int,
    show: Progress,
) -> Parsed:
    total = None if None in sizes else sum(filter(None, sizes))
    done = 0

    def on_read(size: int) -> None:
        nonlocal done
        done += size
        show(done / total if total else None)

    intake = _Intake(reading, places, spool, Parsed([Tally() for _ in paths]))
    for file, path in enumerate(paths):
        size = sizes[file] or 0
        is_shared = size > MAX_UNSHARED_BYTES
        if is_shared or file % workers == worker:
            with open_source(path, reading.encoding, on_read, folder) as source:
                intake.read(source, file, *((worker, workers) if is_shared else (0, 1)))
        else:
            on_read(size)
    return intake.parsed


@dataclass
class _Intake:
    reading: Reading
    places: Places
    spool: Spool
    parsed: Parsed

    def read(self, source: Source, file: int, share: int, shares: int) -> None:
        if source.is_blank():
            return
        kind = self.reading.format or recognise(source, self.reading.columns)
        for number, task in enumerate(kind.split(source, self.reading.columns)):
            if (file + number) % shares == share:
                self.run(task, Rank(file, number))
        tally = self.parsed.tallies[file]
        encoding = source.encoding if source.is_read_as_text else None
        tally.saved_as = SavedAs(kind.name, tuple(source.compressions), encoding)
        if source.encoding == LIKELY_CODE_PAGE and not source.encoding_is_known:
            lines = enumerate(source.head.lines(), source.head.first_line)
            line, text = next((line, text) for line, text in lines if not text.isascii())
            tally.warnings[_GUESSED_ENCODING] = Example(line, as_likely_code_page(text))

    def run(self, task: Task, rank: Rank) -> None:
        rows = task()
        if rank.task == 0:  # Spares a long read. Later lines with no place count as unreadable.
            self._require_place(rows)
        batch, tally = to_requests(rows, self.reading.rules, self.places)
        if self.reading.strict and tally.unreadable:
            firsts = (skips[0] for why, skips in tally.first_skips.items() if why.is_unreadable)
            line, reason, text = min(firsts)
            raise UserError(f"line {line}: {quoted(text)}: {reason.text}")
        self.parsed.tallies[rank.file].add(tally)
        if batch is None:
            self.parsed.postponed.append((rank, self.spool.scratch.write(pickle.dumps(task))))
        elif batch.contents:
            asked = list(compress(batch.contents, batch.nodes)) if tally.purges else batch.contents
            if asked:
                self.parsed.distinct[0].add(asked, self.spool)
            self.parsed.pieces.append(self.spool.store(batch.in_time_order(), rank))

    def _require_place(self, rows: Rows) -> None:
        if rows.lines and not self.reading.rules.spread and not {*METHODS.values()} & {*rows.names}:
            raise UserError(
                "no node, edge location or client says where the requests arrive: "
                "give --spread to spread them over the line, or --column node=NAME"
            )


def _settle(reading: Reading, tallies: list[Tally], file: int) -> Reading:
    """`reading`, with the file's doubts answered by its other lines, or else by the other files."""
    times = reading.rules.times
    for flag, (line, text) in tallies[file].doubts.items():
        answers = tallies[file].answers(flag) or {a for t in tallies for a in t.answers(flag)}
        if len(answers) != 1:
            raise UserError(f"line {line}: {quoted(text)} is ambiguous, as {_CHOICES[flag]}")
        times = replace(times, **{flag: answers.pop()})  # type: ignore[arg-type]
    return replace(reading, rules=replace(reading.rules, times=times))


def _size(path: Path) -> int | None:
    """None for a pipe or the like. A missing file is refused here, before any long read."""
    if path == STANDARD_INPUT:
        return None
    try:
        status = path.stat()
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    return status.st_size if stat.S_ISREG(status.st_mode) else None

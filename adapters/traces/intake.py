"""The one pass over a trace's files: parse, count, and spool in sorted pieces."""

import pickle
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import compress
from pathlib import Path
from typing import NamedTuple

from adapters.runtime.executor import Executor, Progress
from adapters.runtime.scratch import Extent
from adapters.traces.detection import Detected, detect
from adapters.traces.fields.assigner import Assigner
from adapters.traces.fields.places import Places
from adapters.traces.fields.placing import require_place
from adapters.traces.fields.requests import settle_times, to_requests
from adapters.traces.opening.archives import read_files
from adapters.traces.opening.charsets import LIKELY_CODE_PAGE, as_likely_code_page
from adapters.traces.opening.folders import Input
from adapters.traces.opening.source import Source, named_errors, open_source, source_name
from adapters.traces.ordering.distinct import Distinct
from adapters.traces.ordering.spool import Piece, Spool
from adapters.traces.reading import Reading
from adapters.traces.rows import Rows, UnknownLayout
from adapters.traces.tally import Example, File, SavedAs, Tally

#: A file up to this size goes to one process whole, as cutting it in each would cost more.
MAX_UNSHARED_BYTES = 256 << 10

_GUESSED_ENCODING = f"this is not UTF-8, so the file is read as {LIKELY_CODE_PAGE}; see --encoding"


class Rank(NamedTuple):
    input: int
    #: Which file of an archive.
    member: int
    part: int


@dataclass
class Parsed:
    #: By input and member.
    files: dict[tuple[int, int], File] = field(default_factory=dict)
    pieces: list[Piece] = field(default_factory=list)
    #: Those of `Requests.parts`, in one shard.
    parts: list[Piece] = field(default_factory=list)
    #: The ids that each process saw.
    distinct: list[Distinct] = field(default_factory=lambda: [Distinct()])
    #: Pickled rows whose times can only be read once the whole trace has been seen.
    postponed: list[tuple[Rank, Extent]] = field(default_factory=list)

    def add(self, other: "Parsed") -> None:
        self.pieces += other.pieces
        self.parts += other.parts
        self.distinct += other.distinct
        self.postponed += other.postponed
        for key, file in other.files.items():
            if self.files.setdefault(key, file) is not file:
                self.files[key].tally.add(file.tally)


def take_in(
    inputs: Sequence[Input],
    reading: Reading,
    places: Places,
    spool: Spool,
    executor: Executor,
    show: Progress,
) -> Parsed:
    """Each worker cuts all the blocks, and parses its own share."""
    if reading.strict or any(each.size is None for each in inputs):
        # A pipe can be read only once, and --strict has to stop at the very first line.
        executor = Executor(executor.scratch)
    workers = [_Worker(reading, places, spool, n, executor.jobs) for n in range(executor.jobs)]
    parsed, *others = executor.run([partial(w.read, inputs, Path.cwd()) for w in workers], show)
    for other in others:
        parsed.add(other)
    tallies = [file.tally for file in parsed.files.values()]
    for rank, rows in sorted(parsed.postponed):
        name, tally = parsed.files[rank[:2]]
        with named_errors(name):
            settled = settle_times(reading, tally, tallies)
            _Worker(settled, places, spool, parsed=parsed).store(pickle.loads(rows.read()), rank)
    return parsed


@dataclass
class _Worker:
    reading: Reading
    places: Places
    spool: Spool
    number: int = 0
    workers: int = 1
    parsed: Parsed = field(default_factory=Parsed)

    def read(self, inputs: Sequence[Input], folder: Path, show: Progress) -> Parsed:
        is_measured = all(each.size is not None for each in inputs)
        total = sum(each.size or 0 for each in inputs) if is_measured else 0
        done = 0

        def on_read(size: int) -> None:
            nonlocal done
            done += size
            show(done / total if total else None)

        for index, each in enumerate(inputs):
            end = done + (each.size or 0)
            is_shared = (each.size or 0) > MAX_UNSHARED_BYTES
            if is_shared or self._is_mine(index):
                with open_source(each.path, self.reading.encoding, on_read, folder) as source:
                    self._read_input(source, each, index, is_shared)
            on_read(max(end - done, 0))
        return self.parsed

    def _is_mine(self, turn: int) -> bool:
        return turn % self.workers == self.number

    def _read_input(self, source: Source, given: Input, index: int, is_shared: bool) -> None:
        members = 0

        def read(source: Source, names: list[str], size: int | None) -> None:
            nonlocal members
            members += 1
            is_whole = size is not None and size <= MAX_UNSHARED_BYTES
            if is_shared and is_whole and not self._is_mine(members):
                return
            tally = Tally(is_found=given.is_found or bool(names))
            name = ": ".join([source_name(given.path), *names])
            self.parsed.files[index, members] = File(name, tally)
            try:
                self._read_file(source, Rank(index, members, 0), is_shared and not is_whole)
            except UnknownLayout as error:
                if self.reading.strict or not tally.is_found or tally.requests:
                    raise
                tally.left_out = str(error)

        read_files(source, self.reading.encoding, read)
        if not members:
            self.parsed.files[index, 0] = File(source_name(given.path), Tally())

    def _read_file(self, source: Source, rank: Rank, is_shared: bool) -> None:
        tally = self.parsed.files[rank[:2]].tally
        detected = detect(source, self.reading)
        assigner = Assigner(self.reading)
        for number, part in enumerate(detected.parts):
            is_mine = not is_shared or self._is_mine(rank.input + number)
            was_settled = assigner.is_settled
            if is_mine or not was_settled:
                rows, noticed = assigner.rows(part())
                if not was_settled:  # Spares a long read. Later lines with no place are unreadable.
                    require_place(rows, self.reading)
                if is_mine:
                    tally.add(noticed)
                    self.store(rows, rank._replace(part=number))
        _note_saved_form(tally, source, detected)

    def store(self, rows: Rows, rank: Rank) -> None:
        requests, tally = to_requests(rows, self.reading, self.places)
        self.parsed.files[rank[:2]].tally.add(tally)
        if requests is None:
            self.parsed.postponed.append((rank, self.spool.scratch.write(pickle.dumps(rows))))
            return
        batch, parts = requests
        if parts.contents:
            self.parsed.parts.append(self.spool._replace(shards=1).store(parts, rank))
        if batch.contents:
            asked = list(compress(batch.contents, batch.nodes)) if tally.purges else batch.contents
            if asked:
                self.parsed.distinct[0].add(asked, self.spool)
            self.parsed.pieces.append(self.spool.store(batch, rank))


def _note_saved_form(tally: Tally, source: Source, detected: Detected) -> None:
    text = detected.text
    encoding = text.encoding if text else None
    tally.saved_as = SavedAs(
        detected.format, tuple(source.compressions), encoding, detected.wrappers
    )
    if text and text.encoding == LIKELY_CODE_PAGE and not text.encoding_is_known:
        lines = enumerate(text.head.lines(), text.head.first_line)
        line, saved = next((line, saved) for line, saved in lines if not saved.isascii())
        tally.warnings[_GUESSED_ENCODING] = Example(line, as_likely_code_page(saved))

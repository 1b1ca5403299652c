"""Logs that are still being written, read through the same stages as they grow."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Self

from adapters.basics.text import quoted
from adapters.traces.batch import Batch
from adapters.traces.checks import file_warnings
from adapters.traces.downloads import Downloads
from adapters.traces.fields.places import Places
from adapters.traces.live.feeds import open_feed
from adapters.traces.live.reader import LiveReader
from adapters.traces.opening.source import named_errors, source_name
from adapters.traces.reading import Reading
from adapters.traces.rows import Reason
from adapters.traces.spellings import Spellings
from adapters.traces.tally import File

#: The sizes of so many files that are fetched in parts are remembered.
_FILES_REMEMBERED = 100_000


class LiveTrace:
    """Begins at the files' ends as they are now, unless `from_start`. Each warning comes once."""

    def __init__(
        self, paths: Sequence[Path], reading: Reading, from_start: bool, warn: Callable[[str], None]
    ) -> None:
        self._warn = warn
        self._told: set[tuple[str, object]] = set()
        self._logs = []
        self._spellings = Spellings()
        self._downloads = Downloads(reading.slicing, self._spellings)
        with ExitStack() as stack:
            for path in dict.fromkeys(paths):
                with named_errors(name := source_name(path)):
                    feed = stack.enter_context(closing(open_feed(path, from_start)))
                    self._logs.append((name, feed, LiveReader(reading, feed.beginning)))
            self._feeds = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._feeds.close()

    @property
    def has_ended(self) -> bool:
        """Only a pipe ends."""
        return all(feed.has_ended for _, feed, _ in self._logs)

    def poll(self, places: Places) -> Batch | None:
        """The new requests in time order, or None if no file has grown. Never waits."""
        found, has_grown = [], False
        for name, feed, reader in self._logs:
            with named_errors(name):
                if data := feed.read():
                    found += reader.take(data, places)
                    has_grown = True
                    self._spellings.learn(reader.tally.spellings)
                    self._tell_of_lines(File(name, reader.tally), reader.trouble)
                if feed.has_ended:
                    reader.finish()
                for kind, trouble in feed.troubles():
                    self._tell(name, kind, f"{name}: {trouble}")
        batches = [self._spellings.respelled(each.whole) for each in found]
        batches += (Batch.of(list(self._downloads.requests(each.parts))) for each in found)
        self._downloads.forget_all_but(_FILES_REMEMBERED)
        return Batch.join([Batch.of([]), *batches]).in_time_order() if has_grown else None

    def counts(self) -> dict[str, int]:
        tallies = [reader.tally for _, _, reader in self._logs]
        skipped = sum((tally.skipped for tally in tallies), Counter[Reason]())
        unreadable = sum(tally.unreadable for tally in tallies)
        return {
            "requests": sum(tally.requests for tally in tallies),
            "purges": sum(tally.purges for tally in tallies),
            "skipped": skipped.total(),
            "filtered": skipped.total() - unreadable,
            "unreadable": unreadable,
        }

    def _tell_of_lines(self, file: File, trouble: str) -> None:
        name, tally = file
        if trouble:
            self._tell(name, "layout", f"{name}: {trouble}")
        for kind, warning in file_warnings(file, has_line_numbers=False):
            self._tell(name, kind, warning)
        for reason, (first, *_) in tally.first_skips.items():
            if reason.is_unreadable:
                example = quoted(first.text, 60)
                self._tell(name, reason, f"{name}: {example} is skipped: {reason.text}")

    def _tell(self, name: str, kind: object, warning: str) -> None:
        if (name, kind) not in self._told:
            self._told.add((name, kind))
            self._warn(warning)

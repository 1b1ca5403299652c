"""A trace's requests, content by content, as the offline methods need them."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator

from adapters.traces.batch import Batch, rows_of

#: One content's (tick, node), in order of arrival.
Requests = list[tuple[int, int]]


def by_content(batches: Iterable[Batch], tick_us: int) -> Iterator[tuple[str, Requests]]:
    """Each content with its requests, the busiest first. Holds 16 bytes a request meanwhile."""
    packed: defaultdict[str, array[int]] = defaultdict(lambda: array("q"))
    for time_us, content, node in rows_of(batches):
        numbers = packed[content]
        numbers.append(time_us // tick_us)
        numbers.append(node)
    for content in sorted(packed, key=lambda content: len(packed[content]), reverse=True):
        numbers = packed.pop(content)
        yield content, list(zip(numbers[::2], numbers[1::2], strict=True))


def requests_for(wanted: str, batches: Iterable[Batch], tick_us: int) -> Requests:
    return [
        (time_us // tick_us, node)
        for time_us, content, node in rows_of(batches)
        if content == wanted
    ]

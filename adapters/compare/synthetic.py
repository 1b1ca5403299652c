"""A made-up log with sizes and places, for a first try. The same seed gives the same log.

New contents appear all the time. Each has a popularity from a long tail, is asked for most when it
is new, and most of all at the node where it first caught on. Traffic follows the time of day.
"""

from collections.abc import Iterator, Sequence
from math import pi, sin
from random import Random
from typing import Final, NamedTuple

#: Begins every content id. The domain is reserved, so no real log has it.
SYNTHETIC_HOST: Final = "synthetic.invalid"
#: 2025-01-01, at midnight UTC.
_START_SECONDS: Final = 1_735_689_600
_DAY_SECONDS: Final = 86_400
#: The shares of requests that are for a new content, for a lasting one and for a recent one.
_NEW_SHARE: Final = 0.15
_LASTING_SHARE: Final = 0.35
_LASTING_CONTENTS_PER_REQUEST: Final = 0.02
#: Half the requests for recent contents go to those of the last two days, or less in a busy log.
_RECENT_SECONDS: Final = 2 * _DAY_SECONDS
#: A recent content is asked for at its home node this often.
_HOME_SHARE: Final = 0.5
#: The share of requests that fetch only a part, and so log less than the content's size.
_PARTIAL_SHARE: Final = 0.1
#: So many contents are remembered, as the candidates for the next request.
_REMEMBERED: Final = 1 << 18


class _Kind(NamedTuple):
    folder: str
    suffix: str
    median_bytes: int
    share: float


_KINDS: Final = (
    _Kind("pages", "html", 40_000, 0.3),
    _Kind("images", "jpg", 400_000, 0.45),
    _Kind("videos", "mp4", 40_000_000, 0.2),
    _Kind("downloads", "zip", 200_000_000, 0.05),
)


class _Content(NamedTuple):
    name: str
    size: int
    home: int


def synthetic_lines(
    requests: int, duration_seconds: float, nodes: Sequence[int], seed: int
) -> Iterator[str]:
    """The lines of a CSV file, in time order."""
    # Of Python's generator, only `random` is promised to stay the same from release to release.
    random = Random(seed).random
    numbers = iter(range(1 << 62))

    def node() -> int:
        return nodes[int(len(nodes) * random() ** 0.8)]  # The far end is a little busier.

    def new_content() -> _Content:
        left = random()
        kind = next((kind for kind in _KINDS if (left := left - kind.share) < 0), _KINDS[0])
        size = int(kind.median_bytes * 8 ** (random() + random() - 1))
        return _Content(
            f"{SYNTHETIC_HOST}/{kind.folder}/{next(numbers)}.{kind.suffix}", size, node()
        )

    count = min(_REMEMBERED, 1 + int(requests * _LASTING_CONTENTS_PER_REQUEST))
    lasting = [new_content() for _ in range(count)]
    # A ring of the contents lately asked for. One that is asked for again enters it again, so the
    # popular get more popular.
    recent: list[_Content] = []
    entered = 0
    lately = requests * _RECENT_SECONDS / duration_seconds * (1 - _LASTING_SHARE)
    reach = min(max(1.0, lately), _REMEMBERED / 8)

    yield "time,content,node,size\n"
    for index in range(requests):
        even = duration_seconds * (index + random()) / requests
        seconds = even + 0.08 * _DAY_SECONDS * sin(2 * pi * even / _DAY_SECONDS)
        choice = random()
        if choice < _LASTING_SHARE:
            content, asker = lasting[int((count + 1) ** random()) - 1], node()
        else:
            age = int(reach * (1 / (1 - random()) - 1))
            if choice > 1 - _NEW_SHARE or age >= len(recent):
                content = new_content()
            else:
                content = recent[(entered - 1 - age) % _REMEMBERED]
            if len(recent) < _REMEMBERED:
                recent.append(content)
            recent[entered % _REMEMBERED] = content
            entered += 1
            asker = content.home if random() < _HOME_SHARE else node()
        size = 1 + int(content.size * random()) if random() < _PARTIAL_SHARE else content.size
        yield f"{_START_SECONDS + int(seconds)},{content.name},{asker},{size}\n"

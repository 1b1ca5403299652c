"""The sizes that the simulated caches know: of what they hold, and of what was just asked for."""

from collections import OrderedDict


class Sizes:
    def __init__(self, default_size: int) -> None:
        self._default_size = default_size
        self._held: dict[str, int] = {}
        #: The number and size of each content's latest request that is not yet planned.
        self._asked: OrderedDict[str, tuple[int, int]] = OrderedDict()

    def ask(self, number: int, content: str, size: int) -> None:
        if size:
            self._asked[content] = (number, max(size, self._asked.get(content, (0, 0))[1]))
            self._asked.move_to_end(content)

    def settle(self, sent: int) -> None:
        while self._asked and next(iter(self._asked.values()))[0] < sent:
            self._asked.popitem(last=False)

    def hold(self, content: str, size: int = 0) -> int:
        """A content's size, which stays the same until `release`."""
        size = self._held.get(content) or size or self._asked.get(content, (0, 0))[1]
        if size := size or self._default_size:
            self._held[content] = size
        return size

    def release(self, content: str) -> None:
        self._held.pop(content, None)

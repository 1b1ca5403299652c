"""Commands as JSON text, the same on the broker and in a replay's file."""

import orjson

from planner.commands import Sink


class CommandEncoder(Sink):
    """Appends one JSON object for each command to `texts`, for the owner to `take`."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        # A content's commands come together, so most of the text can be used again.
        self._tick = -1
        self._content = ""
        self._head = ""
        self._quoted = '""'

    def take(self) -> list[str]:
        texts = self.texts
        self.texts = []
        return texts

    def transfer(self, tick: int, content: str, source: int, target: int) -> None:
        self._prepare(tick, content)
        self.texts.append(
            f'{self._head}transfer","content":{self._quoted},"from":{source},"to":{target}}}'
        )

    def store(self, tick: int, content: str, node: int) -> None:
        self._prepare(tick, content)
        self.texts.append(f'{self._head}store","content":{self._quoted},"node":{node}}}')

    def evict(self, tick: int, content: str, node: int) -> None:
        self._prepare(tick, content)
        self.texts.append(f'{self._head}evict","content":{self._quoted},"node":{node}}}')

    def purge(self, tick: int, content: str, stored: list[int]) -> None:
        self._prepare(tick, content)
        self.texts.append(f'{self._head}purge","content":{self._quoted}}}')

    def _prepare(self, tick: int, content: str) -> None:
        if tick != self._tick:
            self._tick = tick
            self._head = f'{{"tick":{tick},"op":"'
        if content is not self._content:
            self._content = content
            self._quoted = orjson.dumps(content).decode()

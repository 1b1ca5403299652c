"""The commands that recovery finds unconfirmed. However many they are, few are in memory."""

import struct
from pathlib import Path
from tempfile import SpooledTemporaryFile

from adapters.protocol.commands import CommandMessage

_IN_MEMORY_BYTES = 4 * 1024 * 1024
_HEAD = struct.Struct("<QQ")


class Unconfirmed:
    """A queue that is filled once, and then emptied."""

    def __init__(self, directory: Path | None) -> None:
        # The file has no name, and the usual place for one may itself be memory.
        folder = None if directory is None else str(directory)
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=folder)  # noqa: SIM115
        self._read_until = 0
        self._written_until = 0

    def __bool__(self) -> bool:
        return self._read_until < self._written_until

    def extend(self, messages: list[CommandMessage]) -> None:
        for payload, end in messages:
            self._written_until += self._file.write(_HEAD.pack(len(payload), end) + payload)

    def take(self) -> CommandMessage:
        self._file.seek(self._read_until)
        size, end = _HEAD.unpack(self._file.read(_HEAD.size))
        message = CommandMessage(self._file.read(size), end)
        self._read_until += _HEAD.size + size
        if not self:
            self.close()
        return message

    def close(self) -> None:
        self._file.close()

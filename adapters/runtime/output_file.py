"""An output file that appears whole or not at all."""

import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from adapters.basics.errors import UserError


@contextmanager
def output_file(path: Path, inputs: Iterable[Path] = ()) -> Iterator[BinaryIO]:
    """Replaces `path` only if the block succeeds, and never if it is in `inputs`.

    An input may be a directory. A dash is standard output.
    """
    if str(path) == "-":
        yield sys.stdout.buffer
        return
    existing = path.stat() if path.exists() else None
    if existing and not stat.S_ISREG(existing.st_mode):
        with path.open("wb") as file:  # A pipe or a device cannot be replaced.
            yield file
        return
    if existing and any(_is_in(existing, source) for source in inputs):
        raise UserError(f"{path} is also an input: write to another file")
    if existing and _is_open_as(existing, 1):
        raise UserError(f"{path} is also standard output: give - instead")
    if existing and not os.access(path, os.W_OK):
        raise UserError(f"cannot write {path}: it is read-only")

    target = Path(os.path.realpath(path))  # A link stays a link.
    draft = target.with_name(f".dline-{os.urandom(6).hex()}.tmp")
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None
    try:
        with draft.open("wb") as file:
            if existing:
                draft.chmod(stat.S_IMODE(existing.st_mode))
            yield file
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _is_in(existing: os.stat_result, source: Path) -> bool:
    if str(source) == "-":
        return _is_open_as(existing, 0)
    # A directory stands for its files, and a link among them may lead anywhere.
    within = (Path(parent, name) for parent, _, names in os.walk(source) for name in names)
    return any(_is_at(existing, path) for path in chain([source], within))


def _is_at(existing: os.stat_result, path: Path) -> bool:
    with suppress(OSError):
        return os.path.samestat(existing, path.stat())
    return False


def _is_open_as(existing: os.stat_result, descriptor: int) -> bool:
    with suppress(OSError):
        return os.path.samestat(existing, os.fstat(descriptor))
    return False

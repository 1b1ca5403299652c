"""From the paths that the user gave to the files that they stand for."""

import os
import stat
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, NoReturn

from adapters.basics.errors import UserError
from adapters.traces.opening.source import STANDARD_INPUT


class Input(NamedTuple):
    path: Path
    #: None for a pipe or the like.
    size: int | None
    #: Whether it was found in a folder, and so need not be a log at all.
    is_found: bool = False


def list_inputs(paths: Sequence[Path]) -> list[Input]:
    """A missing file is refused here, before any long read."""
    inputs = []
    try:
        for path in paths:
            if path == STANDARD_INPUT:
                inputs.append(Input(path, None))
            elif stat.S_ISDIR((status := path.stat()).st_mode):
                if not (found := list(_files_in(path))):
                    raise UserError(f"{path} is a directory with no files")
                inputs += found
            else:
                inputs.append(Input(path, status.st_size if stat.S_ISREG(status.st_mode) else None))
    except OSError as error:
        raise UserError(f"cannot read {error.filename}: {error.strerror}") from None
    return inputs


def is_hidden(name: str) -> bool:
    return name == "__MACOSX" or (name.startswith(".") and name not in (".", ".."))


def _files_in(folder: Path) -> Iterator[Input]:
    """In order of their names. A file with several names, such as a `current` link, comes once."""
    seen = set()
    for parent, folders, names in os.walk(folder, onerror=_refuse):
        folders[:] = sorted(name for name in folders if not is_hidden(name))
        for path in (Path(parent, name) for name in sorted(names) if not is_hidden(name)):
            if not path.is_file():
                continue
            status = path.stat()
            if (identity := (status.st_dev, status.st_ino)) not in seen:
                seen.add(identity)
                yield Input(path, status.st_size, is_found=True)


def _refuse(error: OSError) -> NoReturn:
    raise error

"""nginx's cache directory, read by the keys that its files hold.

A content's first file is named for the MD5 of its key. Further variants (Vary) have names that
depend on a viewer's headers, so they can only be found by reading.
"""

import hashlib
import os
import re
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from adapters.caches.keys import content_of, key_of
from adapters.protocol.slices import whole_of

_KEY_MARK = b"\nKEY: "
_HEAD_BYTES = 4096
_LONG_HEAD_BYTES = 65_536
#: A directory can change again within the resolution of its time stamp.
_UNSETTLED_NS = 100_000_000
_LENGTH = re.compile(rb"\r\ncontent-length: *([0-9]{1,18})\r\n", re.IGNORECASE)
_TAGS = re.compile(rb"\r\n(?:surrogate-key|cache-tag):[ \t]*([^\r]*)", re.IGNORECASE)
BLOCK_BYTES = 4096


class File(NamedTuple):
    content: str
    body_bytes: int
    inode: int
    #: What it takes on the disk, or will take once it is whole, if its headers say.
    disk_bytes: int
    has_variants: bool
    tags: str


def read_file(path: str) -> File | None:
    """None if there is no such file, or it has no key yet."""
    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    except FileNotFoundError:
        return None
    try:
        status, head = os.fstat(descriptor), os.read(descriptor, _HEAD_BYTES)
        if b"\r\n\r\n" not in head.partition(_KEY_MARK)[2]:
            head += os.read(descriptor, _LONG_HEAD_BYTES)
    finally:
        os.close(descriptor)
    key, line_break, response = head.partition(_KEY_MARK)[2].partition(b"\n")
    if not line_break:
        return None
    head_bytes = len(head) - len(response.partition(b"\r\n\r\n")[2])
    stated = _LENGTH.search(head, 0, head_bytes)
    whole_bytes = max(status.st_size, head_bytes + int(stated[1]) if stated else 0)
    return File(
        sys.intern(content_of(key)),
        max(0, status.st_size - head_bytes),
        status.st_ino,
        whole_bytes + -whole_bytes % BLOCK_BYTES,
        b"\r\nvary:" in head[:head_bytes].lower(),
        sys.intern(b" ".join(_TAGS.findall(head, 0, head_bytes)).decode(errors="replace")),
    )


def files_in(directory: Path, known: Mapping[str, File] | None = None) -> dict[str, File]:
    """By path. Those that are `known` are not read again."""
    files = {}
    for entry in _entries(str(directory)):
        if entry.is_file(follow_symlinks=False):
            file = known.get(entry.path) if known else None
            if file := file or read_file(entry.path):
                files[entry.path] = file
    return files


def _entries(directory: str) -> list[os.DirEntry[str]]:
    try:
        with os.scandir(directory) as entries:
            return list(entries)
    except FileNotFoundError:
        return []


def _directories_in(directory: str) -> list[os.DirEntry[str]]:
    return [entry for entry in _entries(directory) if entry.is_dir(follow_symlinks=False)]


class Index:
    """The files under a `proxy_cache_path` with `levels=1:2`, as of the last `refresh`."""

    def __init__(self, directory: Path) -> None:
        self._directory = str(directory)
        #: What all its files take on the disk.
        self.disk_bytes = 0
        self._files: dict[str, dict[str, File]] = {}
        self._changed_ns: dict[str, int] = {}
        #: By URL, the paths of the files that are not named for it: its variants and its slices.
        self._others: dict[str, set[str]] = {}

    def first_path(self, content: str) -> str:
        name = hashlib.md5(key_of(content), usedforsecurity=False).hexdigest()
        return f"{self._directory}/{name[-1]}/{name[-3:-1]}/{name}"

    def files(self) -> Iterator[File]:
        for directory in list(self._files):
            yield from list(self._files[directory].values())

    def file_at(self, path: str) -> File | None:
        directory, _, name = path.rpartition("/")
        return self._files.get(directory, {}).get(name)

    def contents_under(self, url: str) -> set[str]:
        """Those that have a file, of a URL and its slices."""
        paths = (self.first_path(url), *self._others.get(url, ()))
        return {file.content for file in map(self.file_at, paths) if file}

    def delete(self, content: str) -> None:
        first = self.file_at(path := self.first_path(content))
        paths = [path]
        # A large file has thousands of slices, and few of them have variants to look for.
        if first is None or first.has_variants or content == whole_of(content):
            others = self._others.get(whole_of(content), ())
            paths += [p for p in others if (file := self.file_at(p)) and file.content == content]
        for path in paths:
            with suppress(FileNotFoundError):
                os.unlink(path)
            self._put(path, None)

    def note_first(self, file: File) -> bool:
        """Take in a content's first file ahead of the next refresh. False if it was known."""
        return self._put(self.first_path(file.content), file) != file

    def refresh(self) -> Iterator[None]:
        """Read the directories that have changed, pausing after each."""
        gone = set(self._files)
        for upper in _directories_in(self._directory):
            for lower in _directories_in(upper.path):
                gone.discard(lower.path)
                with suppress(FileNotFoundError):
                    changed_ns = lower.stat().st_mtime_ns
                    if changed_ns != self._changed_ns.get(lower.path):
                        is_settled = time.time_ns() - changed_ns > _UNSETTLED_NS
                        self._read(lower.path)
                        self._changed_ns[lower.path] = changed_ns if is_settled else 0
                        yield
        for directory in gone:
            self._changed_ns.pop(directory, None)
            self._read(directory)

    def _read(self, directory: str) -> None:
        known = dict(self._files.get(directory, {}))
        for entry in _entries(directory):
            file = known.pop(entry.name, None)
            if file is None or file.inode != entry.inode():
                is_file = entry.is_file(follow_symlinks=False)
                self._put(entry.path, read_file(entry.path) if is_file else None)
        for name in known:
            self._put(f"{directory}/{name}", None)

    def _put(self, path: str, file: File | None) -> File | None:
        """Returns the file that was known there."""
        directory, _, name = path.rpartition("/")
        files = self._files.setdefault(directory, {})
        if earlier := files.pop(name, None):
            self.disk_bytes -= earlier.disk_bytes
            if others := self._others.get(url := whole_of(earlier.content)):
                others.discard(path)
                if not others:
                    del self._others[url]
        if file:
            files[name] = file
            self.disk_bytes += file.disk_bytes
            if path != self.first_path(url := whole_of(file.content)):
                self._others.setdefault(url, set()).add(path)
        return earlier

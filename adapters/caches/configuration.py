"""What a kind of cache asks to have written into a node's home."""

from typing import NamedTuple


class Configuration(NamedTuple):
    #: The text of each file, by its name. The first is the whole configuration.
    files: dict[str, str]
    #: The one of those that has the addresses to fetch from.
    upstream_file: str
    #: The operator's files, with what each is for. They are made only where they are missing.
    own_files: dict[str, str]
    #: The steps of reload.sh, and those of start.sh that refuse a version which will not do.
    reload: str
    check: str = ""
    #: What the operator should know.
    notes: tuple[str, ...] = ()

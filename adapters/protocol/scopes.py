"""What a wide purge takes: all under a prefix, all with a tag, or everything."""

from typing import Any, Final, NamedTuple

UNDER: Final = "under"
TAG: Final = "tag"
ALL: Final = "all"
KINDS: Final = (UNDER, TAG, ALL)
#: No cache has this content, so a consumer that knows no wide purges can purge it without harm.
NO_CONTENT: Final = "dline.invalid/"
#: The plan remembers so much of a content's tags. The caches go by all of them.
MAX_TAG_CHARACTERS: Final = 4_096


class Scope(NamedTuple):
    kind: str
    text: str = ""

    def fields(self) -> dict[str, Any]:
        """As in a command, or in a catch-up."""
        return {self.kind: self.text or True}

    def event(self, id: str) -> dict[str, Any]:
        return {f"purge_{self.kind}": self.text or True, "id": id}


def read_scope(fields: Any) -> Scope:
    """One of a kind that a later release has added is taken for everything, which is safe."""
    for kind in (UNDER, TAG):
        if isinstance(fields, dict) and type(fields.get(kind)) is str:
            return Scope(kind, fields[kind])
    return Scope(ALL)


def tags_in(text: str) -> list[str]:
    """Surrogate-Key parts its tags by spaces, and Cache-Tag by commas."""
    return text.replace(",", " ").split()


def remembered_tags(text: str) -> str:
    tags = " ".join(tags_in(text))
    if len(tags) <= MAX_TAG_CHARACTERS:
        return tags
    return tags[: MAX_TAG_CHARACTERS + 1].rpartition(" ")[0]

"""Which contents some purges take. The daemon and the agents both ask this, and so agree."""

from collections.abc import Iterable

from adapters.caches.keys import contents_at
from adapters.protocol.scopes import ALL, TAG, UNDER, Scope, tags_in
from adapters.protocol.slices import whole_of


class PurgeTargets:
    """Someone who purges https://example.com/a means example.com/a, and all its slices."""

    def __init__(self, contents: Iterable[str] = (), scopes: Iterable[Scope] = ()) -> None:
        texts: dict[str, list[str]] = {UNDER: [], TAG: [], ALL: []}
        for kind, text in scopes:
            texts[kind].append(text)
        self.contents = set(_spellings(contents))
        self.prefixes = tuple(dict.fromkeys(_spellings(texts[UNDER])))
        self.tags = frozenset(texts[TAG])
        self.takes_all = bool(texts[ALL])

    def __bool__(self) -> bool:
        return bool(self.contents) or self.is_wide

    @property
    def is_wide(self) -> bool:
        return bool(self.takes_all or self.prefixes or self.tags)

    def takes(self, content: str, tags: str = "") -> bool:
        if self.takes_all or content.startswith(self.prefixes):
            return True
        if tags and self.tags and not self.tags.isdisjoint(tags_in(tags)):
            return True
        return bool(self.contents) and not self.contents.isdisjoint((content, whole_of(content)))


def _spellings(texts: Iterable[str]) -> Iterable[str]:
    return (spelling for text in texts for spelling in (text, *contents_at(text)))

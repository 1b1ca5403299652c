"""One site is logged in several ways: HTTP/2 gives https://example.com/a where HTTP/1.1 gives /a.

An id changes only where a trace has several spellings of its site, and then to the commonest.
"""

import re
from collections import Counter

from adapters.traces.batch import Batch

#: With more spellings than this, as in a forward proxy's log, all ids stay as they are.
MAX_SPELLINGS = 10_000
#: Paths are taken for those of the site that has this share of the whole URLs.
_MAIN_SHARE = 0.9
_START = re.compile(r"(?:https?://)?[^/?#]*+", re.IGNORECASE)
_WHOLE_URLS = re.compile(r"\n(https?://[^/?#\n]*+)", re.IGNORECASE)
_TRIMMINGS = re.compile(r"^https?://|\.?(?::80|:443)?$")


def spellings_in(joined: str, sites: Counter[str]) -> Counter[str]:
    """How often each way to begin an id occurs.

    `joined` has a line break before each id, and `sites` counts those of the host's column.
    """
    found = Counter(_WHOLE_URLS.findall(joined) if "://" in joined else ())
    found.update(re.findall(r"\n([^/?#\n]++)/(?!/)", joined) if found and sites else sites)
    if not sites or "" in sites:
        found[""] = joined.count("\n/")
    return +found


class Spellings:
    def __init__(self) -> None:
        #: Requests that have only a path, beside whole URLs of several sites.
        self.stray_paths = 0
        self._chosen: dict[str, str] = {}
        self._changes: dict[str, str] = {}

    @property
    def has_changes(self) -> bool:
        return bool(self._changes)

    def learn(self, counts: Counter[str]) -> None:
        """A site keeps the spelling that it was given in an earlier call."""
        if len(counts) > MAX_SPELLINGS:
            return
        sites = {spelling: _TRIMMINGS.sub("", spelling.lower()) for spelling in counts}
        whole = Counter[str]()
        for spelling in filter(lambda text: "://" in text, counts):
            whole[sites[spelling]] += counts[spelling]
        if whole and "" in counts:
            main, most = whole.most_common(1)[0]
            if most >= _MAIN_SHARE * whole.total():
                sites[""] = main
                if "" in self._chosen:
                    self._chosen.setdefault(main, "")
            elif min(counts[""], whole.total()) > (1 - _MAIN_SHARE) * counts.total():
                self.stray_paths = counts[""]
        for spelling in sorted(counts, key=lambda spelling: (-counts[spelling], spelling)):
            if (chosen := self._chosen.setdefault(sites[spelling], spelling)) != spelling:
                self._changes[spelling] = chosen

    def respell(self, content: str) -> str:
        start = _START.match(content)
        if not start or start[0] not in self._changes:
            return content
        rest = content[start.end() :]
        return self._changes[start[0]] + ("" if rest[:1] == "/" else "/") + rest

    def respelled(self, batch: Batch) -> Batch:
        if not self._changes:
            return batch
        ids = {content: self.respell(content) for content in set(batch.contents)}
        return batch._replace(contents=list(map(ids.__getitem__, batch.contents)))

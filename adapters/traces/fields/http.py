"""What counts as a request in an HTTP log, and what it asks for."""

import re
from urllib.parse import unquote

from adapters.traces.fields.decimals import whole_number
from adapters.traces.rows import Reason

VERBS = frozenset((
    "GET", "HEAD", "POST", "PUT", "DELETE", "PATCH", "OPTIONS", "CONNECT", "TRACE", "PURGE",
    "FASTLYPURGE", "BAN", "PROPFIND", "PROPPATCH", "MKCOL", "COPY", "MOVE", "LOCK", "UNLOCK",
))  # fmt: skip
#: What key-value caches and stores call a request, and then their other operations.
_READS = frozenset((
    "get", "head", "gets", "getk", "getq", "gat", "gats", "mget", "read", "getobject", "get_lease",
))  # fmt: skip
OPERATIONS = _READS | {
    "set", "add", "replace", "cas", "append", "prepend", "incr", "decr", "touch", "del", "write",
    "update", "insert", "remove", "setex", "mset", "expire", "set_lease", "putobject",
}  # fmt: skip
#: Methods too rare to tell a column by, and known not to fetch a content.
_RARE_VERBS = frozenset((
    "PRI", "REPORT", "SEARCH", "QUERY", "MERGE", "CHECKOUT", "MKACTIVITY", "MKCALENDAR", "ACL",
    "LINK", "UNLINK", "REFRESH", "XKEY", "SOFTPURGE", "RPC_IN_DATA", "RPC_OUT_DATA", "NONE",
))  # fmt: skip
#: The start of a URL, up to its path.
ORIGIN = re.compile(r"https?://([^/?#\s]*+)")
LACKS_SITE = re.compile(r"^(?:[A-Z]++ )?/")
HAS_PORT = re.compile(r"[.\]]\d*+:\d++$")
#: A Content-Range, a Range, or the first byte alone.
RANGE = re.compile(
    r"^(?:bytes(?:[ =+]|%20|%3D))?([0-9]{1,15})(?:-([0-9]{1,15})?(?:/([0-9]{1,15}|\*))?)?$"
)

NO_REQUEST = Reason("no request line", is_unreadable=False)
_METHOD = Reason("method other than GET or HEAD", is_unreadable=False)
_FAILED = Reason("status 400 or above", is_unreadable=False)
OWN_REQUEST = Reason("the CDN's own request; --column viewer= counts it", is_unreadable=False)
_UNANSWERED = Reason("never answered", is_unreadable=False)
_SCHEME = re.compile(r"[A-Za-z][\w+.-]*+://")
_REQUEST = re.compile(r"([A-Z][A-Z_-]*+)(?: ++(.*)|$)", re.DOTALL)
#: The first form is a spreadsheet's 4.04E+02.
_STATUS = re.compile(r"\s*[0-9](?:[.,][0-9]+)?[Ee]\+?0*2\b|\s*\d{1,3}\b")


def split_request(text: str) -> tuple[str, str]:
    """The method and target of a request line. Either may be missing, and a target hold spaces."""
    match = _REQUEST.match(text)
    if match is None:
        return "", text if text.startswith(("/", "http://", "https://")) else ""
    target = match[2] or ""
    before, _, last = target.rstrip(" ").rpartition(" ")
    return match[1], (before if last.startswith("HTTP/") else target).rstrip(" ")


def judge_method(method: str) -> Reason | None:
    method = method.strip().lower()
    return None if not method or method in _READS else _METHOD


def is_known_method(method: str) -> bool:
    method = method.strip().upper()
    return not method or method in VERBS or method in _RARE_VERBS or method.lower() in OPERATIONS


def path_of(text: str) -> str:
    """Of a request line, a URL or a path, spelled so that these can be compared."""
    target = split_request(text)[1]
    origin = ORIGIN.match(target)
    return unquote(target[origin.end() if origin else 0 :].partition("?")[0]).rstrip("/")


def is_purge(method: str, status: str) -> bool:
    """A cache answers 404 or 412 to a purge of what it does not hold. Any other error refuses."""
    if method.strip().upper() not in ("PURGE", "FASTLYPURGE"):
        return False
    return status.strip() in ("404", "412") or judge_status(status) is None


def judge_status(status: str) -> Reason | None:
    """A status that is not a number, such as `hit`, is no HTTP status and filters nothing."""
    if status.strip() == "-1":  # As HAProxy logs it.
        return _UNANSWERED
    match = _STATUS.match(status)
    code = whole_number(match[0]) if match else None
    if code and code >= 400:
        return _FAILED
    return _UNANSWERED if code == 0 else None


def content_ids(
    urls: list[str], hosts: list[str] | None, queries: list[str] | None, drop_query: bool
) -> list[str]:
    """Each URL with the host and query string that the log keeps apart from it."""
    if drop_query:
        urls = [url.partition("?")[0] for url in urls]
    elif queries is not None:
        urls = [
            url
            if query in ("", "-", "?") or "?" in url or not url
            else f"{url}?{query.removeprefix('?')}"
            for url, query in zip(urls, queries, strict=True)
        ]
    if hosts is None:
        return urls
    sites = {host: site_of(host) for host in set(hosts)}
    return [
        sites[host] + url if url[:1] == "/" else _with_site(url, sites[host])
        for url, host in zip(urls, hosts, strict=True)
    ]


def site_of(host: str) -> str:
    """A field that holds a whole URL gives the site at its start."""
    host = host.strip().lower()
    origin = ORIGIN.match(host)
    site = origin[0] if origin else host
    if site.endswith((":80", ":443")):
        return site.rpartition(":")[0]
    return "" if site == "-" else site


def _with_site(url: str, site: str) -> str:
    """Akamai logs a path without its first slash."""
    is_whole = _SCHEME.match(url) or url.startswith((f"{site}/", f"{site}:"))
    return url if is_whole or not (site and url) else f"{site}/{url}"

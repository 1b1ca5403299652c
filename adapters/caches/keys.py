"""A cache's key, which is a host and a raw URL in bytes, and its content id, which is text.

`example.com/a%20b?c=1` is both. A byte that is not UTF-8, and the backslash, are spelled \\xHH in
the id, so that every key has exactly one id. The key of a slice has a carriage return before its
range, since no request can forge that.
"""

import re
from contextlib import suppress

from adapters.protocol.slices import whole_of

_NEEDS_ESCAPE = re.compile("[\\\\\udc80-\udcff]")
_ESCAPE = re.compile(rb"\\(?:x([0-9A-Fa-f]{2})|(.))", re.DOTALL)
#: Neither part has a space or a control code, so neither can leave its place in a request.
_REQUESTABLE = re.compile(rb"([^\x00-\x20\x7f/]+)(/[^\x00-\x20\x7f]*)")
_ADDRESS = re.compile(r"(?i)(https?://)?(\[[^]/]*]|[^/?#:@]+?)\.?(?::[0-9]+)?([/?#].*)?")


def content_of(key: bytes) -> str:
    text = key.replace(b"\rbytes=", b" bytes=").decode(errors="surrogateescape")
    return _NEEDS_ESCAPE.sub(lambda found: f"\\x{ord(found[0]) & 0xFF:02X}", text)


def key_of(content: str) -> bytes:
    whole = whole_of(content)
    key = unescaped(whole.encode(errors="surrogateescape"))
    return key if whole == content else b"%s\r%s" % (key, content[len(whole) + 1 :].encode())


def unescaped(spelled: bytes) -> bytes:
    return _ESCAPE.sub(lambda found: found[2] or bytes([int(found[1], 16)]), spelled)


def content_in_log(spelled: bytes) -> str:
    """nginx and varnishncsa escape more bytes than an id does, in the same way."""
    if spelled.isascii() and b"\\" not in spelled:
        return spelled.decode()
    return content_of(unescaped(spelled))


def host_and_url(content: str) -> tuple[bytes, bytes] | None:
    """None if no request could have this id."""
    found = _REQUESTABLE.fullmatch(key_of(content))
    return (found[1], found[2]) if found else None


def contents_at(address: str) -> list[str]:
    """The ids under which a URL may be cached: as it is written, and as browsers send it."""
    if not (content := content_at(address)):
        return []
    host, slash, url = key_of(content).partition(b"/")
    path, mark, query = url.partition(b"?")
    with suppress(UnicodeError):
        host = host.decode().encode("idna")
    path, query = _percent(rb'["<>`{}\x80-\xff]', path), _percent(rb"""["<>'\x80-\xff]""", query)
    # Browsers differ on these two.
    paths = [path, _percent(rb"\^", path), _percent(rb"[|^]", path)]
    sent = (content_of(host + slash + spelling + mark + query) for spelling in paths)
    return list(dict.fromkeys([content, *sent]))


def _percent(pattern: bytes, text: bytes) -> bytes:
    return re.sub(pattern, lambda found: b"%%%02X" % found[0][0], text)


def content_at(address: str) -> str | None:
    """The id of a URL such as https://Example.com:443/a#b, or of an id. None if it is neither."""
    if not (found := _ADDRESS.fullmatch(address)):
        return None
    scheme, host, url = found.groups("")
    if scheme:
        url = "/" + url.partition("#")[0].removeprefix("/").replace("\\", "\\x5C")
    content = content_of(key_of(host).lower() + key_of(url))
    return content if url.startswith("/") and host_and_url(content) else None

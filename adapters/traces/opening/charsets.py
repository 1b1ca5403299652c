"""From bytes to text, and from any text to valid Unicode.

Bytes that an encoding cannot explain travel as lone surrogates until `valid_unicode`.
"""

import codecs
import re

#: What a table that is plainly not UTF-8 is taken for, unless the user says otherwise.
LIKELY_CODE_PAGE = "cp1252"
_CODE_PAGES = (
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "iso8859-2", "cp850", "mac-roman",
    "cp932", "gbk", "cp949", "cp950",
)  # fmt: skip
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_STRAY = "[\ud800-\udfff]"
_HEX_ESCAPE = re.compile(rb"\\(?:x([0-9A-Fa-f]{2})|(.))", re.DOTALL)
_SHORT_ESCAPES = {b'"': b'"', b"\\": b"\\", b"n": b"\n", b"r": b"\r", b"t": b"\t"}


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zeros of UTF-16 that has none."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if re.match(rb"(?:[^\0]\0){4}", head):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[^\0]){4}", head) else None


def has_stray_bytes(text: str) -> bool:
    return not text.isascii() and re.search(_STRAY, text) is not None


def looks_legacy(text: str) -> bool:
    """Whether text read as UTF-8 has stray bytes, and nothing that shows it to be UTF-8."""
    return has_stray_bytes(text) and re.sub(_STRAY, "", text).isascii()


def as_likely_code_page(text: str) -> str:
    return _to_bytes(text).decode(LIKELY_CODE_PAGE, "surrogateescape")


def legacy_spellings(name: str) -> set[str]:
    """How a name reads here when it was saved in one of the usual code pages."""
    if name.isascii():
        return set()
    saved = {name.encode(page, "ignore"): page for page in _CODE_PAGES}
    return {
        data.decode(read_as, "surrogateescape")
        for data, page in saved.items()
        if data.decode(page) == name
        for read_as in ("utf-8", LIKELY_CODE_PAGE)
    }


def valid_unicode(text: str) -> str:
    """`text` with each stray byte as U+FFFD and two hex digits. Distinct texts stay distinct."""
    return re.sub(
        f"{_STRAY}|\ufffd(?=[89A-F][0-9A-F])",
        lambda match: "".join(f"\ufffd{byte:02X}" for byte in _to_bytes(match[0])),
        text,
    )


def unescape(text: str) -> str:
    r"""Undo the `\xNN` and `\"` with which web servers write a URL's odd bytes."""

    def byte(match: re.Match[bytes]) -> bytes:
        return bytes([int(match[1], 16)]) if match[1] else _SHORT_ESCAPES.get(match[2], match[0])

    return _HEX_ESCAPE.sub(byte, _to_bytes(text)).decode("utf-8", "surrogateescape")


def _to_bytes(text: str) -> bytes:
    try:
        return text.encode("utf-8", "surrogateescape")
    except UnicodeEncodeError:  # Half a pair, which JSON can spell.
        return text.encode("utf-8", "surrogatepass")

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.caches.keys import (
    content_at,
    content_in_log,
    content_of,
    contents_at,
    host_and_url,
    key_of,
)


@given(
    st.binary()
    | st.lists(st.sampled_from([b"\\", b"x", b"5C", b"\xff", b"\xc3\xa9"])).map(b"".join)
)
def test_every_key_has_one_id_and_it_is_text(key):
    content = content_of(key)
    assert key_of(content.encode().decode()) == key
    assert content_in_log(b"".join(b"\\x%02X" % byte for byte in key)) == content


@given(st.lists(st.sampled_from(["a", "/", " ", "\r", "\n", "\\x0A", "\\x20", "\\", "\0", "\x85"])))
def test_no_id_can_leave_its_place_in_a_request(pieces):
    host, url = host_and_url("".join(pieces)) or (b"a", b"/")
    assert (b"%s %s" % (url, host)).split() == [url, host]
    assert url.startswith(b"/")


@pytest.mark.parametrize(
    ("address", "content"),
    [
        ("https://Example.COM.:443/A%20b?c=D#e", "example.com/A%20b?c=D"),
        ("HTTP://example.com", "example.com/"),
        ("http://example.com?a", "example.com/?a"),
        ("http://[::1]:8080/a\\b", "[::1]/a\\x5Cb"),
        ("localhost:8081/café", "localhost/café"),
        ("example.com/\\xFF", "example.com/\\xFF"),
        ("/a.css", None),
        ("video-1", None),
        ("ftp://example.com/a", None),
        ("https://example.com/a b", None),
        ("https://user@example.com/a", None),
    ],
)
def test_a_url_is_keyed_as_the_caches_key_it(address, content):
    assert content_at(address) == content


def test_a_purge_also_covers_a_url_as_browsers_escape_it():
    assert contents_at("https://bücher.test/café{1}?q='é'{") == [
        "bücher.test/café{1}?q='é'{",
        "xn--bcher-kva.test/caf%C3%A9%7B1%7D?q=%27%C3%A9%27{",
    ]
    assert contents_at("https://a.test/a%20b") == ["a.test/a%20b"]
    assert "a.test/%7C" in contents_at("a.test/|")

"""Origins with a path, a Host, TLS, or a name whose addresses change."""

import os
import socket
import ssl

import pytest
import trustme

from adapters.demo.origin import Response
from tests.support.waiting import eventually, free_port
from tests.support.yardstick.lines import EDGE, HOST, SHIELD, Bucket, DlineLine
from tests.support.yardstick.origin import CountingOrigin

KINDS = ["nginx", "varnish"]


@pytest.fixture(scope="module", params=KINDS)
def bucket(request):
    with DlineLine(request.param, Bucket("files.test", "/ours")) as line:
        yield line.start_caches()


@pytest.mark.parametrize(
    "url", ["/a/../../b", "/../b", "/a/%2e%2E/b", "/a/..%2Fb", "/..;/b", "/a/..%5Cb", "/a/..?b"]
)
def test_no_url_leads_out_of_the_origins_path(bucket, url):
    asked = len(bucket.origin.requests)
    assert (bucket.get(url).status, len(bucket.origin.requests)) == (400, asked)


@pytest.mark.parametrize("url", ["/a%2Fb//c?d=../e", "/a..b/..c", "/%C3%A9"])
def test_any_other_url_reaches_the_origin_as_it_was_written(bucket, url):
    bucket.get(url)
    [request] = bucket.origin.asked(f"/ours{url}")
    assert request.headers["host"] == "files.test"


@pytest.mark.parametrize(
    ("location", "expected"),
    [
        ("http://files.test/ours/a/?b", "/a/?b"),
        ("http://127.0.0.1:PORT/ours/a", "/a"),
        ("/ours/a", "/a"),
        ("http://files.test/ours//elsewhere.test/", None),
        ("http://files.test/oursalso/a", None),
        ("http://files.test.elsewhere.test/ours/a", None),
        ("https://files.test/ours/a", None),
        ("a/b", None),
    ],
)
def test_a_redirect_within_the_site_is_made_relative(bucket, location, expected):
    sent = location.replace("PORT", str(bucket.origin.server_port))
    bucket.origin.answers["/ours/moved"] = Response(b"", {"Location": sent}, 302)
    assert bucket.get("/moved").headers["location"] == (expected or sent)


def test_a_refused_upgrade_leaves_no_tunnel_to_the_origin(bucket):
    upgrade = "Upgrade: websocket\r\nConnection: Upgrade\r\n"
    with socket.create_connection(("127.0.0.1", bucket.ports[EDGE]), 30) as connection:
        connection.sendall(f"GET /chat HTTP/1.1\r\nHost: {HOST}\r\n{upgrade}\r\n".encode())
        answer = b""
        while not answer.endswith(b"not found"):
            answer += connection.recv(1000) or pytest.fail(answer)
        connection.sendall(b"GET /theirs HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n")
        try:
            while connection.recv(1000):
                pass
        except ConnectionError:
            pass
    assert bucket.origin.asked("/theirs") == []


@pytest.mark.parametrize(("name", "status"), [("files.test", 200), ("other.test", 502)])
def test_nginx_checks_the_origins_certificate_also_when_it_fails_over(tmp_path, name, status):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert(name).configure_cert(context)
    with DlineLine("nginx", origin_host="files.test") as line:
        authority.cert_pem.write_to_path(trusted := line.directory / "authority.pem")
        origin = CountingOrigin()
        origin.socket = context.wrap_socket(origin.socket, server_side=True)
        line.enter_context(origin).answers.update(dict.fromkeys(["/a", "/b"], Response(b"one")))
        line.keys["origin"] = f"https://127.0.0.1:{origin.server_port}"
        line.start_caches("env", f"SSL_CERT_FILE={trusted}")
        assert line.get("/a").status == status
        line.kill_cache(SHIELD)
        assert line.get("/b").status == status


@pytest.mark.parametrize("kind", KINDS)
def test_a_name_may_have_several_addresses_and_change_them(kind):
    port = free_port()
    with DlineLine(kind, names=(EDGE,), origin=f"http://origin.test:{port}") as line:
        # This stands in for the system's resolver, whose answers a test cannot set.
        (folder := line.directory / "bin").mkdir()
        (folder / "getent").write_text(f"#!/bin/sh\ngrep . {folder}/$2\n")
        (folder / "getent").chmod(0o755)
        addresses = folder / "origin.test"
        for last in (2, 4):
            origin = line.enter_context(CountingOrigin((f"127.0.0.{last}", port)))
            for number in range(20):
                origin.answers[f"/{number}"] = Response(b"%d" % last, {"Cache-Control": "no-store"})
            origin.answers["/kept"] = Response(b"%d" % last)
        addresses.write_text("127.0.0.2 STREAM x\n127.0.0.2 DGRAM\n127.0.0.3 STREAM\n::1 STREAM\n")
        line.start_caches("env", f"PATH={folder}:{os.environ['PATH']}")
        assert {line.get(f"/{number}").body for number in range(20)} == {b"2"}
        assert line.get("/kept").body == b"2"

        addresses.write_text("")
        eventually(lambda: "cannot look up origin.test" in line.caches[EDGE].output.read_text())
        assert line.get("/0").body == b"2"
        addresses.write_text("127.0.0.4 STREAM\n")
        eventually(lambda: line.get("/0").body == b"4", 90)
        assert line.get("/kept").body == b"2"

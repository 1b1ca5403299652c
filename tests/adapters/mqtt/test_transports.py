"""WebSocket, ALPN, and private CAs on every Python."""

import asyncio
import datetime
import ipaddress
import os
import socket
import ssl
import threading
from contextlib import suppress

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from adapters.client.links import link_for
from adapters.mqtt.broker import parse_url
from adapters.mqtt.outbox import Outgoing
from adapters.mqtt.websocket import WebSocket
from adapters.runtime.tasks import beside
from tests.support.cli import refusal
from tests.support.waiting import eventually

#: Makes any Python start with the default of 3.13.
STRICT_BY_DEFAULT = """
import ssl
def strict(*arguments, plain=ssl.create_default_context, **options):
    context = plain(*arguments, **options)
    context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
    return context
ssl.create_default_context = strict
"""


def home_made_ca(directory):
    """Writes ca.pem, with no key usage extension, and server.pem with its key."""
    keys = {name: ec.generate_private_key(ec.SECP256R1()) for name in ("ca", "server")}
    names = {name: x509.Name.from_rfc4514_string(f"CN={name}") for name in keys}
    loopback = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    directory.mkdir()
    for name, extension in (("ca", x509.BasicConstraints(True, None)), ("server", loopback)):
        public, issuer = keys[name].public_key(), keys["ca"].public_key()
        pem = (
            x509.CertificateBuilder(names["ca"], names[name], public, 1, now - day, now + day)
            .add_extension(extension, critical=name == "ca")
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), False)
            .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer), False)
            .sign(keys["ca"], hashes.SHA256())
            .public_bytes(serialization.Encoding.PEM)
        )
        if name == "server":
            form = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
            pem += keys[name].private_bytes(serialization.Encoding.PEM, *form)
        (directory / f"{name}.pem").write_bytes(pem)
    return directory / "ca.pem", directory / "server.pem"


@pytest.mark.parametrize("scheme", ["mqtts", "wss"])
def test_a_ca_without_key_usage_works_where_python_is_strict(stage, scheme):
    ca, server = home_made_ca(stage.directory / "ours")
    broker, files = stage.mosquitto(), (f"certfile {server}", f"keyfile {server}")
    (broker.with_websocket if scheme == "wss" else broker.configure)(*files).start()
    url = f"{scheme}://{broker.url.partition('://')[2]}"
    (stage.directory / "sitecustomize.py").write_text(STRICT_BY_DEFAULT)
    strict = os.environ | {"PYTHONPATH": str(stage.directory)}
    publish = ("publish", stage.trace(1, 10), "--broker", url, "--ca-file")
    assert stage.dline(*publish, ca, "--json", env=strict).result()["requests"]
    assert "not trusted" in refusal(*publish, home_made_ca(stage.directory / "other")[0])


def test_the_alpn_name_and_the_path_reach_the_server_and_the_query_no_log(stage):
    ca, certificate = home_made_ca(stage.directory / "ca")
    context, seen = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), []
    context.load_cert_chain(certificate)
    context.set_alpn_protocols(["h2", "x-amzn-mqtt-ca"])
    listener = stage.enter_context(socket.create_server(("127.0.0.1", 0)))

    def serve():
        with context.wrap_socket(listener.accept()[0], server_side=True) as sock:
            seen.extend([sock.selected_alpn_protocol(), sock.recv(4096).partition(b"\r")[0]])
            sock.sendall(b"HTTP/1.1 404 Not Found\r\n\r\n")

    threading.Thread(target=serve, daemon=True).start()
    url = f"wss://127.0.0.1:{listener.getsockname()[1]}/a b?token=s3cret"
    options = ("--broker", url, "--ca-file", ca, "--alpn", "x-amzn-mqtt-ca", "--wait", "0s")
    message = refusal("publish", stage.trace(1, 10), *options)
    assert seen == ["x-amzn-mqtt-ca", b"GET /a%20b?token=s3cret HTTP/1.1"]
    assert "takes no WebSocket there" in message
    assert "s3cret" not in message


def test_websocket_messages_that_overfill_the_socket_arrive_whole(stage):
    broker = stage.mosquitto().with_websocket().start()
    peer, payloads = stage.peer(broker, ["big"]), [bytes([n]) * 1_000_000 for n in range(12)]

    async def send():
        link = link_for("test", parse_url(broker.url))
        for payload in payloads:
            link.outbox.put(Outgoing("big", payload))
        async with asyncio.timeout(30), beside(link.run()):
            await link.outbox.drain()
        return link.connections

    assert asyncio.run(send()) == 1
    eventually(lambda: len(peer.messages) == len(payloads))
    assert [message.payload for message in peer.messages] == payloads


def test_a_websocket_ping_gets_a_masked_pong(stage):
    broker = parse_url(stage.mosquitto().with_websocket().start().url)
    with socket.create_connection((broker.host, broker.port)) as real:
        client = WebSocket(real, broker, "/mqtt")
    client._socket, server = map(stage.enter_context, socket.socketpair())
    server.sendall(b"\x89\x02hi")
    with suppress(BlockingIOError):
        client.recv(10)
    pong = server.recv(100)
    assert pong[:2] == b"\x8a\x82"
    assert bytes(byte ^ key for byte, key in zip(pong[6:], pong[2:4], strict=True)) == b"hi"

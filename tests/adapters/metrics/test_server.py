import asyncio
import socket
from urllib.parse import urlsplit

import pytest

from adapters.metrics.server import Endpoints, serve_metrics


def head(url, path):
    with socket.create_connection(("127.0.0.1", urlsplit(url).port), timeout=30) as sock:
        sock.sendall(f"HEAD {path} HTTP/1.0\r\n\r\n".encode())
        with sock.makefile("rb") as answer:
            return answer.read()


@pytest.mark.parametrize(
    ("path", "status"), [("/healthz", 200), ("/readyz", 503), ("/metrics", 200), ("/", 404)]
)
def test_head_gets_the_status_of_get_and_no_body(path, status):
    async def ask():
        with serve_metrics("127.0.0.1:0", Endpoints(list, why_not_ready=lambda: "starting")) as url:
            return await asyncio.to_thread(head, url, path)

    answer = asyncio.run(ask())
    assert int(answer.split()[1]) == status
    assert answer.endswith(b"\r\n\r\n")
    assert b"Content-Length: 0\r" not in answer


def test_a_collector_that_fails_is_an_error_in_the_answer_and_the_log(caplog):
    def collect():
        raise KeyError("gone")

    async def ask():
        with serve_metrics("127.0.0.1:0", Endpoints(collect)) as url:
            return await asyncio.to_thread(head, url, "/metrics")

    assert asyncio.run(ask()).split()[1:2] == [b"500"]
    [record] = [record for record in caplog.records if record.levelname == "ERROR"]
    assert "KeyError('gone')" in record.getMessage()

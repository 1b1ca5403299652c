import os
import socket
import time
from contextlib import suppress
from itertools import cycle

# Below the range that the kernel hands out, so no other socket takes a port before its server
# binds it, or while that restarts. Each worker of a run has a block of its own.
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
_FIRST_PORT = 12_000 + (os.getppid() + _WORKER) % 40 * 500
_PORTS = cycle(range(_FIRST_PORT, _FIRST_PORT + 500))


def eventually(check, seconds=30):
    """The first true result of `check`. The limit only turns a hang into a failure."""
    asked = time.monotonic()
    deadline = asked + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, (
            f"gave up waiting at line {check.__code__.co_firstlineno}"
        )
        # A slow check is repeated less often, since it takes the CPU from what it waits for.
        time.sleep(min(max(0.02, 3 * (time.monotonic() - asked)), 0.2))
        asked = time.monotonic()
    return result


def free_port():
    while True:
        port = next(_PORTS)
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0

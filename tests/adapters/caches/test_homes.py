"""A home in an operator's hands: its scripts, its own files, and one that a release has written."""

import os
import resource
import signal
import socket
import subprocess
import threading
from contextlib import ExitStack

import pytest

from adapters.demo.origin import Response
from tests.support.processes import DLINE, fetch
from tests.support.released import RELEASE_WITH_HOMES, released_program
from tests.support.waiting import eventually, free_port
from tests.support.yardstick.lines import EDGE, HOST, REAL_PRICES, SMALL_STORE_BYTES, DlineLine
from tests.support.yardstick.playing import SHARED

KINDS = ["nginx", "varnish"]
OWN = {
    "nginx": ("own-server.conf", "add_header X-Ours yes;"),
    "varnish": ("own.vcl", 'sub vcl_deliver { set resp.http.X-Ours = "yes"; }'),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_node_listens_on_several_addresses_and_keeps_the_operators_directives(kind):
    with DlineLine(kind, names=(EDGE,)) as line:
        second = f"127.0.0.2:{free_port()}"
        line.nodes[EDGE]["listen"] = [line.nodes[EDGE]["listen"], second]
        line.configure()
        name, text = OWN[kind]
        (line.home(EDGE) / name).write_text(text)
        line.start_caches()
        line.origin.answers["/a"] = Response(b"one")
        assert line.get("/a").headers["x-ours"] == "yes"
        assert fetch(f"http://{second}/a") == (200, "one")


@pytest.mark.parametrize("kind", KINDS)
def test_a_second_start_leaves_the_running_cache_alone(kind):
    with DlineLine(kind, names=(EDGE,)) as line:
        script = line.start_caches().home(EDGE) / "start.sh"
        done = subprocess.run(["sh", script], capture_output=True, text=True, timeout=60)
        assert (done.returncode, "running already" in done.stderr) == (1, True)
        assert (line.get("/a").status, (line.home(EDGE) / "private/agent.sock").exists()) == (
            404,
            True,
        )


def test_nginx_takes_more_viewers_than_a_thousand_for_each_worker():
    viewers, (soft, hard) = 1_200, resource.getrlimit(resource.RLIMIT_NOFILE)
    with DlineLine("nginx", names=(EDGE,)) as line, ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 8192)), hard))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, (soft, hard))
        line.start_caches()
        # Each miss takes further connections, to the relay and the origin.
        everyone = threading.Barrier(viewers)
        line.origin.answers["/poll"] = lambda request: (
            everyone.wait(60) * 0 or Response(b"", {}, 204)
        )
        connections = []
        for _ in range(viewers):
            connections.append(socket.create_connection(("127.0.0.1", line.ports[EDGE]), 90))
            stack.enter_context(connections[-1]).sendall(b"POST /poll HTTP/1.0\r\nHost: a\r\n\r\n")
        assert {connection.recv(12) for connection in connections} == {b"HTTP/1.1 204"}


def processes_of(child, program):
    listing = subprocess.run(["ps", "-eo", "pid,pgid,comm"], capture_output=True, text=True).stdout
    rows = [row.split(maxsplit=2) for row in listing.splitlines()[1:]]
    return [
        int(pid) for pid, group, name in rows if (int(group), name) == (child.process.pid, program)
    ]


@pytest.mark.parametrize("whole_group", [False, True])
def test_varnishs_logger_is_started_again_and_a_stop_is_no_failure(whole_group):
    with DlineLine("varnish", names=(EDGE,)) as line:
        script, log = line.start_caches().caches[EDGE], line.home(EDGE) / "requests.log"
        [logger] = eventually(lambda: processes_of(script, "varnishncsa"))
        os.kill(logger, signal.SIGKILL)
        line.origin.answers["/later"] = Response(b"one")
        eventually(lambda: line.get("/later") and "/later" in log.read_text())
        # systemd signals every process of a unit.
        (os.killpg if whole_group else os.kill)(script.process.pid, signal.SIGTERM)
        assert script.process.wait(60) == 0
        eventually(
            lambda: not processes_of(script, "varnishncsa") + processes_of(script, "varnishd")
        )


def test_a_stalled_viewer_of_a_huge_file_takes_none_of_varnishs_memory():
    with DlineLine("varnish", names=(EDGE,)) as line:
        line.store_bytes = SMALL_STORE_BYTES
        line.start()
        body = os.urandom(1000) * (2 * SMALL_STORE_BYTES // 1000)
        line.origin.answers["/a.iso"] = Response(body, SHARED)
        for start, headers in ((0, {}), (1_000_000, {"Range": "bytes=1000000-"})):
            with line.send("/a.iso", headers=headers) as response:
                line.settle()
                command = ["varnishstat", "-n", line.home(EDGE) / "varnishd", "-1", "-f"]
                held = subprocess.check_output([*command, "SMA.Transient.g_bytes"]).split()[1]
                assert (int(held) < 1_000_000, response.read() == body[start:]) == (True, True)
        sent_bytes = pytest.approx(2 * len(body) - 1_000_000, abs=2_000)  # With the headers.
        eventually(lambda: line.metric(EDGE, "answer_bytes_total", way="passed") == sent_bytes)


@pytest.mark.parametrize("kind", KINDS)
def test_a_released_home_works_with_this_agent_and_is_upgraded_with_its_copies(kind, tmp_path):
    def change_and_purge(url):
        line.origin.answers[url] = Response(b"new", SHARED)
        line.purge(url)
        assert line.get(url).body == b"new"

    with DlineLine(kind, program=released_program(tmp_path, RELEASE_WITH_HOMES)) as line:
        line.start(*REAL_PRICES, "--policy", "lce")
        urls = [f"/{number}.js" for number in range(10)]
        line.origin.answers.update(dict.fromkeys(urls, Response(b"old", SHARED)))
        for url in urls:
            line.get(url)
        eventually(lambda: line.metric(EDGE, "planned_copies") == line.metric(EDGE, "copies") == 10)
        line.settle()
        for agent in line.agents.values():
            agent.kill()
        # The released configuration has no answer to open files.
        for path in line.directory.glob("*/nginx.conf"):
            path.write_text(path.read_text().replace("open_file_cache max=1000;", ""))
            subprocess.run(["nginx", "-c", path, "-e", "stderr", "-s", "reload"], check=True)

        line.program = (DLINE,)
        line.start_agents()
        assert line.metric(EDGE, "bytes") == 30
        change_and_purge(urls[0])
        line.get("/uncacheable")
        eventually(
            lambda: line.metric(EDGE, "requests_total") and line.metric(EDGE, "fetches_total")
        )
        eventually(lambda: line.metric(EDGE, "uncacheable_requests_total") == 1)
        assert "parent_up" not in line.endpoint(EDGE, "/metrics")[1]

        line.configure()
        for name in line.names:
            line.reload(name)
        eventually(lambda: line.metric(EDGE, "parent_up"))
        line.settle()
        assert {line.get(url, headers={"Cookie": "a"}).body for url in urls[1:]} == {b"old"}
        change_and_purge(urls[1])
        assert len(line.origin.requests) == 10 + 3
        assert [line.metric(name, "unreadable_lines_total") for name in line.names] == [0, 0]
        # These copies are from before Varnish's objects carried their keys.
        line.origin.answers.update(dict.fromkeys(urls, Response(b"new", SHARED)))
        line.run("purge", "--under", f"{HOST}/2", "--broker", line.broker.url, "--wait", "60s")
        assert [line.get(url).body for url in urls[2:4]] == [b"new", b"old"]

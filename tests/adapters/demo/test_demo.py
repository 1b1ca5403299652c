import os
import pty
import re
import signal
import subprocess
from contextlib import suppress

import pytest

from tests.support.processes import DLINE
from tests.support.waiting import eventually, listening


def broker_port(log):
    return int(re.search(r"embedded broker at mqtt://127\.0\.0\.1:(\d+)", log)[1])


def test_it_runs_to_its_end_and_the_same_seed_gives_the_same_bill(stage):
    options = ("--duration", "1200ms", "--tick", "100ms", "--clock", "event", "--json")
    first, second = (stage.server("demo", *options) for _ in range(2))
    summary = first.result()
    assert summary["requests"] > 0
    assert summary["violations"] == 0
    assert summary["cost"] == summary["sample_cost"] == second.result()["cost"]
    assert 0 < summary["lower_bound"] <= min(cost["total"] for cost in summary["shadows"].values())
    assert re.search(r"1 s  requests \d+", first.log)
    assert "\x1b" not in first.log
    assert not listening(broker_port(first.log))


def test_ctrl_c_ends_it_with_a_summary_and_no_process_left(stage):
    demo = stage.server("demo", "--duration", 0, "--json", start_new_session=True).ready()
    eventually(lambda: demo.metric("dline_requests_total"))
    os.killpg(demo.process.pid, signal.SIGINT)
    assert demo.result()["violations"] == 0
    assert not listening(broker_port(demo.log))


def test_on_a_terminal_it_draws_the_line_with_names_as_plain_text(tmp_path):
    (tmp_path / "line.toml").write_text('[[node]]\nname = "[bold]fra"\n[[node]]\nname = "waw"\n')
    ours, theirs = pty.openpty()
    command = [DLINE, "demo", "--duration", "1s", "--metrics", "off", "--config", "line.toml"]
    environment = {**os.environ, "TERM": "xterm"}
    screen = b""
    with subprocess.Popen(
        command, stdout=theirs, stderr=theirs, cwd=tmp_path, env=environment
    ) as process:
        os.close(theirs)
        with suppress(OSError):
            while data := os.read(ours, 65536):
                screen += data
    os.close(ours)
    assert process.returncode == 0
    for text in (b"[bold]fra", b"transfers in/s", b"lower bound"):
        assert text in screen


def test_with_prices_the_summary_is_in_money_and_explains_a_dear_dline(stage):
    prices = ("--storage-price", 50_000, "--transfer-price", 0.02, "--tick", "1s")
    demo = stage.dline("demo", "--duration", "3s", "--metrics", "off", *prices)
    assert demo.wait() == 0
    summary = (demo.directory / "out").read_text()
    assert "made up, from 10 kB to 100 MB" in summary
    assert "for a real line, use --policy adaptive" in summary
    money = re.search(r"^money +([\d.,]+)", summary, re.MULTILINE)[1]
    acting = re.search(r"^dline \(acting\) +([\d.,]+)", summary, re.MULTILINE)[1]
    assert float(money) == pytest.approx(float(acting), rel=0.01)

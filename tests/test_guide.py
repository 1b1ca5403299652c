"""The guide's commands, run as one script with only the ports changed."""

import os
import re
import signal
import subprocess
import tempfile
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from tests.support.brokers import program
from tests.support.processes import DLINE
from tests.support.shared import ROOT
from tests.support.waiting import free_port

#: The guide leaves the ports for metrics to their defaults, which another test may be using.
DLINE_ON_OTHER_PORTS = f"""#!/bin/sh
case "$*" in *shield*) port=9761;; *fra*) port=9762;; *) port=9763;; esac
DLINE_METRICS=9750 DLINE_AGENT_METRICS=$port exec {DLINE} "$@"
"""


def test_the_guide_leads_from_a_log_to_caches_that_obey():
    ports = defaultdict(free_port)

    def local(text):
        return re.sub(r"\b(1883|8000|[89]08\d|97\d\d)\b", lambda port: str(ports[port[0]]), text)

    page = local((ROOT / "docs/guide.md").read_text())
    folders = [str(Path(program(name)).parent) for name in ("nginx", "mosquitto", "curl")]
    # Open to the user that nginx's workers change to, and short enough for a socket.
    with tempfile.TemporaryDirectory(dir="/tmp") as name, tempfile.TemporaryFile("w+") as output:
        (directory := Path(name)).chmod(0o755)
        (directory / "site.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
        (directory / "dline").write_text(local(DLINE_ON_OTHER_PORTS))
        (directory / "dline").chmod(0o755)
        script = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
        path = os.pathsep.join([name, os.environ["PATH"], *folders])
        with subprocess.Popen(
            ["bash", "-ec", script],
            cwd=directory,
            env=os.environ | {"PATH": path, "no_proxy": "*"},
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        ) as shell:
            try:
                status = shell.wait(300)
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(shell.pid, signal.SIGKILL)
        output.seek(0)
        shown = output.read()
    assert status == 0, shown
    assert re.findall(r"^(one|two)$", shown, re.MULTILINE) == ["one", "two"], shown
    for line in ("Use adaptive.", "dline_agent_cost_total", "shield, fra, waw"):
        assert line in shown

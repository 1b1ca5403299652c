"""The `dline` command as a real process."""

import json
import signal
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from tests.support.waiting import eventually, free_port

DLINE = str(Path(sys.executable).with_name("dline"))
_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def fetch(url):
    """(status, body), with status 0 if nothing answers."""
    try:
        with _direct.open(url, timeout=15) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()
    except OSError:
        return 0, ""


def values_in(metrics, name, labels):
    # Tests poll this, and the parser is slow.
    own_lines = "".join(row for row in metrics.splitlines(True) if row.startswith(name))
    return [
        sample.value
        for family in text_string_to_metric_families(own_lines)
        for sample in family.samples
        if sample.name == name and labels.items() <= sample.labels.items()
    ]


class Process:
    def __init__(self, directory, *arguments, program=(DLINE,), **popen):
        directory.mkdir(exist_ok=True)
        self._program = program
        self.directory = directory
        self.arguments = [str(argument) for argument in arguments]
        self._popen = popen
        self.start()

    def start(self):
        with (self.directory / "out").open("w") as out, (self.directory / "err").open("a") as err:
            self.process = subprocess.Popen(
                [*self._program, *self.arguments], stdout=out, stderr=err, **self._popen
            )
        return self

    @property
    def log(self):
        return (self.directory / "err").read_text()

    def logged(self, text):
        eventually(lambda: text in self.log or self.process.poll() is not None)
        assert text in self.log, self.log

    def wait(self, seconds=120):
        status = self.process.wait(seconds)
        assert "Traceback" not in self.log, self.log
        return status

    def result(self, seconds=120):
        """The JSON that a successful run prints."""
        assert self.wait(seconds) == 0, self.log
        return json.loads((self.directory / "out").read_text())

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.wait()

    def kill(self):
        self.process.kill()
        self.process.wait()


class Server(Process):
    """A command that serves metrics."""

    def __init__(self, directory, *arguments, **popen):
        self.port = free_port()
        super().__init__(directory, *arguments, "--metrics", f"127.0.0.1:{self.port}", **popen)

    def get(self, path):
        return fetch(f"http://127.0.0.1:{self.port}{path}")

    def ready(self):
        eventually(lambda: self.get("/readyz")[0] == 200 or self.process.poll() is not None)
        assert self.process.poll() is None, self.log
        return self

    def metric(self, name, **labels):
        """The sum of the series with these labels, which must exist."""
        values = values_in(self.get("/metrics")[1], name, labels)
        assert values, name
        return sum(values)

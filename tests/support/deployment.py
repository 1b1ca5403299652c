"""Runs what deploy/ describes as plain processes.

Commands and configuration files are used as they are, except that their paths move under a
temporary directory and their addresses to free ports on loopback.
"""

import getpass
import json
import os
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from urllib.parse import urlencode

import yaml

from tests.support.brokers import program
from tests.support.processes import DLINE, Process, fetch
from tests.support.waiting import eventually, free_port, listening

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
_ADDRESS = re.compile(rf"\b({'|'.join(SERVICES)}|0\.0\.0\.0|127\.0\.0\.1):(\d{{4}})\b")


def passes(tool, *arguments, **options):
    """What a validator prints. It may be a Python package's command, or the system's."""
    beside_python = Path(sys.executable).with_name(tool)
    command = [beside_python if beside_python.exists() else program(tool), *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def image(instruction):
    """The arguments of each of the Dockerfile's lines with this instruction."""
    text = (DEPLOY / "Dockerfile").read_text().replace("\\\n", "")
    return re.findall(rf"^{instruction} (.*)", text, re.MULTILINE)


def alerts(file):
    """The expression of each alert in a rule file, by its name."""
    [group] = yaml.safe_load((DEPLOY / "prometheus" / file).read_text())["groups"]
    return {rule["alert"]: rule["expr"] for rule in group["rules"]}


def metrics_in(file):
    return set(re.findall(r"\b(?:dline|process)_\w+", " ".join(alerts(file).values())))


def compose_variables(service):
    """A service's environment, with the defaults of ${NAME:-default}."""
    given = SERVICES[service].get("environment", {})
    return {name: re.sub(r"\$\{\w+:-(.*?)\}", r"\1", value) for name, value in given.items()}


def password(user):
    return compose_variables("mosquitto")[f"{user.upper()}_PASSWORD"]


class Site:
    """Hosts that find each other by name."""

    def __init__(self, stage):
        self.stage = stage
        #: The real port for each (host name, port).
        self.ports = defaultdict(free_port)

    def service(self, name):
        """A host with the volumes of a compose service."""
        host = Host(self, name)
        for volume in SERVICES[name].get("volumes", ()):
            source, target = volume.split(":")[:2]
            host.mount(target, DEPLOY / source if source.startswith(".") else None)
        return host

    def mosquitto(self):
        program("mosquitto")
        host = self.service("mosquitto")
        host.port = self.ports["mosquitto", 1883]
        host.url = f"mqtt://127.0.0.1:{host.port}"
        # As root, Mosquitto would change to a user that cannot enter the directory.
        listener = f"user {getpass.getuser()}\nlistener {host.port} 127.0.0.1"
        host.edit("/mosquitto/config/mosquitto.conf", "listener 1883", listener)
        host.run(SERVICES["mosquitto"]["command"], compose_variables("mosquitto"))
        host.await_listener(1883)
        return host

    def prometheus(self, *more_daemons, agents=()):
        """The compose service, scraping often enough for a test, and perhaps more targets."""
        host, config = self.service("prometheus"), "/etc/prometheus/prometheus.yml"
        # The interval is also a scrape's time limit, which a busy machine has to meet.
        host.edit(config, "scrape_interval: 5s", "scrape_interval: 250ms")
        first = self.address("planner")
        host.edit(config, f'"{first}"', json.dumps([first, *more_daemons])[1:-1])
        host.edit("/etc/prometheus/agent-targets.yml", "[]", json.dumps(list(agents)))
        host.run(["prometheus", *SERVICES["prometheus"]["command"]])
        host.await_listener(9090)
        eventually(lambda: host.get(9090, "/-/ready")[0] == 200)
        return Prometheus(f"http://{self.address('prometheus', 9090)}")

    def audit(self):
        """Fail unless the daemons on the broker serve a simulated line without a fault."""
        trace = self.stage.trace(seconds=3, rate=100)
        broker = f"mqtt://{self.address('mosquitto', 1883)}"
        options = ("--broker", broker, "--username", "simulator", "--wait", "60s", "--json")
        login = os.environ | {"DLINE_PASSWORD": password("simulator")}
        verdict = self.stage.dline("simulate", trace, *options, env=login).result()
        assert verdict["violations"] == 0 < verdict["requests"]

    def address(self, name, port=9750):
        return f"127.0.0.1:{self.ports[name, port]}"


class Host:
    """Stands in for a container or a machine. Mount everything before using it."""

    def __init__(self, site, name):
        self.site = site
        self.name = name
        self.root = site.stage.directory / name
        self.root.mkdir(exist_ok=True)
        self.process = None
        self._mounts = []
        self._files = {}

    def path(self, inside):
        return self.root / inside.lstrip("/")

    def mount(self, target, source=None):
        """A copy of a file or directory, or else an empty directory."""
        self._mounts.append(target)
        if source and source.is_file():
            self.write(target, source.read_text())
            return
        self.path(target).mkdir(parents=True, exist_ok=True)
        for file in source.iterdir() if source else ():
            self.write(f"{target}/{file.name}", file.read_text())

    def write(self, target, text):
        self._files[target] = text

    def edit(self, target, old, new):
        self._lay_out()
        text = self.path(target).read_text()
        assert old in text
        # In one step, since a running process may be reading the file.
        draft = self.path(f"{target}.new")
        draft.write_text(text.replace(old, new))
        draft.replace(self.path(target))

    def local(self, text):
        """`text` with the paths and addresses that work here."""

        def address(match):
            name = match[1] if match[1] in SERVICES else self.name
            return self.site.address(name, int(match[2]))

        for target in self._mounts:
            text = re.sub(rf"(?<![\w/.-]){re.escape(target)}\b", str(self.path(target)), text)
        return _ADDRESS.sub(address, text)

    def run(self, command, variables=()):
        self._lay_out()
        name, *arguments = map(self.local, command)
        environment = os.environ | {key: self.local(text) for key, text in dict(variables).items()}
        environment["PATH"] = f"{Path(DLINE).parent}:{environment['PATH']}:/usr/sbin"
        executable = DLINE if Path(name).name == "dline" else program(name)
        self.process = Process(self.root, *arguments, executable=executable, env=environment)
        self.site.stage.callback(self.process.kill)
        return self.process

    def run_image(self, arguments, variables=(), entry_point=None):
        """As a container of the dline image."""
        defaults = dict(setting.split("=", 1) for setting in image("ENV"))
        del defaults["PATH"]
        entry_point = entry_point or json.loads(*image("ENTRYPOINT"))
        return self.run(entry_point + arguments, defaults | dict(variables))

    def get(self, port, path):
        return fetch(f"http://{self.site.address(self.name, port)}{path}")

    def await_metric(self, line):
        """Until the daemon's metrics have a line that matches this pattern."""
        self._while_running(lambda: re.search(f"^{line}", self.get(9750, "/metrics")[1], re.M))

    def await_listener(self, port):
        self._while_running(lambda: listening(self.site.ports[self.name, port]))

    def await_ok(self, port, path):
        self._while_running(lambda: self.get(port, path)[0] == 200)

    def _while_running(self, check):
        eventually(lambda: check() or self.process.process.poll() is not None)
        assert self.process.process.poll() is None, self.process.log

    def _lay_out(self):
        while self._files:
            target, text = self._files.popitem()
            self.path(target).parent.mkdir(parents=True, exist_ok=True)
            self.path(target).write_text(self.local(text))


class Prometheus:
    def __init__(self, url):
        self.url = url

    def ask(self, endpoint, **parameters):
        status, body = fetch(f"{self.url}/api/v1/{endpoint}?{urlencode(parameters)}")
        assert status == 200, f"{parameters}: {body}"
        return json.loads(body)["data"]

    def value(self, query):
        """The one number that a query gives now, or None."""
        results = self.ask("query", query=query)["result"]
        assert len(results) <= 1, results
        return float(results[0]["value"][1]) if results else None

    def conditions_met(self, file):
        """The alerts that would fire if things stayed as they are now."""
        rules = alerts(file).items()
        return {name for name, query in rules if self.ask("query", query=query)["result"]}

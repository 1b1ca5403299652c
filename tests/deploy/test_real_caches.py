"""The files that deploy real caches, with their commands run as plain processes."""

import asyncio
import getpass
import http.client
import os
import re
import shutil
import subprocess
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from string import Template

import pytest
import yaml

from adapters.caches.home import Home
from adapters.caches.nginx import Nginx
from adapters.caches.purge_targets import PurgeTargets
from adapters.demo.child import Child
from adapters.demo.origin import Origin, Response
from tests.support.brokers import program
from tests.support.caches import needs
from tests.support.cli import dline_json
from tests.support.deployment import DEPLOY, ROOT, passes, password
from tests.support.processes import DLINE, fetch
from tests.support.waiting import eventually, free_port, listening

OVERLAY = DEPLOY / "compose.caches.yaml"
PAGE = ROOT / "docs/caches.md"
LINE = 'origin = "http://origin:80"\n[[node]]\nname = "shield"\n[[node]]\nname = "edge"\n'


class Machine:
    """Moves a file's addresses to free ports on loopback, and its paths into a directory."""

    def __init__(self, stage, directory, origin):
        self.stage, self.directory, self.origin = stage, directory, origin
        self.ports = defaultdict(free_port, {"80": origin.server_port, "8000": origin.server_port})

    def local(self, text):
        text = re.sub(r"/(var/lib|etc|run)/", rf"{self.directory}/\1/", text)
        text = re.sub(r"\b[a-z0-9.]+:(\d+)\b", lambda m: f"127.0.0.1:{self.ports[m[1]]}", text)
        return text.replace("/opt/dline/bin/dline", DLINE)

    def write(self, target, text):
        path = Path(self.local(target))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(self.local(text))
        return path

    def start(self, *command):
        child = Child([self.local(str(word)) for word in command], self.directory / "output")
        self.stage.callback(child.kill)
        return child

    def await_ready(self, port):
        eventually(lambda: fetch(f"http://127.0.0.1:{self.ports[port]}/readyz")[0] == 200, 60)

    def get(self, port):
        with closing(http.client.HTTPConnection("127.0.0.1", self.ports[port])) as connection:
            connection.request("GET", "/a", headers={"Host": "example.test"})
            return connection.getresponse().read()

    def change_body(self):
        self.origin.answer = lambda url, headers: Response(b"new")


@pytest.fixture
def machine(stage):
    needs("nginx")
    # Open to the users that the caches' workers change to, and short enough for a socket.
    directory = Path(stage.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
    directory.chmod(0o755)
    origin = stage.enter_context(Origin(lambda url, headers: Response(b"old")).serving())
    return Machine(stage, directory, origin)


def purge(machine, *flags):
    command = ["dline", "purge", "http://example.test/a", "--wait=30s", *flags]
    login = os.environ | {"DLINE_PASSWORD": password("operator")}
    return passes(*(machine.local(str(word)) for word in command), env=login)


def unit_command(unit, setting, instance, number=0):
    text = (DEPLOY / f"systemd/dline-{unit}@.service").read_text().replace("\\\n", "")
    line = re.findall(rf"^{setting}=(.*)", text, re.MULTILINE)[number]
    places = {"STATE_DIRECTORY": "/var/lib/dline-caches", "CREDENTIALS_DIRECTORY": "/run/secrets"}
    return Template(line.replace("%i", instance)).substitute(places).split()


def test_the_files_pass_their_validators(tmp_path):
    passes("check-jsonschema", "--builtin-schema", "vendor.compose-spec", OVERLAY)
    for unit in ("cache", "agent"):
        installed = tmp_path / f"dline-{unit}@edge.service"
        text = (DEPLOY / f"systemd/dline-{unit}@.service").read_text()
        installed.write_text(text.replace("/opt/dline/bin/dline", DLINE))
        assert installed.name not in passes("systemd-analyze", "verify", installed)
    passes("systemd-analyze", "security", "--offline=true", "--threshold=20", installed)


@pytest.mark.parametrize("owner", ["cache-user", "unit"])
def test_logrotate_rotates_a_homes_log_whoever_owns_it(machine, owner):
    user = "nobody" if os.geteuid() == 0 else getpass.getuser()
    config = machine.write("/etc/line.toml", 'origin = "http://origin:80"\n[[node]]\n')
    flags = ("--cache-dir", machine.local("/var/lib/dline-caches"), "--cache-user", user)
    [node] = dline_json("cache-config", "--config", config, *flags)["nodes"]
    (log := Path(node["files"][0]).with_name("requests.log")).write_text("a request\n")
    if owner == "unit":
        shutil.chown(log.parent, user)
    rotation = machine.write("/etc/rotation", (DEPLOY / "caches/logrotate.conf").read_text())
    passes("logrotate", "--force", "-s", machine.directory / "state", rotation)
    copy = Path(f"{log}.1")
    assert (log.read_text(), copy.read_text(), copy.owner()) == ("", "a request\n", user)


def test_the_overlays_agents_are_scraped_and_shown():
    services = yaml.safe_load(OVERLAY.read_text())["services"]
    source, target, _ = services["prometheus"]["volumes"][0].split(":")
    [listed] = yaml.safe_load((DEPLOY / source).read_text())
    assert listed["targets"] == [f"{name}:9750" for name in services if name.startswith("agent")]
    assert Path(target).name in (DEPLOY / "prometheus/prometheus.yml").read_text()
    [home] = services["grafana"]["environment"].values()
    assert (DEPLOY / "grafana/dashboards" / Path(home).name).is_file()


def test_the_compose_overlay_serves_and_purges_under_the_shipped_acl(machine, site):
    services = yaml.safe_load(OVERLAY.read_text())["services"]
    machine.ports["1883"] = site.mosquitto().port
    source, target, _ = services["planner"]["volumes"][0].split(":")
    machine.write(target, (DEPLOY / source).read_text())
    passes("dline", *map(machine.local, services["configure"]["command"]))
    login = ("env", f"DLINE_PASSWORD={password('planner')}", DLINE, "run", "--username=planner")
    broker = "--broker=mqtt://mosquitto:1883"
    machine.start(*login, broker, f"--config={target}", "--metrics=off")
    for name, port in (("shield", "1"), ("edge", "2")):
        machine.start(*services[name]["entrypoint"], *services[name]["command"])
        agent = services[f"agent-{name}"]
        variables = agent["environment"] | {
            "DLINE_PASSWORD": re.sub(
                r"\$\{\w+:-(.*)}", r"\1", agent["environment"]["DLINE_PASSWORD"]
            ),
            "DLINE_AGENT_METRICS": f"agent:{port}",
        }
        machine.start("env", *map("=".join, variables.items()), DLINE, *agent["command"])
    for port in "12":
        machine.await_ready(port)
    assert machine.get("8082") == b"old"
    machine.change_body()
    assert "shield, edge" in purge(machine, broker, "--username=operator")
    assert machine.get("8082") == b"new"


def test_the_units_run_varnish_and_its_agent_and_stop_them_again(machine, site):
    needs("varnish")
    machine.ports["1883"] = (broker := site.mosquitto()).port
    line = 'broker = "mqtt://mosquitto:1883"\ncache = "varnish"\norigin = "http://origin:80"\n'
    node = 'agent_metrics = "agent:1"\n[[node]]\nname = "edge"\nlisten = "edge:8081"\n'
    machine.write("/etc/dline/line.toml", line + node)
    machine.write("/run/secrets/password", password("agent"))
    login = os.environ | {"DLINE_PASSWORD": password("planner")}
    keeping = ("--policy", "ttl", "--ttl", "1h")
    machine.stage.daemon(broker, "--nodes", 1, *keeping, "--username", "planner", env=login)
    passes("dline", *map(machine.local, unit_command("cache", "ExecStartPre", "edge")[1:]))
    cache = machine.start(*unit_command("cache", "ExecStart", "edge"))
    machine.start(*unit_command("agent", "ExecStart", "edge"))
    machine.await_ready("1")
    assert machine.get("8081") == b"old"
    machine.change_body()
    for number in range(2):
        command = [
            machine.local(word) for word in unit_command("cache", "ExecReload", "edge", number)
        ]
        subprocess.run(command, check=True, capture_output=True)
    assert machine.get("8081") == b"old"
    cache.ask_to_stop()
    assert (cache.process.wait(60), listening(machine.ports["8081"])) == (0, False)


def test_the_example_tree_runs_under_one_daemon_and_one_purge(machine, mosquitto):
    machine.ports["1883"] = mosquitto.port
    text = (DEPLOY / "caches/tree.toml").read_text().replace('"state"', '"/var/lib/state"')
    config = machine.write("/etc/tree.toml", text)
    flags = ("--config=/etc/tree.toml", "--broker=mqtt://mosquitto:1883")
    machine.start(DLINE, "run", *flags, "--metrics=127.0.0.1:9751")
    dline_json("cache-config", "--config", config, "--cache-dir", machine.local("/var/lib/c"))
    nodes = dict(enumerate(("shield", "berlin", "warsaw", "lisbon"), 1))
    for port, node in nodes.items():
        machine.start("sh", f"/var/lib/c/{node}/start.sh")
        where = ("--cache-dir=/var/lib/c", f"--agent-metrics=agent:{port}")
        machine.start(DLINE, "agent", *flags, "--node", node, *where)
    for port in nodes:
        machine.await_ready(str(port))

    def transfers_by_tier():
        metrics = fetch(f"http://127.0.0.1:{machine.ports['9751']}/metrics")[1]
        return list(map(float, re.findall(r"(?m)^dline_tier_transfers_total\S* (.*)", metrics)))

    assert [machine.get(port) for port in ("8112", "8121")] == [b"old"] * 2
    eventually(lambda: transfers_by_tier()[1:] == [2, 1])
    machine.change_body()
    purge(machine, *flags, "--username=operator")
    assert [machine.get(port) for port in ("8112", "8111", "8121")] == [b"new"] * 3


def example(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE.read_text(), re.DOTALL)[1]


def test_the_line_that_the_docs_add_to_an_existing_vcl_is_valid(machine):
    config = machine.write("/etc/line.toml", LINE)
    home = ("--cache-dir", machine.local("/var/lib/dline-caches"))
    dline_json("cache-config", "--config", config, *home, "--cache", "varnish")
    check = [program("varnishd"), "-C", "-f", machine.write("/etc/a", example("vcl"))]
    done = subprocess.run(check, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-1000:]


def test_an_existing_nginx_with_the_docs_lines_shares_files_and_obeys_purges(machine):
    def get(url, cookie=None):
        with closing(http.client.HTTPConnection("127.0.0.1", machine.ports["8082"])) as connection:
            connection.request(
                "GET", url, headers={"Host": "a.test", **({"Cookie": cookie} if cookie else {})}
            )
            return connection.getresponse().read()

    machine.ports["9081"] = machine.origin.server_port
    home = Path(machine.local("/var/lib/dline-caches/edge"))
    config = machine.write("/etc/line.toml", LINE)
    dline_json("cache-config", "--config", config, "--cache-dir", home.parent)
    uses = ("client_body", "proxy", "fastcgi", "scgi", "uwsgi")
    theirs = "".join(f"{use}_temp_path /run/;" for use in uses) + "open_file_cache max=99;"
    text = example("nginx").replace("http {", f"http {{ access_log off; {theirs}")
    machine.write("/run/nginx.pid", "")
    user = "user root;" if os.geteuid() == 0 else ""
    machine.write(
        "/etc/a", f"{user} pid /run/nginx.pid; error_log stderr warn; events {{}}\n{text}"
    )
    nginx = machine.start(program("nginx"), "-e", "stderr", "-c", "/etc/a", "-g", "daemon off;")
    eventually(lambda: listening(machine.ports["8082"]) or nginx.output.read_text())
    assert nginx.output.read_text() == ""

    def answer(url, sent):
        headers = {"Cache-Control": "public, max-age=60" if "." in url else "max-age=60"}
        return Response(sent.get("cookie", "nobody").encode(), headers, seconds=0.5 * ("." in url))

    machine.origin.answer = answer
    with ThreadPoolExecutor(10) as pool:
        assert len(set(pool.map(get, ["/a.js"] * 10, "abcdefghij"))) == 1
    assert [get("/page", cookie) for cookie in (None, "a", "b")] == [b"nobody", b"a", b"b"]
    assert get("/a.js") != b"nobody"
    asyncio.run(Nginx(Home(home)).purge(PurgeTargets(["a.test/a.js"])))
    assert get("/a.js") == b"nobody"

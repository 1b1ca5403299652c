"""A shield and an edge, set up as an operator would: with dline's commands, or by hand."""

import http.client
import json
import os
import shutil
import signal
import subprocess
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from adapters.caches.kinds import KINDS
from adapters.demo.child import Child
from tests.support.caches import Reply, needs
from tests.support.cli import dline
from tests.support.processes import DLINE, fetch, values_in
from tests.support.stage import Stage
from tests.support.waiting import eventually, free_port, listening
from tests.support.yardstick.origin import CountingOrigin

SHIELD, EDGE = "shield", "edge"
HOST = "site.test"
#: At these prices a hop is worth seven and a half days.
#: A test that counts fetches needs these. A parent keeps a copy that its child has yet to report
#: only for a hop's worth of time, and a busy machine can outlast a short one.
REAL_PRICES = ("--storage-price", 0.08, "--transfer-price", 0.02)
SMALL_STORE_BYTES = 32_000_000
#: A common tuning, which every nginx here has.
_OPEN_FILES = "open_file_cache max=1000;"
_STOCK_NGINX = """
user root; worker_processes 2; pid {home}/pid; error_log stderr warn;
events {{ worker_connections 1024; }}
http {{
    access_log off; sendfile on; client_max_body_size 0; {open_files} {scratch}
    proxy_cache_path {home}/copies levels=1:2 keys_zone=stock:10m inactive=30d;
    map $http_upgrade $hop {{ default upgrade; "" close; }}
    server {{
        listen 127.0.0.1:{port};
        location / {{
            proxy_pass http://127.0.0.1:{upstream}{path};
            proxy_cache stock; proxy_cache_key $host$request_uri; {freshness}
            proxy_cache_lock on; proxy_cache_revalidate on; proxy_http_version 1.1;
            proxy_set_header Host {host};
            proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection $hop;
        }}
    }}
}}
"""
_STOCK_VCL = """vcl 4.1;
backend default {{ .host = "127.0.0.1"; .port = "{upstream}"; }}
sub vcl_recv {{ if (req.http.Upgrade) {{ return (pipe); }} }}
sub vcl_pipe {{
    set bereq.http.Upgrade = req.http.Upgrade; set bereq.http.Connection = req.http.Connection;
}}
sub vcl_backend_fetch {{ {bucket} }}
"""


class Bucket(NamedTuple):
    """An origin that needs a Host and a path of its own."""

    host: str
    path: str


class Line(ExitStack):
    """Nothing runs until `start`."""

    #: Varnish's. Once it is full, a stock one cuts large bodies short.
    store_bytes = 256_000_000

    def __init__(self, kind, bucket=None, names=(SHIELD, EDGE)):
        super().__init__()
        needs(kind)
        self.kind, self.bucket, self.names = kind, bucket, names
        # Open to the users that the caches' workers change to, and short enough for a socket.
        self.directory = Path(self.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
        self.directory.chmod(0o755)
        self.origin = self.enter_context(CountingOrigin())
        self.ports = {name: free_port() for name in names}
        self.caches, self.agents = {}, {}

    def home(self, name):
        return self.directory / name

    def send(self, url, node=EDGE, method="GET", headers=(), body=None, seconds=60):
        """The response, as soon as its head has come."""
        connection = http.client.HTTPConnection("127.0.0.1", self.ports[node], timeout=seconds)
        fields = {"Host": f"{HOST}:{self.ports[node]}", "Connection": "close", **dict(headers)}
        try:
            connection.request(method, url, body, fields)
            return connection.getresponse()
        except BaseException:
            connection.close()
            raise

    def get(self, url, node=EDGE, **options):
        """The status is 0 if the answer did not come whole."""
        with suppress(OSError, http.client.HTTPException), self.send(url, node, **options) as got:
            headers = {name.lower(): got.getheader(name) for name, _ in got.getheaders()}
            return Reply(got.status, headers, got.read())
        return Reply(0, {}, b"")

    def kill_cache(self, name):
        self.caches[name].kill()
        eventually(lambda: not listening(self.ports[name]))

    def signal_cache(self, name, number):
        os.killpg(self.caches[name].process.pid, number)

    def tell_varnish(self, name, *words):
        instance = self.home(name) / "varnishd"
        subprocess.run(["varnishadm", "-n", instance, *words], check=True, capture_output=True)

    def restart_cache(self, name, empty=False):
        self.kill_cache(name)
        if empty:
            shutil.rmtree(self.home(name) / "copies", ignore_errors=True)
        self.start_cache(name)
        self.ready()

    def start_cache(self, name):
        self.caches[name].start()
        self.await_cache(name)

    def await_cache(self, name):
        cache = self.caches[name]
        eventually(lambda: cache.process.poll() or listening(self.ports[name]), 120)
        assert cache.process.poll() is None, cache.output.read_text()
        # Varnish listens before it answers.
        eventually(lambda: self.get("/", name, headers={"Host": "/"}).status, 120)

    def child(self, name, *command):
        child = Child([str(word) for word in command], self.directory / f"{name}.out")
        self.callback(child.kill)
        return child

    def ready(self):
        """What follows concerns only a line that has a planner."""

    def settle(self):
        pass

    def restart_planner_from_nothing(self, how=signal.SIGTERM):
        pass

    def stop_agents(self):
        pass

    def start_agents(self):
        pass


class StockLine(Line):
    #: An hour for answers that state no freshness, as on dline's line.
    nginx_freshness, varnish_freshness = "proxy_cache_valid 200 1h;", ("-t", 3600)

    def start(self, origin_port=None):
        upstream, bucket = origin_port or self.origin.server_port, self.bucket
        for name in self.names:
            (home := self.home(name)).mkdir()
            write = self._nginx if self.kind == "nginx" else self._varnish
            program, *arguments = write(home, self.ports[name], upstream, bucket)
            self.caches[name] = self.child(name, KINDS[self.kind].locate(program), *arguments)
            upstream, bucket = self.ports[name], None
            self.await_cache(name)
        return self

    def purge(self, url):
        """As well as an operator can without further modules."""
        for name in self.names:
            if self.kind == "varnish":
                self.tell_varnish(name, "ban", "req.url", "==", url)
            for path in self.home(name).glob("copies/*/*/*"):
                with path.open("rb") as file:
                    if f"{url}\n".encode() in file.read(1000):
                        path.unlink()

    def _nginx(self, home, port, upstream, bucket):
        uses = ("client_body", "proxy", "fastcgi", "scgi", "uwsgi")
        text = _STOCK_NGINX.format(
            home=home,
            port=port,
            upstream=upstream,
            open_files=_OPEN_FILES,
            freshness=self.nginx_freshness,
            scratch="".join(f"{use}_temp_path {home}/scratch;" for use in uses),
            host=bucket.host if bucket else "$http_host",
            path=f"{bucket.path}/" if bucket else "",
        )
        (home / "nginx.conf").write_text(text)
        return "nginx", "-e", "stderr", "-c", home / "nginx.conf", "-g", "daemon off;"

    def _varnish(self, home, port, upstream, bucket):
        rewrite = 'set bereq.http.Host = "{}"; set bereq.url = "{}" + bereq.url;'
        text = _STOCK_VCL.format(
            upstream=upstream, bucket=rewrite.format(*bucket) if bucket else ""
        )
        (home / "stock.vcl").write_text(text)
        places = ("-n", home / "varnishd", "-f", home / "stock.vcl", "-a", f"127.0.0.1:{port}")
        return (
            "varnishd",
            "-F",
            *places,
            *self.varnish_freshness,
            "-s",
            f"malloc,{self.store_bytes}",
        )


class DlineLine(Line):
    """`keys` go into its config file. `program` stands for `dline` until a test changes it."""

    def __init__(self, kind, bucket=None, names=(SHIELD, EDGE), program=(DLINE,), **keys):
        super().__init__(kind, bucket, names)
        self.program, self.config = program, self.directory / "line.toml"
        self.stage = self.enter_context(Stage(self.directory))
        self.links = {name: free_port() for name in names}
        self.metrics = {name: free_port() for name in names}
        self.keys = {
            "cache": kind,
            "cache_dir": str(self.directory),
            "origin": f"http://127.0.0.1:{self.origin.server_port}{bucket.path if bucket else ''}",
            "default_ttl": "1h",
            "cache_keys": 50_000,
            "min_free": 0,
            "audit_every": "1s",
            **({"origin_host": bucket.host} if bucket else {}),
            **keys,
        }
        self.nodes = {
            name: {
                "name": name,
                "listen": f"127.0.0.1:{port}",
                "link": f"127.0.0.1:{self.links[name]}",
            }
            for name, port in self.ports.items()
        }

    def start(self, *planner_flags):
        self.start_caches()
        return self.start_planning(*planner_flags)

    def start_caches(self, *before):
        self.configure(*before)
        for name in self.names:
            self.caches[name] = self.child(name, *before, "sh", self.home(name) / "start.sh")
            self.await_cache(name)
        return self

    def start_planning(self, *flags):
        self.broker = self.stage.mosquitto().start()
        flags = ("--tick", "200ms", "--policy", "adaptive", *(flags or REAL_PRICES))
        self.daemon = self.stage.daemon(self.broker, "--config", self.config, *flags)
        self.start_agents()
        return self

    def configure(self, *before):
        def table(keys):
            return "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())

        keys = {**self.keys, "cache_memory": self.store_bytes}
        self.config.write_text("[[node]]\n".join(map(table, [keys, *self.nodes.values()])))
        done = self.run("cache-config", before=before)
        for path in self.directory.glob("*/nginx.conf"):
            path.write_text(path.read_text().replace("\nhttp {", f"\nhttp {{ {_OPEN_FILES}"))
        return done

    def run(self, *arguments, before=(), check=True):
        command = [*before, *self.program, *arguments, "--config", self.config]
        if command[0] == DLINE:  # Starting a process would take longer than the command.
            done = subprocess.CompletedProcess(command, *dline(*command[1:]))
        else:
            done = subprocess.run(command, capture_output=True, text=True, check=False)
        assert done.returncode == 0 or not check, done.stderr
        return done

    def reload(self, name):
        done = subprocess.run(["sh", self.home(name) / "reload.sh"], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    def start_agent(self, name):
        flags = ("--config", self.config, "--broker", self.broker.url, "--node", name)
        command = (*self.program, "agent", *flags, "--agent-metrics", self.metrics[name])
        self.agents[name] = self.child(f"{name}-agent", *command)

    def start_agents(self):
        for name in self.names:
            self.start_agent(name)
        self.ready()

    def stop_agents(self):
        for agent in self.agents.values():
            agent.stop()
            assert agent.process.returncode == 0, agent.output.read_text()

    def restart_planner_from_nothing(self, how=signal.SIGTERM):
        catch_ups = {name: self.metric(name, "catch_ups_total") for name in self.names}
        self.daemon.process.send_signal(how)
        self.daemon.process.wait()
        self.daemon.start().ready()
        for name, before in catch_ups.items():
            eventually(lambda n=name, b=before: self.metric(n, "catch_ups_total") > b)
        eventually(lambda: not any(self.metric(name, "renewing") for name in self.names), 120)

    def purge(self, url, wait="60s", check=True):
        flags = ("--broker", self.broker.url, "--wait", wait)
        return self.run("purge", f"http://{HOST}{url}", *flags, check=check)

    def endpoint(self, name, path):
        assert self.agents[name].process.poll() is None, self.agents[name].output.read_text()
        return fetch(f"http://127.0.0.1:{self.metrics[name]}{path}")

    def metric(self, node, name, **labels):
        return sum(values_in(self.endpoint(node, "/metrics")[1], f"dline_agent_{name}", labels))

    def ready(self):
        for name in self.agents:
            eventually(lambda name=name: self.endpoint(name, "/readyz")[0] == 200, 60)
            lost_parent = f'dline_agent_parent_up{{node="{name}"}} 0'
            eventually(lambda n=name, t=lost_parent: t not in self.endpoint(n, "/metrics")[1])

    def settle(self):
        """Time for an audit, for some ticks, and for what the agents do about them."""
        time.sleep(1.5)
        eventually(lambda: not any(self.metric(n, "log_backlog_bytes") for n in self.agents))

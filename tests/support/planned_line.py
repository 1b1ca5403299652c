"""Real caches with their agents, a Mosquitto and a daemon, each a process that can be killed."""

import asyncio
import secrets
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from random import Random

from adapters.caches.kinds import KINDS
from adapters.config.shape import tiers_text
from adapters.demo.origin import Response, body_of
from adapters.demo.viewers import HOST
from tests.support.caches import BODY_BYTES
from tests.support.cli import dline
from tests.support.processes import fetch, values_in
from tests.support.waiting import eventually, free_port, listening


class PlannedLine:
    def __init__(self, stage, scene, *daemon_flags, agent_flags=()):
        self.stage, self.scene, self.real = stage, scene, scene.real
        self.nodes = list(self.real.sites)
        self.broker = stage.mosquitto().start()
        flags = ("--tiers", tiers_text(self.real.line), "--state", stage.state, *daemon_flags)
        self.daemon = stage.daemon(self.broker, *flags)
        self.peer = stage.peer(self.broker, ("dline/replies/+",))
        self.ports = {node: free_port() for node in self.nodes}
        for node, port in self.ports.items():
            flags = ("--agent-metrics", str(port), "--audit-every", "1s", *agent_flags)
            self.real.start_agent(node, self.broker.url, flags)
        self.ready()

    def ready(self):
        for node in self.nodes:
            eventually(lambda node=node: self.endpoint(node, "/readyz")[0] == 200, 60)
            assert "Traceback" not in self.real.agents[node].output.read_text()

    def endpoint(self, node, path):
        assert self.real.agents[node].process.poll() is None, self.real.agents[node].last_words
        return fetch(f"http://127.0.0.1:{self.ports[node]}{path}")

    def metric(self, node, name, **labels):
        return sum(values_in(self.endpoint(node, "/metrics")[1], f"dline_agent_{name}", labels))

    @contextmanager
    def dead(self, node):
        """The node is off during the block. Its cache then comes back before its agent."""
        children, home = (
            [*self.real.caches[node], self.real.agents[node]],
            self.real.sites[node].home,
        )
        for child in children:
            child.kill()
        yield
        eventually(lambda: not listening(self.real.sites[node].listen.port))
        for path in (home.socket, home.relay_socket):
            path.unlink(missing_ok=True)
        for child in self.real.caches[node]:
            child.start()
        asyncio.run(self.real.await_cache(node))
        self.real.agents[node].start()

    def purge(self, *urls, wait="30s"):
        addresses = [f"https://{HOST}{url}" for url in urls]
        return dline("purge", *addresses, "--broker", self.broker.url, "--wait", wait, "--json")

    def planned(self):
        """Each (content, node) that the daemon stores, as it tells any consumer."""
        token = secrets.token_hex(4)
        self.peer.messages.clear()
        self.peer.send({"sync": token}, "dline/sync/0")

        def parts():
            found = [r for r in self.peer.received("replies") if token in r.get("syncs", ())]
            return any(part["last"] for part in found) and found

        rows = [row for part in eventually(parts) for row in part["placement"]]
        return {(row["content"], node) for row in rows for node in row["stored"]}

    def held(self):
        """Each (content, node) that the caches themselves say they have."""
        known = [HOST + url for url in list(self.scene.origin.requests)]
        return {
            (content, node)
            for node, site in self.real.sites.items()
            for content in asyncio.run(KINDS[self.real.kind].driver(site.home).survey(known))
        }

    def await_match(self, refilling=False):
        """The plan, once the caches hold exactly that. Only viewers bring back a lost copy."""

        def match():
            planned, held = self.planned(), self.held()
            for content, node in planned - held if refilling else ():
                self.scene.get(node, content.removeprefix(HOST))
            return planned == held and planned

        self.ready()
        return eventually(match)


class Load:
    """Viewers at every node, who ask for old contents and new ones."""

    def __init__(self, scene):
        self.requests = 0
        self.failures = []
        self.urls = [scene.url() for _ in range(5)]
        #: Also asked for: URLs whose body begins with a version, and the oldest that may be served.
        self.changing = {}
        self.stale = []
        #: While this is odd a cache is dead, and takes the requests that reach it along.
        self.outages = 0
        self._scene = scene

    @contextmanager
    def running(self, viewers=1, pause_seconds=0.01):
        stop = threading.Event()
        threads = [
            threading.Thread(target=self._view, args=(Random(seed), stop, pause_seconds))
            for seed in range(viewers)
        ]
        for thread in threads:
            thread.start()
        try:
            yield self
        finally:
            stop.set()
            for thread in threads:
                thread.join()

    def go_on(self, requests=30):
        goal = self.requests + requests
        eventually(lambda: self.requests >= goal)

    def _view(self, random, stop, pause_seconds):
        while not stop.wait(pause_seconds):
            if random.random() < 0.1:
                self.urls = [*self.urls[-50:], self._scene.url()]
            url = random.choice([*self.changing] * 20 + self.urls)
            self.view(random.choice(list(self._scene.real.sites)), url, random.random() < 0.5)

    def view(self, node, url, has_cookie):
        oldest, outages, failure = self.changing.get(url), self.outages, None
        try:
            reply = self._scene.get(
                node, url, headers={"Cookie": "a=1"} if oldest and has_cookie else {}
            )
            is_right = url in self.changing or reply.body == body_of(url, BODY_BYTES)
            if reply.status != 200 or not is_right:
                failure = reply.status
            elif oldest and int(reply.body[:8]) < oldest:
                self.stale.append((oldest, int(reply.body[:8])))
        except Exception as error:
            failure = error
        if failure and outages == self.outages and outages % 2 == 0:
            self.failures.append((url, failure))
        self.requests += 1


def purge_rounds(line, rounds, viewers, death_every=10):
    """The load that ran meanwhile, with the stale answers that followed confirmed purges."""
    version, random = 0, Random(1)

    def answer(headers):
        body = b"%08d" % version * 5000
        # The answer is old by the time that it arrives, in its head or in its body.
        head_seconds, body_seconds = random.choice([(0, 0), (0.02, 0), (1.2, 0), (0, 1.2)])
        time.sleep(head_seconds)
        return Response(body, {"Cache-Control": "public, max-age=86400"}, seconds=body_seconds)

    def burst():
        views = [(n, url, cookie) for n in line.nodes for url in urls for cookie in (0, 1, 0)]
        with ThreadPoolExecutor(len(views)) as pool:
            list(pool.map(lambda view: load.view(*view), views))

    # Viewers of a static file wait for each other's downloads, and those of a page do not.
    load, urls = Load(line.scene), [line.scene.url(answer, ending) for ending in ("", ".js")]
    load.changing = dict.fromkeys(urls, 0)
    unconfirmed = ("purge", *(HOST + url for url in urls), "--broker", line.broker.url)
    shape = line.real.line
    # On a tree the shield dies in half of the rounds that have a death, and an edge in the others.
    mortal = [1] * (shape.nodes - 2) + line.nodes if shape.branches else line.nodes[:-1]
    with load.running(viewers):
        for number in range(1, rounds + 1):
            if number % death_every:
                version = number
            else:
                load.outages += 1
                with line.dead(random.choice(mortal)):
                    version = number
                    dline(*unconfirmed)
                    load.go_on(10)
                load.outages += 1
            result = line.purge(*urls, wait="60s")
            assert result.status == 0, result.err
            load.changing.update(dict.fromkeys(urls, version))
            burst()
            # An unconfirmed purge sets off downloads, which the next round's purge then meets.
            if number % 2:
                dline(*unconfirmed)
    return load

"""Long runs at prices where a hop is worth days. Linux only."""

import time
from itertools import accumulate, product
from random import Random

from adapters.protocol.follower import Follower
from adapters.protocol.listener import Listener
from planner import POLICY_NAMES
from tests.benchmarks.measuring import resident_mib, show
from tests.support import crowds
from tests.support.crowds import REAL_PRICES, ROUND_SECONDS, START
from tests.support.released import upgrade_in_mid_stream
from tests.support.stage import Stage
from tests.support.waiting import eventually

DAY = 86_400


def start_daemon(stage, *options):
    broker = stage.mosquitto().start()
    state = ("--state", broker.directory / "state")
    daemon = stage.daemon(broker, "--clock", "event", *REAL_PRICES, *state, *options).ready()
    return broker, daemon, stage.peer(broker, ["dline/replies/0"])


def planned_position(peer):
    """Like `Peer.position`, with patience for minutes of planning."""
    peer.messages.clear()
    peer.send({"mark": "planned"})
    return eventually(lambda: peer.received("replies"), 900)[0]


def _ready_again(daemon):
    eventually(lambda: time.sleep(0.1) or daemon.get("/readyz")[0] == 200, 300)


def big_tick(stage, contents=300_000):
    """All contents end their round in one tick: once undisturbed, and once with kills inside it."""
    last = {"content": "last", "node": 1, "time": START + ROUND_SECONDS, "id": "last"}
    events = [*crowds.one_off_requests(range(contents), 16), last]
    expected = crowds.replay_digest(stage, events, *REAL_PRICES, "--nodes", 16)
    for kills in (0, 5):
        broker, daemon, peer = start_daemon(stage, "--nodes", 16)
        stream = crowds.StreamDigest(stage.peer(broker, ["dline/commands/0"]))
        crowds.send_crowd(peer, daemon, contents, 16)
        peer.send({"clock": START + 60})
        seq = planned_position(peer)["seq"]
        eventually(lambda s=stream, n=seq: s.count >= n, 300)
        before, first = crowds.peak_mib(daemon, reset=True), stream.count
        with crowds.Scraper(daemon) as scraper:
            peer.send(last)
            for kill in range(1, kills + 1):
                at = first + (expected[0] - first) * kill // (kills + 3)
                eventually(lambda s=stream, at=at: s.count >= at, 300)
                daemon.kill()
                daemon.start()
                _ready_again(daemon)
            eventually(lambda s=stream: s.count >= expected[0], 300)
        assert stream.digest == expected
        if kills:
            show(f"  {kills} × kill -9 inside that tick", "the stream equals replay's")
        else:
            grown = crowds.peak_mib(daemon) - before
            figure = f"{expected[0] - first:,} commands, peak memory up {grown:.0f} MiB"
            show(f"{contents:,} contents end their round", figure, "64 MiB", grown <= 64)
        slowest = scraper.slowest_seconds
        show("  the slowest /metrics", f"{slowest:.2f} s", "1 s", slowest < 1)
        daemon.kill()


def wide_message(stage):
    _, daemon, peer = start_daemon(stage, "--nodes", 16_384, "--hop-cost", 1)
    before = crowds.peak_mib(daemon, reset=True)
    with crowds.Scraper(daemon) as scraper:
        requests = ({"content": str(n), "node": 16_384, "time": START + 60 * n} for n in range(500))
        peer.send(list(requests))
        commands = planned_position(peer)["seq"]
    figure = f"{commands:,} commands, peak memory up {crowds.peak_mib(daemon) - before:.0f} MiB"
    show("500 requests in a message, on 16,384 nodes", figure)
    show("  the slowest /metrics", f"{scraper.slowest_seconds:.2f} s")


def year(stage, one_offs_a_day=1_500, limit=20_000):
    """A steady flow of contents that never come again, beside half as many popular requests."""
    random, trace = Random(0), stage.directory / "year.csv"
    weights, each_day = (
        list(accumulate(1 / rank for rank in range(1, 2_001))),
        one_offs_a_day * 3 // 2,
    )
    with trace.open("w") as file:
        file.write("time,content,node\n")
        for number in range(365 * each_day):
            popular = number % 3 == 0
            name = (
                f"top-{random.choices(range(2_000), cum_weights=weights)[0]}" if popular else number
            )
            file.write(f"{START + number * DAY // each_day},{name},{random.randint(1, 8)}\n")
    for policy in ("dline", "adaptive"):
        broker, daemon, _ = start_daemon(stage, "--policy", policy, "--max-contents", limit)
        line = stage.dline("simulate", trace, "--broker", broker.url, "--wait", "60s", "--json")
        memory, disk = [], []
        for month in range(1, 13):
            crowds.wait_for(daemon, "dline_open_tick_timestamp_seconds", START + 30 * DAY * month)
            memory.append(round(resident_mib(daemon.process.pid)))
            disk.append(round(daemon.metric("dline_state_bytes") / 2**20))
        verdict = line.result()
        assert [verdict[key] for key in ("violations", "resyncs", "unaudited")] == [0, 0, 0]
        assert daemon.metric("dline_refusals_total") == 0
        assert daemon.metric("dline_requests_total") == verdict["requests"] == 365 * each_day
        forgotten = daemon.metric("dline_forgotten_contents_total")
        figure = f"{verdict['requests']:,} requests, none refused, {forgotten:,.0f} forgotten"
        show(f"a year under {policy}, {limit:,} contents", f"{figure}, no violation")
        show("  MiB resident", f"{memory}, by month")
        show("  MiB in the state directory", f"{disk}")
        daemon.kill()


class _Counter(Listener):
    copies = 0

    def listed(self, copies):
        self.copies += 1


def join(stage, contents=1_050_000, node=4):
    """One cache, and then the simulated line, join a line with all those contents."""
    broker, daemon, peer = start_daemon(stage)
    crowds.send_crowd(peer, daemon, contents, 8)
    peer.send({"clock": START + 60})
    planned_position(peer)
    before, started = crowds.peak_mib(daemon, reset=True), time.monotonic()
    cache, counter, received = stage.peer(broker, [f"dline/copies/0/{node}"]), _Counter(), 0
    follower = Follower(
        counter, lambda query: peer.send(query, "dline/sync/0"), time.monotonic, node
    )
    with crowds.Scraper(daemon) as scraper:
        follower.catch_up()
        while not follower.in_step:
            payload = eventually(lambda: cache.messages and cache.messages.pop(0)).payload
            received += len(payload)
            follower.on_reply(payload)
        assert counter.copies == daemon.metric("dline_copies", node=str(node))
        figure = f"{counter.copies:,} copies, {received / 1e6:.0f} MB"
        took = time.monotonic() - started
        show(f"node {node} joins {contents:,} contents", f"{figure}, in {took:.0f} s")

        started, trace = time.monotonic(), stage.directory / "one.csv"
        trace.write_text(f"time,content,node\n{START + 120},/c/7,8\n")
        verdict = stage.dline("simulate", trace, "--broker", broker.url, "--json").result(600)
        assert verdict["cost"]["storage"] == daemon.metric("dline_copies")
        show("  the simulated line joins", f"all copies in {time.monotonic() - started:.0f} s")
    grown = crowds.peak_mib(daemon) - before
    show(
        "  the daemon",
        f"peak memory up {grown:.0f} MiB, /metrics in {scraper.slowest_seconds:.2f} s",
    )


def upgrades(stage):
    for policy, ending in product(POLICY_NAMES, ("SIGTERM", "SIGKILL")):
        (directory := stage.directory / f"{policy}-{ending}").mkdir()
        with Stage(directory) as own:
            commands = upgrade_in_mid_stream(own, policy, ending)
        show(
            f"the release's state, {policy}, {ending}", f"{len(commands):,} commands equal replay's"
        )

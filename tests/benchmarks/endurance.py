"""Long runs against Mosquitto: many faults, a soak, overload, and a large restart. Linux only."""

import math
import time
from functools import partial
from itertools import count

from adapters.metrics.histogram import SECONDS_BUCKETS
from tests.benchmarks.measuring import resident_mib, show
from tests.support import faults
from tests.support.waiting import eventually


def _faults(name, fault, times, stage, *options, clock="event"):
    requests = faults.run_under_faults(stage, fault, times, *options, clock=clock)
    equal = "stream and bill equal to replay's, " if clock == "event" else ""
    show(f"{times} × {name}", f"{requests:,} requests, {equal}no violation")


kills = partial(_faults, "kill -9, event clock", faults.kill_daemon, 100)
wall_kills = partial(_faults, "kill -9, wall clock", faults.kill_daemon, 100, clock="wall")
broker_restarts = partial(_faults, "broker restart", faults.restart_broker, 20)
cuts = partial(_faults, "connections cut", faults.cut_connections, 50)
stalls = partial(_faults, "connections stalled", faults.stall_connections, 10)


def _feed(peer, numbers, rate, seconds):
    """Requests for ever new contents, 500 a message. Returns how many."""
    started, messages = time.monotonic(), math.ceil(seconds * rate / 500)
    for message in range(messages):
        time.sleep(max(0, started + message * 500 / rate - time.monotonic()))
        batch = (next(numbers) for _ in range(500))
        events = ",".join(f'{{"content":"c{n}","node":{1 + n % 16},"id":{n}}}' for n in batch)
        peer.send(f"[{events}]".encode())
    return 500 * messages


def _start(stage, *options):
    broker = stage.mosquitto().start()
    daemon = stage.daemon(broker, "--nodes", 16, "--state", stage.state, *options).ready()
    return daemon, stage.peer(broker, ["dline/replies/0"])


def soak(stage, minutes=10):
    daemon, peer = _start(stage)
    numbers, memory, disk = count(), [], []
    for _ in range(minutes):
        _feed(peer, numbers, 5_000, 60)
        memory.append(round(resident_mib(daemon.process.pid)))
        disk.append(round(daemon.metric("dline_state_bytes") / 2**20))
    show("soak at 5,000 new contents/s: MiB resident", f"{memory}, by minute")
    show("  MiB in the state directory", f"{disk}")


def overload(stage):
    daemon, peer = _start(stage, "--tick", "100ms")
    numbers, started = count(), time.monotonic()
    sent = _feed(peer, numbers, 10**6, 1)
    peer.position()
    capacity = sent / (time.monotonic() - started)
    memory, started = [], time.monotonic()
    for _ in range(6):
        sent += _feed(peer, numbers, 2 * capacity, 10)
        memory.append(round(resident_mib(daemon.process.pid)))
    fed_seconds, served = time.monotonic() - started, daemon.metric("dline_requests_total")
    pauses = daemon.metric("dline_intake_pauses_total")
    eventually(lambda: time.sleep(1) or daemon.metric("dline_requests_total") == sent, 600)
    show(
        f"fed {(sent - 10**6) / fed_seconds:,.0f}/s for {fed_seconds:.0f} s",
        f"served {(served - 10**6) / fed_seconds:,.0f}/s, paused {pauses:,.0f} times, "
        f"and then served all {sent:,}",
    )
    show("  MiB resident", f"{memory}, every 10 s")


def restart(stage):
    """With 16 nodes a content lives for 16 ticks, so 6,500 new ones a tick keep 100,000 alive."""
    daemon, peer = _start(stage)
    numbers = count()
    _feed(peer, numbers, 6_500, 20)
    for _ in range(5):
        _feed(peer, numbers, 6_500, 3)
        live = daemon.metric("dline_live_contents")
        daemon.kill()
        started = time.monotonic()
        daemon.start().ready()
        seconds = time.monotonic() - started
        show(
            f"kill -9 with {live:,.0f} live contents",
            f"ready in {seconds:.1f} s",
            "5 s",
            seconds < 5,
        )
        _feed(peer, numbers, 6_500, 17)


def snapshot_lag(stage):
    daemon, peer = _start(stage)
    _feed(peer, count(), 6_500, 90)
    ticks, live, snapshots = (
        daemon.metric(f"dline_{name}")
        for name in ("tick_lag_seconds_count", "live_contents", "snapshots_total")
    )
    worst = next(
        bound
        for bound in (*SECONDS_BUCKETS, "+Inf")
        if daemon.metric("dline_tick_lag_seconds_bucket", le=str(bound)) >= ticks
    )
    show(
        f"{snapshots:.0f} snapshots of {live:,.0f} live contents",
        f"the commands of all {ticks:.0f} 1 s ticks left within {worst} s",
    )

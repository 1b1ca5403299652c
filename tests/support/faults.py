"""Traffic under faults. Tests run these briefly, and tests/benchmarks/endurance.py at length."""

import signal
import time
from random import Random

from tests.support.waiting import eventually


def kill_daemon(random, daemon, **_):
    """Mostly under load, and now and then in the middle of recovery."""
    daemon.kill()
    daemon.start()
    if random.random() < 0.8:
        daemon.ready()


def kill_or_stop(daemon, ending):
    if ending == "SIGKILL":
        daemon.kill()
    else:
        assert daemon.stop() == 0


def restart_broker(broker, daemon, **_):
    broker.restart()
    daemon.ready()


def cut_connections(proxy, **_):
    proxy.cut()


def stall_connections(proxy, daemon, **_):
    daemon.ready()
    reconnects = daemon.metric("dline_broker_reconnects_total")
    proxy.stall()
    eventually(lambda: daemon.metric("dline_broker_reconnects_total") >= reconnects + 2)


def run_under_faults(stage, fault, times, *options, rate=1500, clock="event", seed=0):
    """Check that the simulated line and a plain subscriber notice nothing. Returns the requests."""
    random, broker = Random(seed), stage.mosquitto().start()
    proxy = stage.proxy(broker)
    settings = ("--tick", "100ms", *options)
    live = ("--clock", clock, "--state", stage.state, "--keepalive", "1s")
    daemon = stage.daemon(proxy, *settings, *live).ready()
    peer = stage.peer(broker, ["dline/commands/0", "dline/replies/0"])
    witness = stage.peer(broker, ["dline/requests/0"])
    traffic = ("--duration", 0, "--rate", rate, "--seed", seed, "--wait", "60s", "--json")
    line = stage.dline("simulate", "--broker", broker.url, *traffic)
    eventually(lambda: peer.messages[3:])

    for _ in range(times):
        time.sleep(random.uniform(0.05, 0.6))
        fault(random=random, daemon=daemon, broker=broker, proxy=proxy)
    assert line.process.poll() is None, line.log
    line.process.send_signal(signal.SIGINT)
    verdict = line.result()
    assert (verdict["violations"], verdict["resyncs"]) == (0, 0), line.log
    commands = peer.settled_commands()
    if clock == "event":
        expected, replayed = stage.replay(
            witnessed_trace(stage, witness, verdict["requests"]), *settings
        )
        assert commands == replayed
        assert verdict["cost"] == expected["cost"]
    assert daemon.stop() == 0
    return verdict["requests"]


def witnessed_trace(stage, witness, count):
    """The requests as the broker passed them on."""

    def requests():
        messages = witness.received("requests")
        events = (e for m in messages for e in (m if isinstance(m, list) else [m]))
        found = {event["id"]: event for event in events if "content" in event}
        return found.values() if len(found) == count else None

    path = stage.directory / "witnessed.csv"
    rows = (f"{r['time']:.6f},{r['content']},{r['node']}\n" for r in eventually(requests))
    path.write_text("time,content,node\n" + "".join(rows))
    return path

"""How fast logs are read, beside a combined log, and how soon a followed line is on the broker."""

import time

from tests.benchmarks.measuring import percentile, show
from tests.support.logs import LOGS, REQUESTS, WRAPPERS, common, read, save
from tests.support.waiting import eventually

_COPIES = 1_000
_PATTERN = r'%h %l %u %t "%r" %>s %b "%{Referer}i" "%{User-Agent}i"'


def layouts(stage):
    def cpu_seconds(text, **options):
        path = save(stage.directory, text * _COPIES)
        runs = []
        for _ in range(3):
            started = time.process_time()
            assert read(path, **options)[1].requests == len(REQUESTS) * _COPIES
            runs.append(time.process_time() - started)
        return min(runs)

    combined = LOGS["combined"].text
    baseline = cpu_seconds(combined)
    show("combined", f"{len(REQUESTS) * _COPIES / baseline:,.0f} lines a CPU second")
    others = {"--pattern": cpu_seconds(combined, pattern=_PATTERN)}
    others |= {name: cpu_seconds(LOGS[name].text) for name in ("aws-alb", "azure", "logfmt")}
    others |= {name: cpu_seconds(WRAPPERS[name](combined)) for name in ("docker", "cri", "syslog")}
    for name, seconds in others.items():
        show(name, f"{seconds / baseline:.1f} times the CPU time of combined")


def following(stage):
    broker = stage.mosquitto().start()
    peer = stage.peer(broker, ["dline/requests/0"])
    path = save(stage.directory, "", "access.log")
    stage.dline("publish", path, "--follow", "--broker", broker.url).logged("following")
    delays = []
    for number in range(200):
        if number % 50 == 24:
            path.rename(path.with_name(f"access.log.{number}"))
        elif number % 50 == 49:
            path.write_text("")
        started = time.monotonic()
        with path.open("a") as file:
            file.write(common(REQUESTS[0], f"/{number}") + "\n")
        eventually(lambda sent=number: len(peer.messages) > sent)
        delays.append(peer.messages[number].timestamp - started)
    figure = f"median {percentile(delays, 0.5) * 1000:.0f} ms, worst {max(delays) * 1000:.0f} ms"
    show("a line to the broker, through 8 rotations", figure, "1 s", max(delays) < 1)

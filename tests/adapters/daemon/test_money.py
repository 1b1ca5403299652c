"""A running daemon's bill in money."""

import json

import pytest

from tests.support.cli import dline_json
from tests.support.crowds import START


def test_the_money_equals_replays_and_the_simulated_lines_across_a_restart(stage, mosquitto):
    prices = ("--tick", "1m", "--storage-price", 0.08, "--transfer-price", 0.02)
    rows = [
        f"{START + 9_000 * n},c{n * n % 37},{1 + n % 8},{1000 + (n * n % 37) ** 5}\n"
        for n in range(600)
    ]
    whole, first, second = (stage.directory / f"{name}.csv" for name in ("whole", "a", "b"))
    for path, part in ((whole, rows), (first, rows[:300]), (second, rows[300:])):
        path.write_text("time,content,node,size\n" + "".join(part))
    expected = dline_json("replay", whole, *prices)["money"]
    live = ("--clock", "event", "--state", stage.state, "--shadow", "dline")
    daemon = stage.daemon(mosquitto, *prices, *live)
    billed, simulated = dict.fromkeys(("storage", "transfer"), 0), []
    for part in (first, second):
        daemon.ready()
        line = stage.dline("simulate", part, "--broker", mosquitto.url, "--json")
        simulated.append(line.result()["money"])
        for kind in billed:
            billed[kind] += daemon.metric("dline_money_total", kind=kind)
        if part is first:
            shadow = daemon.metric("dline_sample_money_total", role="shadow")
            assert shadow == pytest.approx(sum(billed.values()))
            assert 0 < daemon.metric("dline_sample_lower_bound_money_total") < shadow
            daemon.kill()
            daemon.start()
    for kind, amount in billed.items():
        assert amount == pytest.approx(expected[kind], rel=1e-9)
        assert sum(money[kind] for money in simulated) == pytest.approx(amount, rel=1e-9)


def test_requests_without_a_size_count_at_the_default_and_are_counted(stage, mosquitto):
    prices = ("--storage-price", 1, "--transfer-price", 0.5, "--size", "2GB", "--policy", "origin")
    daemon = stage.daemon(mosquitto, *prices).ready()
    peer = stage.peer(mosquitto)
    peer.send([{"content": "a", "node": 3}, {"content": "b", "node": 1, "size": 10**9}])
    peer.position()
    assert daemon.metric("dline_money_total") == pytest.approx(0.5 * (2 * 3 + 1))
    assert daemon.metric("dline_origin_bytes_total") == 3 * 10**9
    assert daemon.metric("dline_unsized_requests_total") == 1
    status = json.loads([m for m in peer.messages if "/status/" in m.topic][-1].payload)
    assert (status["prices"], status["size"]) == ({"storage": 1, "transfer": 0.5}, 2 * 10**9)

"""What a running daemon makes of its producers' clocks."""

import pytest

from tests.support import crowds
from tests.support.crowds import START


@pytest.mark.parametrize(
    "wrong",
    [[{"clock": START + 365 * 86_400}] * 2, [{"content": "c0", "node": 8, "time": START + 3000}]],
)
def test_a_wrong_clock_is_logged_and_leaves_the_stream_as_it_was(stage, mosquitto, wrong):
    daemon = stage.daemon(mosquitto, "--clock", "event").ready()
    peer = stage.peer(mosquitto)
    events = [{"content": f"c{n % 7}", "node": 8, "time": START + n // 10} for n in range(400)]
    peer.send([*events[:10], *wrong, *events[10:]])
    stream = crowds.StreamDigest()
    stream.add(peer.settled_commands())
    assert stream.digest == crowds.replay_digest(stage, events)
    assert "dated too far ahead" in daemon.log
    early = daemon.metric("dline_early_events_total") + daemon.metric("dline_early_clocks_total")
    assert (early, daemon.metric("dline_late_events_total")) == (len(wrong), 0)


def test_on_the_wall_clock_a_time_in_any_form_is_served(stage, mosquitto):
    stage.daemon(mosquitto).ready()
    peer = stage.peer(mosquitto)
    peer.send({"content": "a", "node": 1, "time": "2025-03-14T09:00:00Z"})
    assert peer.settled_commands()[0]["op"] == "transfer"

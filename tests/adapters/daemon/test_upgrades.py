"""This code beside the latest release: its states, its daemon and its clients."""

import pytest

from tests.support.faults import witnessed_trace
from tests.support.released import RELEASE_WITH_HOMES, released_program, upgrade_in_mid_stream


@pytest.mark.parametrize(("policy", "ending"), [("adaptive", "SIGKILL"), ("dline-plus", "SIGTERM")])
def test_a_state_that_the_release_left_goes_on_with_the_same_stream(stage, policy, ending):
    assert upgrade_in_mid_stream(stage, policy, ending)


def test_so_does_a_state_of_the_second_release_after_a_kill(stage):
    assert upgrade_in_mid_stream(stage, "adaptive", "SIGKILL", RELEASE_WITH_HOMES)


@pytest.mark.parametrize("released", ["daemon", "simulate"])
def test_the_simulated_line_and_the_daemon_may_be_of_different_releases(stage, mosquitto, released):
    """The traffic is sparse and runs far ahead of the machine's clock."""
    old = {"program": released_program(stage.directory)}
    options = ("--tick", "1m", "--hop-cost", 90)
    stage.daemon(
        mosquitto, "--clock", "event", *options, **(old if released == "daemon" else {})
    ).ready()
    witness = stage.peer(mosquitto, ["dline/requests/0"])
    traffic = ("--workload", "zipf", "--contents", 20, "--rate", 0.001, "--duration", "7d")
    arguments = ("simulate", "--broker", mosquitto.url, *traffic, "--speed", "max", "--json")
    verdict = stage.dline(*arguments, **(old if released == "simulate" else {})).result()
    trace = witnessed_trace(stage, witness, verdict["requests"])
    assert verdict["cost"] == stage.replay(trace, *options)[0]["cost"]


def test_the_released_publish_gives_replays_stream_across_gaps(stage, mosquitto):
    trace, times = (
        stage.directory / "gaps.csv",
        [0, 1, 70, 3070, 3071, 9000, 10**6, 10**8, 10**8 + 99],
    )
    trace.write_text("time,content,node\n" + "".join(f"{10**9 + t},a,{1 + t % 8}\n" for t in times))
    stage.daemon(mosquitto, "--clock", "event", "--hop-cost", 500).ready()
    peer, program = stage.peer(mosquitto), released_program(stage.directory)
    assert stage.dline("publish", trace, "--broker", mosquitto.url, program=program).wait() == 0
    assert peer.settled_commands() == stage.replay(trace, "--hop-cost", 500)[1]

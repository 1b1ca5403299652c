"""Whatever talks to the broker ends when it is stopped, at whichever turn of the loop that is."""

import asyncio
from contextlib import closing, suppress
from itertools import count

import pytest

from adapters.agent.agent import Agent
from adapters.agent.settings import Settings as AgentSettings
from adapters.caches.home import Home
from adapters.client.links import link_for
from adapters.config.setup import Setup
from adapters.daemon.daemon import Daemon
from adapters.daemon.settings import Settings
from adapters.mqtt.broker import parse_url
from planner import Line

#: Only turns a hang into a failure.
HANG_SECONDS = 20


async def a_link(broker, directory, stop, links):
    """Every command but the daemon and the agent runs one of these, and cancels it once."""
    links.append(link := link_for("test", broker, ["dline/status/0"]))
    task = asyncio.create_task(link.run())
    await stop.wait()
    task.cancel()
    with suppress(asyncio.CancelledError):
        await asyncio.shield(task)


async def an_agent(broker, directory, stop, links):
    (home := Home(directory)).private.mkdir(exist_ok=True)
    with closing(Agent(AgentSettings("nginx", home, 1, "1", watch_only=True), broker)) as agent:
        links.append(agent.messenger.link)
        await agent.run(stop)


async def a_daemon(broker, directory, stop, links):
    with closing(Daemon(Settings(Setup(Line.uniform(1), 1_000_000, "ttl")), broker)) as daemon:
        links.append(daemon.connections.output)
        await daemon.run(stop)


class CountingLoop(asyncio.SelectorEventLoop):
    """Counts only the turns that the loop takes by itself, and adds none."""

    before_turn = staticmethod(lambda: None)

    def _run_once(self):
        self.before_turn()
        super()._run_once()


@pytest.mark.parametrize("command", [a_link, an_agent, a_daemon])
def test_a_stop_at_any_turn_of_connecting_ends_it(mosquitto, tmp_path, command):
    async def was_connected_at(turn):
        stop, links, turns, was_up = asyncio.Event(), [], count(), []

        def before_turn():
            if next(turns) == turn or (links and links[0].up.is_set() and not stop.is_set()):
                was_up.append(bool(links) and links[0].up.is_set())
                stop.set()

        asyncio.get_running_loop().before_turn = before_turn
        task = asyncio.create_task(command(parse_url(mosquitto.url), tmp_path, stop, links))
        done, _ = await asyncio.wait([task], timeout=HANG_SECONDS)
        assert done, f"it hangs if it is stopped at turn {turn}"
        task.result()
        return was_up[0]

    # The broker's answers do not always come at the same turn.
    for _ in range(3):
        for turn in count():
            with asyncio.Runner(loop_factory=CountingLoop) as runner:
                if runner.run(was_connected_at(turn)):
                    break
        assert turn > 2

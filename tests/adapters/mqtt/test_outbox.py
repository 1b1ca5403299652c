"""The order of what goes out, against real Mosquitto."""

import asyncio
import signal
from contextlib import suppress

from adapters.mqtt.broker import parse_url
from adapters.mqtt.connection import Session
from adapters.mqtt.link import Link
from adapters.mqtt.outbox import Outgoing
from tests.support.waiting import eventually


def test_nothing_overtakes_a_denied_message(stage):
    """Two topics stand in for an ACL that is mended between two messages of one retry."""
    broker = stage.mosquitto()
    acl = broker.directory / "acl"
    acl.write_text("topic read denied\ntopic allowed\n")
    broker.configure(f"acl_file {acl}").start()
    peer = stage.peer(broker, ["denied", "allowed"])

    async def send():
        link = Link(parse_url(broker.url), Session("sender"))
        outbox, running = link.outbox, asyncio.create_task(link.run())
        outbox.put(Outgoing("denied", b"0"))
        await asyncio.to_thread(eventually, lambda: outbox.blocked)
        for number in range(1, 50):
            outbox.put(Outgoing("allowed", b"%d" % number))
        denials = outbox.denials
        await asyncio.to_thread(eventually, lambda: outbox.denials >= denials + 2)

        acl.write_text("topic #\n")
        broker.process.send_signal(signal.SIGHUP)
        async with asyncio.timeout(30):
            await outbox.drain()
        assert not outbox.blocked
        running.cancel()
        with suppress(asyncio.CancelledError):
            await running

    asyncio.run(send())
    eventually(lambda: len(peer.messages) >= 50)
    assert [int(message.payload) for message in peer.messages] == list(range(50))

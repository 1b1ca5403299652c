"""The trials of what a broker keeps for a client that is away."""

import asyncio
import time
from contextlib import suppress

from adapters.basics.durations import SECOND_US, format_duration
from adapters.client.check.findings import QUEUE, SESSION, Finding, Result
from adapters.client.check.probe import Probe
from adapters.client.links import DAEMON_SESSION_SECONDS
from adapters.mqtt.failures import BrokerError
from adapters.mqtt.outbox import Outbox, Outgoing
from adapters.runtime.tasks import beside

#: If this process is killed, its session is gone this soon.
_EXPIRY_SECONDS = 600
_END = b"end"
_END_REPEAT_SECONDS = 0.2
_SESSION_REMEDY = (
    "turn on persistent sessions; Mosquitto 2.0.12 to 2.0.22 needs per_listener_settings false"
)
_QUEUE_REMEDY = "lengthen its queue for each client (Mosquitto's max_queued_messages)"


async def try_queueing(
    absent: Probe, sender: Probe, topic: str, depth: int, expiry_seconds: int | None
) -> list[Finding]:
    """`expiry_seconds` is what the broker would grant a daemon, if it says."""
    try:
        await absent.connect(_EXPIRY_SECONDS)
        if failure := await absent.subscribe(topic):
            raise BrokerError(failure)
        await absent.close()
        refusal = await _fill(sender, topic, depth)
        await absent.connect(_EXPIRY_SECONDS)
        await absent.subscribe(topic)  # If the session is gone, only this lets the end through.
        kept = await _count(absent, sender, topic)
    finally:
        with suppress(BrokerError):
            await absent.connect()  # A clean start ends the session.
    if not kept:
        if refusal:
            raise BrokerError(refusal)
        detail = "nothing was kept for a client that was away"
        return [
            Finding(SESSION, Result.failed, detail, _SESSION_REMEDY),
            Finding(QUEUE, Result.not_tried, "it needs a session"),
        ]
    if kept >= depth:
        queue = Finding(QUEUE, Result.ok, f"all {depth:,} messages were kept")
    else:
        rest = f"and then {refusal}" if refusal else "and the rest dropped in silence"
        detail = f"{kept:,} of {depth:,} messages were kept, {rest}"
        queue = Finding(QUEUE, Result.failed, detail, _QUEUE_REMEDY)
    return [_judge_expiry(expiry_seconds), queue]


def _judge_expiry(seconds: int | None) -> Finding:
    detail = "messages are kept for a client that is away"
    if seconds is None or seconds >= DAEMON_SESSION_SECONDS:
        return Finding(SESSION, Result.ok, detail)
    granted, asked = (format_duration(s * SECOND_US) for s in (seconds, DAEMON_SESSION_SECONDS))
    remedy = f"raise its longest session expiry to {asked}, or keep outages shorter"
    return Finding(SESSION, Result.warning, f"{detail}, but only for {granted}", remedy)


async def _fill(sender: Probe, topic: str, depth: int) -> str | None:
    """Send `depth` messages, as fast as the broker lets them in. Returns why it stopped short."""
    connection = await sender.connection()
    outbox = Outbox(patience_seconds=sender.patience_seconds)
    for number in range(depth):
        outbox.put(Outgoing(topic, b"%d" % number))
    outbox.attach(connection)

    async def fail_on_end() -> None:
        raise await asyncio.shield(connection.ended)

    try:
        async with beside(fail_on_end()):
            await outbox.drain()
    except BrokerError as cause:
        return str(cause)
    finally:
        outbox.detach()
    return None


async def _count(returned: Probe, sender: Probe, topic: str) -> int:
    """How many come before a last message, which is repeated since a full queue drops it too."""
    messages, seen, quiet_since = returned.messages, 0, time.monotonic()
    while time.monotonic() - quiet_since < returned.patience_seconds:
        await sender.publish(topic, _END)
        if await returned.wait_for(
            lambda: bool(messages) and messages[-1].payload == _END, _END_REPEAT_SECONDS
        ):
            break
        if len(messages) > seen:
            seen, quiet_since = len(messages), time.monotonic()
    return len({message.payload for message in messages} - {_END})

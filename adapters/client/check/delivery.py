"""The trials of single messages, which a probe sends to itself on a topic of its own."""

import time
from contextlib import suppress

from adapters.client.check.findings import PACKET_SIZE, QOS, RETAINED, Finding, Result
from adapters.client.check.probe import Probe
from adapters.mqtt.failures import QOS_REMEDY, BrokerError
from adapters.mqtt.packets import publish_overhead

#: The daemon's own messages stay within this, whatever the broker allows.
_LARGEST_PACKET_BYTES = 512 * 1024
#: A command for the longest content id fits in this, even with every character escaped.
_ROOMY_PACKET_BYTES = 50_000
_SMALLEST_PACKET_BYTES = 1024
_SLOW_SECONDS = 5
_HELLO = b"dline check"


async def try_qos(probe: Probe, topic: str) -> Finding:
    """Not tried, if the topic is closed to the probe."""
    failure = await probe.subscribe(topic) or await probe.publish(topic, _HELLO)
    message = None if failure else await probe.receive(topic, _HELLO)
    if message and message.qos:
        return Finding(QOS, Result.ok, "a message was confirmed, and delivered at QoS 1")
    if message or QOS_REMEDY in (failure or ""):
        return Finding(QOS, Result.failed, "it delivers at QoS 0", QOS_REMEDY)
    scratch = topic.rsplit("/", 2)[0]
    detail = f"no message passes on {scratch}/# ({failure or 'it did not come back'})"
    return Finding(QOS, Result.not_tried, detail, f"let this login read and write {scratch}/#")


async def try_retaining(probe: Probe, topic: str) -> Finding:
    remedy = "turn on retained messages (Mosquitto's retain_available)"
    if not (await probe.connection()).terms.retains:
        detail = "it retains nothing, so the daemon repeats its status, and is found more slowly"
        return Finding(RETAINED, Result.warning, detail, remedy)
    # The will clears the message even if this process is killed.
    await probe.connect(will=(topic, b""))
    try:
        failure = await probe.publish(topic, _HELLO, retain=True) or await probe.subscribe(topic)
        message = None if failure else await probe.receive(topic, _HELLO)
    finally:
        with suppress(BrokerError):
            await probe.publish(topic, b"", retain=True)
            await probe.connect()
    if message and message.retained:
        return Finding(RETAINED, Result.ok, "a later subscriber gets a retained message")
    detail = f"a retained message was not kept ({failure or 'a later subscriber got none'})"
    return Finding(RETAINED, Result.failed, f"{detail}, so no one would find the daemon", remedy)


async def try_packet_size(probe: Probe, topic: str) -> Finding:
    announced = (await probe.connection()).terms.max_packet_bytes
    limits = (announced, probe.broker.max_packet_bytes, _LARGEST_PACKET_BYTES)
    size = needed = min(filter(None, limits))
    started = time.monotonic()
    while failure := await _why_not_passed(probe, topic, size):
        if size < 2 * _SMALLEST_PACKET_BYTES:
            detail = f"not even {size:,} bytes pass ({failure})"
            return Finding(PACKET_SIZE, Result.failed, detail, "raise the broker's limit")
        size //= 2
    if size < needed:
        detail = f"{size:,} bytes pass, but not {2 * size:,}, and it does not announce that limit"
        return Finding(PACKET_SIZE, Result.failed, detail, f"give --max-packet-size {size}")
    if (seconds := time.monotonic() - started) > _SLOW_SECONDS:
        detail = f"{size:,} bytes pass, but they take {seconds:.0f} s"
        remedy = "check the network; over WebSocket, use Mosquitto 2.1 rather than 2.0"
        return Finding(PACKET_SIZE, Result.warning, detail, remedy)
    if size == _LARGEST_PACKET_BYTES:
        return Finding(PACKET_SIZE, Result.ok, f"{size:,} bytes pass, the most that dline sends")
    detail = f"{size:,} bytes pass, and messages are cut to that"
    if size >= _ROOMY_PACKET_BYTES:
        return Finding(PACKET_SIZE, Result.ok, detail)
    remedy = f"raise the limit to {_ROOMY_PACKET_BYTES:,}, so that the longest content id fits"
    return Finding(PACKET_SIZE, Result.warning, detail, remedy)


async def _why_not_passed(probe: Probe, topic: str, packet_bytes: int) -> str | None:
    payload = b" " * max(1, packet_bytes - publish_overhead(topic))
    failure = await probe.subscribe(topic) or await probe.publish(topic, payload)
    return failure or (None if await probe.receive(topic, payload) else "it did not come back")

"""The metrics of any process's connections to its broker."""

from collections import Counter
from collections.abc import Iterator, Mapping

from prometheus_client.metrics_core import Metric

from adapters.metrics.families import counter, gauge
from adapters.mqtt.link import Link
from adapters.mqtt.packets import MAX_PACKET_BYTES


def collect_links(links: Mapping[str, Link]) -> Iterator[Metric]:
    """The keys become the label `connection`."""
    connected = {name: link.up.is_set() for name, link in links.items()}
    yield gauge("broker_connected", "1 while connected.", connected, "connection")
    again = {name: max(0, link.connections - 1) for name, link in links.items()}
    yield counter("broker_reconnects", "Connections after the first.", again, "connection")
    versions: dict[tuple[str, ...], float] = {
        (name, link.terms.version): 1 for name, link in links.items() if link.terms
    }
    yield gauge("broker_info", "The version of MQTT in use.", versions, "connection", "version")

    outboxes = [link.outbox for link in links.values()]
    limit = min((box.pace.packet_bytes for box in outboxes), default=MAX_PACKET_BYTES)
    yield gauge("broker_max_packet_bytes", "The size that messages are cut to.", limit)
    denials = sum(box.denials for box in outboxes)
    yield counter("denied_publishes", "Publishes that the broker's ACL denied.", denials)
    failures = dict.fromkeys(("not_authorized", "quota_exceeded"), 0)
    failures |= sum((box.failures for box in outboxes), Counter[str]())
    yield counter("failed_publishes", "Publishes that the broker did not take.", failures, "reason")
    oversized = sum(box.oversized for box in outboxes)
    yield counter("oversized_messages", "Messages left out as too large to send.", oversized)

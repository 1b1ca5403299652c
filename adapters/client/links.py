"""The way to the broker for every client but the daemon."""

import math
import secrets
from collections.abc import Callable, Sequence

from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Message, Session
from adapters.mqtt.link import Link
from adapters.protocol.splitting import split_payload

#: How long a daemon asks the broker to keep its requests while it is away.
DAEMON_SESSION_SECONDS = 7 * 86_400


def link_for(
    role: str,
    broker: Broker,
    topics: Sequence[str] = (),
    on_message: Callable[[Message], None] = lambda message: None,
    patience_seconds: float = math.inf,
    *,
    expiry_seconds: int = 0,
    will: tuple[str, bytes] | None = None,
    name: str | None = None,
) -> Link:
    """A link, not yet running, that cuts what it sends to the broker's limit.

    Its client id is the user's, or else `dline-ROLE-NAME`, with a random name if none is given.
    The user gives one id, so a process must never run two of these links at once.
    """
    client_id = broker.client_id or f"dline-{role}-{name or secrets.token_hex(4)}"
    session = Session(client_id, expiry_seconds, will)
    link = Link(broker, session, topics, on_message, patience_seconds)
    link.outbox.split = split_payload
    return link

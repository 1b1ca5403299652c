"""Cutting a message into smaller ones that say the same, for a broker with a limit on size."""

from collections.abc import Iterator
from typing import Any

import orjson

#: The fields of a status that grow with the line, in the order in which they are given up.
_LONG_STATUS_FIELDS = ("names", "policy_settings", "prices", "lengths", "tree", "disks")


def split_payload(payload: bytes, max_bytes: int) -> list[bytes]:
    """The payloads to send in place of this one, in order.

    An event or a command that is over `max_bytes` by itself gets a payload of its own, and a
    message that cannot be cut, such as a reply, comes back as it is.
    """
    try:
        document = orjson.loads(payload)
    except orjson.JSONDecodeError:
        return [payload]
    match document:
        case [_, _, *_]:
            return [orjson.dumps(run) for run in _runs(document, max_bytes - len(b"[]"))]
        case {"seq": int(), "commands": [_, _, *_]}:
            return list(_command_messages(document, max_bytes))
        case {"state": "online"}:
            return [_short_status(document, max_bytes)]
    return [payload]


def _command_messages(message: dict[str, Any], max_bytes: int) -> Iterator[bytes]:
    seq, commands = message["seq"], message["commands"]
    head = orjson.dumps({**message, "seq": seq + len(commands), "commands": []})
    for run in _runs(commands, max_bytes - len(head)):
        yield orjson.dumps({**message, "seq": seq, "commands": run})
        seq += len(run)


def _short_status(status: dict[str, Any], max_bytes: int) -> bytes:
    """A status is one retained message, so it loses fields, and lists them as `omitted`."""
    for field in _LONG_STATUS_FIELDS:
        if status.get(field) is not None and len(orjson.dumps(status)) > max_bytes:
            status = {**status, field: None, "omitted": [*status.get("omitted", ()), field]}
    return orjson.dumps(status)


def _runs(items: list[Any], max_bytes: int) -> Iterator[list[orjson.Fragment]]:
    """The items in runs that take at most `max_bytes`, with the commas between them."""
    run: list[orjson.Fragment] = []
    size = 0
    for text in map(orjson.dumps, items):
        if run and size + len(text) > max_bytes:
            yield run
            run, size = [], 0
        run.append(orjson.Fragment(text))
        size += len(text) + 1
    yield run

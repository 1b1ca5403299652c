"""Decoding events. Whatever the bytes, the only thing raised here is `Refusal`."""

import json
from typing import Final

import orjson

from adapters.basics.text import quoted
from adapters.protocol.limits import MAX_CONTENT_BYTES, MAX_TIME_US
from planner.line import Line

MAX_MESSAGE_BYTES: Final = 1024 * 1024
MAX_EVENTS_PER_MESSAGE: Final = 10_000
MAX_ID_BYTES: Final = 128
#: The parser's own limit.
MAX_NESTING: Final = 1024
NO_TIME: Final = -1

REASONS: Final = (
    "malformed",
    "missing_field",
    "wrong_type",
    "unknown_node",
    "wrong_partition",
    "retained",
    "message_too_large",
    "too_many_events",
    "too_deep",
    "content_too_long",
    "id_too_long",
    "too_many_contents",
    "too_many_queries",
)


class Refusal(Exception):
    """Why a message or an event is not taken: one of REASONS, and the particulars."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class Request:
    __slots__ = ("content", "id", "node", "time_us")

    def __init__(self, content: str, node: int, time_us: int, id: str | None) -> None:
        self.content = content
        self.node = node
        self.time_us = time_us
        self.id = id


class ClockEvent:
    def __init__(self, time_us: int) -> None:
        self.time_us = time_us


class Query:
    """Asks where the command stream stands, and perhaps for the whole placement there."""

    def __init__(self, token: str, wants_placement: bool) -> None:
        self.token = token
        self.wants_placement = wants_placement


def split_message(payload: bytes) -> list[object]:
    """The events of a message, not yet checked."""
    if len(payload) > MAX_MESSAGE_BYTES:
        raise Refusal(
            "message_too_large", f"a message of {len(payload)} bytes is over {MAX_MESSAGE_BYTES}"
        )
    document = _parse(payload)
    if not isinstance(document, list):
        return [document]
    if len(document) > MAX_EVENTS_PER_MESSAGE:
        raise Refusal(
            "too_many_events",
            f"a message of {len(document)} events is over {MAX_EVENTS_PER_MESSAGE}",
        )
    return document


def decode_event(event: object, line: Line) -> Request | ClockEvent | Query:
    if not isinstance(event, dict):
        raise Refusal("wrong_type", f"an event must be an object, not {_describe(event)}")
    content = event.get("content")
    if content is None:
        if "clock" in event:
            return ClockEvent(_time_us("clock", event["clock"]))
        for key in ("sync", "mark"):
            if key in event:
                return Query(_identifier(key, event[key]), key == "sync")
        raise Refusal("missing_field", "a request needs a content")
    time, event_id = event.get("time"), event.get("id")
    return Request(
        _text("content", content, MAX_CONTENT_BYTES, "content_too_long"),
        _node(event.get("node"), line),
        NO_TIME if time is None else _time_us("time", time),
        None if event_id is None or event_id == "" else _identifier("id", event_id),
    )


def _parse(payload: bytes) -> object:
    try:
        return orjson.loads(payload)
    except orjson.JSONDecodeError as error:
        if "depth limit" in error.msg:
            raise Refusal("too_deep", f"a message is nested over {MAX_NESTING} deep") from None
        problem = str(error)
    # One NaN or one stray byte must not cost a batch its good events, so try a laxer parser.
    try:
        return json.loads(payload.decode("utf-8-sig", "surrogateescape"))
    except (ValueError, RecursionError):
        raise Refusal("malformed", f"a message is not JSON: {problem}") from None


def _describe(value: object) -> str:
    if isinstance(value, list):
        return "an array"
    return "an object" if isinstance(value, dict) else quoted(value)


def _text(key: str, value: object, max_bytes: int, reason: str) -> str:
    if not isinstance(value, str):
        raise Refusal("wrong_type", f"{key} must be text, not {_describe(value)}")
    try:
        size = len(value.encode())
    except UnicodeEncodeError:
        raise Refusal("malformed", f"{key} {quoted(value)} is not valid UTF-8") from None
    if size > max_bytes:
        raise Refusal(reason, f"{key} {quoted(value)} is over {max_bytes} bytes")
    if not size:
        raise Refusal("missing_field", f"{key} is empty")
    return value


def _identifier(key: str, value: object) -> str:
    return _text(key, str(value) if type(value) is int else value, MAX_ID_BYTES, "id_too_long")


def _node(value: object, line: Line) -> int:
    if isinstance(value, str):
        node = line.find(value) or 0
    elif isinstance(value, int) and not isinstance(value, bool):
        node = value
    elif value is None:
        raise Refusal("missing_field", "a request needs a node")
    else:
        raise Refusal("wrong_type", f"node must be a number or a name, not {_describe(value)}")
    if not 1 <= node <= line.nodes:
        raise Refusal("unknown_node", f"node {quoted(value)} is not among caches 1 to {line.nodes}")
    return node


def _time_us(key: str, value: object) -> int:
    """Whole microseconds, rounded down. A time out of range is just very late or very early."""
    if isinstance(value, int) and not isinstance(value, bool):
        return max(0, min(value * 1_000_000, MAX_TIME_US + 1))
    if not isinstance(value, float) or value - value != 0:
        raise Refusal("wrong_type", f"{key} must be Unix seconds, not {_describe(value)}")
    seconds = max(0.0, min(value, 1e12))
    time_us = int(seconds * 1e6 + 0.5)
    return min(time_us - 1 if time_us / 1e6 > seconds else time_us, MAX_TIME_US + 1)

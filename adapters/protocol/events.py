"""What is sent to the daemon. Whatever the bytes, decoding raises nothing but `Refusal`."""

import json
from typing import Any, Final

import orjson

from adapters.basics.text import quoted
from adapters.protocol.limits import MAX_CONTENT_BYTES, MAX_TIME_US
from adapters.protocol.scopes import ALL, KINDS, TAG, Scope, tags_in
from planner.commands import PURGE
from planner.disks import MAX_DISK_BYTES
from planner.line import MAX_NODES, Line

MAX_MESSAGE_BYTES: Final = 1024 * 1024
MAX_EVENTS_PER_MESSAGE: Final = 10_000
MAX_ID_BYTES: Final = 128
MAX_TAG_BYTES: Final = 1024
#: The parser's own limit.
MAX_NESTING: Final = 1024
MAX_SIZE_BYTES: Final = 10**15
NO_TIME: Final = -1
BAD_SIZE: Final = -1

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
    "too_many_contents",  # Always 0: it stays for the sake of queries that name it.
    "too_many_queries",
)


class Refusal(Exception):
    """Why a message or an event is not taken: one of REASONS, and the particulars."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class Event:
    """Something that takes its turn among the requests."""

    __slots__ = ("time_us",)

    def __init__(self, time_us: int) -> None:
        self.time_us = time_us

    def renumber(self, numbers: list[int]) -> None:
        """`numbers` has the new number of each cache, or 0 if it has left."""


def _renumbered(node: int, numbers: list[int]) -> int:
    return (numbers[node - 1] if node <= len(numbers) else 0) or MAX_NODES + 1


class ClockEvent(Event):
    __slots__ = ()


class Request(Event):
    """A request for a content or, with the node PURGE, to purge it."""

    __slots__ = ("content", "id", "looks_like_purge", "node", "size", "tags")

    def __init__(self, content: str, node: int, time_us: int, id: str | None, size: int) -> None:
        self.content = content
        self.node = node
        self.time_us = time_us
        self.id = id
        #: In bytes; 0 for none, or BAD_SIZE.
        self.size = size
        #: None where the producer does not say.
        self.tags: str | None = None
        self.looks_like_purge = False

    def renumber(self, numbers: list[int]) -> None:
        if self.node != PURGE:
            self.node = _renumbered(self.node, numbers)


class WidePurge(Request):
    """It has no content of its own, and belongs to every partition."""

    __slots__ = ("scope",)

    def __init__(self, scope: Scope, time_us: int, id: str | None) -> None:
        super().__init__("", PURGE, time_us, id, 0)
        self.scope = scope


class Room(Event):
    """Says how much of a node's disk the plan may fill."""

    __slots__ = ("node", "size")

    def __init__(self, node: int, size: int) -> None:
        self.time_us = NO_TIME
        self.node = node
        self.size = size

    def renumber(self, numbers: list[int]) -> None:
        self.node = _renumbered(self.node, numbers)


class Query(Event):
    """Asks where the command stream stands, and perhaps for copies there."""

    __slots__ = (
        "content",
        "cursor",
        "is_paged",
        "knows_scopes",
        "node",
        "saw_stop",
        "since",
        "token",
        "wants_placement",
    )

    def __init__(self, token: str, wants_placement: bool) -> None:
        self.time_us = NO_TIME
        self.token = token
        self.wants_placement = wants_placement
        #: Whether the asker said whom it asks for: `node`, or else all nodes.
        self.is_paged = False
        self.node: int | None = None
        self.cursor = ""
        #: The epoch and number from which the asker has missed the stream, if it said so.
        self.since: tuple[str, int] | None = None
        #: Whether the asker followed that epoch to a clean stop.
        self.saw_stop = False
        #: Whether it takes a wide purge as such, in place of the purges of its parts.
        self.knows_scopes = False
        #: The one content whose copies a mark asks for.
        self.content: str | None = None

    def renumber(self, numbers: list[int]) -> None:
        if self.node is not None:
            self.node = _renumbered(self.node, numbers)


def request_event(
    content: str, node: int | str, time_us: int, id: str, size: int
) -> dict[str, Any]:
    """What a producer sends for a request, or with the node PURGE for a purge."""
    event: dict[str, Any] = {"content": content, "node": node} if node else {"purge": content}
    if time_us != NO_TIME:
        event["time"] = time_us / 1_000_000
    event["id"] = id
    if size and node:
        event["size"] = size
    return event


def clock_event(time_us: int) -> dict[str, Any]:
    return {"clock": time_us / 1_000_000}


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


def decode_event(event: object, line: Line, event_clock: bool = True) -> Event:
    """Without `event_clock` no time is needed, so one that cannot be read is left out."""
    if not isinstance(event, dict):
        raise Refusal("wrong_type", f"an event must be an object, not {_describe(event)}")
    content = event.get("content")
    if content is not None:
        text, node = checked_content("content", content), _node(event.get("node"), line)
        request = _request(event, text, node, event_clock)
        request.looks_like_purge = "purge" in event or event.get("op") == "purge"
        if (tags := event.get("tags")) is not None:
            request.tags = _tags(tags)
        return request
    if "clock" in event:
        return ClockEvent(_time_us("clock", event["clock"], event_clock))
    for key in ("sync", "mark"):
        if key in event:
            return _query(event, key, line)
    if "purge" in event:
        return _request(event, checked_content("purge", event["purge"]), PURGE, event_clock)
    if kinds := [kind for kind in KINDS if f"purge_{kind}" in event]:
        plain = _request(event, "", PURGE, event_clock)
        return WidePurge(_scope(event, kinds), plain.time_us, plain.id)
    if "room" in event:
        room = event["room"]
        if type(room) is not int or not 0 <= room <= MAX_DISK_BYTES:
            raise Refusal("wrong_type", f"room must be a number of bytes, not {_describe(room)}")
        return Room(_node(event.get("node"), line), room)
    raise Refusal("missing_field", "a request needs a content")


def checked_content(key: str, value: object) -> str:
    return _text(key, value, MAX_CONTENT_BYTES, "content_too_long")


def checked_tag(key: str, value: object) -> str:
    tag = _text(key, value, MAX_TAG_BYTES, "content_too_long")
    if tags_in(tag) != [tag]:
        raise Refusal("malformed", f"{key} {quoted(tag)} is not one tag, with no space or comma")
    return tag


def _scope(event: dict[Any, Any], kinds: list[str]) -> Scope:
    kind = kinds[0]
    key = f"purge_{kind}"
    if len(kinds) > 1:
        raise Refusal("malformed", f"{key} and purge_{kinds[1]} need an event each")
    if kind != ALL:
        return Scope(kind, (checked_tag if kind == TAG else checked_content)(key, event[key]))
    if event[key] is not True:
        raise Refusal("wrong_type", f"{key} must be true, not {_describe(event[key])}")
    return Scope(ALL)


def _tags(value: Any) -> str | None:
    """Tags that cannot be read are left out, since the request still has to be served."""
    try:
        text = value if isinstance(value, str) else " ".join(value)
        text.encode()
    except (TypeError, UnicodeEncodeError):
        return None
    return text


def _request(event: dict[Any, Any], content: str, node: int, event_clock: bool) -> Request:
    time, event_id, size = event.get("time"), event.get("id"), event.get("size")
    return Request(
        content,
        node,
        NO_TIME if time is None else _time_us("time", time, event_clock),
        None if event_id is None or event_id == "" else _identifier("id", event_id),
        0 if size is None or node == PURGE else _size(size),
    )


def _query(event: dict[Any, Any], key: str, line: Line) -> Query:
    query = Query(_identifier(key, event[key]), key == "sync")
    if (asker := event.get("for")) is not None:
        query.is_paged = True
        query.node = None if asker == "all" else _node(asker, line)
        if (cursor := event.get("cursor")) is not None:
            query.cursor = _identifier("cursor", cursor)
        if (since := event.get("since")) is not None:
            if type(since) is not int or not 0 <= since < 1 << 62:
                raise Refusal("wrong_type", f"since must be a number, not {_describe(since)}")
            epoch = event.get("epoch")
            query.since = ("" if epoch is None else _identifier("epoch", epoch), since)
            query.saw_stop = event.get("saw_stop") is True
            query.knows_scopes = event.get("wide") is True
    if key == "mark" and (content := event.get("where")) is not None:
        query.content = checked_content("where", content)
    return query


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


def _size(value: object) -> int:
    if isinstance(value, float) and 0 <= value <= MAX_SIZE_BYTES and value == int(value):
        return int(value)
    if isinstance(value, int) and not isinstance(value, bool) and 0 <= value <= MAX_SIZE_BYTES:
        return value
    return BAD_SIZE


def _time_us(key: str, value: object, is_needed: bool) -> int:
    """Whole microseconds, rounded down. A time out of range is just very late or very early."""
    if isinstance(value, int) and not isinstance(value, bool):
        return max(0, min(value * 1_000_000, MAX_TIME_US + 1))
    if not isinstance(value, float) or value - value != 0:
        if not is_needed:
            return NO_TIME
        raise Refusal("wrong_type", f"{key} must be Unix seconds, not {_describe(value)}")
    seconds = max(0.0, min(value, 1e12))
    time_us = int(seconds * 1e6 + 0.5)
    return min(time_us - 1 if time_us / 1e6 > seconds else time_us, MAX_TIME_US + 1)

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.protocol.events import (
    MAX_EVENTS_PER_MESSAGE,
    MAX_MESSAGE_BYTES,
    MAX_NESTING,
    REASONS,
    Refusal,
    Request,
    decode_event,
    split_message,
)
from planner import Line

LINE = Line([1, 1, 1], names=["fra", "waw", "kbp"])

text = st.text(st.characters(codec=None), max_size=6) | st.sampled_from(["fra", "2", "\ud800"])
scalars = st.none() | st.booleans() | st.integers() | st.integers(0, 4) | st.floats() | text
keys = st.sampled_from(["content", "node", "time", "id", "clock", "sync", "mark", "other"])
documents = st.recursive(scalars, lambda inner: st.lists(inner) | st.dictionaries(keys, inner))
events = st.fixed_dictionaries(
    {"content": text, "node": scalars}, optional={"time": scalars, "id": scalars}
)


def outcomes(payload):
    """For each event, itself or the reason why it was refused."""
    found = []
    try:
        for raw in split_message(payload):
            try:
                found.append(decode_event(raw, LINE))
            except Refusal as refusal:
                found.append(refusal.reason)
    except Refusal as refusal:
        found.append(refusal.reason)
    return found


@given(
    st.binary()
    | (documents | st.lists(events)).map(lambda document: json.dumps(document).encode())
    | st.builds(
        lambda event, at, junk: (data := json.dumps(event).encode())[:at] + junk + data[at:],
        events,
        st.integers(0, 40),
        st.binary(max_size=3),
    )
)
@settings(max_examples=600)
def test_any_bytes_are_decoded_or_refused(payload):
    for outcome in outcomes(payload):
        if isinstance(outcome, str):
            assert outcome in REASONS
        elif isinstance(outcome, Request):
            assert outcome.content.encode()
            assert outcome.node in (1, 2, 3)


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"", "malformed"),
        (b'{"content":"a","node":1', "malformed"),
        (b'{"content":"a","node":' + b"9" * 5000 + b"}", "malformed"),
        (b'"a"', "wrong_type"),
        (b'{"node":1}', "missing_field"),
        (b'{"content":"a"}', "missing_field"),
        (b'{"content":"","node":1}', "missing_field"),
        (b'{"content":5,"node":1}', "wrong_type"),
        (b'{"content":"a","node":true}', "wrong_type"),
        (b'{"content":"a","node":1.5}', "wrong_type"),
        (b'{"content":"a","node":1,"time":"now"}', "wrong_type"),
        (b'{"clock":null}', "wrong_type"),
        (b'{"content":"a","node":0}', "unknown_node"),
        (b'{"content":"a","node":4}', "unknown_node"),
        (b'{"content":"a","node":"lhr"}', "unknown_node"),
        (json.dumps({"content": "é" * 4097, "node": 1}).encode(), "content_too_long"),
        (json.dumps({"content": "a", "node": 1, "id": "i" * 129}).encode(), "id_too_long"),
        (b"[" * (MAX_NESTING + 1) + b"]" * (MAX_NESTING + 1), "too_deep"),
        (json.dumps([0] * (MAX_EVENTS_PER_MESSAGE + 1)).encode(), "too_many_events"),
        (b" " * (MAX_MESSAGE_BYTES + 1), "message_too_large"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_a_refusal_has_its_reason(payload, reason):
    assert outcomes(payload) == [reason]


@pytest.mark.parametrize(
    "bad", [b'"content":"\xff"', b'"content":"\\ud800"', b'"content":"a","time":NaN']
)
def test_an_event_that_is_not_strict_json_does_not_cost_its_batch_the_good_ones(bad):
    refused, served = outcomes(b'[{"node":1,%s},{"content":"b","node":"waw","x":[]}]' % bad)
    assert refused in REASONS
    assert (served.content, served.node) == ("b", 2)


@pytest.mark.parametrize(
    ("time", "time_us"),
    [(0.3, 300_000), (0.9999999, 999_999), (1734550000.000001, 1734550000_000001), (7, 7_000_000)],
)
def test_times_become_exact_microseconds(time, time_us):
    assert decode_event({"content": "a", "node": 1, "time": time}, LINE).time_us == time_us

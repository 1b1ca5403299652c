import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.basics.errors import UserError
from adapters.config.file import Config, NodeConfig
from adapters.traces.opening.blocks import Block
from adapters.traces.unwrapping import levels
from adapters.traces.unwrapping.documents import as_lines
from tests.support.cli import refusal
from tests.support.logs import (
    CSV,
    EXPECTED,
    LATER,
    LOGS,
    REQUESTS,
    WRAPPERS,
    common,
    docker,
    lines,
    read,
    save,
)

COMBINED = LOGS["combined"].text
RECORDS = [json.loads(line) for line in LOGS["nginx-json"].text.splitlines()]


@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.usefixtures("small_blocks")
def test_a_wrapped_log_gives_the_requests_of_the_bare_one(tmp_path, wrapper):
    for name in ("combined", "vhost", "nginx-json", "caddy", "haproxy", "aws-elb", "logfmt"):
        log = LOGS[name]
        rows, summary = read(save(tmp_path, WRAPPERS[wrapper](log.text)))
        assert rows == [(time, log.site + url, node) for time, url, node in EXPECTED], name
        assert (summary.skipped, summary.warnings()) == (0, []), name
        assert summary.files[0].tally.saved_as.format == log.format


@pytest.mark.parametrize("wrapper", ["docker", "cri", "syslog", "vector"])
def test_a_wrapped_table_is_read_with_or_without_its_header(tmp_path, wrapper):
    assert read(save(tmp_path, WRAPPERS[wrapper](CSV)))[0] == EXPECTED
    bare = save(tmp_path, WRAPPERS[wrapper](CSV.partition("\n")[2]))
    assert "--column time=1 --column content=2" in refusal("replay", bare)
    assert read(bare, column=["time=1", "content=2"])[0] == EXPECTED


@pytest.mark.usefixtures("small_blocks")
def test_split_lines_are_joined_on_any_number_of_processes(tmp_path):
    assert read(save(tmp_path, WRAPPERS["cri-split"](COMBINED)), jobs=3)[0] == EXPECTED


def test_standard_error_is_no_part_of_a_split_line_and_no_request(tmp_path):
    first, second, *_ = COMBINED.splitlines()
    remarks = [docker("2025/03/14 09:00:00 [error] 7#7: open() failed\n", "stderr")] * 5
    records = [docker(first[:30]), *remarks, docker(f"{first[30:]}\n"), docker(f"{second}\n")]
    records.append(docker("nonsense\n"))
    rows, summary = read(save(tmp_path, "\n".join(map(json.dumps, records))))
    assert rows == EXPECTED[:2]
    assert [(each["kind"], each["lines"]) for each in summary.as_dict()["reasons"]] == [
        ("unreadable", [9]),
        ("filtered", [2, 3, 4, 5, 6]),
    ]


@pytest.mark.parametrize("wrapper", ["docker", "vector"])
def test_a_wrapper_that_is_cut_short_costs_one_line(tmp_path, wrapper):
    rows, summary = read(save(tmp_path, WRAPPERS[wrapper](COMBINED)[:-30]))
    assert (rows, summary.unreadable) == (EXPECTED[:-1], 1)


def test_a_parsed_record_beats_the_line_that_it_keeps(tmp_path):
    def record(r):
        fields = {"time": r.time, "vhost": "example.com", "request": r.url, "clientip": r.client}
        return {**fields, "path": "/var/log/nginx/access.log", "message": common(r, "/other")}

    rows, _ = read(save(tmp_path, lines(record)))
    assert rows == [(time, f"example.com{url}", node) for time, url, node in EXPECTED]


def test_an_exported_table_gives_up_the_lines_in_it(tmp_path):
    text = lines(lambda r: f'{LATER},"{common(r).replace(chr(34), chr(34) * 2)}"', "_time,_raw")
    assert read(save(tmp_path, text))[0] == EXPECTED


def test_the_wrapper_gives_the_time_that_a_line_lacks_and_a_node_if_asked(tmp_path):
    text = lines(lambda r: f'{r.date()} edge{r.node} router[1]: method=GET path="{r.url}"')
    config = Config(nodes=tuple(NodeConfig(f"edge{node}") for node in range(1, 9)))
    assert read(save(tmp_path, text), config=config, column=["node=outer.host"])[0] == EXPECTED


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time content node", "2025-03-14T09:00:00Z blog.1:a 1"),
        ("content,time,node", "blog.1:a,1741942800,1"),
        ("node | content | time", "1 | blog.1:a | 1741942800"),
    ],
)
def test_a_tables_first_column_is_no_prefix(tmp_path, header, row):
    rows, _ = read(save(tmp_path, f"{header}\n" + f"{row}\n" * 3))
    assert rows == [(1_741_942_800_000_000, "blog.1:a", 1)] * 3


DOCUMENTS = {
    "array on one line": json.dumps(RECORDS),
    "pretty array": json.dumps(RECORDS, indent=2),
    "marked and commented": "\ufeff// March\n" + json.dumps(RECORDS, indent=2),
    "pretty records": "\n".join(json.dumps(record, indent=1) for record in RECORDS),
    "records with no breaks": "".join(map(json.dumps, RECORDS)),
    "azure": json.dumps({"records": RECORDS}, indent=1),
    "azure batches": "\n".join(json.dumps({"records": RECORDS[n : n + 20]}) for n in (0, 20, 40)),
    "search result": json.dumps(
        {
            "took": 3,
            "timed_out": False,
            "hits": {"total": {"value": 60}, "hits": [{"_source": each} for each in RECORDS]},
            "after": [1, {"a": "]}"}],
        }
    ),
    "cloudwatch": json.dumps(
        {"events": [{"timestamp": 1, "message": each} for each in COMBINED.splitlines()], "n": 1},
        indent=4,
    ),
}


@pytest.mark.parametrize("name", DOCUMENTS)
@pytest.mark.usefixtures("small_blocks")
def test_a_json_document_gives_its_records(tmp_path, name):
    rows, summary = read(save(tmp_path, DOCUMENTS[name]))
    assert (rows, summary.skipped, summary.warnings()) == (EXPECTED, 0, [])


def test_an_array_may_be_longer_than_a_line_may(tmp_path):
    text = json.dumps([{**record, "padding": "x" * 30_000} for record in RECORDS])
    assert read(save(tmp_path, text))[0] == EXPECTED


@pytest.mark.parametrize("damage", [lambda t: t[:-9], lambda t: t.replace("}, {", "}, 7, {", 1)])
def test_a_damaged_document_is_refused(tmp_path, damage):
    assert "damaged or cut short" in refusal("replay", save(tmp_path, damage(json.dumps(RECORDS))))


def test_a_record_with_a_list_of_its_own_is_still_a_record(tmp_path):
    text = lines(lambda r: {"events": [{"a": 1}], "time": r.time, "url": r.url, "ip": r.client})
    assert len(read(save(tmp_path, text))[0]) == len(REQUESTS)


VALUES = st.recursive(
    st.none() | st.integers() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=6,
)


@settings(max_examples=60)
@given(st.lists(VALUES, min_size=1, max_size=5), st.sampled_from([None, 1]), st.integers(1, 40))
def test_any_records_come_out_of_an_array_however_it_is_cut(values, indent, step):
    records = [{"time": value} for value in values]
    text = json.dumps(records, indent=indent) + "\n"
    texts, was_document = as_lines(text[at : at + step] for at in range(0, len(text), step))
    assert was_document
    assert list(map(json.loads, "".join(texts).split("\n")[:-1])) == records


@settings(max_examples=60)
@given(
    st.lists(st.text(st.characters(exclude_characters="\r\n", codec="utf-8")), min_size=1),
    st.sampled_from(["docker", "cri", "cri-split", "journald-split", "kubectl"]),
)
def test_any_text_comes_out_of_its_wrapper(texts, name):
    wrapped = "".join(WRAPPERS[name]("X" * 21).replace("X" * 21, "a") for _ in texts)
    wrapper = levels(Block(wrapped, 1))[1].wrappers[0]
    inside = wrapper.unwrap(Block("".join(wrap_one(name, text) for text in texts), 1))
    assert [line for line in inside.lines() if line] == [text for text in texts if text]


def wrap_one(name, text):
    if name.startswith("cri"):
        return f"{LATER} stdout P {text[:2]}\n{LATER} stdout F {text[2:]}\n"
    if name == "kubectl":
        return f"[pod/a/b] {text}\n"
    if name == "docker":
        return "".join(json.dumps(docker(part)) + "\n" for part in (text[:2], f"{text[2:]}\n"))
    parts = {"MESSAGE": text[:2], "CONTAINER_PARTIAL_MESSAGE": "true"}, {"MESSAGE": text[2:]}
    return "".join(json.dumps(part) + "\n" for part in parts)


SAMPLES = [wrap(COMBINED)[:700] for wrap in WRAPPERS.values()]
SAMPLES += [document[:700] for document in DOCUMENTS.values()]
TROUBLE = ['"', "\\", "\\n", "\\ud800", "\n", "{", "}", "[", "]", ":", " ", "null", "[256]", "\0"]


@settings(max_examples=150)
@given(
    st.sampled_from(SAMPLES),
    st.lists(
        st.tuples(st.integers(0, 700), st.integers(0, 30), st.sampled_from(TROUBLE) | st.text()),
        max_size=5,
    ),
)
def test_damaged_wrappers_give_requests_or_a_clear_error(tmp_path, text, edits):
    for at, length, new in edits:
        text = text[:at] + new + text[at + length :]
    try:
        rows, summary = read(save(tmp_path, text), spread=True)
    except UserError:
        return
    as_bytes = str(list(b"GET"))[1:-1]  # As journald writes a message that is not plain text.
    assert len(rows) == summary.requests <= text.count("GET") + text.count(as_bytes)

"""Logs that are easy to misread in silence. Each case is model-labelled."""

import json
import uuid

import pytest

from adapters.traces.fields.names import size_unit
from tests.support.cli import dline, dline_json, refusal
from tests.support.logs import START, save


def inspected(tmp_path, records, *flags):
    usual = {"time": START, "client_ip": "192.0.2.1", "url": "/a"}
    rows = [{k: v for k, v in (usual | each).items() if v is not None} for each in records]
    path = save(tmp_path, "".join(f"{json.dumps(row)}\n" for row in rows))
    return dline_json("inspect", path, *flags)


def contents(result):
    return [row["content"] for row in result["rows"]]


@pytest.mark.parametrize(
    ("viewers", "own"),
    [
        ({"ClientRequestSource": "eyeball"}, {"ClientRequestSource": "earlyHintsCache"}),
        ({"WorkerSubrequest": False}, {"WorkerSubrequest": True}),
        ({"ParentRayID": "00"}, {"ParentRayID": "8a1b2c3d4e5f0000"}),
        ({"fastly_is_edge": True}, {"fastly_is_edge": False}),
        ({"p": {"isReceivedFromClient": True}}, {"p": {"isReceivedFromClient": False}}),
        ({"isMidgress": "0"}, {"isMidgress": "1"}),
        ({"jsonPayload": {"a": 1}}, {"jsonPayload": {"backendLatency": "0.1s"}}),
    ],
)
def test_a_cdns_own_requests_are_filtered_unless_asked_for(tmp_path, viewers, own):
    records = [viewers, own, viewers]
    result = inspected(tmp_path, records)
    assert (result["requests"], result["filtered"]) == (2, 1)
    assert "the CDN's own request" in result["reasons"][0]["reason"]
    for flags in (("--keep-all",), ("--column", "viewer=")):
        assert inspected(tmp_path, records, *flags)["requests"] == 3


def test_any_field_can_say_who_is_a_viewer(tmp_path):
    records = [{"edge": "yes", "node": 1}, {"edge": "no", "node": 1}]
    assert inspected(tmp_path, records, "--column", "viewer=edge")["requests"] == 1


@pytest.mark.parametrize(
    ("field", "logged", "location"),
    [
        ("cacheId", "del-234567, bom-345678, sin-456789", "sin-456789"),
        ("x-served-by", "cache-iad1-IAD, cache-ams-e2-AMS", "cache-ams-e2-AMS"),
        ("location", "Frankfurt, DEU", "Frankfurt, DEU"),
    ],
)
def test_of_several_tiers_the_viewers_gives_the_place(tmp_path, field, logged, location):
    assert inspected(tmp_path, [{field: logged}])["locations"] == {location: 1}


@pytest.mark.parametrize(
    ("urls", "ids"),
    [
        (["/a", "https://x.test/a", "/a"], ["/a"] * 3),
        (["https://x.test/a", "http://X.test.:80/a", "https://x.test/a"], ["https://x.test/a"] * 3),
        (["https://x.test/", "https://x.test/", "http://x.test"], ["https://x.test/"] * 3),
        (["https://x.test:443/a", "https://x.test:8443/a", "http://Y.test/a"], None),
    ],
)
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_site_has_one_spelling_and_keeps_it_if_it_is_the_only_one(tmp_path, urls, ids, jobs):
    result = inspected(tmp_path, [{"url": url} for url in urls])
    assert contents(result) == (ids or urls)
    assert dline_json("replay", tmp_path / "trace", "--jobs", jobs)["contents"] == len(
        set(ids or urls)
    )


def test_a_whole_url_beside_a_host_is_the_same_content(tmp_path):
    urls = ("/a", "https://x.test/a", "/a", "/a")
    hosts = ("x.test", "x.test", "x.test", "y.test")
    result = inspected(tmp_path, [{"url": u, "host": h} for u, h in zip(urls, hosts, strict=True)])
    assert contents(result) == ["x.test/a"] * 3 + ["y.test/a"]


def test_paths_beside_several_sites_get_a_warning_and_ids_are_never_respelled(tmp_path):
    urls = ["/a", "https://x.test/a", "https://y.test/a"]
    assert "only a path" in inspected(tmp_path, [{"url": url} for url in urls])["warnings"][0]
    ids = ["/a", "https://x.test/a", "http://x.test/a"]
    assert contents(inspected(tmp_path, [{"url": None, "content": each} for each in ids])) == ids


@pytest.mark.parametrize("names", [("cs-host", "x-host-header"), ("x-host-header", "cs(Host)")])
def test_the_viewers_site_is_preferred_to_the_distributions(tmp_path, names):
    sites = [{names[0]: f"{each}.test", names[1]: "d1.cloudfront.net"} for each in "xy"]
    assert contents(inspected(tmp_path, sites)) == ["x.test/a", "y.test/a"]


@pytest.mark.parametrize("site", ["2001:db8::{}:443", "[2001:db8::{}]:443", "192.0.2.{}:80"])
def test_a_site_may_be_an_address(tmp_path, site):
    line = ' 198.51.100.1 - - [14/Mar/2025:09:00:00 +0000] "GET /a HTTP/1.1" 200 5\n'
    path = save(tmp_path, "".join(site.format(number) + line for number in (1, 2, 1)))
    assert dline_json("inspect", path)["contents"] == 2


@pytest.mark.parametrize("real", ["x_forwarded_for", "real_ip", "ClientHost"])
def test_an_address_of_which_only_the_port_varies_is_not_the_client(tmp_path, real):
    records = [
        {"client_ip": None, "remote_addr": f"10.0.0.1:{41000 + n}", real: f"192.0.2.{n}"}
        for n in range(9)
    ]
    assert inspected(tmp_path, records)["files"][0]["columns"]["client"] == real


def test_a_names_unit_counts_and_the_objects_size_comes_first(tmp_path):
    units = {"Size (KB)": 1000, "size_mib": 2**20, "sizeGB": 10**9, "kbytes": 1000, "chunkbytes": 1}
    assert {name: size_unit(name) for name in units} == units
    assert inspected(tmp_path, [{"size_mb": 1.5}, {"size_mb": 2}])["total_bytes"] == 3_500_000
    assert inspected(tmp_path, [{"size": 7, "object_size": 100}])["total_bytes"] == 100
    lengths = [{"bytes_sent": 7, "sent_http_content_length": each} for each in ("100", "-")]
    assert inspected(tmp_path, lengths)["total_bytes"] == 107


def test_a_word_in_a_name_refuses_no_file_that_has_nothing_better(tmp_path):
    odd = [
        {"url": None, "time": None, "backend_path": f"/{n}", "time_received": START} for n in "aab"
    ]
    result = inspected(tmp_path, odd)
    assert result["guessed_columns"] == {"content": "backend_path", "time": "time_received"}
    path = save(tmp_path, json.dumps({"time": START, "node": 1, "referer_path": "/a"}))
    assert "no field is known to be the content" in refusal("inspect", path)


def test_a_parquet_column_of_any_type_can_be_left_alone_or_used(tmp_path):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    ids = arrow.array([uuid.UUID(int=n << 120).bytes for n in (200, 201, 200)], arrow.uuid())
    table = arrow.table({"time": [1, 2, 3], "url": ["/a"] * 3, "ip": ["::1"] * 3, "trace": ids})
    parquet.write_table(table, path := tmp_path / "t.parquet")
    assert dline("inspect", path).status == 0
    assert dline_json("inspect", path, "--column", "content=trace")["contents"] == 2

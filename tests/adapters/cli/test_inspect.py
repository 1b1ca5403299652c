import gzip

import pytest

from tests.support.cli import dline, dline_json, refusal
from tests.support.logs import LOGS, REQUESTS, save


def test_inspect_says_what_was_understood(tmp_path):
    path = save(tmp_path, gzip.compress(f"{LOGS['iis'].text}cut\n".encode()))
    result = dline_json("inspect", path)
    (file,) = result["files"]
    assert (file["format"], file["compression"]) == ("w3c", ["gzip"])
    assert file["columns"]["content"] == "cs-uri-stem"
    assert (result["first_time"], result["last_time"]) == (REQUESTS[0].date(), REQUESTS[-1].date())
    assert (result["contents"], result["unreadable"], result["places"]) == (5, 1, {"hash": 60})
    assert sum(result["nodes"].values()) == 60
    assert result["rows"] == [
        {"time": r.date(), "node": str(r.node), "content": r.url} for r in REQUESTS[:5]
    ]


def test_files_read_alike_are_shown_together(tmp_path):
    names = ("squid", "caddy", "squid")
    paths = [save(tmp_path, LOGS[name].text, str(index)) for index, name in enumerate(names)]
    out = dline("inspect", *paths).out
    for fact in (f"{paths[0]} and 1 more", "caddy, utf-8", "content=request.uri", "what-if"):
        assert fact in out


EDGES = "time,url,pop,extra\n" + "".join(
    f"{time},/{time % 3},{pop},x\n"
    for time, pop in enumerate(["FRA56-P2", "FRA60-C1", "FRA56-P2", "waw", 'a"\x7f\\b'])
)


def test_edge_locations_are_listed_with_their_shares(tmp_path):
    path = save(tmp_path, EDGES)
    assert dline_json("inspect", path, "--spread")["locations"]["FRA56-P2"] == 2
    out = dline("inspect", path, "--spread").out
    assert ["FRA56-P2", "2", "40.0%"] in [line.split() for line in out.splitlines()]
    assert ["unused", "extra"] in [line.split() for line in out.splitlines()]


def test_the_printed_config_places_every_request(tmp_path):
    path = save(tmp_path, EDGES.replace("pop", "where"))
    message = refusal("inspect", path, "--column", "location=where")
    assert "--print-config" in message
    assert "FRA56-P2" in message
    printed = dline("inspect", path, "--column", "location=where", "--print-config").out
    result = dline_json("inspect", path, "--config", save(tmp_path, printed, "line.toml"))
    assert (result["places"], result["nodes"]["fra"]) == ({"location": 5}, 3)


@pytest.mark.parametrize("name", ["combined", "csv-nodes"])
def test_a_log_with_no_locations_gets_a_config_too(tmp_path, name):
    path = save(tmp_path, LOGS[name].text)
    config = save(tmp_path, dline("inspect", path, "--print-config").out, "line.toml")
    assert dline_json("inspect", path, "--config", config)["requests"] == 60

"""Real caches on fixed disks."""

import json
import re

import pytest

from adapters.agent.reserve import Reserve
from adapters.caches.nginx_config import numbers_above
from adapters.demo.origin import FRESH_FOR_A_YEAR, Response
from adapters.demo.viewers import HOST
from planner import Line
from planner.disks import Disks
from tests.support.caches import bytes_on_disk, real_caches
from tests.support.cli import dline, refusal
from tests.support.planned_line import PlannedLine
from tests.support.waiting import eventually

DISK_BYTES = 3_000_000
BODY = b"x" * 20_000


@pytest.fixture(params=["nginx", "varnish"])
def scene(request):
    line = Line.uniform(1).with_disks(Disks((DISK_BYTES,), 1))
    # So little memory puts Varnish's storage in a file.
    with real_caches(request.param, line, memory_bytes=2_000_000) as scene:
        yield scene


def planned(stage, scene):
    return PlannedLine(stage, scene, "--disk", DISK_BYTES, "--tick", "100ms")


def view(line, url, **options):
    """At a pace that the agent sets, so that a slow machine changes nothing."""
    seen = line.metric(1, "answers_total")
    assert line.scene.get(1, url, **options).status == 200
    eventually(lambda: line.metric(1, "answers_total") > seen)
    assert bytes_on_disk(line.real.sites[1]) <= DISK_BYTES


def test_a_full_disk_is_normal_and_keeps_what_is_popular_through_a_scan(stage, scene):
    line, hot = planned(stage, scene), [scene.url(Response(BODY * 4)) for _ in range(5)]
    for number in range(75):
        for url in hot if number < 25 else ():
            scene.get(1, url)
        view(line, scene.url(Response(BODY * 4)))
    kept = {content for content, _ in line.await_match(refilling=True)}
    assert kept >= {HOST + url for url in hot}
    assert {scene.origin.requests[url] for url in hot} == {1}
    assert 0.4 * DISK_BYTES < line.metric(1, "disk_taken_bytes") < line.metric(1, "disk_bytes")
    assert line.daemon.metric("dline_disk_room_bytes") < DISK_BYTES
    assert line.metric(1, "drops_total", cause="disk") == 0
    assert line.real.sites[1].home.storage.exists() == (line.real.kind == "varnish")

    huge = scene.url(Response(BODY * 160))
    for _ in range(2):
        view(line, huge)
    assert scene.origin.requests[huge] >= 2
    assert line.held() >= {(HOST + url, 1) for url in hot}


@pytest.mark.parametrize("scene", ["nginx"], indirect=True)
def test_unknown_copies_go_first_but_only_when_room_is_needed(stage, scene):
    line = planned(stage, scene)
    line.real.agents[1].stop()
    unknown = {(content, 1) for content in scene.fill_unlogged(1, 10, Response(BODY * 4))}
    line.real.agents[1].start()
    line.ready()
    eventually(lambda: line.metric(1, "drift_copies", kind="unplanned") == 10)
    held = line.metric(1, "byte_seconds_total")
    eventually(lambda: line.metric(1, "byte_seconds_total") > held + 2 * 10 * len(BODY) * 4)
    assert line.metric(1, "drops_total") == 0
    while not line.metric(1, "drops_total", cause="room"):
        view(line, scene.url(Response(BODY * 4)))
    assert unknown - line.held()


@pytest.mark.parametrize("scene", ["nginx"], indirect=True)
def test_variants_count_and_the_disk_holds_without_a_planner(stage, scene):
    line = planned(stage, scene)
    line.daemon.kill()
    varied = Response(BODY * 5, {**FRESH_FOR_A_YEAR, "Vary": "Accept-Language"})
    for url in [scene.url(varied) for _ in range(12)]:
        for language in ("de", "en", "fr", "pl"):
            view(line, url, headers={"Accept-Language": language})
    assert bytes_on_disk(line.real.sites[1]) > DISK_BYTES / 2


def test_varnishs_storage_follows_the_disk(tmp_path):
    def configured(*flags):
        nodes = '[[node]]\ndisk = "2TB"\n[[node]]\ndisk = "500MB"\n'
        (tmp_path / "c.toml").write_text(f'origin = "o.test"\n{nodes}')
        return "cache-config", "--config", tmp_path / "c.toml", "--cache-dir", tmp_path, *flags

    nodes = json.loads(dline(*configured("--cache", "varnish", "--json")).out)["nodes"]
    assert f"file,{tmp_path}/1/storage,2000000000000" in nodes[0]["commands"][0]
    assert "malloc,500000000" in nodes[1]["commands"][0]
    assert "at least 1MiB" in refusal(*configured("--cache", "varnish", "--disk", "10kB"))
    assert dline(*configured()).err.count("only --min-free limits it") == 1


@pytest.mark.parametrize("limit", [9, 10, 95, 199, 2_850, 9_999])
def test_nginxs_pattern_for_larger_numbers_is_exact(limit):
    pattern = re.compile(numbers_above(limit))
    assert [n for n in range(12_000) if pattern.fullmatch(str(n))] == [*range(limit + 1, 12_000)]


def test_the_reserve_follows_the_traffic_within_its_bounds():
    reserve, disk = Reserve(0), 1_000_000
    for tenth in range(3_000):
        reserve.note(500, tenth / 10)
    assert reserve.free_bytes(disk) == disk // 100
    assert reserve.passing_bytes(disk, 2) == pytest.approx(1.5 * 2 * 5_000, rel=0.01)
    reserve.note(100_000, 301)
    assert reserve.free_bytes(disk) == 100_000
    reserve.note(10**9, 302)
    assert (reserve.free_bytes(disk), reserve.passing_bytes(disk, 2)) == (disk // 4, disk // 4)

"""`dline demo --caches`. The benchmarks hold it to closer figures, over longer runs."""

import os

import pytest

from adapters.demo.real_view import real_facts
from tests.support.caches import needs
from tests.support.cli import refusal

LINE = ("--nodes", 2, "--hop-cost", 10, "--tick", "500ms", "--workload", "zipf", "--metrics", "off")


@pytest.mark.parametrize("kind", ["nginx", "varnish"])
def test_real_caches_follow_the_plan_and_leave_nothing_behind(stage, kind):
    needs(kind)
    flags = ("--caches", kind, "--policy", "adaptive", "--duration", "4s", "--json")
    demo = stage.dline("demo", *LINE, *flags, "--versus-ttl", "9s")
    result = demo.result()
    real, planned = result["real_cost"], result["cost"]
    assert (result["failed"], result["violations"], result["requests"] > 300) == (0, 0, True)
    assert real["total"] == real["storage"] + real["transfer"]
    assert real["transfer"] == pytest.approx(planned["transfer"], rel=0.15)
    assert 0 < planned["storage"] < real["storage"]
    assert not os.path.exists(demo.log.partition(", in ")[2].split()[0])
    [rival] = result["alone"]
    assert rival["real_cost"]["storage"] > real["storage"]
    for line in (result, rival):
        copy_ticks = line["real_volume"]["byte_ticks"] / 10_000
        assert copy_ticks == pytest.approx(line["real_cost"]["storage"], rel=0.3)
    saving = 1 - real["total"] / rival["real_cost"]["total"]
    assert dict(real_facts(result, ""))["saving"].startswith(f"{saving:.1%}")


def test_a_tree_of_real_caches_runs_beside_one_with_a_ttl_for_each_tier(stage):
    needs("nginx")
    flags = ("--caches", "nginx", "--tiers", "1,2", "--duration", "2s", "--versus-ttl", "9s,3s")
    result = stage.dline("demo", *LINE[2:], *flags, "--json").result()
    assert (result["policy"], result["failed"], result["violations"]) == ("adaptive", 0, 0)
    assert list(result["shadows"]) == ["subtree", "origin", "ttl"]
    assert result["real_cost"]["transfer"] == pytest.approx(result["cost"]["transfer"], rel=0.15)
    assert "alone, TTL 9s,3s" in dict(real_facts(result, ""))


def test_the_real_bill_does_not_come_from_the_plan(stage):
    needs("nginx")
    flags = ("--caches", "nginx", "--watch-only", "--policy", "origin", "--contents", 1)
    result = stage.dline("demo", *LINE, *flags, "--duration", "1500ms", "--json").result()
    assert (result["cost"]["storage"], result["real_cost"]["storage"] > 0) == (0, True)
    assert 20 <= result["real_cost"]["transfer"] < result["cost"]["transfer"]


def test_flags_that_need_real_caches_say_so():
    assert "need --caches" in refusal("demo", "--watch-only")
    assert "whole seconds" in refusal("demo", "--caches", "nginx", "--versus-ttl", "1.5s")

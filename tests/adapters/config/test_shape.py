"""Parents in the config file, and --tiers."""

import tomllib

import pytest

from tests.support.cli import dline, dline_json, refusal
from tests.support.tree_files import LINKS, write_tree


@pytest.fixture
def trace(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("time,content,node\n0,a,4\n0,a,6\n")
    return path


def config(tmp_path, text):
    (tmp_path / "c.toml").write_text(text)
    return "--config", tmp_path / "c.toml"


def transfer(*arguments):
    return dline_json("replay", *arguments, "--policy", "origin")["cost"]["transfer"]


def test_a_node_hangs_from_its_parent_and_by_default_from_the_one_before(tmp_path, trace):
    assert transfer(trace, "--config", write_tree(tmp_path / "c.toml")) == 3 + 2
    assert transfer(trace, *config(tmp_path, "[[node]]\n" * 6)) == 6
    two_lines = "[[node]]\n" * 4 + '[[node]]\nparent = "origin"\nlength = 7\n[[node]]\n'
    assert transfer(trace, *config(tmp_path, two_lines)) == 4 + 8


@pytest.mark.parametrize(
    ("links", "cause"),
    [
        (
            {**LINKS, "w2": "wset"},
            "the parent 'wset' of node 'w2' is unknown: did you mean 'west'?",
        ),
        ({**LINKS, "w2": "Origin"}, "did you mean 'origin'?"),
        ({**LINKS, "w2": ""}, "is unknown: name a node"),
        ({**LINKS, "w2": "east"}, "the parent 'east' of node 'w2' comes later in the file"),
        ({**LINKS, "w2": "w2"}, "is that node itself"),
        ({"a": "origin", "origin": "a", "b": "origin"}, "could be the origin or node 2"),
    ],
)
@pytest.mark.parametrize("command", ["replay", "cache-config"])
def test_a_bad_parent_is_named(tmp_path, trace, command, links, cause):
    path = write_tree(tmp_path / "c.toml", links, origin="http://127.0.0.1:1", cache_dir="/tmp/x")
    assert cause in refusal(command, *[trace] * (command == "replay"), "--config", path)


def test_a_parent_is_text(tmp_path, trace):
    text = "[[node]]\n[[node]]\nparent = 1\n"
    assert "parent of node 2 must be a name" in refusal("replay", trace, *config(tmp_path, text))


def test_tiers_come_from_a_flag_or_a_key_and_a_flag_beats_the_file(tmp_path, trace):
    assert transfer(trace, "--tiers", "1,2,4") == 3 + 2
    for value in ('"1, 2, 4"', "[1, 2, 4]"):
        assert transfer(trace, *config(tmp_path, f"tiers = {value}")) == 5
        assert transfer(trace, *config(tmp_path, f"tiers = {value}"), "--nodes", 6) == 6
    assert transfer(trace, *config(tmp_path, "nodes = 8"), "--tiers", "1,5") == 3
    assert transfer(trace, "--config", write_tree(tmp_path / "c.toml"), "--tiers", "6") == 2


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--tiers", "1,x"), "is not the caches in each tier"),
        (("--tiers", "1,0"), "from 1 to 16384, not 0"),
        (("--tiers", "1,2", "--tiers", "2"), "give --tiers once"),
        (("--tiers", "4,2"), "a tier of 2 cannot follow one of 4"),
        (("--tiers", "1,16384"), "not 16385"),
        (("--tiers", "1,8", "--nodes", 8), "--tiers makes 9 nodes, but --nodes is 8"),
        (("--tiers", "1,8", "--policy", "dline"), "needs a line"),
    ],
)
def test_bad_tiers_are_refused(trace, flags, cause):
    assert cause in refusal("replay", trace, *flags)


def test_tiers_that_contradict_the_files_nodes_are_refused(tmp_path, trace):
    path = write_tree(tmp_path / "c.toml", tiers="1,5")
    assert "tiers are not those of its nodes" in refusal("replay", trace, "--config", path)


def test_the_default_policy_follows_the_shape(trace):
    policies = [
        dline_json("replay", trace, "--tiers", t)["policy"] for t in ("1,5", "1," * 5 + "1")
    ]
    assert policies == ["adaptive", "dline"]
    assert "the adversary is from the paper and needs a line" in refusal(
        "adversary", "--tiers", "2"
    )


def test_hashed_and_sampled_viewers_go_to_the_leaves(tmp_path):
    tree, log = ("--config", write_tree(tmp_path / "c.toml")), tmp_path / "log.csv"
    log.write_text("time,content,client\n" + "".join(f"{n},a,10.0.0.{n}\n" for n in range(99)))
    assert list(dline_json("inspect", log, *tree)["nodes"]) == ["w1", "w2", "e1"]
    dline("sample", tmp_path / "s.csv", "--requests", 200, *tree)
    assert list(dline_json("inspect", tmp_path / "s.csv", *tree)["nodes"]) == ["w1", "w2", "e1"]


def test_inspect_proposes_a_shield_with_an_edge_for_each_location(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("time,content,location\n1,a,FRA56-P2\n2,a,AMS1\n3,a,FRA60\n4,a,Shield\n")
    text = dline("inspect", log, "--print-config").out
    nodes = [(node["name"], node["parent"]) for node in tomllib.loads(text)["node"]]
    top = nodes[0][0]
    assert nodes == [(top, "origin"), ("fra", top), ("ams", top), ("shield", top)]
    placed = dline_json("inspect", log, *config(tmp_path, text))["nodes"]
    assert placed == {"fra": 2, "ams": 1, "shield": 1}


def test_inspect_keeps_the_order_and_any_given_shape_of_numbered_nodes(trace):
    for flags, expected in (
        ((), [None] * 6),
        (("--tiers", "2,4"), ["origin"] * 2 + ["node1"] * 2 + ["node2"] * 2),
    ):
        nodes = tomllib.loads(dline("inspect", trace, "--print-config", *flags).out)["node"]
        assert [node.get("parent") for node in nodes] == expected

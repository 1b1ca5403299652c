"""How disks are given."""

import pytest

from tests.support.cli import dline_json, refusal

NODES = '[[node]]\nname = "a"\ndisk = "2 GiB"\n[[node]]\nname = "b"\n'


@pytest.fixture
def arguments(tmp_path):
    (tmp_path / "t.csv").write_text("time,content,node,size\n0,x,2,10\n1,x,2,10\n")

    def compare(config, *flags):
        (tmp_path / "c.toml").write_text(config)
        return "compare", tmp_path / "t.csv", "--config", tmp_path / "c.toml", *flags

    return compare


@pytest.mark.parametrize(
    ("config", "flags", "sizes"),
    [
        (f'disk = "1TB"\n{NODES}', (), [2**31, 10**12]),
        (f'disk = "1TB"\n{NODES}', ("--disk", "5MB"), [5_000_000] * 2),
        (NODES, ("--hop-cost", 10), [2**31, 0]),
        ("", ("--tiers", "1,2", "--disk", "2TB, 500GB"), [2 * 10**12, *[5 * 10**11] * 2]),
        (NODES, ("--disk", "none"), None),
        (NODES, ("--nodes", 3), None),
    ],
)
def test_the_flag_beats_the_nodes_and_the_key_stands_in_for_them(arguments, config, flags, sizes):
    assert dline_json(*arguments(config, *flags)).get("disks", {}).get("sizes") == sizes


@pytest.mark.parametrize(
    ("config", "flags", "cause"),
    [
        (NODES, (), "node 'b' has no disk"),
        (NODES, ("--transfer-price", 0.02), "node 'b' has no disk"),
        ("", ("--transfer-price", 0.02), "needs --storage-price too"),
        (
            "",
            ("--storage-price", 0, "--transfer-price", 0.02),
            "unless the caches have a fixed --disk",
        ),
        ("", ("--disk", "1,5TB"), "needs a unit for each tier"),
        ("", ("--disk", "0"), "--disk: '0' must be from 1 byte"),
        ("[[node]]\ndisk = 1.5", (), "the disk of node 1: '1.5' is not a whole number of bytes"),
        ("[[node]]\ndisk = true", (), "the disk of node 1: 'True' is not a size"),
        ("", ("--disk", "1GB", "--policy", "ttl"), "ttl cannot keep to fixed disks"),
        ("", ("--disk", "1GB", "--policy", "lru-tuned"), "lru-tuned cannot keep to fixed disks"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(arguments, config, flags, cause):
    assert cause in refusal(*arguments(config, *flags))


def test_no_command_ignores_the_disks(arguments):
    trace = arguments("")[1]
    for command in (("replay", trace, "--policy", "lce"), ("optimum", trace), ("adversary",)):
        assert "--disk none" in refusal(*command, "--disk", "1GB")
    assert "--disk none" in refusal("run", "--disk", "1GB", "--shadow", "dline")

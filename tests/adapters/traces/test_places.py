from zlib import crc32

import pytest

from adapters.basics.errors import UserError
from adapters.config.file import Config, NodeConfig
from tests.support.logs import LOGS, read, save

CONFIG = Config(
    nodes=(
        NodeConfig("fra", locations=("AMS",), networks=("192.0.2.0/24", "2001:db8::/32")),
        NodeConfig("Łódź", locations=("FRA56-P2",), networks=("192.0.2.128/25",)),
        NodeConfig("waw", locations=("fra60",)),
    )
)


def nodes(folder, header, *places, encoding="utf-8", **options):
    text = f"time,content,{header}\n" + "".join(f"0,a,{place}\n" for place in places)
    rows, summary = read(save(folder, text.encode(encoding)), config=CONFIG, **options)
    return [row[2] for row in rows], summary


def test_a_node_is_a_number_or_a_name(tmp_path):
    found, summary = nodes(tmp_path, "node", "fra", " WAW ", 2, "3.0", "01", "Łódź", 0, 4, "x", 1.5)
    assert found == [1, 3, 2, 3, 1, 2]
    assert (summary.places, summary.unreadable) == ({"node": 6}, 4)


def test_a_name_is_known_in_a_legacy_code_page(tmp_path):
    assert nodes(tmp_path, "node", "Łódź", encoding="cp1250")[0] == [2]


def test_the_most_exact_location_wins(tmp_path):
    places = "FRA56-P2", "FRA60-C1", "FRA2-P1", "ams", "cache-waw4020-WAW"
    found, summary = nodes(tmp_path, "edge_location", *places)
    assert (found, summary.places) == ([2, 3, 1, 1, 3], {"location": 5})


def test_the_narrowest_network_wins(tmp_path):
    clients = "192.0.2.1", "192.0.2.200:443", "[2001:db8::7]:80", "::ffff:192.0.2.129"
    found, summary = nodes(tmp_path, "client_ip", *clients)
    assert (found, summary.places) == ([1, 2, 1, 2], {"network": 4})


def test_each_request_takes_the_first_method_that_works(tmp_path):
    rows = "3,AMS,192.0.2.200", ",AMS,192.0.2.200", ",NRT,192.0.2.200", ",NRT,host"
    found, summary = nodes(tmp_path, "node,pop,client", *rows)
    assert found == [3, 1, 2, 1 + crc32(b"host") % 3]
    assert summary.places == {"node": 1, "location": 1, "network": 1, "hash": 1}
    assert "line 5: 'NRT'" in summary.warnings()[0]

    found, summary = nodes(tmp_path, "node,pop,client", *rows, place="location")
    assert (found, summary.skipped, summary.unreadable) == ([1, 1], 2, 0)


def test_fastlys_syslog_host_is_a_location(tmp_path):
    text = LOGS["fastly-syslog"].text.replace("fastly_server", "other")
    assert read(save(tmp_path, text), config=CONFIG)[1].places == {"location": 60}


def test_a_trace_with_no_place_needs_the_flag(tmp_path):
    for header, place in (("size", 1), ("pop", "NRT")):
        with pytest.raises(UserError, match="--spread"):
            nodes(tmp_path, header, place)
    found, _ = nodes(tmp_path, "size", *[1] * 900, spread=True)
    assert all(240 < found.count(node) < 360 for node in (1, 2, 3))


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (NodeConfig("b", networks=("10.0.0/8",)), "not a network"),
        (NodeConfig("b", locations=("ams",)), "both node 1 and node 2"),
    ],
)
def test_a_bad_map_is_refused(tmp_path, second, cause):
    with pytest.raises(UserError, match=cause):
        read(save(tmp_path, LOGS["csv"].text), config=Config(nodes=(CONFIG.nodes[0], second)))

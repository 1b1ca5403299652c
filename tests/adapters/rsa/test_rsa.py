import gzip
import random
from xml.etree import ElementTree

import pytest

from tests.support.cli import dline, dline_json, refusal
from tests.support.trees import checked_length

POINTS = [(4, 1), (1.5, 2), (3.25, 2), (7, 6.5)]
PLAIN = "x,y\n4,1\n1.5,2\n3.25,2\n7,6.5\n"
SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "points.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def table(points):
    return "x,y\n" + "".join(f"{x!r},{y!r}\n" for x, y in points)


def test_the_json_holds_a_legal_tree_and_its_ratio_to_the_bound(saved):
    rng = random.Random(0)
    points = [(rng.random(), index / 300) for index in range(300)]
    result = dline_json("rsa", saved(table(points)))
    assert len(result["segments"]) > 10_000  # So it is written in several pieces.
    assert result["length"] == pytest.approx(float(checked_length(points, result["segments"])))
    assert result["points"] == 300
    assert result["ratio"] == result["length"] / result["lower_bound"] > 1
    assert type(result["segments"][-1][4]) is int


def test_the_text_gives_the_figures(saved):
    assert dline("rsa", saved("x,y\n3,4.5\n")).out.split() == (
        ["points", "1", "segments", "2", "length", "7.5", "lower", "bound", "7.5", "ratio", "1.00"]
    )


@pytest.mark.parametrize("content", ["x,y\n", "x,y\n0,0\n"])
def test_nothing_to_connect_is_an_empty_tree(saved, content):
    result = dline_json("rsa", saved(content))
    assert (result["length"], result["ratio"], result["segments"]) == (0, 1, [])


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(PLAIN.encode()),
        "Pins\n\nname;Y;X\na;1;4\nb;2;1,5\n;;\nc;2;3,25\nd;6,5;7",
    ],
    ids=["utf-16", "gzip", "spreadsheet"],
)
def test_points_are_read_as_people_save_them(saved, content):
    assert dline_json("rsa", saved(content)) == dline_json("rsa", saved(PLAIN))


def test_sort_orders_by_y_and_keeps_the_order_of_ties(saved):
    shuffled = table([POINTS[3], POINTS[2], POINTS[0], POINTS[1]])
    ordered = table([POINTS[0], POINTS[2], POINTS[1], POINTS[3]])
    assert dline_json("rsa", saved(shuffled), "--sort") == dline_json("rsa", saved(ordered))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("-1,9", "x must be a finite number, 0 or more, not -1.0"),
        ("1,1e999", "y must be a finite number"),
        ("nan,9", "'nan' is not a number"),
        ("1,inf", "'inf' is not a number"),
        ("1,2", "y = 2.0 is below the previous point's 6.5; --sort orders the points"),
    ],
)
def test_a_bad_point_is_refused_with_its_line(saved, row, cause):
    assert f"points.csv: line 7: {cause}" in refusal("rsa", saved(f"{PLAIN}\n{row}\n"))


def test_the_limits_are_named(saved):
    assert "line 4098: more points than the limit of 4,096" in refusal(
        "rsa", saved(table([(1, 1)] * 5000))
    )
    assert "scale the points down" in refusal("rsa", saved("x,y\n1e308,1e308\n"))


def test_the_svg_has_the_tree_and_every_point(saved, tmp_path):
    assert dline_json("rsa", saved(PLAIN), "--plot", tmp_path / "tree.svg")["points"] == 4
    groups = {g.get("id"): g for g in ElementTree.parse(tmp_path / "tree.svg").iter(f"{SVG}g")}
    assert len(list(groups["points"].iter(f"{SVG}use"))) == 4
    assert groups["tree"].find(f"{SVG}path").get("d").count("L") >= 4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("points", [POINTS, [], [(0, 5)], [(5e-324, 1.7e308)]])
def test_a_png_is_drawn_at_any_scale(saved, tmp_path, points):
    assert dline("rsa", saved(table(points)), "--plot", tmp_path / "tree.PNG").status == 0
    assert (tmp_path / "tree.PNG").read_bytes().startswith(b"\x89PNG")


def test_a_failed_run_leaves_an_earlier_plot_alone(saved, tmp_path):
    plot = tmp_path / "tree.svg"
    plot.write_text("earlier")
    refusal("rsa", saved("x,y\n1e308,1e308\n"), "--plot", plot)
    assert plot.read_text() == "earlier"


def test_a_plot_that_cannot_be_written_is_refused(saved, tmp_path):
    assert ".svg or .png" in refusal("rsa", saved(PLAIN), "--plot", tmp_path / "tree.pdf")
    assert "cannot write" in refusal("rsa", saved(PLAIN), "--plot", tmp_path / "no" / "tree.svg")

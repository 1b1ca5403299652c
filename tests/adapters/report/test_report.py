import html
import json
import re
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from tests.support.cli import dline, dline_json
from tests.support.offline import churning_trace, random_trace, write_trace

AWKWARD = r"</td><script>alert(1)</script> $\frac{$ &amp; $content 日本語"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.texts.append(data)


def test_the_page_stands_alone_and_has_every_figure(tmp_path):
    trace, report = write_trace(tmp_path / "t.csv", random_trace(1)), tmp_path / "report.html"
    result = dline_json("compare", trace, "--hop-cost", 9, "--report", report)
    assert result == dline_json("compare", trace, "--hop-cost", 9)
    page = Page(report)
    assert (page.tags.count("svg"), page.tags.count("table")) == (
        2 + len(result["policies"]) + 4,
        2,
    )
    assert all(link.startswith("#") for link in page.links)
    totals = {f"{cost['total']:,}" for cost in result["policies"].values()}
    assert totals | {"square (not online)", "offline plan", "c0"} <= set(page.texts)


def test_content_ids_and_node_names_stay_text(tmp_path):
    trace = write_trace(tmp_path / "<b>.csv", [(0, AWKWARD, 1), (1, AWKWARD, 2), (1, "a", 1)])
    config = tmp_path / "line.toml"
    config.write_text("[[node]]\nname = '$\\x$'\n[[node]]\nname = '<i>'\n")
    report, diagram = tmp_path / "report.html", tmp_path / "diagram.svg"
    outputs = ("--report", report, "--diagram", diagram, "--content", AWKWARD)
    result = dline("compare", trace, "--config", config, "--policy", "ttl", *outputs)
    assert (result.status, result.err) == (0, "")
    page = Page(report)
    assert not {"script", "b", "i"} & set(page.tags)
    assert page.texts.count(AWKWARD) == 2
    assert {"$\\x$", "<i>"} <= set(page.texts)
    assert AWKWARD in ElementTree.parse(diagram).getroot().itertext()


def test_a_single_request_can_be_drawn(tmp_path):
    trace, diagram = write_trace(tmp_path / "t.csv", [(5, "a", 1)]), tmp_path / "diagram.PNG"
    outputs = ("--report", tmp_path / "report.html", "--diagram", diagram)
    result = dline("compare", trace, "--hop-cost", 1, "--policy", "square", *outputs)
    assert (result.status, result.err) == (0, "")
    assert diagram.read_bytes().startswith(b"\x89PNG")
    assert "All of these need hindsight." in Page(tmp_path / "report.html").texts


@pytest.fixture(scope="module")
def priced_report(tmp_path_factory):
    """Of an estimate in money, with purges and a long content id: the page with the most on it."""
    folder = tmp_path_factory.mktemp("report")
    rows = [(60 * tick, content + "x" * 90, *rest) for tick, content, *rest in churning_trace(1)]
    trace, report = write_trace(folder / "t.csv", rows), folder / "report.html"
    flags = ("--tick", "1m", "--storage-price", 61, "--transfer-price", 0.02, "--purges")
    more = ("--capacity", "1MB", "--estimate", 0.8, "--report", report)
    return dline_json("compare", trace, *flags, *more), report


def test_the_page_opens_with_the_answer(priced_report):
    result, report = priced_report
    opening = " ".join(Page(report).texts).partition("Side by side")[0]
    for words in ("Use ", " a month", "than no caching", "The disk for each node", "an estimate"):
        assert words in opening
    assert all(caveat in opening for caveat in result["answer"]["caveats"])


def test_the_page_has_the_config_for_each_partition(tmp_path):
    trace, report = write_trace(tmp_path / "t.csv", random_trace(1)), tmp_path / "report.html"
    flags = ("--hop-cost", 1, "--policy", "adaptive", "--partitions", 5, "--report", report)
    config, texts = dline_json("compare", trace, *flags)["answer"]["config"], Page(report).texts
    assert 'policy = "adaptive"' in config
    assert config in texts
    assert "--state state-4 --partition 4/5" in "".join(texts)


MEASURE = """<script>
onload = () => document.body.textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => ({
    width: page.documentElement.scrollWidth,
    answerTop: page.querySelector(".answer").getBoundingClientRect().top,
    chartScales: [...page.querySelectorAll("svg")].map(
      (chart) => chart.getBoundingClientRect().width / chart.viewBox.baseVal.width),
  })));
</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_a_browser_shows_the_page_within_its_width_and_prints_it(priced_report, tmp_path):
    def chromium(*arguments):
        quiet = ("--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking")
        command = ["chromium", *quiet, f"--user-data-dir={tmp_path / 'profile'}", *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    report, frames, widths = priced_report[1], tmp_path / "frames.html", (390, 700, 900, 1200)
    page = html.escape(report.read_text(encoding="utf-8"))
    tags = (f'<iframe width={width} height=20000 srcdoc="{page}"></iframe>' for width in widths)
    frames.write_text(f"<meta charset=utf-8>{MEASURE}{''.join(tags)}", encoding="utf-8")
    shown = json.loads(re.search("<body>(.*)</body>", chromium("--dump-dom", frames.as_uri()))[1])
    for width, seen in zip(widths, shown, strict=True):
        assert seen["width"] == width
        assert 0 < seen["answerTop"] < 200
        assert min(seen["chartScales"]) > 0.9  # The charts' letters stay 9 px high or more.
    chromium(f"--print-to-pdf={tmp_path / 'report.pdf'}", report.as_uri())
    pages = re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())
    assert 2 <= len(pages) <= 7

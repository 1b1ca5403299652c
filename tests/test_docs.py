"""The docs' examples run, and their links lead somewhere."""

import re

import pytest

import planner
from adapters.protocol.events import REASONS
from tests.support.cli import dline_json
from tests.support.shared import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(name):
    return (ROOT / "docs" / name).read_text()


def block(name, language):
    return re.search(rf"```{language}\n(.*?)```", text(name), re.DOTALL)[1]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if page.name not in PAGES[0].read_text()] == []


def test_the_library_page_runs_and_names_the_whole_public_face():
    exec(block("library.md", "python"), {})
    assert [name for name in planner.__all__ if name not in text("library.md")] == []


def test_the_example_config_works(tmp_path):
    (tmp_path / "c.toml").write_text(block("configuration.md", "toml"))
    (tmp_path / "t.csv").write_text("time,content,node\n0,a,waw\n")
    result = dline_json("replay", tmp_path / "t.csv", "--config", tmp_path / "c.toml")
    assert (result["policy"], result["cost"]["total"]) == ("adaptive", 2400)


def test_every_reason_for_a_refusal_is_explained():
    assert [reason for reason in REASONS if f"`{reason}`" not in text("operations.md")] == []

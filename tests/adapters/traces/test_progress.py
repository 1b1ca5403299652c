import sys

import pytest

from adapters.traces.progress import progress_bar
from tests.support.logs import CSV, read, save


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_bar_is_drawn_and_erased_only_on_a_terminal(tmp_path, monkeypatch, capsys, is_terminal):
    monkeypatch.setattr("adapters.traces.progress.QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    read(save(tmp_path, CSV))
    drawn = capsys.readouterr().err
    if is_terminal:
        assert f"reading [{'#' * 30}] 100%" in drawn
        assert drawn.endswith("\r\x1b[K")
    else:
        assert drawn == ""


def test_plain_lines_stand_in_for_the_bar_if_asked(monkeypatch, capsys):
    monkeypatch.setattr("adapters.traces.progress.PLAIN_LINE_SECONDS", 0)
    with progress_bar("reading", always=True) as show:
        show(0.4)
    assert capsys.readouterr().err == "dline: reading 40%\n"

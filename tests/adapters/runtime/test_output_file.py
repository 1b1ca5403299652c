import pytest

from adapters.basics.errors import UserError
from adapters.runtime.output_file import output_file


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "out"
    path.write_text("old")

    def write():
        with output_file(path) as file:
            file.write(b"new")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write()
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_a_file_that_an_input_directory_holds_or_links_to_is_refused(tmp_path):
    (folder := tmp_path / "logs/old").mkdir(parents=True)
    inside, linked, apart = folder / "a.log", tmp_path / "b.log", tmp_path / "out"
    for path in (inside, linked, apart):
        path.write_text("old")
    (folder / "current").symlink_to(linked)
    (folder / "broken").symlink_to(tmp_path / "gone")
    for path in (inside, linked):
        with pytest.raises(UserError, match="also an input"), output_file(path, [folder.parent]):
            pass
    with output_file(apart, [folder.parent]) as file:
        file.write(b"new")
    assert [path.read_text() for path in (inside, linked, apart)] == ["old", "old", "new"]


def test_a_link_stays_a_link_and_the_mode_is_kept(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(mode=0o600)
    link.symlink_to(target)
    with output_file(link) as file:
        file.write(b"new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)

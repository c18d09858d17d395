import os

import pytest

from geord.errors import GeordError
from geord.io.write import atomic_path


def write(target, text, then=None):
    with atomic_path(target) as path:
        path.write_text(text)
        if then:
            raise then


def test_the_target_changes_only_at_the_end(tmp_path):
    target = tmp_path / "report.html"
    target.write_text("old")
    target.chmod(0o640)
    with atomic_path(target) as path:
        assert (path.parent, path.suffix, path.exists()) == (tmp_path.resolve(), ".html", False)
        path.write_text("new")
        assert target.read_text() == "old"
    assert target.read_text() == "new"
    assert target.stat().st_mode & 0o777 == 0o640
    assert list(tmp_path.iterdir()) == [target]


@pytest.mark.parametrize("failure", [ValueError, KeyboardInterrupt])
def test_a_failure_leaves_the_old_file_and_no_litter(tmp_path, failure):
    target = tmp_path / "out.csv"
    target.write_text("old")
    with pytest.raises(failure):
        write(target, "half", then=failure)
    assert target.read_text() == "old"
    assert list(tmp_path.iterdir()) == [target]


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link.csv").symlink_to(tmp_path / "real.csv")
    write(tmp_path / "link.csv", "new")
    assert (tmp_path / "link.csv").is_symlink()
    assert (tmp_path / "real.csv").read_text() == "new"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent/out.csv", "there is no folder"),
        (".", "names a folder"),
        ("new/", "names a folder"),
        ("pipe", "not an ordinary file"),
        ("x" * 300, "name too long"),
    ],
)
def test_unwritable_targets(tmp_path, name, message):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(GeordError, match=message):
        write(f"{tmp_path}/{name}", "text")
    assert [path.name for path in tmp_path.iterdir()] == ["pipe"]


def test_a_read_only_file_is_kept(tmp_path, monkeypatch):
    (tmp_path / "out.csv").write_text("old")
    # Permission bits do not bind root, so the answer is supplied.
    monkeypatch.setattr(os, "access", lambda path, mode: os.path.isdir(path))
    with pytest.raises(GeordError, match="it is read-only"):
        write(tmp_path / "out.csv", "new")

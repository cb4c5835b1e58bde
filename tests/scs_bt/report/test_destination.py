import errno
import os

import pytest

import scs_bt
from scs_bt._report.destination import SIGNATURE, check_destination, write_report
from tests.scs_bt.report import runs


@pytest.mark.parametrize("run", [runs.one_asset_set, runs.one_asset_one_trade, runs.named_sweep])
def test_another_file_is_overwritten_only_with_force(tmp_path, run):
    path = tmp_path / "mine.html"
    path.write_text("<!DOCTYPE html><p>My notes on an scs_bt report")
    with pytest.raises(scs_bt.OptionError, match="not an scs_bt report"):
        run().report(path)
    assert path.read_text() == "<!DOCTYPE html><p>My notes on an scs_bt report"
    assert run().report(str(path), force=True) == path
    assert path.read_text(encoding="utf-8").startswith(SIGNATURE)


def test_an_earlier_report_is_replaced_and_keeps_its_permissions(tmp_path):
    path = runs.one_asset_set().report(tmp_path / "new" / "folder" / "report.html")
    path.chmod(0o640)
    write_report(path, False, "later")
    assert path.read_text() == "later"
    assert path.stat().st_mode & 0o777 == 0o640
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("content", [b"", b"\xff\xfe\x00binary", SIGNATURE[:-5].encode()])
def test_files_that_are_not_reports(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(scs_bt.OptionError, match="force=True"):
        check_destination(tmp_path / "file", False)


def test_checking_creates_nothing(tmp_path):
    assert check_destination(tmp_path / "a" / "b.html", False) == tmp_path / "a" / "b.html"
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("", "is a folder"),
        ("absent/", "is a folder"),
        ("file/report.html", "cannot be written"),
        ("x" * 300, "cannot be written"),
        ("loop", "cannot be written"),
        ("pipe", "not an ordinary file"),
    ],
)
def test_unusable_places_are_refused_even_with_force(tmp_path, name, message):
    (tmp_path / "file").touch()
    (tmp_path / "loop").symlink_to("loop")
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(scs_bt.ScsError, match=message):
        check_destination(f"{tmp_path}/{name}", True)


@pytest.mark.parametrize(("path", "force"), [(None, False), (1, False), ("", True), ("a", "no")])
def test_bad_arguments(path, force):
    with pytest.raises(scs_bt.OptionError, match=r"needs a file name|True or False"):
        check_destination(path, force)


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "latest.html").symlink_to("dated.html")
    write_report(tmp_path / "latest.html", False, "text")
    assert (tmp_path / "latest.html").is_symlink()
    assert (tmp_path / "dated.html").read_text() == "text"


@pytest.mark.parametrize(
    ("failure", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left"), scs_bt.ScsError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_write_leaves_the_earlier_report(tmp_path, monkeypatch, failure, raised):
    path = write_report(tmp_path / "report.html", False, SIGNATURE + "earlier")

    def fail(descriptor):
        raise failure

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        write_report(path, False, SIGNATURE + "later")
    assert path.read_text() == SIGNATURE + "earlier"
    assert list(tmp_path.iterdir()) == [path]

import pytest

from tests.scs_bt.storage.runs import run


@pytest.fixture(autouse=True)
def sets_computed(tmp_path_factory, monkeypatch):
    """Call it for the number of sets computed since the last call."""
    marks = tmp_path_factory.mktemp("marks") / "marks"
    marks.touch()
    monkeypatch.setenv("MARKS", str(marks))

    def count():
        found = marks.stat().st_size
        marks.write_bytes(b"")
        return found

    return count


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "run"


@pytest.fixture
def interrupted(monkeypatch, sets_computed):
    """Run until Ctrl-C comes, after so many sets."""

    def run_until(sets, *arguments, **options):
        sets_computed()
        with monkeypatch.context() as patch:
            patch.setenv(f"AT_{sets + 1}", "interrupt")
            with pytest.raises(KeyboardInterrupt):
                run(*arguments, **options)
        sets_computed()

    return run_until

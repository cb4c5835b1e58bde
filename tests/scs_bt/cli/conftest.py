import re

import pytest

from scs_bt._cli.app import app
from scs_bt._plugins.registry import registry

from .running import Run, write_returns


@pytest.fixture(autouse=True)
def _own_folder_and_plugins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(registry(), "plugins", dict(registry().plugins))


@pytest.fixture
def cli(capsys):
    """Run the words of ``line``, then any ``more``, in this process."""

    def run(line, *more):
        with pytest.raises(SystemExit) as ended:
            app([*line.split(), *map(str, more)], prog_name="scs-bt")
        printed = capsys.readouterr()
        # A mark from option() that was not wrapped in Message, raw or as it would be escaped.
        assert not re.search(r"\ufdd0|\\ufdd0", "".join(printed))
        return Run(ended.value.code, *printed)

    return run


@pytest.fixture
def returns():
    """What ``r.csv`` holds."""
    return write_returns("r.csv", list("ABCD"))

import runpy
import sys
from pathlib import Path

import pytest

import scs_bt

SCRIPT = Path(__file__).parents[2] / "examples" / "compare_allocations.py"


def study(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [SCRIPT.name, *arguments])
    runpy.run_path(str(SCRIPT), run_name="__main__")


def test_it_reports_every_variant_of_the_real_sample(monkeypatch, capsys):
    study(monkeypatch, "--start", "2018-01-01")
    output = capsys.readouterr().out
    returns = scs_bt.read_returns("sample:sp500", start="2018-01-01")
    sharpe = scs_bt.backtest(returns, strategies="sticky").stats().loc["sticky", "sharpe"]
    assert f"| sharpe | sticky | {sharpe:.2f} |" in output
    assert "hindsight" in output
    assert "allowing for 8 comparisons" in output


def test_a_mistake_is_no_traceback(monkeypatch, capsys):
    with pytest.raises(SystemExit, match="2"):
        study(monkeypatch, "sample:synthetic", "--window", "9999")
    assert "longer than the data" in capsys.readouterr().err

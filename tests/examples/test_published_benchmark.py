"""Table 3 of DeMiguel, Garlappi and Uppal (2009), Review of Financial Studies 22(5)."""

import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest

import scs_bt
from tests.backtests import daily_returns

SCRIPT = Path(__file__).parents[2] / "examples" / "published_benchmark.py"
EQUAL_WEIGHT = {
    "sectors": 0.1876,
    "industries": 0.1353,
    "international": 0.1277,
    "factors": 0.2240,
    "size_value_1": 0.1623,
    "size_value_4": 0.1753,
}


def study(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [SCRIPT.name, *map(str, arguments)])
    runpy.run_path(str(SCRIPT), run_name="__main__")


@pytest.mark.parametrize("name", EQUAL_WEIGHT)
def test_equal_weight_has_the_published_sharpe_ratio(real_data, name):
    returns = scs_bt.read_returns(real_data / "dgu2009" / f"{name}.csv")
    # 1/N reads no set, and with this limit none is computed.
    result = scs_bt.backtest(returns, 120, fees=0, strategies="equal-weight", max_portfolios=1)
    assert round(result.stats()["sharpe"].item() / 12**0.5, 4) == EQUAL_WEIGHT[name]


def test_the_manual_has_the_figures_that_the_example_prints(real_data, monkeypatch, capsys):
    def factors(table):
        rows = [line.replace("*", "").split(" | ") for line in table.splitlines()]
        heading = next(row for row in rows if "factors" in row)
        cells = (row for row in rows if len(row) == len(heading) and row[0] != "| ---")
        return {row[0]: row[heading.index("factors")] for row in cells}

    study(monkeypatch, real_data / "dgu2009", "--sets", "factors")
    printed = factors(capsys.readouterr().out)
    studies = (SCRIPT.parents[1] / "docs" / "studies.md").read_text("utf-8")
    page = studies.partition("## A published benchmark")[2].partition("\n## ")[0]
    assert len(printed) > 20
    assert printed == factors(page)


def test_it_sets_our_strategies_beside_the_rivals(monkeypatch, capsys, tmp_path):
    returns = daily_returns(150, 3, freq="ME").rename_axis("date")
    returns.to_csv(tmp_path / "toy.csv")
    rivals = pd.DataFrame({"strategy": ["MV (in sample)", "MV"], "toy": [2.0, 1.5]})
    rivals.to_csv(tmp_path / "published_sharpe.csv", index=False)
    study(monkeypatch, tmp_path)
    lines = capsys.readouterr().out.splitlines()
    equal = returns[120:].mean(axis=1)
    assert lines[2] == "| MV | **1.5000** | **1.5000** |"
    assert "| `equal-weight` | {0:.4f} | {0:.4f} |".format(equal.mean() / equal.std()) in lines
    assert sum(line.startswith("| `") for line in lines) == 9


def test_a_missing_folder_is_no_traceback(monkeypatch, capsys, tmp_path):
    with pytest.raises(SystemExit, match="2"):
        study(monkeypatch, tmp_path / "nowhere")
    assert "published_sharpe.csv" in capsys.readouterr().err

import csv
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import scs_bt
from scs_bt._plugins.registry import registry

from .running import as_json, write_plugin


def test_weights_in_three_forms(cli, returns):
    line = "weights r.csv --window 60 --strategy sticky,inclusion --rebalance 10 --alpha 0.2"
    expected = scs_bt.latest_weights(returns, 60, 10, strategies=["sticky", "inclusion"], alpha=0.2)
    printed = cli(line, "--json").json
    assert (printed["date"], printed["weights"]) == ("2020-08-11", expected.to_dict())
    heading, *rows = csv.reader(cli(line, "--csv").out.splitlines())
    assert heading == ["asset", "sticky", "inclusion"]
    assert [(asset, *map(float, shares)) for asset, *shares in rows] == list(expected.itertuples())
    assert "A {:.2%} {:.2%}".format(*expected.loc["A"]) in cli(line).text


def test_weights_show_cash_and_who_was_left_out(cli, returns):
    returns.iloc[-5:, 3] = np.nan
    returns.to_csv("gone.csv")
    write_plugin()
    line = "weights gone.csv --window 60 --plugin mine.py --strategy mine:share=0.7"
    text = cli(line, "--max-gap", "0").text
    assert "to be traded on reopening: 'D'" in cli(line).text
    assert "A 70.00% B 0.00% C 0.00% D 0.00% (cash) 30.00% Events no-price D" in text


def test_inspect_shows_spans_gaps_and_jumps(cli, returns):
    prices = 100 * (1 + returns).cumprod()
    prices.iloc[10:13, 1] = np.nan
    prices.iloc[50:, 2] /= 4
    prices[["A", "B"]].to_csv("one.csv")
    prices[["C", "D"]].to_csv("two.csv", sep=";", decimal=",")
    printed = cli("inspect one.csv two.csv --json").json
    assert (printed["rows"], printed["periods_per_year"]) == (159, 252)
    assert [asset["missing"] for asset in printed["assets"].values()] == [0, 3, 0, 0]
    assert [asset["jumps"] for asset in printed["assets"].values()] == [0, 0, 1, 0]
    text = cli("inspect one.csv two.csv").text
    assert "Kind prices" in text
    assert "B 2020-01-02 2020-08-11 156 1 3 3" in text
    assert f"C 1 {prices['C'].pct_change().min():+.1%} 2020-03-11" in text


def test_notes_on_the_data_name_flags(cli):
    Path("old.csv").write_bytes("date,Nestlé\n2020-01-02,10.5\n2020-01-03,11\n".encode("cp1252"))
    assert "pass --encoding." in cli("inspect old.csv --kind prices").text


def test_inspect_without_dates(cli, returns):
    returns.to_csv("bare.csv", index=False)
    assert "160 rows, 4 assets Frequency not told" in cli("inspect bare.csv").text


def test_plugins_lists_components_and_failures(cli, monkeypatch):
    monkeypatch.setattr(registry(), "failures", {"installed": "It lacks a module."})
    write_plugin()
    printed = cli("plugins --plugin mine.py --json").json
    by_name = {component["name"]: component for component in printed["components"]}
    assert by_name["mine"]["options"] == {"share": 0.5}
    assert by_name["wald"]["distribution"] == "scs-bt"
    assert printed["failures"] == {"installed": "It lacks a module."}

    Path("broken.py").write_text("import absent_module")
    run = cli("plugins --plugin broken.py --plugin mine.py")
    text = " ".join(run.out.split())
    assert run.code == 2
    assert "mine Half in the first asset. options: share=0.5" in text
    assert "Failed to load installed It lacks a module. broken.py Plugin 'broken.py'" in text


def test_simulate_a_world(cli):
    line = "simulate --world exchangeable --assets 3,4 --rows 50 --runs 5 --seed 2 --max-assets 2"
    limits = scs_bt.Constraints(max_assets=2)
    expected = scs_bt.simulate(
        "exchangeable", assets=[3, 4], rows=50, runs=5, seed=2, constraints=limits
    )
    assert as_json(expected.to_dict()).items() <= cli(line, "--json").json.items()
    row = expected.table.iloc[1]
    assert (
        f"4 {row.coverage:.1%} ({100 * row.coverage_se:.1f}) {row.mean_size:.1f}" in cli(line).text
    )


def test_simulate_own_rows(cli, returns):
    printed = cli("simulate r.csv --columns A,C --start 2020-02 --rows 40 --runs 5 --json").json
    expected = scs_bt.simulate(returns.loc["2020-02":, ["A", "C"]], rows=40, runs=5)
    assert printed["table"] == expected.to_dict()["table"]
    assert "flatters coverage" in printed["notes"][0]


@pytest.mark.parametrize("command", ["backtest", "set", "weights", "inspect", "simulate"])
def test_every_reading_option_reaches_the_reader(cli, monkeypatch, command):
    seen = []

    def reader(source, **options):
        seen.append((source, options))
        raise scs_bt.DataError("Enough.")

    monkeypatch.setattr(
        scs_bt, "inspect_source" if command == "inspect" else "read_returns", reader
    )
    names = [
        "kind",
        "units",
        "section",
        "field",
        "start",
        "end",
        "date_order",
        "decimal",
        "encoding",
    ]
    flags = [word for name in names for word in (f"--{name.replace('_', '-')}", name)]
    flags += ["--columns" if command == "simulate" else "--assets", "A"]
    assert cli(command, "a.csv", "b.csv", *flags).mistake == "Error: Enough.\n"
    assert seen == [(["a.csv", "b.csv"], {"assets": ["A"], **{name: name for name in names}})]


def test_the_advice_to_filter_rows_works(cli):
    rows = [
        f"2020-01-{day:02},{name},{series},{price + day * step}"
        for day in range(6, 11)
        for name, price in (("AAA", 50), ("BBB", 80))
        for series, step in (("EQ", 1.5), ("B L", 0.5))
    ]
    Path("long.csv").write_text("\n".join(["Date,Symbol,Series,Close", *rows]))
    advice = re.search(r"--where ('.*?'|\w+=\w+)", cli("inspect long.csv").mistake)[0]
    assert list(cli("inspect long.csv --json", *shlex.split(advice)).json["assets"]) == [
        "AAA",
        "BBB",
    ]
    named = "inspect long.csv --date-column Date --asset-column Symbol --where Series=EQ --json"
    assert cli(named).json["assets"]["AAA"]["largest_move"] == pytest.approx(1.5 / 59)

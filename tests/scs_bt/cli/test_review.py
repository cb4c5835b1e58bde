import io
from pathlib import Path

import pandas as pd
import pytest

import scs_bt

from .running import as_json

REVIEW = "review p.csv --holdings held.csv --max-assets 2"


@pytest.fixture(autouse=True)
def prices(returns):
    table = (50 * (1 + returns).cumprod()).round(4)
    table.to_csv("p.csv")
    Path("held.csv").write_text("My account\nSymbol,Quantity\nC,10\nD,100\nCash,500\n")
    return table


def test_the_terminal_answers_three_questions(cli, prices):
    text = cli(REVIEW, "--min-assets", 2, "--required", "A").text
    assert f"Prices from the source, of {prices.index[-1]:%Y-%m-%d}" in text
    assert "Is what I hold defensible? Not by the wald test" in text
    assert "break these constraints: required 'A' (0 held)" in text
    assert "check it with --test challenger" in text
    assert "what could staying cost? The optimum looked like a Sharpe ratio" in text
    assert "D not chosen sell 100" in text


def test_json_is_that_of_the_library(cli, prices):
    document = cli(REVIEW, "--lot", "5,A=2", "--min-order", 20, "--json").json
    expected = scs_bt.review(
        scs_bt.read_returns("p.csv"),
        "held.csv",
        prices=prices,
        lot={"A": 2, "B": 5, "C": 5, "D": 5},
        min_order=20,
        constraints=scs_bt.Constraints(max_assets=2),
    ).to_dict()
    assert document | {"prices": None} == as_json(expected) | {"prices": None}


def test_csv_is_written_or_printed(cli):
    assert "What do I trade?" in cli(REVIEW, "--csv", "o.csv", "--report", "r.html").text
    printed = pd.read_csv(io.StringIO(cli(REVIEW, "--csv", "--no-gain").out))
    pd.testing.assert_frame_equal(printed, pd.read_csv("o.csv"))
    assert printed.loc[0, ["asset", "order"]].tolist() == ["D", -100]
    assert Path("r.html").exists()


def test_a_file_of_prices_serves_returns_and_overrules_the_source(cli):
    Path("quotes.csv").write_text("A,10\nB,10\nC,10\nD,10\n")
    assert "Give --prices" in cli("review r.csv --holdings held.csv").mistake
    text = cli("review r.csv --holdings held.csv --prices quotes.csv").text
    assert "Value 1,600.00" in text
    assert "Prices from 'quotes.csv', without a date" in text
    Path("quotes.csv").write_text("D,30\n")
    assert "D from 'quotes.csv', without a date" in cli(REVIEW, "--prices", "quotes.csv").text


@pytest.mark.filterwarnings("always::scs_bt.ScsWarning")
def test_a_price_in_another_unit_warns(cli, prices):
    Path("quotes.csv").write_text(f"A,{prices['A'].iloc[-1] / 100}\n")
    assert "'A' is over twice or under half" in cli(REVIEW, "--prices", "quotes.csv").err


def test_an_unknown_holding_needs_keep(cli):
    Path("held.csv").write_text("D,100\nGold bar,1\n")
    assert "--keep" in cli(REVIEW).mistake
    assert "Kept Gold bar" in cli(REVIEW, "--keep", "Gold bar").text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("review p.csv", "Give --holdings"),
        (f"{REVIEW} --csv held.csv --force", "a file that this command needs"),
        (f"{REVIEW} --report held.csv --force", "which this command needs"),
        (f"{REVIEW} --csv --json", "would both print"),
        (f"{REVIEW} --strategy sticky,optimum", "one name"),
        (f"{REVIEW} --amounts lots", "Unknown --amounts 'lots'"),
        ("review p.csv --holdings none.csv", "--holdings: "),
    ],
)
def test_mistakes(cli, line, message):
    assert message in cli(line).mistake

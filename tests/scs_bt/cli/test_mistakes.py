from pathlib import Path

import pytest

import scs_bt

from .running import write_plugin

MISTAKES = {
    "backtest": "Missing argument",
    "backtest r.csv --windw 60": "--window",
    "backtest r.csv --window 3y": "--window takes a whole number in plain digits, not '3y'",
    "backtest r.csv --window 60,60": "--window has 60 twice",
    "backtest r.csv --fees 0.1%": "--fees takes a decimal, such as 0.05 for 5%, not '0.1%'",
    "backtest r.csv --window 60 --fees 10": "--fees must be from 0 to 0.2",
    "backtest r.csv --fees 0 --fees=0.1": "--fees is given 2 times",
    "backtest r.csv --alpha 5": "pass --alpha 0.05.",
    "backtest r.csv --strategy optimum sticky": "join the values with commas",
    "backtest r.csv --benchmark SPY": "--benchmark names a strategy",
    "backtest r.csv --benchmark optimun": "Did you mean 'optimum'?",
    "backtest r.csv --benchmark r.csv --benchmark-option kind": "as in 'kind=prices'",
    "backtest r.csv --benchmark r.csv --benchmark-option colum=A": "Did you mean 'column'?",
    "backtest r.csv --benchmark A --benchmark-option kind=prices": "describes a file",
    "backtest r.csv --benchmark mine.txt --report mine.txt --force": "would take the place of",
    "backtest r.csv --relative-to E": "takes a column or a file",
    "backtest r.csv --factors absent.csv": "--factors: There is no file",
    "backtest r.csv --calendar weekly": "'yearly', 'monthly'",
    "backtest r.csv --from soon": "--from",
    "backtest r.csv --fees A=0.1,A=0.2": "two rates for 'A'",
    "backtest r.csv --window 60 --fees A=0.01": "'B', 'C', 'D'",
    "backtest r.csv --slippage r.csv": "line 1. Write an asset and its rate",
    "backtest r.csv --where EQ": "as in 'SERIES=EQ'",
    "backtest . --csv tables": "lies in the source",
    "backtest r.csv --rebalance daily": "--rebalance 1",
    "backtest r.csv --rebalance 5,2020-01-31": "cannot be combined",
    "backtest r.csv --jobs 2 --scheduler here": "Give one of them",
    "backtest r.csv --force": "nothing to overwrite",
    "backtest r.csv --report mine.txt": "overwrite it with --force.\n",
    "backtest r.csv --report r.csv --force": "would take the place of",
    "backtest r.csv --report run --out run": "would take the place of",
    "backtest r.csv --window 60 --out mine.txt": "is a file",
    "backtest . --out run": "lies in the source",
    "backtest r.csv --universe absent.csv": "--universe: There is no file",
    "backtest r.csv --universe r.csv": "line 2. Write 1 or 0 (or true or false) for 'A'",
    "backtest r.csv --universe mine.txt": "needs a heading",
    "backtest r.csv --risk-free 4%": "0.04 for 4%",
    "backtest r.csv --risk-free 4": "a source has returns by period",
    "backtest r.csv --risk-free-units percent": "--risk-free-units describes a source",
    "set r.csv --max-portfolios 10": "set --max-assets 2 (10 portfolios)",
    "set r.csv --loss sharpe --loss variance": "--loss is given 2 times",
    "set r.csv --test wald,memmel": "--test takes one value",
    "set r.csv --check A,E": "Unknown asset 'E'",
    "set r.csv --check A,A": "twice",
    "set r.csv --check ,": "--check is empty",
    'set r.csv --required "A': "stray double quote",
    "set r.csv --window 161": "longer than the data",
    "set r.csv --limit 0": "--limit must be",
    "set r.csv --report .": "is a folder",
    "set r.csv --group A,B": "Tech=A,B",
    "set r.csv --group T=A,B": "Pass --group-limit 2",
    "set r.csv --group-limit 2": "needs groups",
    "set r.csv --group T=A --group-limit 1-2": "not '1-2'",
    "set r.csv --group T=A --group-limit T=1 --group-limit T=2": "twice for 'T'",
    "set r.csv --groups r.csv": "line 1. Write an asset and its group",
    "set r.csv --candidates .": "is not a file",
    "set sample:synthetic --kind returns": "--kind prices",
    "weights r.csv --csv --json": "Give one of them",
    "simulate scale-free": "Put --world before it",
    "simulate --world r.csv": "name a source in place of --world",
    "simulate r.csv --world scale-free": "Give one of them",
    "simulate --start 2020": "--start describes a source",
    "report absent": "given to --out",
}


@pytest.mark.parametrize(("line", "advice"), MISTAKES.items(), ids=list(MISTAKES))
def test_a_mistake_is_explained_before_any_work(cli, returns, monkeypatch, line, advice):
    Path("mine.txt").write_text("mine")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr("scs_bt_plugins.Wald.prepare", lambda *_: pytest.fail("work began"))
    assert advice in cli(line).mistake
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_plugin_author_can_ask_for_the_traceback(cli, returns):
    write_plugin("raise ValueError('max_assets=4 is wrong')")
    line = "weights r.csv --window 60 --plugin mine.py --strategy mine"
    message = cli(line).mistake
    assert "max_assets=4 is wrong" in message
    assert "Add --traceback" in message
    traced = cli(line, "--traceback")
    assert traced.code == 2
    assert 'mine.py", line 11, in weights' in traced.err


def test_a_fault_of_ours_is_not_blamed_on_the_user(cli, monkeypatch):
    monkeypatch.setattr(scs_bt, "list_plugins", lambda: 1 / 0)
    run = cli("plugins")
    assert run.code == 1
    assert "failed unexpectedly: ZeroDivisionError" in run.err


@pytest.mark.filterwarnings("always::UserWarning")
def test_a_warning_is_one_line_on_standard_error(cli, returns):
    write_plugin("warnings.warn('Careful.')", top="import warnings")
    line = "weights r.csv --window 60 --plugin mine.py --strategy mine"
    assert cli(line).err.count("Warning: Careful.\n") == 1
    assert cli(line, "--quiet").err == ""

"""The paths of a run, against a ledger that trades each of them alone."""

import base64
import os
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import chisquare

import scs_bt
from scs_bt._report.figure_style import FigureStyle
from scs_bt._results import paths as paths_module
from scs_bt._results.paths import fan_sentences
from tests.backtests import daily_returns, ragged_returns
from tests.naive.ledger import closed_table, keep_books
from tests.naive.mandates import obeys
from tests.scs_bt.storage.runs import notices

KINDS = ("member", "random")
COUNT = 6
MANDATE = scs_bt.Constraints(2, 3, required=["D"])
SETS = {"window": 30, "rebalance": 7, "alpha": 0.3, "constraints": MANDATE}
TRADING = {"lag": 2, "fees": 0.01, "delisting_loss": 0.3, "strategies": ["optimum", "inclusion"]}


def ragged():
    """Closures, a delisting and a total loss; the required "D" is gone for some decisions."""
    returns = ragged_returns(2, rows=160)
    returns.iloc[100:118, 3] = np.nan
    return returns


def run(returns=None, driver=scs_bt.backtest, **options):
    return driver(ragged() if returns is None else returns, **SETS | TRADING | options)


@cache
def usual():
    return run(paths=COUNT)


def drawn(record, kind):
    """Each path's assets, read bit by bit as the manual describes the format."""
    content, width = base64.b64decode(getattr(record.draws, kind)), (len(record.assets) + 7) // 8
    return [
        tuple(n for at, n in enumerate(record.assets) if content[first + at // 8] << at % 8 & 128)
        for first in range(0, len(content), width)
    ]


def ledger_value(result, returns, targets_of):
    """``targets_of`` gives the weights by name of a record."""
    settings = result.settings
    targets = {
        record.row + settings.lag: np.array([targets_of(record).get(n, 0.0) for n in returns])
        for record in result._records
    }
    interest = result._market.risk_free if settings.cash_return else None
    closed = closed_table(returns, settings.max_gap)
    return keep_books(
        returns.to_numpy(), targets, 0.0, settings.delisting_loss, closed, interest
    ).value


def ledger_paths(result, returns):
    def value(kind, path):
        def targets(record):
            held = drawn(record, kind)[path] if record.draws else ()
            return {name: 1 / len(held) for name in held}

        return ledger_value(result, returns, targets)

    columns = {(kind, path): value(kind, path) for kind in KINDS for path in range(COUNT)}
    return pd.DataFrame(columns, result.value.index)


def ledger_strategies(result, returns):
    columns = {
        label: ledger_value(
            result, returns, lambda r, at=at: dict(zip(r.assets, r.targets[at], strict=True))
        )
        for at, label in enumerate(result.value)
    }
    return pd.DataFrame(columns, result.value.index)


def sharpe(returns):
    return returns.mean() / returns.std() * 252**0.5


def tracking_error(returns):
    index = np.log1p(daily_returns(160, 1, seed=5)["A"])
    return np.log1p(returns).sub(index[returns.index], axis=0).std() * 252**0.5


TRACKING = {
    "loss": "variance",
    "log_returns": True,
    "relative_to": daily_returns(160, 1, seed=5)["A"].rename("index"),
    "risk_free": 0.05,
    "cash_return": "risk-free",
    "lag": 0,
}


@pytest.mark.parametrize(
    ("options", "figure", "better"), [({}, sharpe, 1), (TRACKING, tracking_error, -1)]
)
def test_values_figures_and_shares_equal_a_ledgers(options, figure, better):
    whole = run(paths=COUNT, **options)
    assert {"no-set", "closed"} <= set(whole.events["kind"])
    values, own = ledger_paths(whole, ragged()), ledger_strategies(whole, ragged())
    np.testing.assert_allclose(whole.path_values(), values, rtol=1e-10)
    assert whole.path_values().columns.tolist() == values.columns.tolist()
    for span in (slice(None), slice("2020-04-08", "2020-07-15")):
        result = whole.between(span.start, span.stop)
        figures = figure(values.pct_change()[span].dropna())
        own_figures = figure(own.pct_change()[span].dropna())
        np.testing.assert_allclose(result.paths(), figures.unstack(0)[list(KINDS)], rtol=1e-9)
        for kind, column in zip(KINDS, ["members_beaten", "random_beaten"], strict=True):
            shares = [(better * (each - figures[kind]) > 1e-12).mean() for each in own_figures]
            assert result.promised()[column].tolist() == shares
    base = values.shift()[span].iloc[0]
    np.testing.assert_allclose(result.path_values(), values[span] / base, rtol=1e-10)


def test_trading_a_few_paths_at_a_time_changes_nothing(monkeypatch):
    monkeypatch.setattr(paths_module, "_TRADED_AT_A_TIME", 5 * 160)
    monkeypatch.setattr(paths_module, "_JUDGED_AT_A_TIME", 2 * 160)
    found = run(paths=COUNT)
    tables = found.paths(), found.path_values()
    monkeypatch.undo()
    assert_frame_equal(tables[0], usual().paths(), rtol=1e-12)
    assert_frame_equal(tables[1], usual().path_values(), rtol=1e-12)


@pytest.mark.parametrize("search", ["exact", "sampled"])
def test_draws_are_uniform_over_the_members_and_over_the_feasible(search):
    returns, mandate = daily_returns(45, 6), scs_bt.Constraints(2, 3)
    options = {"window": 30, "rebalance": 7, "alpha": 0.02, "constraints": mandate}
    result = scs_bt.backtest(returns, paths=1500, search=search, **options)
    for record, (_, scs) in zip(result._records, scs_bt.rolling(returns, **options), strict=False):
        members, random = (Counter(drawn(record, kind)) for kind in KINDS)
        assert 1 < scs.size < scs.feasible_count == len(random)
        assert set(members) == set(scs)
        assert all(obeys(held, mandate) for held in random)
        assert all(chisquare([*each.values()]).pvalue > 1e-3 for each in (members, random))


def test_a_set_too_large_to_list_gives_distinct_members_and_no_other_change():
    rng = np.random.default_rng(0)
    returns = pd.DataFrame(rng.normal(0.0005, 0.01, (50, 40)), daily_returns(50).index)
    options = {"window": 40, "rebalance": 20, "search": "sampled", "effort": 0.5}
    options["constraints"] = scs_bt.Constraints(8, 10)
    result = scs_bt.backtest(returns, paths=20, **options)
    ((_, scs),) = scs_bt.rolling(returns, **options)
    members, random = (drawn(result._records[0], kind) for kind in KINDS)
    assert len(set(members)) > 15
    assert all(held in scs for held in members)
    assert not all(held in scs for held in random)
    assert_frame_equal(result.inclusion, scs_bt.backtest(returns, **options).inclusion)


@pytest.mark.parametrize("dated", [True, False])
def test_each_decision_draws_afresh_from_the_seed(dated):
    returns = daily_returns(60, 6) if dated else daily_returns(60, 6).to_numpy()

    def draws(seed):
        result = scs_bt.backtest(returns, 30, 10, paths=30, periods_per_year=252, seed=seed)
        return [record.draws.random for record in result._records]

    assert draws(0) == draws(0)
    assert len({*draws(0), *draws(1)}) == 6


def test_every_other_figure_is_as_without_paths():
    with_paths, without = usual().to_dict(), run().to_dict()
    assert (with_paths["settings"].pop("paths"), without["settings"].pop("paths")) == (COUNT, 0)
    assert with_paths.pop("paths") == {"figure": "Sharpe ratio", **usual().paths().to_dict("list")}
    assert without.pop("paths") is None
    assert with_paths == without
    assert_frame_equal(usual().promised().iloc[:, :2], run().promised())


def test_a_path_that_holds_what_the_strategy_holds_is_not_beaten():
    only = scs_bt.Constraints(candidates=[["A", "B", "C"]])
    result = run(daily_returns(160), paths=3, constraints=only)
    assert not result.promised()[["members_beaten", "random_beaten"]].any(axis=None)
    assert "luck" not in result.finding("optimum")


def test_workers_a_sweep_a_resumed_and_a_loaded_run_have_the_same_paths(tmp_path):
    with ThreadPoolExecutor(2) as pool:
        on_workers = run(paths=COUNT, executor=pool)
    swept = run(driver=scs_bt.sweep, paths=COUNT, alpha=[0.05, 0.3])
    run(ragged().iloc[:90], paths=COUNT, out=tmp_path)
    with notices() as heard:
        resumed = run(paths=COUNT, out=tmp_path)
    assert "Reusing 9 of" in heard[0]
    for found in (on_workers, swept["sharpe", "wald", 0.3, 30], resumed, scs_bt.load(tmp_path)):
        assert_frame_equal(found.paths(), usual().paths(), check_exact=True)
    assert_frame_equal(swept.paths().loc["sharpe", "wald", 0.3, 30], usual().paths())
    assert swept.path_values().shape == (len(usual().value), 2 * 2 * COUNT)
    assert swept.promised()["members_beaten"].notna().all()
    with pytest.raises(scs_bt.OptionError, match="paths was 6 and is now 7"):
        run(paths=COUNT + 1, out=tmp_path)


def test_an_interrupted_run_keeps_its_draws(tmp_path, monkeypatch):
    def stopping(context):
        if context.date > pd.Timestamp("2020-04-01") and "STOP" in os.environ:
            raise KeyboardInterrupt
        return context.scs.inclusion / 3

    with monkeypatch.context() as patch:
        patch.setenv("STOP", "1")
        with pytest.raises(KeyboardInterrupt):
            run(paths=COUNT, out=tmp_path, strategies=stopping)
    with notices() as heard:
        resumed = run(paths=COUNT, out=tmp_path, strategies=stopping)
    assert "Reusing" in heard[0]
    assert_frame_equal(resumed.paths(), usual().paths(), check_exact=True)


def test_what_cannot_have_paths_says_why():
    for method in (run().paths, run().path_values):
        with pytest.raises(scs_bt.OptionError, match=r"drew no paths.*paths=200"):
            method()
    for count in (-1, 2.5, True):
        with pytest.raises(scs_bt.OptionError, match="paths must be a whole number"):
            run(paths=count)
    with pytest.raises(scs_bt.OptionError, match="over the limit"):
        run(paths=2, strategies="equal-weight", max_portfolios=2)


def test_a_walk_forward_has_none():
    swept = scs_bt.sweep(daily_returns(400), [30, 40], 20, paths=2)
    walked = swept.walk_forward(years=0.5)
    assert walked.promised().columns.tolist() == ["promised", "delivered"]
    assert "paths through" in swept.finding()


@pytest.mark.parametrize(
    ("shift", "higher_is_better", "optimum", "expected"),
    [
        (0.105, True, 0.5, ["added nothing clear", "beat 60% of", "its exact choice was luck"]),
        (0.105, False, 0.1, ["added nothing clear", "beat 40% of", "did better than"]),
        (1.0, True, 1.0, ["1.05 to 1.95", "0.05 to 0.95", "selection helped", "did worse than"]),
        (0.605, True, 1.0, ["only in part", "did better on the whole", "beat 100% of"]),
        (0.605, False, 1.0, ["only in part", "did worse on the whole", "beat 0% of"]),
        (1.0, False, 2.0, ["did harm", "did worse than"]),
        (-1.0, False, np.nan, ["selection helped"]),
    ],
)
def test_the_sentences_follow_the_fans(shift, higher_is_better, optimum, expected):
    random = np.linspace(0, 1, 101)
    figures = pd.DataFrame({"member": random + shift, "random": random})
    said = fan_sentences(figures, FigureStyle("score", higher_is_better, ".2f"), ("top", optimum))
    assert all(words in said for words in expected), said
    assert ("'top'" in said) != np.isnan(optimum)


def test_the_finding_gives_the_fans_and_the_optimum_before_costs():
    low, high = usual().paths()["member"].quantile([0.05, 0.95])
    gross = run(fees=0).stats().loc["optimum", "sharpe"]
    finding = usual().finding("inclusion")
    assert f"Sharpe ratio {low:.2f} to {high:.2f}" in finding
    assert f"With {gross:.2f}, 'optimum'" in finding
    assert "paths" not in run().finding("inclusion")

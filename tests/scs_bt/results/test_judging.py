"""A run judged by its own loss: the comparison, the promise and the finding."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import scs_bt
from scs_bt_plugins import LedoitWolf
from tests.backtests import Rule, daily_returns, holding, ragged_returns
from tests.scs_bt.plugins.conftest import own_registry  # noqa: F401

STORAGE = Path(__file__).parents[1] / "storage"
STRATEGIES = {
    "optimum": "optimum",
    "fixed": lambda context: {"B": 0.5, "C": 0.5},
    "equal-weight": "equal-weight",
}
YEAR = 252
FIGURES = {
    "sharpe": lambda y: y.mean() / y.std(ddof=1) * YEAR**0.5,
    "sortino": lambda y: y.mean() / np.mean(np.minimum(y, 0) ** 2) ** 0.5 * YEAR**0.5,
    "variance": lambda y: y.std(ddof=1) * YEAR**0.5,
    "mean-variance:gamma=2": lambda y: YEAR * (y.mean() - y.var(ddof=1) / 2),
    "cvar": lambda y: -np.sort(y)[: len(y) // 20].mean(),
}
PLUGIN = """
import scs_bt

@scs_bt.hookimpl
def scs_register_losses(register):
    register("shy", lambda mean, variance: variance - {reward} * mean)
"""


@pytest.fixture(scope="module")
def market():
    """300 periods are held. A is calm, and the index lies close to C."""
    returns = daily_returns(361) * [0.4, 1, 1, 1.5]
    noise = np.random.default_rng(1).normal(0, 0.002, len(returns))
    return returns, (returns["C"] + noise).rename("Index")


def backtest(returns, **options):
    return scs_bt.backtest(returns, 60, 20, **{"strategies": STRATEGIES, "lag": 1, **options})


def held(result):
    """The cost of entering joins the first period."""
    value = result.value.iloc[1:]
    return value / value.shift(fill_value=1.0) - 1


@pytest.mark.parametrize("loss", FIGURES)
def test_the_figure_and_its_test_are_those_of_the_returns_after_costs(market, loss):
    result = backtest(market[0], loss=loss, risk_free=0.05, seed=4)
    excess = held(result) - (1.05 ** (1 / YEAR) - 1)
    figures = excess.apply(lambda own: FIGURES[loss](own.to_numpy()))
    table = result.compare(loss="own", resamples=99)
    assert " ".join(table) == "figure difference low high pvalue adjusted_pvalue significant"
    np.testing.assert_allclose(table["figure"], figures[:2])
    np.testing.assert_allclose(table["difference"], figures[:2] - figures["equal-weight"])
    np.testing.assert_allclose(result.promised()["delivered"], figures)
    test = "ledoit-wolf:sides=2,resamples=99"
    pair = scs_bt.compare(*excess[["optimum", "equal-weight"]].to_numpy().T, loss, test, seed=4)
    assert table["pvalue"]["optimum"] == pair.pvalue
    holm = multipletests(table["pvalue"], method="holm")[1]
    np.testing.assert_allclose(table["adjusted_pvalue"], holm)
    assert (table["low"] < table["difference"]).all()
    assert (table["difference"] < table["high"]).all()
    pd.testing.assert_frame_equal(table, result.compare(loss=loss, resamples=99))


def test_the_interval_of_the_loss_is_carried_through_the_figure(market):
    result = backtest(market[0], loss="variance")
    own, base = held(result)[["optimum", "equal-weight"]].to_numpy().T
    loss = result._evaluation.criterion("variance").figure.loss
    gaps = LedoitWolf(199, sides=2).interval(own, base, loss, np.random.default_rng(0))
    expected = np.sqrt(YEAR * (base.var(ddof=1) + np.array(gaps))) - FIGURES["variance"](base)
    row = result.compare(loss="own", resamples=199).loc["optimum"]
    assert [row["low"], row["high"]] == pytest.approx(expected)


def test_an_interval_stops_where_the_figure_does(market):
    def spread(mean, variance):
        return variance

    spread.figure_name, spread.figure = "spread", lambda value, periods: np.sqrt(value)
    returns = market[0] * [0.01, 1, 1, 1]
    returns.iloc[200, 1] = 0.9
    result = backtest(returns, strategies={"calm": holding(A=1), "wild": holding(B=1)})
    row = result.compare("wild", loss=spread).loc["calm"]
    assert row["low"] == pytest.approx(-held(result)["wild"].std(), rel=1e-6)


@pytest.mark.parametrize("log_returns", [False, True])
def test_own_is_relative_to_the_index_and_a_named_loss_is_not(market, log_returns):
    returns, index = market
    result = backtest(returns, loss="variance", relative_to=index, log_returns=log_returns)
    scale, optimum = np.log1p if log_returns else np.positive, held(result)["optimum"]
    own, named = (result.compare(loss=loss, resamples=99) for loss in ("own", "variance"))
    assert (own.attrs["figure"], named.attrs["figure"]) == ("tracking error", "volatility")
    active = (scale(optimum) - scale(index)).dropna()
    assert own["figure"]["optimum"] == pytest.approx(FIGURES["variance"](active))
    assert named["figure"]["optimum"] == pytest.approx(FIGURES["variance"](optimum))
    promised = np.sqrt(YEAR * result.history["optimum_loss"]).mean()
    assert result.promised()["promised"]["optimum"] == pytest.approx(promised)


def test_the_sharpe_ratio_as_a_loss_is_the_plain_comparison(run):
    plain = run.compare().drop(columns="break_even_cost").rename(columns={"sharpe": "figure"})
    pd.testing.assert_frame_equal(run.compare(loss="sharpe"), plain)
    with pytest.raises(scs_bt.OptionError, match="Unknown loss 'varience'"):
        run.compare(loss="varience")


@pytest.mark.parametrize("loss", ["sharpe", "variance", "sortino"])
@pytest.mark.parametrize("expanding", [False, True])
def test_a_promise_is_the_mean_figure_of_the_targets_on_their_windows(loss, expanding):
    def patchy(context):
        return None if context.date.day % 2 else 0.8 * context.weights_of("inclusion")

    returns, rule = ragged_returns(1), Rule(patchy)
    options = {"loss": loss, "expanding": expanding, "risk_free": 0.05}
    result = scs_bt.backtest(returns, 40, 11, strategies=rule, **options)
    figures = {}
    for context in rule.contexts:
        if (targets := patchy(context)) is not None:
            window = returns.loc[: context.date, targets.index].iloc[0 if expanding else -40 :]
            excess = window.fillna(0) @ targets - (1.05 ** (1 / YEAR) - 1)
            figures[context.date] = FIGURES[loss](excess)
    assert 2 < len(figures) < len(rule.contexts)
    for part in (result, result.between("2020-06")):
        expected = pd.Series(figures).reindex(part.history.index).mean()
        assert part.promised()["promised"]["rule"] == pytest.approx(expected)


def test_cash_and_a_span_without_a_decision_promise_nothing(returns, rates):
    result = scs_bt.backtest(returns, 60, "yearly", strategies=[Rule(), "optimum"], risk_free=rates)
    assert result.promised().loc["rule"].isna().all()
    table = result.between("2019-03", "2019-08").promised()
    assert table.loc["optimum"].isna().tolist() == [True, False]


def test_too_few_rows_for_a_loss_are_not_tested(market):
    span = backtest(market[0], loss="cvar").between("2020-06-01", "2020-06-19")
    assert span.compare(loss="own")["pvalue"].isna().all()
    assert "could not be tested" in span.finding()


@pytest.mark.parametrize(
    "name", ["format_1/backtest", "format_1/sweep", "format_2/backtest", "format_2/sweep"]
)
def test_an_old_run_is_judged_by_its_own_loss(name):
    loaded = scs_bt.load(STORAGE / name)
    assert " promised " in loaded.finding(loaded.stats().index.get_level_values(-1)[-1])
    for result in loaded.values() if "sweep" in name else [loaded]:
        criterion = result._evaluation.criterion("own")
        assert (criterion.plugin.label, criterion.missing) == (result.settings.loss.label, None)
        for record in result._records:
            if record.summary is not None:
                optimum = np.isin(result.holdings.index, record.summary.optimum)[None]
                loss = criterion.window_losses(result.settings, record, optimum / optimum.sum())
                assert loss == pytest.approx(record.summary.optimum_loss)


def test_a_loss_that_is_gone_falls_back_and_is_never_taken_for_its_namesake(market, tmp_path):
    def variance(mean, variance):
        return variance - 0.01 * mean

    result = backtest(market[0], loss=variance)
    assert result.between("2020-06").compare(loss="own").attrs["figure"] == "variance loss"
    result.save(tmp_path)
    for loaded in (scs_bt.load(tmp_path), pickle.loads(pickle.dumps(result))):
        with pytest.warns(scs_bt.ScsWarning, match="'variance', is not available"):
            table = loaded.compare(loss="own")
        pd.testing.assert_frame_equal(table, result.compare(loss="sharpe"))
        with pytest.warns(scs_bt.ScsWarning, match="judged by the Sharpe ratio"):
            assert loaded.promised().attrs["figure"] == "Sharpe ratio"
        assert loaded.finding().startswith("The run's loss, 'variance', is not available")
        assert loaded.finding().endswith(result.finding(loss="sharpe"))


@pytest.mark.parametrize(("reward", "same"), [(0.01, True), (0.02, False)])
def test_a_plugin_that_is_loaded_again_serves_if_it_gives_the_saved_losses(
    market,
    tmp_path,
    own_registry,  # noqa: F811
    reward,
    same,
):
    (tmp_path / "first.py").write_text(PLUGIN.format(reward=0.01))
    (tmp_path / "second.py").write_text(PLUGIN.format(reward=reward))
    scs_bt.load_plugin(tmp_path / "first.py")
    result = backtest(market[0], loss="shy")
    result.save(tmp_path / "run")
    own_registry.cache_clear()
    loaded = scs_bt.load(tmp_path / "run")
    assert "is not available" in loaded.finding()
    scs_bt.load_plugin(tmp_path / "second.py")
    assert (loaded.finding() == result.finding()) == same


def test_the_finding_of_a_minimum_variance_run_leads_with_volatility(market):
    result = backtest(market[0], loss="variance", strategies=["optimum", "equal-weight"])
    own, base = (row for _, row in result.stats().iterrows())
    test, promised = result.compare(loss="own").iloc[0], result.promised()["promised"]
    assert own.yearly_return < base.yearly_return
    assert own.sharpe < base.sharpe
    assert result.finding() == (
        "'optimum' had a lower volatility than 'equal-weight' (1/N), significant at the 5% level. "
        "'optimum' did best: its volatility differed from that of 'equal-weight' (1/N) by "
        f"{100 * (own.volatility - base.volatility):.1f} points ({own.volatility:.1%} against "
        f"{base.volatility:.1%}), with a 95% interval of its own from {100 * test.low:.1f} to "
        f"{100 * test.high:.1f} points. Holding 'optimum' instead of 'equal-weight' (1/N) cost "
        f"{100 * (base.yearly_return - own.yearly_return):.1f} points of yearly return "
        f"({own.yearly_return:.2%} against {base.yearly_return:.1%}) and cost "
        f"{base.sharpe - own.sharpe:.2f} of Sharpe ratio ({own.sharpe:.2f} against "
        f"{base.sharpe:.2f}); the difference in Sharpe ratio is not significant. In volatility, "
        f"'optimum' promised {promised['optimum']:.1%} in sample and delivered "
        f"{own.volatility:.1%}."
    )


@pytest.mark.parametrize(
    ("loss", "name"), [("variance", "tracking error"), ("sharpe", "information ratio")]
)
def test_the_index_that_is_tracked_never_wins_at_tracking(market, loss, name):
    returns, index = market
    options = {"loss": loss, "relative_to": index}
    result = backtest(returns, **options)
    lead, _, rest = result.finding(index).partition("Holding")
    assert lead == result.finding().partition("Holding")[0]
    assert name in lead
    assert "instead of 'Index'" in rest
    alone = backtest(returns, strategies=["optimum", holding(D=1)], **options)
    delivered = alone.promised()["delivered"]
    best = delivered.idxmin() if loss == "variance" else delivered.idxmax()
    assert alone.finding(index).startswith(f"{best!r} had the ")
    assert f"{name}, " in alone.finding(index)


def test_a_sweep_judges_each_loss_by_itself_and_counts_them_all(market):
    swept = scs_bt.sweep(market[0], 60, 20, loss=["sharpe", "variance"], strategies=STRATEGIES)
    table = swept.compare(loss="own", resamples=199)
    assert table.attrs["figure"] == {"sharpe": "Sharpe ratio", "variance": "volatility"}
    assert swept.promised().attrs["figure"] == table.attrs["figure"]
    for variant, result in swept.items():
        own = result.compare(loss="own", resamples=199)
        pd.testing.assert_frame_equal(table.loc[variant].iloc[:, :5], own.iloc[:, :5])
        pd.testing.assert_frame_equal(swept.promised().loc[variant], result.promised())
    holm = multipletests(table["pvalue"], method="holm")[1]
    np.testing.assert_allclose(table["adjusted_pvalue"], holm)
    first, second = swept.finding().split("Under the variance loss: ")
    assert "volatility" not in first
    assert "had a lower volatility" in second


def test_identical_series_count_once(market):
    strategies = {"optimum": "optimum", "twin": "optimum", "1/N": "equal-weight"}
    tests = ["wald", "wald:cov=gaussian"]
    swept = scs_bt.sweep(market[0], [40, 60], 20, test=tests, strategies=strategies)
    for loss in (None, "variance"):
        # Enough for two tests, and too few for eight.
        table = swept.compare(loss=loss, resamples=99)
        by_window = table.groupby("window")[["pvalue", "adjusted_pvalue"]]
        assert len(table) == 8
        assert (by_window.nunique() == 1).all(axis=None)
        holm = multipletests(by_window.first()["pvalue"], method="holm")[1]
        np.testing.assert_allclose(by_window.first()["adjusted_pvalue"], holm)
    assert "allowing for 2 comparisons" in swept.finding()


def test_an_interval_that_leaves_out_zero_in_vain_says_why(market):
    result = backtest(market[0], risk_free=0.05, seed=4)
    row = result.compare().loc["optimum"]
    assert row["pvalue"] < row["adjusted_pvalue"] < 0.5
    between = (row["pvalue"] + row["adjusted_pvalue"]) / 2
    caveat = "does not allow for the other comparisons"
    assert caveat in result.finding(alpha=between)
    assert caveat not in result.finding(alpha=0.5) + result.finding(alpha=row["pvalue"] / 2)

"""The figures that committees ask for, held to other libraries' values and to a plain ledger."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from skfolio import Portfolio, measures

import scs_bt
from tests.backtests import Rule, daily_returns, holding, ragged_returns
from tests.naive.ledger import closed_table, keep_books


@pytest.fixture(scope="module")
def span(run):
    """Without the row of the first trade, its ``returns`` are those of the periods held."""
    return run.between("2018-02-15", "2021-03")


def test_cvar_and_tracking_error_are_those_of_skfolio(span, index):
    stats = span.stats(benchmark=index)
    for label, own in span.returns.items():
        assert len(own) % 20, "the tail must end inside a period"
        assert stats["cvar"][label] == pytest.approx(measures.cvar(own.to_numpy(), beta=0.95))
        active = Portfolio(np.column_stack([own, index[own.index]]), [1, -1])
        assert stats["tracking_error"][label] == pytest.approx(active.annualized_standard_deviation)
        assert stats["information_ratio"][label] == pytest.approx(active.annualized_sharpe_ratio)


def test_calmar_information_ratio_and_beta_are_those_of_vectorbt(returns, index):
    from vectorbt.returns.accessors import ReturnsSRAccessor

    result = scs_bt.backtest(returns, 60, "quarterly", strategies="optimum").between("2018-02")
    own, stats = result.returns["optimum"], result.stats(benchmark=index).loc["optimum"]
    peer = ReturnsSRAccessor(own, benchmark_rets=index[own.index], freq="1D", year_freq="252D")
    assert stats["calmar"] == pytest.approx(peer.calmar_ratio())
    assert stats["information_ratio"] == pytest.approx(peer.information_ratio() * 252**0.5)
    assert stats["beta"] == pytest.approx(peer.beta())


def test_beta_is_the_slope_of_excess_returns(span, index, rates):
    dates = span.returns.index
    fit = sm.OLS(span.returns["mine"] - rates[dates], sm.add_constant((index - rates)[dates])).fit()
    assert span.stats(benchmark=index)["beta"]["mine"] == pytest.approx(fit.params.iloc[1], 1e-10)


def test_a_strategy_can_be_the_benchmark(span):
    stats = span.stats(benchmark="equal-weight")
    pd.testing.assert_frame_equal(stats.iloc[:, :-3], span.stats())
    pd.testing.assert_frame_equal(stats, span.stats(benchmark=span.returns["1/N"]), atol=1e-10)
    assert stats.loc["1/N"].iloc[-3:].tolist() == pytest.approx([0, np.nan, 1], nan_ok=True)
    with pytest.raises(scs_bt.OptionError, match="Unknown benchmark 'index'"):
        span.stats(benchmark="index")


def test_what_never_moves_has_no_ratio(returns, rates):
    result = scs_bt.backtest(returns, 60, "yearly", strategies=[Rule(), "optimum"], risk_free=rates)
    stats = result.stats(benchmark="rule")
    assert stats["cvar"]["rule"] == 0
    assert np.isnan([stats["calmar"]["rule"], *stats["beta"]]).all()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("first", [0, 1, 47])
def test_contributions_are_the_money_held_times_its_return(seed, first):
    returns = ragged_returns(seed)
    strategy = holding(A=0.1, B=0.1, C=0.2, D=0.2, E=0.2)
    options = {"fees": 0.004, "risk_free": 0.05, "cash_return": "risk-free", "lag": 0}
    result = scs_bt.backtest(returns, 20, 9, strategies=strategy, **options)
    targets = {
        returns.index.get_loc(context.date): pd.Series(strategy.function(context))
        .reindex(returns.columns, fill_value=0.0)
        .to_numpy()
        for context in strategy.contexts
    }
    interest = np.full(len(returns), 1.05 ** (1 / 252) - 1)
    books = keep_books(returns.to_numpy(), targets, 0.004, 0, closed_table(returns, 14), interest)
    earned = np.zeros(7)
    for row in range(19 + max(first, 1), 180):
        weights = books.after[row - 1]
        moves = [*returns.iloc[row].fillna(0), interest[row]]
        earned += books.value[row - 20] * np.append(weights, 1 - weights.sum()) * moves
    found = result.between(returns.index[19 + first], returns.index[179]).contributions()["rule"]
    assert found.index.tolist() == [*"ABCDEF", "(cash)"]
    np.testing.assert_allclose(found, earned / (books.value[first - 1] if first else 1), atol=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_contributions_and_costs_add_up_through_delistings_and_ruin(seed):
    strategies = ["inclusion", "equal-weight", holding(E=1)]
    returns = ragged_returns(seed)
    swept = scs_bt.sweep(returns, [20, 30], 15, strategies=strategies, delisting_loss=0.3)
    for result in (swept, swept.between("2020-06"), swept.between(end="2020-05")):
        stats, table = result.stats(), result.contributions()
        assert table.index.tolist() == returns.columns.tolist()
        net = table.sum() - stats["costs_paid"]
        np.testing.assert_allclose(net, stats["final_value"] - 1, atol=1e-12)


def test_the_cvar_of_fewer_than_twenty_periods_is_the_worst_loss():
    result = scs_bt.backtest(daily_returns(40), 30, 5, fees=0, strategies="equal-weight")
    assert result.stats()["cvar"].item() == pytest.approx(-result.returns.iloc[1:].min().item())

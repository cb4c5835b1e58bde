import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import scs_bt
from tests.backtests import Rule, daily_returns, holding
from tests.scs_bt.results.test_periods import held


@pytest.fixture
def factors(index):
    noise = np.random.default_rng(3).normal(0, 0.004, len(index))
    return pd.DataFrame({"Mkt-RF": index, "SMB": noise + index.shift(fill_value=0), "RF": 1e-4})


def assert_as_statsmodels(table, excess, factors, lags, year=252):
    for label, row in table.iterrows():
        model = sm.OLS(excess[label], sm.add_constant(factors.loc[excess.index]))
        fit = model.fit(cov_type="HAC", cov_kwds={"maxlags": lags})
        expected = {
            "alpha": fit.params["const"] * year,
            "alpha_error": fit.bse["const"] * year,
            "pvalue": fit.pvalues["const"],
            **fit.params.drop("const"),
            "r_squared": fit.rsquared,
        }
        assert row.to_dict() == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("lags", "used"), [(None, 6), (0, 0), (20, 20)])
def test_it_agrees_with_statsmodels(run, rates, factors, lags, used):
    excess = held(run).sub(rates, axis=0).dropna()
    assert_as_statsmodels(run.regress(factors, lags), excess, factors[["Mkt-RF", "SMB"]], used)


def test_a_run_without_a_risk_free_return_takes_that_of_the_factors(returns, factors):
    part = scs_bt.backtest(returns, 60, "yearly").between("2019")
    table = part.regress(factors)
    assert table.attrs["risk_free"] == "RF"
    assert_as_statsmodels(table, part.returns - 1e-4, factors[["Mkt-RF", "SMB"]], 6)


def test_frenchs_daily_factors_serve_a_monthly_run(real_data):
    daily = scs_bt.read_returns(real_data / "F-F_Research_Data_Factors_daily_CSV.zip")
    returns = scs_bt.read_returns(
        real_data / "17_Industry_Portfolios.csv", start="2000", end="2019"
    )
    result = scs_bt.backtest(returns.iloc[:, :5], 36, "yearly")
    monthly = (1 + daily.assign(market=daily["Mkt-RF"] + daily["RF"])).resample("ME").prod() - 1
    monthly["Mkt-RF"] = monthly["market"] - monthly["RF"]
    excess = held(result).sub(monthly["RF"], axis=0).dropna()
    assert_as_statsmodels(result.regress(daily), excess, monthly[["Mkt-RF", "SMB", "HML"]], 4, 12)


def test_a_perfect_fit_and_cash_have_no_pvalue():
    returns = daily_returns()
    result = scs_bt.backtest(returns, 40, 100, 0, 0, {"a": holding(A=1), "cash": Rule()})
    table = result.regress(returns["A"])
    assert table.loc["a", ["alpha", "A", "r_squared"]].tolist() == pytest.approx([0, 1, 1])
    assert table["pvalue"].isna().all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.iloc[:-3], "factors.'Mkt-RF'. has no value on 3"),
        (lambda table: table.assign(twice=2 * table["SMB"]), "'twice' is constant or follows"),
        (lambda table: table.assign(note="text"), "factors.'note'. must hold one number"),
        (lambda table: table.rename(columns={"SMB": "alpha"}), "Rename it"),
        (lambda table: table * 100, "percent"),
    ],
)
def test_unusable_factors_are_refused(run, factors, change, message):
    with pytest.raises(scs_bt.ScsError, match=message):
        run.regress(change(factors))


def test_too_few_rows_are_refused(run, factors):
    with pytest.raises(scs_bt.DataError, match="too few"):
        run.between("2019-01-01", "2019-01-04").regress(factors)

import inspect

import numpy as np
import pytest

import scs_bt
from tests.backtests import daily_returns


def late_listing(freq):
    returns = daily_returns(120, freq=freq)
    returns.iloc[:3, 3] = np.nan
    return returns


def arguments(settings):
    """Those that the settings hold as they were given, and the year as it was asked for."""
    known = inspect.signature(scs_bt.backtest).parameters.keys() - {"loss", "test", "constraints"}
    given = {name: value for name, value in vars(settings).items() if name in known and value != ()}
    years = {"dates": None, "calendar": "calendar", "argument": settings.periods_per_year}
    others = {"strategies": list(settings.strategies), "universe": None}
    others["max_portfolios"] = settings.max_portfolios or 2**32
    return given | others | {"periods_per_year": years[settings.periods_from]}


@pytest.mark.parametrize(
    ("freq", "one", "other"),
    [
        ("ME", {"max_gap": None}, {"max_gap": 0}),
        ("B", {"max_gap": 0, "legacy_rules": False}, {"max_gap": 0}),
        ("B", {"periods_per_year": "calendar"}, {"periods_per_year": 262}),
    ],
)
def test_runs_that_differ_have_other_settings_and_these_give_them_again(freq, one, other):
    returns, runs = late_listing(freq), []
    for options in (one, other):
        terms = {"risk_free": 0.03, "strategies": ["inclusion", "equal-weight"]}
        result = scs_bt.backtest(returns, 24, 12, expanding=True, **terms, **options)
        again = scs_bt.backtest(returns, **arguments(result.settings))
        assert again.value.equals(result.value)
        assert again.settings == result.settings
        runs.append(result)
    assert not runs[0].stats().equals(runs[1].stats())
    assert runs[0].settings != runs[1].settings


def test_the_limit_on_portfolios_is_a_setting_where_it_decides_the_search():
    def limit(search):
        result = scs_bt.backtest(daily_returns(50), 40, 20, search=search, max_portfolios=99)
        return result.settings.max_portfolios

    assert (limit("auto"), limit("exact")) == (99, None)

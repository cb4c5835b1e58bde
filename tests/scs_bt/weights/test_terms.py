from dataclasses import replace

import pandas as pd
import pytest

from scs_bt import OptionError, ScsWarning
from scs_bt._weights.terms import Terms, TradingOptions, make_terms

ASSETS = ("Oil", "Gold", "7203")
FREE = TradingOptions(lag=None, fees=0, slippage=0, delisting_loss=0, cash_return=None)


def terms_of(**options):
    return make_terms(ASSETS, 252, replace(FREE, **options))


def test_costs_by_asset_are_matched_by_name():
    fees = pd.Series({7203: 0.003, "Gold": 0.002, "Oil": 0})
    terms = terms_of(fees=fees, slippage=0.01)
    assert terms == Terms(1, {"Oil": 0, "Gold": 0.002, "7203": 0.003}, 0.01)
    assert terms.rates(ASSETS).tolist() == pytest.approx([0.01, 0.012, 0.013])


def test_a_cost_that_looks_like_percent_warns():
    with pytest.warns(ScsWarning, match=r"fees\['Oil'\]=0.1 takes 10%"):
        terms_of(fees={"Oil": 0.1, "Gold": 0, "7203": 0})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fees": {"Oil": 0.001}}, "fees has no rate for 'Gold', '7203'"),
        ({"slippage": {"Goold": 0.001}}, "slippage has no rate for .*'Gold'.* has for 'Goold'"),
        ({"fees": pd.Series(0.0, [*ASSETS, "Oil"])}, "names an asset twice"),
        ({"fees": dict.fromkeys(ASSETS, -1)}, r"fees\['Oil'\] must be from 0 to 0.2"),
        ({"fees": dict.fromkeys(ASSETS)}, r"fees\['Oil'\] must be a finite number"),
        ({"fees": [0.001] * 3}, "fees must be .*dict by asset"),
        ({"cash_return": 0.04}, "cash_return"),
    ],
)
def test_bad_terms_are_refused(arguments, message):
    with pytest.raises(OptionError, match=message):
        terms_of(**arguments)


def test_a_table_of_rates_may_list_assets_that_the_run_lacks():
    fees = dict.fromkeys(ASSETS, 0.002)
    assert terms_of(fees={"Tin": 0.01} | fees).fees == fees

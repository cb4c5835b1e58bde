"""The tuning values that tests derive from the number of rows."""

import pytest

import scs_bt
from tests.markets import market
from tests.naive import resampling, sets


@pytest.mark.parametrize(("rows", "lags"), [(99, 3), (100, 4), (252, 4), (756, 6), (51_200, 16)])
def test_the_default_lags(rows, lags):
    pair = market(rows, 2).to_numpy().T
    default = scs_bt.compare(*pair, test="wald:cov=hac")
    assert default == scs_bt.compare(*pair, test=f"wald:cov=hac,lags={lags}")


def test_no_lags_is_the_iid_test():
    pair = market(100, 2).to_numpy().T
    assert scs_bt.compare(*pair, test="wald:cov=hac,lags=0") == scs_bt.compare(*pair)


@pytest.mark.parametrize(("rows", "length"), [(91, 4), (92, 5), (756, 9)])
def test_the_default_block_length_is_the_nearest_to_the_cube_root(rows, length):
    pair = market(rows, 2).to_numpy().T
    variance = resampling.block_tau2(*pair, "sharpe", length)
    expected = sets.studentize(sets.difference(*pair, "sharpe"), variance, rows)
    assert scs_bt.compare(*pair, test="ledoit-wolf").statistic == pytest.approx(expected)

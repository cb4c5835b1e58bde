import pytest
from scipy.stats import norm

import scs_bt
from tests.markets import market
from tests.naive import sets as naive


@pytest.mark.parametrize("test", ["wald", "wald:cov=hac", "wald:cov=gaussian", "memmel"])
@pytest.mark.parametrize("order", [["0", "1"], ["1", "0"]])
def test_compare_asks_whether_the_first_is_worse(test, order):
    first, second = market(100, 2)[order].to_numpy().T
    expected = naive.statistic(first, second, "sharpe", test)
    result = scs_bt.compare(first, second, test=test)
    assert result.statistic == pytest.approx(expected)
    assert result.pvalue == pytest.approx(norm.sf(expected))
    assert result.difference == pytest.approx(naive.difference(first, second, "sharpe"))


def test_series_must_line_up():
    returns = market(100, 2)
    with pytest.raises(scs_bt.DataError, match="one length"):
        scs_bt.compare(returns["0"], returns["1"][1:])
    with pytest.raises(scs_bt.DataError, match="different dates"):
        scs_bt.compare(returns["0"][:-1], returns["1"][1:])
    with pytest.raises(scs_bt.DataError, match="missing"):
        scs_bt.compare(returns["0"], returns["1"].shift())

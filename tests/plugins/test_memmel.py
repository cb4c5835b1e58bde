import pandas as pd
import pytest

import scs_bt
from tests.markets import market, swept


def test_equals_the_gaussian_wald_test_also_for_negative_correlations():
    returns = market(60, 8) * [1, -1, 1, -1, 1, -1, 1, -1]
    memmel, wald = (swept(returns, "sharpe", test)[1] for test in ("memmel", "wald:cov=gaussian"))
    assert memmel.statistics == pytest.approx(wald.statistics, abs=1e-10)


@pytest.mark.parametrize(("funds", "percent"), [("mutual", 3.9), ("hedge", 1.0)])
def test_the_published_pvalues_of_ledoit_and_wolf(real_data, funds, percent):
    pair = pd.read_csv(real_data / f"lw_{funds}_funds.csv").to_numpy().T / 100
    pvalue = scs_bt.compare(*pair, test="memmel").pvalue
    assert 200 * min(pvalue, 1 - pvalue) == pytest.approx(percent, abs=0.06)

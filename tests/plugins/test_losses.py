import numpy as np
import pytest
from scipy.stats import norm

from scs_bt_plugins import ExpectedShortfall, MeanVariance


def test_gamma_weighs_the_mean():
    loss = MeanVariance(gamma=2)
    assert loss.value(np.array([0.01]), np.array([0.04])) == pytest.approx([0.02])
    assert loss.gradient(np.array([0.01]), np.array([0.04])) == (-2, 1)


@pytest.mark.parametrize("tail", [0.01, 0.25])
def test_expected_shortfall_is_the_mean_loss_in_the_normal_tail(tail):
    returns = norm(0.01, 0.2)
    expected = -returns.expect(ub=returns.ppf(tail), conditional=True)
    assert ExpectedShortfall(tail).value(np.array([0.01]), np.array([0.04])) == pytest.approx(
        [expected]
    )

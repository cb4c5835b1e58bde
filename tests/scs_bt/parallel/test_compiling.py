from unittest.mock import patch

import numba
import pytest

from scs_bt._parallel import compiling


@pytest.mark.parametrize(
    ("module", "announced"), [("scs_bt.kernels", True), ("theirs", False), (None, False)]
)
def test_only_our_compiling_is_announced_and_none_is_disturbed(module, announced):
    def double(number):
        return 2 * number

    double.__module__ = module
    with patch.object(compiling, "notice") as notice:
        assert numba.njit(double)(21) == 42
    assert notice.called == announced

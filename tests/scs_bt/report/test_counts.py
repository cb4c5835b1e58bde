import pytest

from scs_bt._report import counts


@pytest.mark.parametrize(
    ("amount", "exactly", "roughly"),
    [
        (3449, "3,449", "about 3,400"),
        (999_999, "999,999", "about 1 million"),
        (67_400_000_000, "67,400,000,000", "about 67 billion"),
        (2**49 - 1, "560 trillion", "about 560 trillion"),
        (418 * 10**31, "4.2 × 10³³", "about 4.2 × 10³³"),
        pytest.param(2**20_000, "4.0 × 10⁶⁰²⁰", "about 4.0 × 10⁶⁰²⁰", id="beyond floats and str"),
    ],
)
def test_a_count_is_readable(amount, exactly, roughly):
    assert counts.count(amount) == exactly
    assert counts.count(amount, exact=False) == roughly


@pytest.mark.parametrize(
    ("size", "feasible", "exact", "words"),
    [
        (2479, 6195, True, "2,479 of 6,195 portfolios (40.0%)"),
        (52, 10**9, False, "about 52 of 1,000,000,000 portfolios (about 1 in 19 million)"),
        (3 * 10**8, 418 * 10**31, False, "about 1 in 10²⁵ of the feasible portfolios"),
    ],
)
def test_of_a_vast_number_only_the_share_is_told(size, feasible, exact, words):
    assert counts.kept(size, feasible, exact) == words

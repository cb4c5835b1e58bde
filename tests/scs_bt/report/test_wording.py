import numpy as np
import pytest

import scs_bt
from scs_bt._report import wording


@pytest.mark.parametrize(
    ("amount", "exactly", "roughly"),
    [
        (0, "0", "about 0"),
        (np.int64(3449), "3,449", "about 3,400"),
        (999_999_999, "999,999,999", "about 1.0e9"),
        (2**49 - 1, "562,949,953,421,311", "about 5.6e14"),
        (2**100 - 1, "1.27e30", "about 1.3e30"),
        pytest.param(2**20_000, "3.98e6020", "about 4.0e6020", id="beyond floats and str"),
    ],
)
def test_an_estimate_never_looks_like_a_count(amount, exactly, roughly):
    assert wording.count(amount) == wording.estimate(amount, (amount, amount), True) == exactly
    assert wording.count(amount, exact=False) == roughly


def test_an_estimate_comes_with_its_interval():
    words = wording.estimate(3449, (2851, 4149), False)
    assert words == "about 3,400 (95% interval 2,900 to 4,100)"


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({}, ""),
        ({"max_assets": 1}, "at most 1 asset"),
        ({"min_assets": 2, "max_assets": 4, "required": "A"}, "2 to 4 assets; required A"),
        ({"groups": {"Oil": ["A", "B"]}, "group_limits": (1, None)}, "at least 1 from Oil"),
        ({"groups": {"X": ["A"], "Y": ["B"]}, "group_limits": 1}, "at most 1 from each of X, Y"),
        ({"candidates": [["A"]]}, "1 candidate"),
    ],
)
def test_constraints_in_words(given, words):
    assert wording.constraints(scs_bt.Constraints(**given).to_dict()) == words

"""Results of a separate brute-force implementation, on real data."""

import json

import pytest

import scs_bt


@pytest.mark.parametrize("file", ["industries17_daily_ew.csv", "crypto16_prices.csv"])
@pytest.mark.parametrize("cov", ["iid", "gaussian", "hac"])
def test_sets_match(real_data, file, cov):
    everything = json.loads((real_data.parent / "expected.json").read_text())["sets"]
    cases = [
        case for case in everything if (case["file"], case["test"]) == (file, f"wald:cov={cov}")
    ]
    assert len(cases) == 9
    returns = scs_bt.read_returns(real_data / file, start=cases[0]["start"])
    for case in cases:
        scs = scs_bt.confidence_set(
            returns, case["loss"], case["test"], case["alpha"], log_returns=case["log_returns"]
        )
        assert (scs.rows, scs.size, list(scs.optimum)) == (
            case["rows"],
            case["size"],
            case["optimum"],
        )
        assert sorted(map(list, scs.lower_boundary)) == sorted(case["lower_boundary"])
        assert scs.loss_interval == pytest.approx(case["loss_interval"], rel=1e-10)
        assert scs.inclusion.tolist() == pytest.approx(case["inclusion"], abs=1e-9)

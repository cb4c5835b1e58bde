import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import scs_bt
from tests.markets import columns, layout, market, names
from tests.naive import sets as naive


@pytest.fixture(params=[True, False], ids=["lattice", "tree"])
def scs(request):
    with layout(block_bits=8, lattice=request.param):
        yield scs_bt.confidence_set(market(90, 10, signal=0), alpha=0.1)


def loss_of(selection):
    return float(
        naive.loss_terms(naive.series(market(90, 10, signal=0), columns(selection)), "sharpe")[0]
    )


def dated(rows, count):
    return market(rows, count).set_axis(pd.bdate_range("2020-01-01", periods=rows))


def test_the_table_lists_the_best_members_first(scs):
    assert 30 < scs.size < scs.feasible_count
    ranked = sorted(scs, key=loss_of)
    table = scs.to_frame(limit=25)
    assert table["selection"].tolist() == ranked[:25]
    assert table["loss"].tolist() == pytest.approx([loss_of(held) for held in ranked[:25]])
    assert table["loss"].tolist() == pytest.approx((-table["mean"] / table["volatility"]).tolist())
    assert table["pvalue"].tolist() == pytest.approx(norm.sf(table["statistic"]))
    assert scs.to_frame(limit=None)["selection"].tolist() == ranked


def test_membership_follows_the_pvalue(scs):
    for held in map(names, naive.selections(10)[::17]):
        assert (held in scs) == (scs.pvalue(held) >= 0.1) == (held[::-1] in scs)


def test_the_profile_equals_separate_sets(scs):
    profile = scs.inclusion_profile([0.5, 0.01, 0.2])
    for alpha, row in profile.iterrows():
        again = scs_bt.confidence_set(market(90, 10, signal=0), alpha=alpha)
        assert row.tolist() == again.inclusion.tolist()


def test_the_nearest_member_changes_least_weight_then_has_least_loss(scs):
    def weights(selection):
        return np.isin(scs.assets, selection) / len(selection)

    members = {held: (weights(held), loss_of(held)) for held in scs}
    targets = [weights(names(held)) for held in naive.selections(10)[::61]]
    for target in [*targets, np.linspace(0, 0.15, 10)]:
        expected = min(
            members, key=lambda m: (round(abs(members[m][0] - target).sum(), 10), members[m][1])
        )
        assert (
            scs.nearest(pd.Series({"sold": 0.0, **dict(zip(scs.assets, target, strict=True))}))
            == expected
        )
    assert scs.nearest(scs.optimum) == scs.optimum


def test_the_lower_boundary_is_a_sequence(scs):
    boundary, listed = scs.lower_boundary, list(scs.lower_boundary)
    assert [boundary[index] for index in range(len(boundary))] == listed == boundary[:]
    assert boundary[-1] == listed[-1]
    assert boundary != listed[:-1]
    expected = np.mean([np.isin(scs.assets, held) / len(held) for held in listed], axis=0)
    assert boundary.mean_weights.tolist() == pytest.approx(expected)


def test_a_long_boundary_is_indexed_without_listing_it():
    rules = scs_bt.Constraints(min_assets=9)
    boundary = scs_bt.confidence_set(
        market(40, 18, signal=0), alpha=1e-9, constraints=rules
    ).lower_boundary
    listed = list(boundary)
    assert len(listed) > 40_000
    assert boundary[::997] == listed[::997]
    assert len(repr(boundary)) < 2000


def test_a_thinned_cloud_marks_members(scs):
    cloud = scs._cloud(20)
    assert cloud["selection"][0] == scs.optimum
    assert 15 < cloud["kind"].isin(["member", "rejected"]).sum() < 70
    assert (cloud["kind"] != "rejected").tolist() == [held in scs for held in cloud["selection"]]
    assert scs._cloud(2000)["kind"].value_counts().to_dict() == {
        "optimum": 1,
        "member": scs.size,
        "rejected": scs.feasible_count - scs.size,
        "boundary": len(scs.lower_boundary),
    }


def test_results_cannot_be_changed_and_can_be_sent(scs):
    before, inclusion = scs.to_dict(), scs.inclusion
    inclusion.iloc[:] = 9
    with pytest.raises(AttributeError):
        scs.size = 1
    scs.pvalue(["0"])
    assert json.loads(json.dumps(pickle.loads(pickle.dumps(scs)).to_dict())) == before


def test_names_stay_text_in_the_notebook_view():
    returns = market(40, 2).set_axis(["<script>a</script>", "<b>"], axis=1)
    view = scs_bt.confidence_set(returns)._repr_html_()
    assert "&lt;script&gt;" in view
    assert "<script>" not in view
    assert "<b>" not in view


def test_the_callers_data_is_neither_changed_nor_kept():
    returns = market(40, 4).to_numpy().copy()
    original = returns.copy()
    scs = scs_bt.confidence_set(returns, log_returns=True)
    assert (returns == original).all()
    returns[:] = 0
    assert scs.pvalue(["1"]) == scs_bt.confidence_set(original, log_returns=True).pvalue(["1"])


@pytest.mark.parametrize("log_returns", [False, True])
def test_the_risk_free_return_is_subtracted_first(log_returns):
    returns, daily = dated(80, 4), 1.05 ** (1 / 252) - 1
    excess = np.log1p(returns) - np.log1p(daily) if log_returns else returns - daily
    expected = scs_bt.confidence_set(excess).loss_interval
    for risk_free in (0.05, pd.Series(daily, pd.bdate_range("2019-06-03", "2021-01-01"))):
        scs = scs_bt.confidence_set(returns, log_returns=log_returns, risk_free=risk_free)
        assert scs.loss_interval == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 0.95}, "alpha=0.05"),
        ({"alpha": 0}, "above 0"),
        ({"alpha": "0.05"}, "finite number"),
        ({"loss": "sharp"}, "Did you mean 'sharpe'"),
        ({"test": "wald:cov=hca"}, "Did you mean 'hac'"),
        ({"test": "wald:lags=2"}, "hac when lags is given"),
        ({"test": "wald:cov=hac,lags=80"}, "fewer than the window's 80 rows"),
        ({"loss": "mean-variance:gama=1"}, "Did you mean 'gamma'"),
        ({"loss": "mean-variance:gamma=-1"}, "at least 0"),
        ({"loss": "expected-shortfall:tail=5"}, "between 0 and 1"),
        ({"loss": "variance", "test": "memmel"}, "only with the loss 'sharpe'"),
        ({"constraints": {"max_assets": 2}}, "must be a scs_bt.Constraints"),
        ({"seed": -1}, "seed must be"),
        ({"log_returns": "no"}, "True or False"),
        ({"risk_free": 4}, "yearly rate in decimals"),
        ({"risk_free": pd.Series(0.04, pd.bdate_range("2020", "2021"))}, "yearly yields"),
        (
            {"risk_free": pd.Series(1e-4, pd.bdate_range("2020-02", "2021"))},
            "first being 2020-01-01",
        ),
        (
            {"risk_free": pd.Series(1e-4, pd.date_range("2019", "2021", freq="ME"))},
            "same frequency",
        ),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(scs_bt.ScsError, match=message):
        scs_bt.confidence_set(dated(80, 3), **options)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda r: r.assign(cash=0.0), {}, "'cash' are constant"),
        (
            lambda r: r.assign(cash=pd.Series(1.0001 ** np.arange(81)).pct_change()[1:].array),
            {},
            "'cash' are constant",
        ),
        (lambda r: r.assign(short=-r["0"]), {}, "portfolio of '0', 'short' has a constant return"),
        (
            lambda r: r.assign(late=r["0"][30:]),
            {},
            r"'late' \(30\).*50 complete rows \(start='2020-02-12",
        ),
        (lambda r: r.assign(bust=[*r["0"][1:], -1]), {"log_returns": True}, "'bust' lost 100%"),
        (lambda r: r.assign(up=r["0"].abs()), {"loss": "sortino"}, "undefined for 'up'"),
        (lambda r: r[:2], {}, "too short"),
        (lambda r: r.shift(), {}, "first row of the returns is empty"),
    ],
)
@pytest.mark.parametrize("count", [2, 9])
def test_unusable_data(change, options, message, count):
    with pytest.raises(scs_bt.DataError, match=message):
        scs_bt.confidence_set(change(dated(80, count)), **options)


def test_an_excluded_asset_may_be_incomplete():
    returns = dated(80, 9)
    rules = scs_bt.Constraints(excluded=["late"])
    scs = scs_bt.confidence_set(returns.assign(late=returns["0"][30:]), constraints=rules)
    assert list(scs) == list(scs_bt.confidence_set(returns))
    with pytest.raises(scs_bt.OptionError, match="exclude 'late'"):
        scs.pvalue(["0", "late"])


def test_a_misspelt_selection_is_no_silent_non_member():
    scs = scs_bt.confidence_set(market(40, 2).set_axis(["Steel", "Utils"], axis=1))
    for ask in (scs.__contains__, scs.pvalue, scs.statistic, scs.nearest):
        with pytest.raises(scs_bt.OptionError, match="Did you mean 'Steel'"):
            ask(("Stel", "Utils"))


def test_weights_are_never_mistaken_for_a_selection():
    scs = scs_bt.confidence_set(market(40, 2).set_axis(["Steel", "Utils"], axis=1))
    weights = {"Steel": 1.0, "Utils": 0.0}
    for ask in (scs.__contains__, lambda x: scs_bt.Constraints(required=x)):
        with pytest.raises(scs_bt.OptionError, match="List the assets"):
            ask(weights)
    for ask in (scs.__contains__, scs.pvalue, scs.nearest):
        with pytest.raises(scs_bt.OptionError, match="List the assets"):
            ask(pd.DataFrame([weights]))
    assert scs.pvalue(weights) == scs.pvalue(["Steel"])
    assert scs.nearest(weights) == scs.nearest(["Steel"])
    with pytest.raises(scs_bt.OptionError, match="name none of this set's assets"):
        scs.nearest(pd.Series([1.0, 0.0]))


def test_an_exact_set_has_no_error(scs):
    assert (scs.exact, scs.size_interval, scs.doubts) == (True, (scs.size, scs.size), ())
    assert (scs.inclusion_error == 0).all()
    assert (scs.lower_boundary.complete, scs.lower_boundary.size) == (True, len(scs.lower_boundary))
    assert f"{scs.size:,} of 1,023 portfolios" in repr(scs)


def test_chunks_hold_each_member_once(scs):
    chunks = list(scs.chunks())
    held = [names(np.flatnonzero(row)) for chunk in chunks for row in chunk.holdings]
    assert (held, sum(map(len, chunks))) == (list(scs), scs.size)
    for name, ask in (("loss", loss_of), ("statistic", scs.statistic), ("pvalue", scs.pvalue)):
        found = np.concatenate([getattr(chunk, name) for chunk in chunks])
        assert found[::9] == pytest.approx(list(map(ask, held[::9])))


def test_a_sample_is_uniform_and_seeded(scs):
    counts = pd.Series(scs.sample(50 * scs.size)).value_counts()
    assert set(counts.index) == set(scs)
    assert counts.std() < 1.3 * 50**0.5
    assert scs.sample(9) == scs.sample(9, seed=0) != scs.sample(9, seed=1)
    assert scs.sample(0) == []


def test_a_benchmark_is_subtracted_in_place_of_the_risk_free_return(tmp_path):
    table = dated(80, 5).rename(columns={"4": "index"})
    assets, index = table.drop(columns="index"), table["index"]
    expected = scs_bt.confidence_set(assets.sub(index, axis=0))
    index.to_csv(path := tmp_path / "index.csv")
    for returns, benchmark in ((assets, index), (table, "index"), (assets, path)):
        scs = scs_bt.confidence_set(returns, risk_free=0.05, relative_to=benchmark)
        assert (scs.assets, list(scs)) == (expected.assets, list(expected))
        assert scs.loss_interval == pytest.approx(expected.loss_interval)
        assert scs.to_dict()["relative_to"] == "index"

"""What reports say."""

import html
import re

import pytest

import scs_bt
from tests.markets import market
from tests.scs_bt.report import runs


@pytest.fixture
def words(tmp_path):
    def read(subject, **options):
        page = subject.report(tmp_path / "report.html", **options).read_text(encoding="utf-8")
        body = page[page.index("<body>") : page.index("</footer>")]
        plain = re.sub(r"<script.*?</script>|<[^>]*>", " ", body)
        return " ".join(html.unescape(plain).replace("−", "-").split())

    return read


def test_a_backtest_gives_the_finding_then_tables_figures_events_and_settings(words):
    result = runs.synthetic()
    text, stats, row = words(result), result.stats(), result.compare().loc["optimum"]
    own = stats.loc["lower-boundary"]
    parts = [
        result.finding(),
        "These data are invented",
        f"optimum {row['difference']:+.2f} {row['low']:+.2f} to {row['high']:+.2f} "
        f"{row['pvalue']:.3f} {row['adjusted_pvalue']:.3f}",
        f"lower-boundary {own.yearly_return:.2%} {own.volatility:.2%} {own.sharpe:.2f} "
        f"{own.sortino:.2f} {own.max_drawdown:.1%} {own.turnover:.2f} {own.costs_paid:.3f}",
        "Weights of optimum",
        "equal-weight held 10.00% in every asset",
        "None: no gap",
        "not its real coverage where the signal is weak",
        "rebalance quarterly",
        "fees 0.001",
    ]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    assert all(f" {name} " in text for name in result.settings.to_dict().keys() - {"strategies"})


def test_the_same_run_gives_the_same_file(tmp_path):
    for subject in (runs.one_asset_one_trade(), runs.named_set()):
        first, second = (subject.report(tmp_path / name).read_bytes() for name in "ab")
        assert first == second


def test_ruin_and_cash_are_told_with_the_finding(words):
    result = runs.troubled()
    text = words(result)
    date = result.value["ruined"].idxmin()
    assert text.index(f"Lost everything: ruined ({date:%Y-%m-%d})") < text.index("Results")
    assert text.index("Cash was held after 2 of 13 windows") < text.index("Results")
    assert "idle held only cash" in text
    assert all(detail in text for detail in result.events["detail"])
    assert not re.search(r"\b(nan|inf|None)\b", text)


def test_another_benchmark(words):
    result = runs.dateless()
    assert result.finding("optimum") in words(result, benchmark="optimum")
    with pytest.raises(scs_bt.OptionError, match="Unknown benchmark"):
        words(result, benchmark="optimal")


def test_a_crowded_run_without_a_benchmark_claims_nothing_and_stays_small(words, tmp_path):
    text = words(runs.long_and_crowded())
    assert "No strategy was tested against a benchmark" in text
    assert "The first 10 of 13 strategies" in text
    assert (tmp_path / "report.html").stat().st_size < 10_000_000


def test_a_sweep_adjusts_across_its_variants(words):
    sweep = runs.named_sweep()
    text = words(sweep)
    assert sweep.finding() in text
    for (_, _, alpha, window, strategy), row in sweep.compare().iloc[::2].iterrows():
        line = f"{strategy} {row['difference']:+.2f} {row['low']:+.2f} to {row['high']:+.2f}"
        assert f"alpha {alpha}, window {window} {line}" in text
    assert "alpha [0.05, 0.2]" in text
    assert "window [60, 90]" in text


def test_a_sweep_of_one_variant_and_one_strategy(words):
    text = words(scs_bt.sweep(runs.dated(80, 2), 30, strategies="equal-weight"))
    assert "There is no other strategy to compare" in text


def test_a_set_gives_its_size_and_optimum(words):
    scs = runs.wide_set()
    text = words(scs)
    assert f"The set keeps {scs.size} of 125,250 portfolios (under 0.1%)" in text
    assert f"holds {', '.join(scs.optimum)}." in text
    assert "max_assets 2" in text


def test_a_set_keeps_what_is_known_of_its_data(words):
    returns = scs_bt.read_returns("sample:synthetic").iloc[:300, :3]
    whole = scs_bt.confidence_set(returns, risk_free=0.03)
    _, rolled = next(scs_bt.rolling(returns, 100, risk_free=0.03))
    for text in map(words, (whole, rolled)):
        assert "sample:synthetic" in text
        assert "invented" in text
        assert "risk_free 0.03" in text


def test_sets_of_all_and_of_one(words):
    assert "rejects none of the 1,023 feasible" in words(runs.synthetic_set())
    assert "nothing was tested" in words(runs.one_asset_set())
    alone = scs_bt.confidence_set(market(200, 2), alpha=0.5)
    assert "rejects every portfolio but the optimum" in words(alone)


@pytest.mark.parametrize(
    ("test", "caveat"),
    [
        ("wald:cov=hac", "not its real coverage where the signal is weak"),
        ("selection-adjusted", "a heuristic backed by simulation, not by a proof"),
        ("memmel", "The level of a memmel set is nominal"),
    ],
)
def test_each_test_has_its_caveat(words, test, caveat):
    assert caveat in words(scs_bt.confidence_set(market(60, 2), test=test))


def test_a_pairwise_test_is_not_swept_again(words):
    class Counting:
        name, calls = "<b>mine</b>", 0

        def pvalue(self, candidate, reference, loss, rng):
            self.calls += 1
            return 0.4

    test = Counting()
    scs = scs_bt.confidence_set(market(60, 6), test=test)
    test.calls = 0
    text = words(scs)
    assert 0 < test.calls <= 10
    assert "Inclusion against alpha is left out" in text
    assert "has not measured the real coverage of <b>mine</b>" in text


def test_the_industries_from_1990_take_under_10_mb(real_data, tmp_path):
    """Small sets keep it quick: the size of the file depends on dates, assets and strategies."""
    returns = scs_bt.read_returns(real_data / "industries17_daily_ew.csv", start="1990-01-01")
    result = scs_bt.backtest(returns, constraints=scs_bt.Constraints(max_assets=1))
    assert result.report(tmp_path / "report.html").stat().st_size < 10_000_000

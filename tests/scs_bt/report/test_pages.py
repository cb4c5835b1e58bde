"""What reports say."""

import html
import re

import pytest

import scs_bt
from scs_bt._report import counts, wording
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
        f"lower-boundary {own.yearly_return:.2%} {own.cagr:.2%} {own.volatility:.2%} "
        f"{own.sharpe:.2f} {own.sortino:.2f} {own.max_drawdown:.1%} {own.calmar:.2f} "
        f"{own.cvar:.2%} {own.final_value:.2f}",
        f"lower-boundary {own.turnover:.2f} {own.yearly_costs:.2%}",
        f"optimum {row['difference']:+.2f} {row['adjusted_pvalue']:.3f} {row['low']:+.2f} to "
        f"{row['high']:+.2f} {row['pvalue']:.3f}",
        "Value relative to equal-weight",
        "Sub-periods",
        "Rolling Sharpe ratio",
        "Returns by year",
        "Returns by month",
        "Worst drawdowns",
        "Largest holdings on 2023-12-29",
        "equal-weight held 10.00% in every asset",
        "Data These data are invented",
        "No gap, listing",
        "not its real coverage where the signal is weak",
        "rebalance quarterly",
        "fees 0.001",
    ]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    assert all(f" {name} " in text for name in result.settings.to_dict().keys() - {"strategies"})


def test_the_head_tells_what_the_result_rests_on_and_of_a_reversal(words):
    result = runs.reversed_run()
    head = words(result).partition("Results")[0]
    assert "Constraints at most 2 assets" in head
    assert "returns in excess of 2% a year" in head
    assert "12 months, rebalanced monthly Sets exact" in head
    then, since = (
        " to ".join(f"{ratio:.2f}" for ratio in span.stats()["sharpe"])
        for span in (result.between(end="1995"), result.between("1996"))
    )
    assert (
        f"'first' led 'equal-weight' to the end of 1995, with a Sharpe ratio of {then}, "
        f"and has trailed it since, by {since}. That date is picked with hindsight."
    ) in head
    assert "reversed" not in words(result.between(end="1995"))


def test_the_tables_of_the_tear_sheet(words):
    result = runs.reversed_run()
    text, returns, value = words(result), result.returns, result.value["first"]

    def row(figures, form):
        return " ".join(format(figure, form) for figure in figures)

    year = (1 + returns.loc["1993"]).prod() - 1
    assert f"1993 {row(year, '.1%')} 1992" in text
    assert f"1993 {year['first']:.1%} {row(100 * returns.loc['1993', 'first'], '.1f')} 1992" in text
    assert "1989* -0.1% -0.1*" in text
    excess = returns.loc["1993"] - (1.02 ** (1 / 12) - 1)
    assert f"1993 {row(excess.mean() / excess.std() * 12**0.5, '.2f')} 1994" in text
    peak, trough = value.idxmax(), (value / value.cummax()).idxmin()
    assert (
        f"{peak:%Y-%m-%d} {trough:%Y-%m-%d} not yet {1 - value[trough] / value[peak]:.1%}" in text
    )
    held = result.holdings["equal-weight"].sort_values(ascending=False)
    assert f"equal-weight Weight {' '.join(f'{a} {w:.2%}' for a, w in held.items())}" in text
    earned = result.contributions()["first"]["0"]
    assert f"first Earned 0 {earned:+,.1%}" in text


def test_a_span_against_an_outside_benchmark(words):
    whole = runs.reversed_run()
    span, index = whole.between("1992", "1997"), runs.index_of(whole)
    text, growth = words(span, benchmark=index), (1 + index["1992":"1997"]).prod()
    assert text.startswith("Span of a backtest 3 assets · 1992-01-31 to 1997-12-31 · 72 rebalances")
    assert span.finding(index) in text
    assert f"<b>Index</b> {growth ** (1 / 6) - 1:.2%}" in text
    assert "Value relative to <b>Index</b>" in text
    assert "Largest holdings on 1997-12-31" in text
    assert "part of a longer run" in text


def test_a_backtest_that_tracks_an_index_says_so(words):
    returns = runs.dated(260, 4).rename(columns={"3": "Index"})
    method = {"loss": "sortino", "test": "challenger", "relative_to": "Index"}
    strategies = {"optimum": "optimum", "idle": lambda context: None}
    cash = {"risk_free": 0.03, "cash_return": "risk-free"}
    text = words(scs_bt.backtest(returns, 120, 50, strategies=strategies, **method, **cash))
    assert "Ratios are of returns in excess of 3% a year; cash earns that rate" in text
    assert "Sets are estimated on returns relative to Index" in text
    assert all(caveat in text for caveat in wording.caveats(["challenger"], ["sortino"]))
    assert "relative_to Index" in text


def test_closures_are_summed_up(words):
    returns = runs.dated(400, 3)
    returns.iloc[70::9, 1] = float("nan")
    text = words(scs_bt.backtest(returns, window=60, fees={"0": 0, "1": 0.001, "2": 0.003}))
    assert f"On 37 of {len(returns['1990-04-02':])} rows some assets were closed: '1'." in text
    assert len(re.findall(r"\d{4}-\d\d-\d\d closed ", text)) == 1
    assert "fees 0% to 0.3% by asset" in text


def test_sampled_sets_are_never_told_as_counts(words):
    scs = runs.sampled_set()
    text = words(scs)
    assert re.search("The set keeps about [^.]* of the feasible portfolios", text)
    assert "Feasible portfolios 1.2 × 10²¹" in text
    assert not re.search(r"\de\+?\d", text)
    assert f"Members {counts.estimate(scs.size, scs.size_interval, False)}" in text
    assert f"0 {scs.inclusion['0']:.1%} {scs.inclusion_error['0']:.1%} 50.0%" in text
    assert "best portfolio found" in text
    assert wording.SAMPLED in text
    assert f"{scs.size:,}" not in text
    text = words(runs.sampled())
    assert "the confidence set kept about " in text
    assert "Sets sampled" in text
    assert wording.SAMPLED in text


def test_a_run_that_computed_no_set_claims_nothing_of_sets(words):
    text = words(runs.without_sets())
    assert "No confidence set was computed" in text
    assert not re.search("Cash was held|nominal|Set size", text)
    assert "No rebalance falls in this span" in words(runs.without_trades())


def test_a_set_gives_yearly_figures_where_the_year_is_known(words):
    returns = runs.dated(120, 4)
    index = returns.pop("3").rename("Index")
    for options, series, heading in (
        ({}, returns, "Volatility Sharpe ratio"),
        ({"relative_to": index}, returns.sub(index, axis=0), "Tracking error Information ratio"),
    ):
        scs = scs_bt.confidence_set(returns, **options)
        best, text = series[list(scs.optimum)].mean(axis=1), words(scs)
        mean, risk = 252 * best.mean(), 252**0.5 * best.std()
        figures = f"{', '.join(scs.optimum)} {mean:.2%} {risk:.2%} {mean / risk:.2f}"
        assert f"{heading} p-value {figures}" in text
    assert "Estimated on returns relative to Index" in text
    assert "ratio are per period" in words(runs.one_asset_set())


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


def test_a_report_is_on_the_run_s_own_figure_or_on_the_one_asked_for(words):
    result = scs_bt.backtest(runs.dated(400, 4), 60, 60, loss="variance", paths=10)
    for loss, heading in (("own", "Volatility"), ("cvar", "Tail loss in one period")):
        text = words(result, loss=loss)
        style = result._evaluation.criterion(loss).figure.style
        row = result.compare(loss=loss).loc["optimum"]
        tested = f"{style.difference(row['difference'])} {wording.pvalue(row['adjusted_pvalue'])}"
        head, _, rest = text.partition("Results")
        assert "chosen for the lowest volatility" in head
        assert f"{style.number(row['figure'])} {tested}" in head
        assert f"{heading} against chance" in head
        assert f"optimum {tested} {style.interval(row['low'], row['high'])}" in rest
        assert result.finding(loss=loss) in rest
        assert "Sharpe ratio against equal-weight" in rest


def test_each_strategy_is_explained_and_no_function_is_named(words):
    strategies = ["sticky", "inclusion:limits=true", runs.Holding({"0": 0.5, "1": 0.5}, "mine")]
    one = scs_bt.Constraints(max_assets=1)
    result = scs_bt.backtest(runs.dated(100, 3), 40, strategies=strategies, constraints=one)
    head, _, rest = words(result).partition("Results")
    assert "moves to the nearest member" in head
    assert "members that hold it. Cut down to a portfolio within the limits" in head
    assert "A rule supplied by the study's author" in head
    assert "The main caveat The constraints were broken by 'mine'." in head
    assert "Did the set beat chance? Not measured." in head
    assert "RMI, the relative multiplicity index" in rest
    assert not re.search(r"\w\(\w*\)|plot_", head + rest)


def test_a_walk_forward_lists_its_choices(words):
    walked = runs.mandate_sweep().walk_forward(loss="variance")
    text = words(walked)
    assert "Do variants of a sweep chosen for the lowest volatility" in text
    for date, choice in walked.choices.iterrows():
        assert f"{date:%Y-%m-%d} {choice['strategy']} variance wald 0.05 {choice['window']}" in text


def test_a_sweep_without_a_benchmark_still_has_a_winner_for_each_loss(words):
    losses = ["sharpe", "variance"]
    sweep = scs_bt.sweep(runs.dated(200, 3), [30, 60], loss=losses, strategies="optimum")
    head, stats = words(sweep).partition("Results")[0], sweep.stats()
    assert f"best Sharpe ratio, {stats.loc['sharpe', 'sharpe'].max():.2f}; its lead" in head
    assert f"lowest volatility, {stats.loc['variance', 'volatility'].min():.1%}; its lead" in head


def test_another_benchmark(words):
    result = runs.dateless()
    text = words(result, benchmark="optimum")
    assert result.finding("optimum") in text
    worst = result.drawdowns().iloc[0]
    assert f"row {worst['peak']:.0f} row {worst['trough']:.0f} " in text
    assert not re.search(r"row \d+\.|by year", text)
    with pytest.raises(scs_bt.OptionError, match="Unknown benchmark"):
        words(result, benchmark="optimal")


def test_a_crowded_run_without_a_benchmark_claims_nothing_and_stays_small(words, tmp_path):
    text = words(runs.long_and_crowded())
    assert "No strategy was tested against a benchmark" in text
    assert "The first 8 of 13 strategies" in text
    assert (tmp_path / "report.html").stat().st_size < 10_000_000


def test_a_sweep_adjusts_across_its_variants(words):
    sweep = runs.named_sweep()
    text = words(sweep).replace("★ ", "")
    assert sweep.finding() in text
    comparison = dict(list(sweep.compare().groupby(level=[0, 1, 2, 3])))
    for variant, result in sweep.items():
        name, rows = f"alpha {variant.alpha}, window {variant.window}", comparison[variant]
        for figures in (
            result.stats()["sharpe"].drop("10").map("{:.2f}".format),
            rows["difference"].map("{:+.2f}".format),
            rows["adjusted_pvalue"].map("{:.3f}".format),
        ):
            assert f"{name} {' '.join(figures)}" in text
    assert "The same in every variant, and so given above: 10." in text
    assert "alpha [0.05, 0.2]" in text
    assert "window [60, 90]" in text


def test_a_span_of_a_sweep_against_an_outside_benchmark(words):
    span = runs.named_sweep().between(end="1990")
    index = runs.awkward_names()["007"].rename("Index")
    text = words(span, benchmark=index)
    assert text.startswith("Span of a sweep")
    assert span.finding(index) in text
    assert "Value relative to Index" in text
    assert re.search(r"Return and risk .* Index -?\d.* given above: 10, Index", text)


def test_a_sweep_of_one_variant_and_one_strategy(words):
    text = words(scs_bt.sweep(runs.dated(80, 2), 30, strategies="equal-weight"))
    assert "There is no other strategy to compare" in text


def test_a_set_gives_its_size_and_optimum(words):
    scs = runs.wide_set()
    text = words(scs)
    assert f"The set keeps {scs.size} of 125,250 portfolios (about 1 in 1,300)" in text
    assert f"holds {', '.join(scs.optimum)}." in text
    assert "max_assets 2" in text


def test_a_set_leads_with_its_gain_in_the_figure_of_its_loss(words, tmp_path):
    scs = scs_bt.confidence_set(runs.dated(120, 4), "cvar")
    text, gain = words(scs), scs.gain()
    assert text.index(" ".join(gain.verdict)) < text.index("The optimum under the cvar loss")
    assert f"Expected, allowing for luck {100 * gain.figures['expected']:+.2f} points" in text
    assert f"Tail loss in one period in sample {scs.figure_interval[0]:.2%} for the optimum" in text
    assert "Sharpe ratio Tail loss in one period p-value" in text
    own = scs.report(tmp_path / "own", gain=scs.gain({"0": 0.8, "1": 0.2}, dependent=True))
    assert "Lead over your portfolio" in own.read_text("utf-8")
    assert "Lead over" not in scs.report(tmp_path / "none", gain=False).read_text("utf-8")
    assert "too short for the gain" in words(scs_bt.confidence_set(market(20, 2)))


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
        ("challenger", "a rival picked on earlier rows"),
    ],
)
def test_each_test_has_its_caveat(words, test, caveat):
    assert caveat in words(scs_bt.confidence_set(market(60, 2), test=test))


def test_a_loss_of_the_tail_has_its_caveat(words):
    assert "few worst rows" in words(scs_bt.confidence_set(market(300, 2), loss="cvar:tail=0.1"))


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


def test_the_reversal_of_the_49_industries_is_in_the_head(real_data, words):
    returns = scs_bt.read_returns(real_data / "49_Industry_Portfolios_CSV.zip", start="1960")
    rate = scs_bt.read_returns(real_data / "F-F_Research_Data_Factors_daily_CSV.zip")["RF"]
    few, strategies = scs_bt.Constraints(max_assets=3), ["inclusion", "equal-weight"]
    result = scs_bt.backtest(returns, 36, strategies=strategies, constraints=few, risk_free=rate)
    assert (
        "'inclusion' led 'equal-weight' to the end of 1999, with a Sharpe ratio of 0.56 to 0.42, "
        "and has trailed it since, by 0.51 to 0.55."
    ) in words(result).partition("Results")[0]

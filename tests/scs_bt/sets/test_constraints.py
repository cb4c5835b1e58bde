import json
from collections import Counter
from math import comb, log, perm

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chisquare

import scs_bt
from scs_bt import Constraints
from scs_bt._sets.feasible import counting
from scs_bt._sets.feasible.bitset import empty_bits, set_slots
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.rules import resolve_rules
from scs_bt._sets.feasible.space import feasible_space
from tests.markets import columns, layout, market, names, swept
from tests.naive import sets as naive

COUNT = 11
ASSETS = names(range(COUNT))
ARRANGEMENTS = st.sampled_from([{}, {"lattice": False}, {"compiled": False}])


def some_assets(least, most):
    return st.lists(st.sampled_from(ASSETS), min_size=least, max_size=most, unique=True)


@st.composite
def constraints(draw):
    groups = dict(enumerate(draw(st.lists(some_assets(1, 6), max_size=3))))
    limits = st.integers(1, 4) | st.tuples(st.integers(0, 2), st.none() | st.integers(1, 4))
    listed = draw(st.integers(0, 4)) == 4
    return Constraints(
        min_assets=draw(st.sampled_from([1, 1, 2, 4, 9])),
        max_assets=draw(st.sampled_from([None, None, 2, 4, 7])),
        required=draw(some_assets(0, 2)),
        excluded=draw(some_assets(0, 1)),
        groups=groups,
        group_limits={name: draw(limits) for name in groups},
        candidates=draw(st.lists(some_assets(1, 5), min_size=1, max_size=90)) if listed else None,
    )


def feasible_under(rules):
    def allowed(held):
        return (
            rules.min_assets <= len(held) <= (rules.max_assets or COUNT)
            and held >= set(rules.required)
            and not held & set(rules.excluded)
            and all(
                least <= len(held & set(rules.groups[name])) <= (COUNT if most is None else most)
                for name, (least, most) in rules.group_limits.items()
            )
            and (rules.candidates is None or held in map(set, rules.candidates))
        )

    return [held for held in naive.selections(COUNT) if allowed(set(names(held)))]


@settings(max_examples=70)
@given(rules=constraints(), arrangement=ARRANGEMENTS, seed=st.integers(0, 99))
def test_the_set_is_relative_to_the_feasible_selections(rules, arrangement, seed):
    returns, feasible = market(40, COUNT, seed), feasible_under(rules)
    if not feasible:
        with pytest.raises(scs_bt.OptionError, match="No selection of these 11 assets satisfies"):
            scs_bt.confidence_set(returns, constraints=rules)
        return
    best, expected = naive.statistics(returns, "sharpe", "wald", feasible)
    members = naive.members(expected, 0.2)
    with layout(block_bits=8, **arrangement):
        scs, recording = swept(returns, "sharpe", "wald", alpha=0.2, constraints=rules)
        assert recording.statistics == pytest.approx(expected, abs=1e-8)
        assert (columns(scs.optimum), scs.feasible_count) == (best, len(feasible))
        assert sorted(map(columns, scs)) == sorted(members)
        assert {held for held in naive.selections(COUNT) if names(held) in scs} == members
        assert scs.inclusion_profile([0.2]).iloc[0].tolist() == scs.inclusion.tolist()
        assert len(feasible) == 1 or scs.rmi == pytest.approx(1 - log(len(members), len(feasible)))


@settings(max_examples=90)
@given(rules=constraints(), arrangement=ARRANGEMENTS, share=st.sampled_from([0.01, 0.1, 0.7, 1.0]))
def test_summaries_of_any_membership_pattern(rules, arrangement, share):
    rng = np.random.default_rng(0)
    members = [held for held in feasible_under(rules) if rng.random() < share]
    if not members:
        return
    with layout(block_bits=8, **arrangement):
        space = feasible_space(rules, ASSETS, 2**32)
    bits = empty_bits(space.slots)
    for slot in map(space.slot_of, members):
        bits[slot >> 6] |= np.uint64(1 << slot % 64)
    minimal, pair_counts = space.summaries(bits)
    boundary = {held for slots in set_slots(minimal) for held in space.selections_at(slots)}
    assert boundary == naive.lower_boundary(members)
    assert (pair_counts == naive.pair_counts(members, COUNT)).all()


def test_five_hundred_assets_in_pairs():
    returns = market(60, 500)
    scs = scs_bt.confidence_set(returns, constraints=Constraints(max_assets=2))
    assert scs.feasible_count == 500 + comb(500, 2)
    mean, covariance = returns.mean().to_numpy(), returns.cov().to_numpy()
    variances = np.add.outer(covariance.diagonal(), covariance.diagonal()) + 2 * covariance
    ratios = np.add.outer(mean, mean) / np.sqrt(variances)
    assert set(columns(scs.optimum)) == set(np.unravel_index(ratios.argmax(), ratios.shape))
    reference = naive.series(returns, columns(scs.optimum))
    partners = [(columns(scs.optimum)[0], other) for other in range(499, 0, -3)]
    expected = {
        held: naive.statistic(naive.series(returns, held), reference, "sharpe", "wald")
        for held in partners
    }
    assert (
        {held for held in partners if names(held) in scs} == naive.members(expected, 0.05) != set()
    )


@settings(max_examples=60)
@given(rules=constraints())
def test_the_count_is_the_same_a_few_cells_at_a_time(rules):
    count = counting.count_feasible(resolve_rules(rules, ASSETS), cells_at_a_time=3)
    assert count == len(feasible_under(rules))


@given(rules=constraints())
def test_draws_are_feasible_and_equally_likely(rules):
    if feasible := feasible_under(rules):
        rng = np.random.default_rng(0)
        held = counting.draw_uniformly(resolve_rules(rules, ASSETS), 12 * len(feasible), rng)
        listed = Listed.from_holdings(held)
        assert (listed.holdings(COUNT) == held).all()
        drawn = Counter(listed)
        assert drawn.keys() <= set(feasible)
        assert len(feasible) == 1 or chisquare([drawn[each] for each in feasible]).pvalue > 1e-4


def test_counts_and_draws_beyond_the_range_of_a_float():
    rules, count = counting.feasible_rules(Constraints(min_assets=2), names(range(1100)))
    assert count == 2**1100 - 1 - 1100
    sizes = counting.draw_uniformly(rules, 400, np.random.default_rng(0)).sum(axis=1)
    assert (sizes.mean(), sizes.std()) == pytest.approx((550, 1100**0.5 / 2), abs=2.5)


def test_one_cap_fits_every_window():
    def cap(constraints, *counts):
        windows = [resolve_rules(constraints, names(range(count))) for count in counts]
        return counting.fitting_max_assets(windows, 2**32)

    assert (cap(Constraints(), 40), cap(Constraints(), 10, 49, 40)) == (11, 9)
    assert cap(Constraints(required=names(range(12))), 60) == 21
    assert cap(Constraints(min_assets=10), 40, 49) is None


def test_more_groups_than_a_machine_word_can_tally():
    groups = {pair: names([2 * pair, 2 * pair + 1]) for pair in range(45)}
    rules, returns = Constraints(max_assets=2, groups=groups, group_limits=1), market(30, 90)
    feasible = [
        held for held in naive.selections(90, 2) if len({c // 2 for c in held}) == len(held)
    ]
    _, expected = naive.statistics(returns, "sharpe", "wald", feasible)
    scs = scs_bt.confidence_set(returns, constraints=rules)
    assert scs.feasible_count == len(feasible)
    assert set(map(columns, scs)) == naive.members(expected, 0.05)


def test_sectors_crossed_with_countries_are_counted():
    """With one from each at most, a selection matches k sectors to k countries."""
    sectors = {f"sector {row}": names(range(50 * row, 50 * row + 50)) for row in range(11)}
    countries = {f"country {column}": names(range(column, 550, 5)) for column in range(5)}
    rules = Constraints(groups=sectors | countries, group_limits=1)
    count = sum(comb(5, k) * perm(11, k) * 10**k for k in range(1, 6))
    with pytest.raises(scs_bt.OptionError, match=f"{count:,} feasible.*max_assets=4 "):
        scs_bt.confidence_set(market(20, 550), constraints=rules)


def test_many_required_assets_count_as_one():
    returns = market(50, 80)
    rules = Constraints(required=names(range(8, 80)))
    feasible = [(*held, *range(8, 80)) for held in [(), *naive.selections(8)]]
    _, expected = naive.statistics(returns, "sharpe", "wald", feasible)
    recording = swept(returns, "sharpe", "wald", constraints=rules)[1]
    assert recording.statistics == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("rules", "clash"),
    [
        (Constraints(3, 2, required=["1"]), "min_assets=3 and max_assets=2"),
        (Constraints(required=["1", "2"], excluded=["2"]), "required '2' and excluded '2'"),
        (Constraints(min_assets=12), "min_assets=12"),
        (
            Constraints(max_assets=1, candidates=[("1", "2")]),
            "max_assets=1 and the list of candidates",
        ),
        (
            Constraints(required=["1", "2"], groups={"Banks": ["1", "2", "3"]}, group_limits=1),
            "required '1' and required '2' and 0 to 1 of group 'Banks'",
        ),
    ],
)
def test_an_empty_feasible_set_names_the_clash(rules, clash):
    with pytest.raises(scs_bt.OptionError, match=f"satisfies {clash}\\. Relax"):
        scs_bt.confidence_set(market(20, COUNT), constraints=rules)


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (33, {}, r"8,589,934,591 feasible.*max_assets=16 \(4,294,967,295 portfolios"),
        (49, {}, r"562,949,953,421,311 feasible.*search='auto'.*max_assets=9 "),
        (58, {}, f"{2**58 - 1:,} feasible"),
        (1000, {}, r"about 1.07e\+301 feasible"),
        (2000, {}, r"about 1.15e\+602 feasible.*max_assets=3 "),
        (10, {"max_portfolios": 1022}, r"1,023 feasible.*limit of 1,022.*max_assets=9 "),
        (100, {"constraints": Constraints(min_assets=50)}, "No max_assets fits"),
    ],
)
def test_too_many_portfolios_are_refused_with_a_remedy(count, options, message):
    with pytest.raises(scs_bt.OptionError, match=message):
        scs_bt.confidence_set(market(20, count), **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"min_assets": 0}, "min_assets must be a whole number of at least 1"),
        ({"max_assets": 2.5}, "max_assets must be a whole number"),
        ({"required": 3}, "required must be a list of asset names"),
        ({"groups": {"Banks": ["1"]}}, "have no limits"),
        ({"group_limits": 2}, "needs groups"),
        ({"groups": {"Banks": ["1"]}, "group_limits": {"Bank": 1}}, "Did you mean 'Banks'"),
        ({"groups": {"Banks": ["1"]}, "group_limits": -1}, "limit of group 'Banks'"),
        ({"candidates": []}, "may be empty"),
        ({"candidates": "1,2"}, "list of selections"),
        ({"excluded": ["100"]}, "Unknown asset '100'. Did you mean '10'"),
    ],
)
def test_bad_constraints(arguments, message):
    with pytest.raises(scs_bt.OptionError, match=message):
        scs_bt.confidence_set(market(20, COUNT), constraints=Constraints(**arguments))


@given(constraints())
def test_constraints_survive_json(rules):
    assert Constraints(**json.loads(json.dumps(rules.to_dict()))) == rules


def test_groups_from_a_series_and_a_lone_name():
    rules = Constraints(
        required="10", groups=pd.Series({"1": "x", "2": "y", "3": "x"}), group_limits=1
    )
    assert rules.required == ("10",)
    assert rules.groups == {"x": ("1", "3"), "y": ("2",)}


def test_spellings_of_a_name_are_one_group():
    sectors = pd.Series({"A": "\u00c9nergie", "B": "Tech", "C": "e\u0301nergie ", "D": "TECH"})
    constraints = Constraints(groups=sectors, group_limits={"\u00c9NERGIE": 1, "tech": 2})
    assert constraints.groups == {"\u00c9nergie": ("A", "C"), "Tech": ("B", "D")}
    assert constraints.group_limits == {"\u00c9nergie": (0, 1), "Tech": (0, 2)}
    with pytest.raises(scs_bt.OptionError, match="two limits for 'Tech'"):
        Constraints(groups=sectors, group_limits={"Tech": 1, "TECH": 2})

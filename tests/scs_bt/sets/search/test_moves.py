"""Moves between feasible selections, against a plain listing."""

from itertools import pairwise

import numpy as np
import pytest

from scs_bt import Constraints
from scs_bt._sets.search.losses import Losses
from scs_bt._sets.search.moves import Moves, columns_of, graph_of
from tests.markets import market
from tests.naive import sets as naive
from tests.scs_bt.sets.problems import LIMITS, every_feasible, grid, problem_of

CHAIN = {f"{one}-{other}": [one, other] for one, other in pairwise("01234567")}


@pytest.mark.parametrize("constraints", LIMITS)
def test_single_moves_are_the_feasible_selections_one_move_away(constraints):
    problem = problem_of(market(30, 8), constraints=constraints)
    graph, feasible = graph_of(problem.rules), every_feasible(problem)
    for held in feasible[::7]:
        added, dropped = (feasible & ~held).sum(axis=1), (~feasible & held).sum(axis=1)
        flips, swaps = added + dropped == 1, (added == 1) & (dropped == 1)
        for moves, wanted in ((graph.feasible_flips, flips), (graph.single_moves, flips | swaps)):
            found = moves(held[None]).holdings()
            assert sorted(map(columns_of, found)) == sorted(map(columns_of, feasible[wanted]))


def test_moves_that_end_alike_are_counted_once():
    graph = graph_of(problem_of(market(30, 70)).rules)
    moves = graph.neighbours(np.eye(70, dtype=bool)[:9])
    listed = list(map(columns_of, moves.holdings()))
    assert list(map(columns_of, moves.distinct().holdings())) == list(dict.fromkeys(listed))
    rest = moves.distinct(moves.take(slice(500)).hashes()).holdings()
    assert set(map(columns_of, rest)) == set(listed) - set(listed[:500])


@pytest.mark.parametrize("loss", ["sharpe", "expected-shortfall"])
def test_the_loss_after_a_move_is_that_of_its_series(loss):
    returns = market(50, 6).assign(**{"6": lambda table: 1e-4 * table["1"] - table["0"]})
    problem = problem_of(returns, loss)
    moves = graph_of(problem.rules).neighbours(every_feasible(problem)[::9])
    series = [naive.series(returns.to_numpy(), columns_of(held)) for held in moves.holdings()]
    assert Losses(problem)(moves) == pytest.approx([naive.loss_terms(y, loss)[0] for y in series])


def test_moves_are_written_out_as_the_selections_that_they_lead_to():
    problem = problem_of(market(30, 7))
    moves = graph_of(problem.rules).neighbours(every_feasible(problem)[::5])
    assert list(moves.listed()) == list(map(columns_of, moves.holdings()))


@pytest.mark.parametrize(
    "constraints",
    [
        grid(3, (1, 1)),
        grid(3, 2, min_assets=6),
        grid(3, (1, 2)),
        Constraints(groups=CHAIN, group_limits=(1, 1)),
    ],
    ids=["one of each", "full", "loose", "alternating"],
)
def test_detours_reach_every_feasible_selection_equally_often(constraints):
    problem = problem_of(market(30, 9), constraints=constraints)
    graph, feasible = graph_of(problem.rules), every_feasible(problem)
    rng, held = np.random.default_rng(0), feasible[:1].repeat(4000, axis=0)
    for _ in range(80):
        ends, ratios = graph.detours(held, rng.bit_generator.random_raw(len(held)))
        held = np.where((rng.random(len(held)) < ratios)[:, None], ends, held)
    names, counts = np.unique(Moves.staying(held).hashes(), return_counts=True)
    assert set(names) == set(Moves.staying(feasible).hashes())
    assert counts.std() < 2.2 * counts.mean() ** 0.5

"""Drawing samples and measuring their confidence sets: the part that workers run."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from scs_bt._base.arrays import Integers
from scs_bt._sets.confidence_set import ConfidenceSet
from scs_bt._sets.exact.search import solve
from scs_bt._sets.problem import Problem
from scs_bt._sets.settings import SetSettings

from .populations import Population
from .truth import Truth


@dataclass(frozen=True)
class Experiment:
    """``methods`` has settings for each loss and test; ``truths`` is by asset count and loss."""

    populations: Mapping[int, Population]
    methods: tuple[SetSettings, ...]
    alphas: tuple[float, ...]
    truths: Mapping[tuple[int, str], Truth]
    seed: int


@dataclass(frozen=True)
class Runs:
    """Some runs of one sample shape."""

    assets: int
    rows: int
    numbers: range


def measure(experiment: Experiment, runs: Runs) -> Integers:
    """By run, method and alpha: whether the set covers, its size, and its boundary's size."""
    return np.array([_measure_run(experiment, runs, number) for number in runs.numbers], np.int64)


def _measure_run(experiment: Experiment, runs: Runs, number: int) -> list[list[list[int]]]:
    # A run's seed depends on nothing else that was asked for, nor on where it is computed.
    key = runs.assets, runs.rows, number
    rng = np.random.default_rng(np.random.SeedSequence(experiment.seed, spawn_key=key))
    population = experiment.populations[runs.assets]
    sample, test_seed = population.draw(runs.rows, rng), int(rng.integers(2**32))
    found = []
    for method in experiment.methods:
        problem = Problem(sample, population.assets, dataclasses.replace(method, seed=test_seed))
        optima = experiment.truths[runs.assets, method.loss.label].optima
        sets = [ConfidenceSet(problem, outcome) for outcome in solve(problem, experiment.alphas)]
        found.append([_summarise(scs, optima) for scs in sets])
    return found


def _summarise(scs: ConfidenceSet, optima: tuple[tuple[str, ...], ...]) -> list[int]:
    return [all(optimum in scs for optimum in optima), scs.size, len(scs.lower_boundary)]

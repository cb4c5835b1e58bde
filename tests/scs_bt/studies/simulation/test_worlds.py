import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.stats import kurtosis

from scs_bt import DataError, OptionError
from scs_bt._studies.simulation.worlds import Slopes, resolve_world


def population(world, count=4):
    return resolve_world(world)[0].population(count)


def correlation(covariance):
    return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))


@pytest.mark.parametrize(
    ("world", "excess_kurtosis"),
    [
        ("scale-free", 0),
        ("exchangeable:tail_degrees=12", 6 / (12 - 4)),
        ("one-factor:clustering=true", 3 * np.exp(0.64) - 3),
        ("one-factor:clustering=true,tail_degrees=12", 3 * np.exp(0.64) * 10 / 8 - 3),
    ],
)
def test_samples_have_the_stated_moments(world, excess_kurtosis):
    truth = population(world)
    sample = truth.draw(1_000_000, np.random.default_rng(0))
    scale = np.sqrt(truth.covariance.diagonal())
    assert np.abs((sample.mean(axis=0) - truth.mean) / scale).max() < 0.004
    assert np.abs((np.cov(sample.T) - truth.covariance) / np.outer(scale, scale)).max() < 0.03
    assert kurtosis(sample).mean() == pytest.approx(excess_kurtosis, rel=0.12, abs=0.02)
    squares = (sample[:, 0] - truth.mean[0]) ** 2
    assert (np.corrcoef(squares[1:], squares[:-1])[0, 1] > 0.05) == ("clustering" in world)


def test_clustering_is_stationary_from_the_first_row():
    shocks, rng = population("one-factor:clustering=true").shocks, np.random.default_rng(0)
    logs = np.log([shocks.draw(3, rng) for _ in range(3000)])
    assert logs.std(axis=0) == pytest.approx([0.8] * 3, abs=0.03)


@pytest.mark.parametrize(
    "world",
    [
        "one-factor",
        "one-factor:tail_degrees=12",
        "one-factor:clustering=true",
        "one-factor:autocorrelation=0.6,tail_degrees=12",
    ],
)
def test_the_variance_of_a_difference_is_that_of_long_sums(world):
    truth = population(world)
    first = Slopes(np.array([[1.0, 0, 0, 0]]), np.array([-0.004]), np.array([1.0]))
    second = Slopes(np.array([[0, 1 / 3, 1 / 3, 1 / 3]]), np.array([-0.002]), np.array([0.3]))
    centred = truth.draw(2_000_000, np.random.default_rng(1)) - truth.mean

    def influence(slopes):
        series = centred @ slopes.weights[0]
        return slopes.by_mean * series + slopes.by_variance * series**2

    length = 1000 if "clustering" in world else 100 if "auto" in world else 10
    sums = (influence(first) - influence(second)).reshape(-1, length).sum(axis=1)
    tolerance = 0.15 if "clustering" in world else 0.04 if "auto" in world else 0.02
    expected = truth.difference_variance(first, second)[0]
    assert sums.var() / length == pytest.approx(expected, rel=tolerance)


def test_model_1_has_the_papers_precision_on_a_tree():
    precision = np.linalg.inv(population("scale-free:strength=0.2", 60).covariance)
    partial = correlation(precision) - np.eye(60)
    edges = np.abs(partial) > 1e-9
    assert nx.is_tree(nx.from_numpy_array(edges))
    assert edges.sum(axis=0).max() > 7
    diagonal = abs(np.linalg.eigvalsh(0.2 * edges)[0]) + 0.2
    assert partial[edges] == pytest.approx(0.2 / diagonal)


def test_model_2_has_the_papers_parameters():
    truth = population("exchangeable:correlation=0.25", 1000)
    variance = truth.covariance.diagonal()
    assert np.allclose(correlation(truth.covariance)[np.triu_indices(1000, 1)], 0.25)
    assert (variance.min(), variance.max()) == pytest.approx((0.01, 0.03), abs=2e-4)
    noise = truth.mean + 0.002 - variance / 10
    assert (noise.mean(), noise.std()) == pytest.approx((0, 0.02), abs=0.0015)


def test_the_market_pays_for_beta_alone():
    truth = population("one-factor", 200)
    beta = truth.mean / 0.0004
    residual = truth.covariance - 1e-4 * np.outer(beta, beta)
    assert (beta.min(), beta.max()) == pytest.approx((0.7, 1.3), abs=0.02)
    assert np.allclose(residual, np.diag(residual.diagonal()), atol=1e-15)
    assert 0.0055**2 <= residual.diagonal().min() < residual.diagonal().max() <= 0.01**2


@pytest.mark.parametrize("name", ["one-factor", "scale-free", "exchangeable"])
def test_more_assets_extend_a_draw_and_another_draw_differs(name):
    assert population(name, 9).mean[:4].tolist() == population(name).mean.tolist()
    assert population(f"{name}:draw=1").mean.tolist() != population(name).mean.tolist()


def test_own_rows_are_drawn_whole_and_gaps_are_reported():
    table = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (40, 3)), columns=list("xyz"))
    table.iloc[:2, 2] = np.nan
    world, label = resolve_world(table)
    truth = world.population(2)
    sample = truth.draw(2000, np.random.default_rng(0))
    assert (label, truth.assets) == ("resampled", ("x", "y"))
    assert set(map(tuple, sample)) == set(map(tuple, table.to_numpy()[2:, :2]))
    assert truth.covariance == pytest.approx(np.cov(table.to_numpy()[2:, :2].T, ddof=0))
    assert "flatters coverage" in world.notes()[0]
    assert world.notes()[1].endswith("missing value: 2.")
    with pytest.raises(OptionError, match="more than the 3 columns"):
        world.population(4)
    with pytest.raises(DataError, match="Only 8 rows"):
        resolve_world(table[:10])


@pytest.mark.parametrize(
    ("world", "message"),
    [
        ("onefactor", "Did you mean 'one-factor'"),
        ("one-factor:correlation=0.5", "Unknown option 'correlation'"),
        ("exchangeable:correlation=1", "correlation must be from 0"),
        ("scale-free:strength=-1", "strength must be"),
        ("one-factor:tail_degrees=2", "above 2"),
        ("one-factor:tail_degrees=nan", "must be a number or none, not 'nan'"),
        ("one-factor:clustering=yes", "true or false"),
        ("one-factor:autocorrelation=1", "autocorrelation must be from -0.95 to 0.95"),
        ("one-factor:draw=-1", "draw must be"),
        (["one-factor"], "one name or one DataFrame"),
    ],
)
def test_a_bad_world_is_explained(world, message):
    with pytest.raises(OptionError, match=message):
        resolve_world(world)


@pytest.mark.parametrize("r", [0.5, -0.3])
def test_autocorrelation_leaves_the_moments_as_they_were(r):
    truth = population(f"scale-free:autocorrelation={r}")
    sample = truth.draw(100_000, np.random.default_rng(0))
    assert pd.DataFrame(sample).apply(pd.Series.autocorr).tolist() == pytest.approx(
        [r] * 4, abs=0.01
    )
    assert np.cov(sample.T) == pytest.approx(population("scale-free").covariance, abs=5e-4)


def test_own_rows_are_drawn_in_blocks_that_wrap_around():
    table = pd.DataFrame({"x": np.arange(40) / 1000, "y": 0.01})
    world = resolve_world(table, block=5)[0]
    truth = world.population(None)
    rows = np.rint(1000 * truth.draw(100_002, np.random.default_rng(0))[:, 0]).astype(int)
    assert len(rows) == 100_002
    assert (np.diff(rows[:-2].reshape(-1, 5)) % 40 == 1).all()
    assert np.bincount(rows) / len(rows) == pytest.approx([1 / 40] * 40, rel=0.1)
    first, second = (Slopes(np.eye(2)[[column]], np.ones(1), np.zeros(1)) for column in (0, 1))
    sums = rows[:-2].reshape(-1, 5).sum(axis=1) / 1000
    assert truth.difference_variance(first, second)[0] == pytest.approx(sums.var() / 5, rel=0.03)
    assert "blocks of 5 rows" in world.notes()[0]
    with pytest.raises(OptionError, match="Use at most 10"):
        resolve_world(table, block=11)
    with pytest.raises(OptionError, match="one-factor:autocorrelation"):
        resolve_world("one-factor", block=2)

"""The two sample tables of prices."""

import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd

from scs_bt._base.errors import DataError, missing_extra, unknown_name

# Name: market beta, sector, yearly alpha, yearly volatility of its own.
_INVENTED_ASSETS = {
    "FakeBank": (1.25, 0, -0.02, 0.18),
    "FakeBuild": (1.15, 0, 0.00, 0.20),
    "FakeCars": (1.30, 0, -0.06, 0.26),
    "FakeChips": (1.35, 1, 0.05, 0.27),
    "FakeCloud": (1.15, 1, 0.06, 0.22),
    "FakeFood": (0.60, 2, 0.02, 0.12),
    "FakeHealth": (0.75, 2, 0.03, 0.15),
    "FakeMines": (1.05, 3, -0.05, 0.28),
    "FakeOil": (0.95, 3, -0.02, 0.22),
    "FakePower": (0.50, 2, 0.01, 0.13),
}


def load_sample(name: str) -> tuple[pd.DataFrame, str]:
    """The prices of a sample, and the sentence that must go with them."""
    if name == "synthetic":
        return _synthetic(), "These data are invented: they come from a seeded factor model."
    if name == "sp500":
        return _sp500(), (
            "These 20 stocks were chosen with hindsight: all survived and are large today, "
            "which flatters any backtest on them."
        )
    raise DataError(unknown_name("sample", name, ["synthetic", "sp500"]))


def _synthetic() -> pd.DataFrame:
    """A market factor and four sector factors, with fat tails and clustered volatility."""
    # The legacy generator's stream is frozen, so that the sample outlives NumPy's versions.
    rng = np.random.RandomState(7)
    dates = pd.bdate_range("2015-12-31", "2023-12-29", name="date")
    beta, sector, alpha, own = np.array(list(_INVENTED_ASSETS.values())).T
    rows = len(dates) - 1
    shocks = rng.standard_t(6, (rows, 5 + len(beta))) / np.sqrt(1.5 * 252)
    mood = np.convolve(rng.standard_normal(rows + 199), 0.98 ** np.arange(200), "valid")
    stress = np.exp(0.07 * mood - 0.12)[:, None]
    factors = stress * shocks[:, :5]
    factors -= factors.mean(axis=0)  # Or one unlucky draw would make eight flat years.
    common = 0.16 * factors[:, :1] * beta + 0.10 * factors[:, 1 + sector.astype(int)]
    returns = (0.09 * beta + alpha) / 252 + common + np.sqrt(stress) * own * shocks[:, 5:]
    prices = 100 * np.cumprod(np.vstack([np.ones(len(beta)), 1 + returns]), axis=0)
    return pd.DataFrame(prices.round(4), index=dates, columns=list(_INVENTED_ASSETS))


def _sp500() -> pd.DataFrame:
    """Read skfolio's file directly: importing skfolio takes seconds."""
    spec = importlib.util.find_spec("skfolio")
    if spec is None or spec.origin is None:
        raise missing_extra("sample:sp500", "skfolio")
    path = Path(spec.origin).parent / "datasets" / "data" / "sp500_dataset.csv.gz"
    if not path.is_file():
        raise DataError(
            "This version of skfolio keeps its sample elsewhere. "
            "Pass skfolio.datasets.load_sp500_dataset() to read_returns."
        )
    return pd.read_csv(path, index_col=0, parse_dates=True)

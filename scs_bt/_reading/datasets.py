"""Sources that go by a name: the two samples, and Kenneth French's library."""

import datetime
import importlib.util
import os
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from scs_bt._base.errors import DataError, missing_extra, unknown_name

from .options import Findings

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
_LIBRARY = "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp/"
# The library adds a month, and revises the past, about once a month.
_FRESH_FOR = datetime.timedelta(days=30)
_TIMEOUT_SECONDS = 20
_MONTHLY_FILES = {
    **{str(count): f"{count}_Industry_Portfolios" for count in (5, 10, 12, 17, 30, 38, 48, 49)},
    "factors": "F-F_Research_Data_Factors",
    "factors5": "F-F_Research_Data_5_Factors_2x3",
    "momentum": "F-F_Momentum_Factor",
    "6": "6_Portfolios_2x3",
    "25": "25_Portfolios_5x5",
    "100": "100_Portfolios_10x10",
}
_FILES = {
    **_MONTHLY_FILES,
    **{f"{name}-monthly": file for name, file in _MONTHLY_FILES.items()},
    **{
        f"{name}-daily": f"{file}_{'Daily' if name in ('25', '100') else 'daily'}"
        for name, file in _MONTHLY_FILES.items()
    },
    "factors-weekly": "F-F_Research_Data_Factors_weekly",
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


def fetch_french(name: str, findings: Findings) -> Path:
    """The cached file for ``french:name``, downloaded if it is absent or old."""
    import pooch

    file = _file_name(name)
    folder = Path(os.environ.get("SCS_BT_CACHE") or pooch.os_cache("scs_bt")).expanduser()
    path = folder / "french" / file
    cached = zipfile.is_zipfile(path)
    if not cached or datetime.datetime.now() - _saved_at(path) > _FRESH_FOR:
        url = f"{(os.environ.get('SCS_BT_FRENCH_URL') or _LIBRARY).rstrip('/')}/{file}"
        failure = _download(url, path)
        if failure and not cached:
            raise DataError(
                f"Cannot download {url} ({failure}), and there is no copy in {str(path.parent)!r}. "
                "If you are offline, connect and try again, or download the file elsewhere and "
                "pass its path. SCS_BT_CACHE names another folder for the cache."
            )
        if failure:
            findings.note(f"The download could not be refreshed ({failure}), so it may be stale.")
    findings.note(
        f"The data are from Kenneth R. French's library, downloaded on {_saved_at(path):%Y-%m-%d}."
    )
    findings.detail("cache", str(path))
    return path


def _file_name(name: str) -> str:
    if name.lower() in _FILES:
        return f"{_FILES[name.lower()]}_CSV.zip"
    if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9-]*_[\w-]+(?:\.zip)?", name, re.ASCII):
        return f"{name.removesuffix('.zip').removesuffix('_CSV')}_CSV.zip"
    raise DataError(
        f"{unknown_name('French data set', name, _FILES)} The name of any file in the library "
        "works too, as in french:Portfolios_Formed_on_ME."
    )


def _saved_at(path: Path) -> datetime.datetime:
    return datetime.datetime.fromtimestamp(path.stat().st_mtime)


def _download(url: str, path: Path) -> str | None:
    """Replace ``path`` only by a whole zip file; return what went wrong, if anything."""
    import pooch

    partial = path.with_name(f"{path.name}.{os.urandom(6).hex()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS, chunk_size=2**16)(
                url, str(partial), None
            )
            if not zipfile.is_zipfile(partial):
                return "the answer is not a zip file"
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:  # The errors of requests derive from it.
        status = getattr(getattr(error, "response", None), "status_code", None)
        return f"the server answered {status}" if status else error.strerror or "no connection"
    return None

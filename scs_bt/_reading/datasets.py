"""Sources that go by a name: the two samples, and Kenneth French's library."""

import contextlib
import datetime
import importlib.util
import io
import os
import re
import zipfile
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd
from platformdirs import user_cache_dir

from scs_bt._base.errors import DataError, missing_extra, unknown_name

from .gather import DAMAGE, MOST_BYTES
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
_TIMEOUT_SECONDS = 20.0
_RETRIES = 2
_BACKOFF_SECONDS = 0.5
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
    """The cached file for ``french:name``, downloaded if it is absent, damaged or old."""
    file = _file_name(name)
    folder = Path(os.environ.get("SCS_BT_CACHE") or user_cache_dir("scs_bt")).expanduser()
    path = folder / "french" / file
    cached = False
    with contextlib.suppress(OSError):
        cached = _is_sound(path.read_bytes())
    if not cached or datetime.datetime.now() - _saved_at(path) > _FRESH_FOR:
        library = (os.environ.get("SCS_BT_FRENCH_URL") or _LIBRARY).rstrip("/")
        url = f"{library}/{quote(file, safe='()')}"
        failure = _download(url, path)
        if failure and not cached:
            raise DataError(
                f"Cannot download {url}: {failure}, or download the file elsewhere and pass its "
                f"path. There is no copy in {str(path.parent)!r}."
            )
        if failure:
            cause = failure.partition(". ")[0]
            findings.note(f"The download could not be refreshed ({cause}), so it may be stale.")
    findings.note(
        f"The data are from Kenneth R. French's library, downloaded on {_saved_at(path):%Y-%m-%d}."
    )
    findings.detail("cache", str(path))
    return path


def _file_name(name: str) -> str:
    if name.lower() in _FILES:
        return f"{_FILES[name.lower()]}_CSV.zip"
    if re.fullmatch(r"[A-Za-z0-9][\w()+&,. -]*_[\w()+&,. -]+", name, re.ASCII):
        return f"{name.removesuffix('.zip').removesuffix('_CSV')}_CSV.zip"
    raise DataError(
        f"{unknown_name('French data set', name, _FILES)} The name of any file in the library "
        "works too, as in french:Portfolios_Formed_on_ME."
    )


def _saved_at(path: Path) -> datetime.datetime:
    return datetime.datetime.fromtimestamp(path.stat().st_mtime)


def _download(url: str, path: Path) -> str | None:
    """Replace ``path`` only by a sound zip file; return what went wrong, and what to do."""
    import requests  # It is slow to import.
    from requests.adapters import HTTPAdapter, Retry

    retry = Retry(
        total=_RETRIES,
        backoff_factor=_BACKOFF_SECONDS,
        status_forcelist=(408, 429, 500, 502, 503, 504),
        raise_on_status=False,
        respect_retry_after_header=False,  # A server may ask for hours.
    )
    with requests.Session() as session:
        for scheme in ("http://", "https://"):
            session.mount(scheme, HTTPAdapter(max_retries=retry))
        # Retry ends with the headers, so a body that breaks off needs a loop of its own.
        for _ in range(1 + _RETRIES):
            try:
                answer = session.get(url, timeout=_TIMEOUT_SECONDS, stream=True)
            except requests.RequestException as error:
                return _request_failure(error)
            with answer, contextlib.suppress(requests.RequestException):
                if not answer.ok:
                    remedy = "Check the name" if answer.status_code == 404 else "Try again later"
                    return f"the server answered {answer.status_code}. {remedy}"
                content = answer.content
                if not content.startswith(b"PK"):
                    return "the answer is not a zip file. Try again later"
                if _is_sound(content):
                    return _save(content, path)
    return "the file arrived damaged or cut short. Try again later"


def _request_failure(error: Exception) -> str:
    from requests import exceptions

    if isinstance(error, exceptions.SSLError):
        return (
            "the connection is not secure. Name your network's certificates in REQUESTS_CA_BUNDLE"
        )
    if isinstance(error, exceptions.ProxyError):
        return "the proxy failed. Check HTTPS_PROXY"
    if isinstance(error, exceptions.Timeout) or "timed out" in str(error):
        return f"no answer came within {_TIMEOUT_SECONDS:g} seconds. Try again later"
    if "NewConnectionError" in repr(error) or "NameResolutionError" in repr(error):
        return "no connection. If you are offline, connect and try again"
    if isinstance(error, ValueError):
        return "that is no web address. Check SCS_BT_FRENCH_URL"
    return f"the server broke off or answered wrongly ({type(error).__name__}). Try again later"


def _is_sound(content: bytes) -> bool:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return (
                0 < sum(m.file_size for m in archive.infolist()) <= MOST_BYTES
                and not archive.testzip()
            )
    except DAMAGE:
        return False


def _save(content: bytes, path: Path) -> str | None:
    partial = path.with_name(f"{path.name}.{os.urandom(6).hex()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        return (
            f"the cache cannot be written ({error.strerror}). Name another folder in SCS_BT_CACHE"
        )
    return None

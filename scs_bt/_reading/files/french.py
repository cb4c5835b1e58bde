"""Downloads from Kenneth French's data library, kept in a cache."""

import datetime
import os
import re
import zipfile
from pathlib import Path

import pooch

from scs_bt._base.errors import DataError, unknown_name
from scs_bt._reading.findings import Findings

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


def fetch_french(name: str, findings: Findings) -> Path:
    """The cached file for ``french:name``, downloaded if it is absent or old."""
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

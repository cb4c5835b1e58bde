"""A benchmark that is named by its file, which the engine itself never reads."""

import os
from typing import TypeAlias

import pandas as pd

from scs_bt._base.errors import OptionError, ScsError, did_you_mean
from scs_bt._data.validate import check_returns

RelativeTo: TypeAlias = pd.Series | str | os.PathLike[str] | None


def read_relative_to(relative_to: object, returns: object) -> object:
    """The Series in the file that ``relative_to`` names; a column's name or a Series as it is."""
    if not isinstance(relative_to, str | os.PathLike):
        return relative_to
    columns = check_returns(returns).columns
    if isinstance(relative_to, str) and relative_to in columns:
        return relative_to
    # The readers take a while to import, and most runs need none.
    from scs_bt._reading.read import read_returns as read_series

    try:
        return read_series(relative_to)
    except ScsError as error:
        if os.path.exists(relative_to):  # noqa: PTH110  # Path.exists raises on a long name.
            error.args = (f"relative_to: {error}",)
            raise
        raise OptionError(
            f"relative_to={str(relative_to)!r} is no column of the returns. "
            f"{did_you_mean(relative_to, columns)} As a source: {error}".replace("  ", " ")
        ) from None

"""A benchmark that is named by its file, which the engine itself never reads."""

import os

from scs_bt._base.errors import DataError, ScsError, did_you_mean, quote_names
from scs_bt._base.mentions import marked, option
from scs_bt._data.validate import check_returns
from scs_bt._rolling.inputs import RelativeTo, ReturnsLike


def read_relative_to(relative_to: RelativeTo, returns: ReturnsLike) -> RelativeTo:
    """The Series in the file that ``relative_to`` names; a column's name or a Series as it is."""
    if not isinstance(relative_to, str | os.PathLike):
        return relative_to
    columns = check_returns(returns).columns
    if isinstance(relative_to, str) and relative_to in columns:
        return relative_to
    # The readers take a while to import, and most runs need none.
    from scs_bt._reading.read import read_returns

    try:
        table = read_returns(relative_to)
    except ScsError as error:
        cause = f"{option('relative_to', str(relative_to))} is no column of the returns."
        sentences = cause, did_you_mean(relative_to, columns), f"Read as a file: {marked(error)}"
        raise DataError(" ".join(filter(None, sentences))) from None
    if table.shape[1] > 1:
        raise DataError(
            f"The file of {option('relative_to')} holds several assets, "
            f"{quote_names(table.columns)}. Keep one in it, or read it with scs_bt.read_returns "
            "and pass one column."
        )
    return table.iloc[:, 0].dropna()

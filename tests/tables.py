"""An invented table of prices, and ways to write it down and compare what is read back."""

import numpy as np
import pandas as pd


def invented_prices(rows=30, seed=1, start="2023-11-20", freq="B", levels=(1523.4, 47.15, 286.9)):
    steps = np.random.default_rng(seed).normal(0, 0.012, (rows, len(levels)))
    prices = (np.array(levels) * np.cumprod(1 + steps, axis=0)).round(2)
    dates = pd.date_range(start, periods=rows, freq=freq, name="date")
    return pd.DataFrame(prices, dates, ["KILO", "LIMA", "MIKE", "OSCA", "PAPA"][: len(levels)])


def returns_of(prices):
    """The naive twin: each price over the last one seen."""
    return (prices / prices.ffill().shift() - 1).iloc[1:]


PRICES = invented_prices()
RETURNS = returns_of(PRICES)


def assert_same(read, expected=RETURNS, atol=1e-12):
    assert list(read.columns) == list(expected.columns)
    assert list(read.index) == list(expected.index)
    np.testing.assert_allclose(read.to_numpy(), expected.to_numpy(), rtol=0, atol=atol)


def write(folder, content, name="table.csv", encoding="utf-8"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    if not isinstance(content, str | bytes):
        content = "\n".join(content) + "\n"
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def lines(table=PRICES, date="{:%Y-%m-%d}".format, number=str, separator=",", corner="Date"):
    rows = [
        [date(day), *map(number, row)]
        for day, row in zip(table.index, table.values.tolist(), strict=True)
    ]
    return [separator.join(row) for row in [[corner, *table.columns], *rows]]


def german(number, places=2):
    return f"{number:,.{places}f}".translate(str.maketrans(",.", ".,"))

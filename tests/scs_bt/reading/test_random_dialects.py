"""Random tables in random dialects read back as the same numbers, or not at all."""

import csv
import gzip
import io
import random
import re

import numpy as np

from scs_bt import ScsError, read_returns
from tests.tables import assert_same, invented_prices, returns_of, write

DATE_PATTERNS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%m-%d-%y",
    "%d/%m/%y",
    "%y/%m/%d",
    "%Y%m%d",
    "%d-%b-%y",
    "%b %d, %Y",
    "%Y-%m-%d 00:00:00+09:00",
    "%m/%d/%Y 16:00",
]


def random_prices(rng):
    prices = invented_prices(
        rows=rng.choice([4, 9, 25, 70]),
        seed=rng.randrange(10**6),
        start=f"{rng.randint(1985, 2018)}-{rng.randint(1, 12)}-{rng.randint(1, 28)}",
        freq=rng.choice(["B", "B", "D", "W-FRI", "ME", "MS"]),
        levels=[
            rng.choice([3, 40, 990, 2020, 45_000, 2e6]) * rng.uniform(1, 1.02)
            for _ in range(rng.randint(1, 5))
        ],
    )
    if prices.shape[1] > 1 and len(prices) > 9 and rng.random() < 0.5:
        first = rng.choice([0, 15, 21])
        prices.iloc[first : first + rng.randint(1, 6), rng.randrange(prices.shape[1])] = np.nan
    return prices


def random_number_style(rng, places, suffix):
    point, group = rng.choice(
        [(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")]
    )
    missing = rng.choice(["", "NA", "#N/A", "null", "-"])
    trims = rng.random() < 0.3

    def number(value):
        if np.isnan(value):
            return missing
        text = f"{value:,.{places}f}"
        text = text.rstrip("0").rstrip(".") if trims and places else text
        return text.translate({44: group, 46: point}) + suffix

    return number


def random_file(rng):
    """The content of a file, and the returns that it stands for."""
    prices = random_prices(rng)
    meaning = rng.choice(["prices", "prices", "decimal", "percent", "signs"])
    if meaning == "prices":
        places = rng.choice([0, 2, 3, 4] if prices.min(axis=None) > 500 else [2, 3, 4])
        table, expected = prices.round(places), returns_of(prices.round(places))
        number = random_number_style(rng, places, rng.choice(["", "", " €"]))
    else:
        places, scale = (6, 1) if meaning == "decimal" else (rng.choice([2, 3]), 100)
        table = (scale * returns_of(prices)).round(places)
        expected = table / scale
        number = random_number_style(rng, places, "%" * (meaning == "signs"))
    pattern = rng.choice(DATE_PATTERNS)
    dated = [
        (day.strftime(pattern), row) for day, row in zip(table.index, table.to_numpy(), strict=True)
    ]
    dated = dated[:: rng.choice([1, -1])]
    if rng.random() < 0.3:
        rows = [["date", "ticker", rng.choice(["value", "x"])]]
        rows += [
            [day, name, number(row[at])] for at, name in enumerate(table) for day, row in dated
        ]
    else:
        rows = [[rng.choice(["Date", "Datum", "", "when"]), *table]]
        rows += [[day, *map(number, row)] for day, row in dated]
    if rng.random() < 0.2:
        rows.insert(rng.randrange(2, len(rows)), rng.choice([[], rows[1]]))
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=rng.choice(["\n", "\r\n"]),
    ).writerows(rng.choice([[], [["Données, 2024"], []], [["Export", "2024-05-06"]]]) + rows)
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return gzip.compress(content) if rng.random() < 0.1 else content, expected


def test_the_same_numbers_or_a_refusal(tmp_path):
    refusals = []
    # The last seeds give month ends with short years, which also sort into distinct months
    # when the day is taken for the year.
    for seed in [*range(160), 620, 916, 1298, 1327, 1444]:
        content, expected = random_file(random.Random(seed))
        try:
            read = read_returns(write(tmp_path, content, f"{seed}.csv"))
        except ScsError as error:
            refusals.append((len(expected), str(error)))
        else:
            assert_same(read, expected)
    # Only a handful of rows can leave a doubt, and then the option that settles it is named.
    for rows, message in refusals:
        assert rows < 10, message
        assert re.search("(kind|units|date_order|decimal)=", message)

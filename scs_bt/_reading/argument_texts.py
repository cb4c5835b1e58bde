"""What the arguments of the readers mean, for their docstrings."""

ARGUMENTS = {
    "source": """A file, a list of files, a folder, a pandas, polars or Arrow table,
        ``"sample:synthetic"``, ``"sample:sp500"``, or a download such as ``"french:17"`` or
        ``"french:30-daily"``. Files may be text, Excel, OpenDocument, Parquet, Feather, JSON,
        Stata or SAS, plain or packed.""",
    "kind": """``"prices"`` or ``"returns"``.""",
    "units": """``"decimal"`` or ``"percent"``, for returns.""",
    "section": "Words from the title of the section, or the name of the sheet, to read.",
    "field": """The column to read, as it is, where an asset has several. By default the one that
        has splits and dividends in it.""",
    "assets": "The assets to keep, in this order.",
    "start": """The date of the first return to keep: ``"2020-01-31"``, ``"2020-01"`` or 2020.""",
    "end": "The date of the last return to keep. A year or a month is kept whole.",
    "date_order": """``"dmy"``, ``"mdy"`` or ``"ymd"``, for dates such as 01/02/03.""",
    "decimal": """The decimal mark, ``"."`` or ``","``.""",
    "encoding": "The encoding of text files that have no byte-order mark.",
    "date_column": "The name of the column that holds the dates.",
    "asset_column": "The name of the column that says which asset each row is about.",
    "where": "Keep only the rows with this value, or one of a list of values, in each column.",
    "date_format": """A pattern of ``strptime`` for unusual dates, such as ``"%d.%m.%y %H.%M"``, or
        ``"%s"`` for Unix seconds. It overrules ``date_order``.""",
    "currency": """The currency to convert to, such as ``"EUR"``. Each price is multiplied by the
        last rate at or before its row, which may be up to 14 days old.""",
    "currencies": """Each asset's own currency: a dict or Series of codes, a file of assets and
        codes, or one code for all. GBp, GBX, ZAc and ILA are hundredths.""",
    "rates": """A source of exchange rates. A column is named by its pair (EURUSD, EUR/USD or
        EURUSD=X is dollars for one euro), or by one code, with ``per``. Pairs are crossed as
        needed.""",
    "per": """The currency of which one unit is priced by rates that are named by one code:
        ``"EUR"`` for the ECB's file.""",
}

"""What ``help`` says of the arguments that a backtest's and a sweep's methods share."""

ARGUMENTS = {
    "benchmark": """A strategy of the run, or a Series of simple returns such as an index's, which
        pays no costs. In a sweep, a strategy is taken from each variant.""",
    "alpha": "The level of the tests and of the intervals.",
    "resamples": "The bootstrap's resamples. By default, enough for Holm's rule to reject.",
    "seed": "The seed of the bootstrap. By default, the run's.",
    "loss": """What to judge by. "own" is the run's loss, on what its sets were estimated on
        (``relative_to``, ``log_returns``). Any other loss, such as "variance", is taken on returns
        less the risk-free return.""",
    "start": """The first date; "2015" or "2015-03" means that whole year or month. Rows without
        dates go by their labels. By default, the first row.""",
    "end": "The last date, likewise. By default, the last row.",
    "period": 'The calendar period: "yearly" or "monthly".',
    "parts": "A number of equal parts. By default, up to twelve blocks of calendar years.",
    "window": """The rows behind each ratio. By default three years in a run of ten or more, else
        one year, or half the run.""",
    "count": "How many falls to list for each strategy.",
    "factors": """Returns by date, a column for each factor. A column ``RF`` is no factor: it is the
        risk-free return, if the run has none.""",
    "lags": "The lags of the Newey-West errors. By default floor(4 (T / 100)^(2/9)) for T rows.",
    "folder": "The folder to write to. It is created if need be.",
    "path": "The file to write. An earlier report there is replaced.",
    "force": "Whether to replace what is in the way.",
    "prices": "Closes, dates by assets, adjusted for splits and dividends.",
    "strategy": "The label of the strategy. It may be left out if there is only one.",
    "options": """Those of vectorbt's ``Portfolio.from_orders``, such as ``init_cash``,
        ``size_granularity``, ``fixed_fees`` or ``price``. Costs are the run's, unless given.""",
}

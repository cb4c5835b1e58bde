"""What ``help`` says of the arguments that the studies share."""

ARGUMENTS = {
    "returns": """Simple returns in decimals, dates by assets, with NaN where there is no price: a
        pandas, polars or Arrow table, or a 2-D array. Rows without dates need a number for
        ``rebalance``, and ``periods_per_year``.""",
    # One window's set.
    "loss": """What ranks portfolios. "sharpe" seeks the highest Sharpe ratio and "variance" the
        minimum variance; the others are "mean-variance", "expected-shortfall", "sortino" and
        "cvar". Options follow the name, as in "mean-variance:gamma=2". Or a plugin's name, an
        object or a function. ``list_plugins()`` lists the names and their options.""",
    "test": """What decides whether a portfolio is worse than the best one: "wald", "challenger",
        "selection-adjusted", "memmel" or "ledoit-wolf". The second and third allow for the best
        one's luck. Options follow the name, as in "wald:cov=hac". Or a plugin's name, an object
        or a function.""",
    "alpha": """The level of the test, above 0 and at most 0.5. A portfolio is left out of the set
        when its one-sided p-value is below this, so 0.05 gives a nominal 95% set.""",
    "constraints": """A ``Constraints`` that says which selections are feasible. By default every
        non-empty one is.""",
    "log_returns": "Whether to estimate on log(1 + r).",
    "seed": "The seed of sampling, and of tests that resample. It is combined with the last date.",
    "max_portfolios": "The most portfolios that an exact set may test. More are refused.",
    "search": """How members are found. "exact" tests every portfolio. "sampled" searches for the
        optimum and estimates the summaries, for any number of assets. "auto" samples above 2^24
        portfolios.""",
    "effort": """The work that sampling does, from 0.1 to 1000. 4 takes four times as long as 1, and
        halves the errors.""",
    "summaries": """With False, a sampled set's size, inclusion and lower boundary are computed only
        if they are read, and are otherwise missing from the result. That saves most of the time
        of "optimum" and "sticky". Weights are the same either way, and exact sets keep theirs.""",
    # What goes with the returns.
    "risk_free": """A yearly rate such as 0.04, or a Series of returns by period. Sets, Sharpe
        ratios and Sortino ratios are in excess of it.""",
    "relative_to": """A benchmark's returns, which the sets subtract in place of ``risk_free``: a
        Series, a file, or the name of a column, which is then left out of the assets. "sharpe"
        becomes the information ratio, and "variance" the squared tracking error. On its holidays
        its last price stands.""",
    "periods_per_year": """The rows in a year, such as 252 or 12. By default it is inferred from the
        dates. With "calendar" the rows are counted, so that ``yearly_return`` equals ``cagr``, and
        a yearly ``risk_free`` accrues by the days between rows.""",
    "universe": """When each asset may be chosen. Either spells, a table with a row for each that
        holds an asset, a start and an end; or a mask of True and False, dates by assets, whose
        rows hold until the next. An asset that it does not name is never chosen.""",
    "max_gap": """The calendar days without a price before an asset counts as delisted. By default
        14 for daily or faster data, else 0.""",
    # Dates and windows.
    "window": """The rows that each decision sees, up to and including its own. By default, three
        years of them. With ``expanding``, the least number.""",
    "rebalance": """When to decide: "weekly", "monthly", "quarterly" or "yearly" for the last row of
        each such period, a number of rows, or a list of dates.""",
    "expanding": "Whether every window starts at the first row.",
    "max_missing": "The share of a window's rows that an eligible asset may lack.",
    "legacy_rules": """Whether to judge assets as release 1.0 did: no price counts as stale, and no
        expanding window admits a late listing. By default, only if ``max_gap`` is given as 0.""",
    # Trading.
    "strategies": """What to hold, given each set. The built-in names are "optimum",
        "lower-boundary", "inclusion", "sticky", "equal-weight" and "skfolio", with any options
        after a colon. A strategy may also be a function of a ``StrategyContext``, or an object
        with such a ``weights`` method. Give one, a list, or a mapping from label to strategy.""",
    "lag": "The rows from a decision to its trade. By default 1 for daily or faster data, else 0.",
    "fees": """The share of the value traded that is paid in fees: 0.001 is 10 basis points. One
        number, or one for each asset by name.""",
    "slippage": """How much worse than the close an order fills, as a share of it. One number, or
        one for each asset by name.""",
    "delisting_loss": "The share of its last price that a holding loses when it is written off.",
    "cash_return": """What cash earns: nothing by default, or with "risk-free" the return of
        ``risk_free``.""",
    "paths": """How many members of its set, and as many feasible portfolios, each decision also
        draws at random, to show whether the set helped: see the result's ``paths``. 200 is
        enough. It changes no other figure.""",
    # How to run.
    "executor": """A ``concurrent.futures`` executor or a Dask client to compute the sets on. By
        default this process computes them, on every core. The result is the same.""",
    "progress": "Whether to draw a progress bar. By default, only in a terminal or a notebook.",
    "out": """A folder that keeps each window as it is finished, and the result. The same call
        resumes a run that was stopped, and computes only new windows after rows are appended.""",
    "force": "Whether to replace a run in ``out`` that has other settings or data.",
    "revisions": """What to do if the data revises that of the run in ``out``. "refuse" raises an
        error, unless it differs only by rounding, or by assets that change no saved window.
        With "keep" its history and decisions stand, only the later rows are added, and the first
        note of ``settings.data`` gives the largest revision. Then not even ``force`` replaces the
        run.""",
}

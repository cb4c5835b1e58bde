"""Write commands.md from the command line's own help: ``python docs/generate_commands.py``."""

from pathlib import Path
from typing import Any

import typer

from scs_bt._cli.app import app

PAGE = Path(__file__).with_name("commands.md")

INTRODUCTION = """\
<!-- Written by generate_commands.py. Change that, or the help in the code. -->
# Commands

`scs-bt COMMAND --help` describes every flag; they mirror the library's keyword arguments.
`python -m scs_bt` is the same program. Most commands start with a [source](data.md#sources).

{overview}

```sh
{examples}
```
"""

CONVENTIONS = """\
## Conventions

- **Lists** take commas or repetition. In `--test ledoit-wolf:block=6,sides=2,wald`, a piece with `=`
  belongs to the name before it. Quote a name with a comma as in CSV: `--required '"Smith, Inc.",AAPL'`.
- **Standard output** holds the result alone. Tables fit the terminal, 80 columns in a pipe, or
  `COLUMNS`. A dash is an undefined number.
- **`--benchmark`** is looked for among the strategies, the source's columns, then files. A strategy
  joins the run. A column named by it or by `--relative-to` is no longer an asset.
- **`--csv`** writes UTF-8, with an apostrophe before a name that a spreadsheet would run.

| Exit status | Meaning |
| --- | --- |
| 0 | Done. |
| 2 | A mistake in the flags, the data or a plugin. The message gives the cause and the remedy. |
| 130 | Ctrl-C. With `--out`, the same command resumes. |
| 1 | A fault in scs-bt, or too little memory. `--traceback` shows where. |

### Files that flags name

These are text or workbooks, read like a data file but without options, so dates such as 01/02/2020
need one that tells day from month.

| Flag | Content |
| --- | --- |
| `--universe` | [Spells, or a mask](backtest.md#closed-markets-and-a-changing-universe) of 1 and 0 |
| `--groups`, `--fees`, `--slippage`, `--lot`, `--currencies`, `--check`, `--over` | An asset and its value on each line. A heading that starts with `asset`, `ticker`, `symbol` or `name` is skipped. |
| `--holdings`, `--prices` | See [Reviewing](review.md#holdings). |
| `--candidates` | One portfolio's assets on each line, without a heading |

### JSON

`--json` prints one strict JSON document: an undefined or infinite number is `null`, and dates are
ISO text. Keys are named as the attributes in Python. After an error it prints nothing, unless the
result was complete by then.

| Command | Keys |
| --- | --- |
| `backtest`, `report` | `settings`, `stats`, `value`, `returns`, `weights`, `turnover`, `history`, `inclusion`, `inclusion_error`, `events`, `event_counts`, `paths`, `contributions`, `benchmark`, `compare`, `finding`, `compare_loss`, `figure`, `promised` |
| either, for a sweep | `stats`, `variants`, `benchmark`, `compare`, `finding`, `compare_loss`, `figure`, `promised` |
| `set` | `source`, `notes`, `risk_free`, `relative_to`, `periods_per_year`, `assets`, `rows`, `start`, `end`, `loss`, `test`, `alpha`, `constraints`, `log_returns`, `seed`, `search`, `effort`, `route`, `route_reason`, `exact`, `doubts`, `size`, `size_interval`, `feasible_count`, `rmi`, `loss_interval`, `spread`, `optimum`, `lower_boundary_size`, `lower_boundary_complete`, `lower_boundary`, `inclusion`, `inclusion_error`, `co_inclusion`, `figure`, `figure_interval`, `left_out`, `currency`, `members`, `check`, `gain`, `gain_refusal` |
| `weights` | `source`, `seed`, `search`, `effort`, `loss`, `test`, `alpha`, `constraints`, `date`, `window`, `set`, `events`, `notes`, `weights` |
| `review` | `date`, `strategy`, `holdings_source`, `amounts`, `orders_in`, `in_money`, `value`, `cash_before`, `kept`, `holdings_notes`, `prices`, `fees`, `slippage`, `lot`, `min_order`, `defensible`, `pvalue`, `statistic`, `rejected`, `refusal`, `untested`, `breaches`, `gain`, `gain_refusal`, `cost_to_optimum`, `orders`, `cost`, `cash`, `breaches_after`, `set`, `answers` |
| `inspect` | `source`, `details`, `notes`, `rows`, `start`, `end`, `periods_per_year`, `assets` |
| `plugins` | `components`, `failures` |
| `simulate` | `source`, `world`, `runs`, `seed`, `notes`, `table`, `constraints` |

`--calendar` adds `calendar_returns`, `--factors` adds `regress`, and `--walk-forward` adds `choices`.
A `--benchmark`, or else `--relative-to`, adds its figures to `stats`. `compare` is by the Sharpe ratio; `compare_loss` and
`promised` are in the `figure` of the run's loss, or of `--compare-loss`. A backtest's tables are
keyed by strategy; in a sweep they are lists of rows, and `figure` is keyed by loss.
`gain` has the five [numbers](gain.md#definitions), with `figures` and `verdict`; where it cannot be
estimated it is `null`, and `gain_refusal` says why. `check` has `selection`, `feasible`, `member`
(`null` for weights), `statistic`, `pvalue`, `nearest`, `weights`, `rejected`, and those two again.
`lower_boundary` stops at 10,000 members. Counts may exceed 64 bits, and are estimates where `exact`
is false.
"""  # noqa: E501


def page() -> str:
    """Each command's summary and examples, then the conventions."""
    program: Any = typer.main.get_command(app)
    rows = ["| Command | Does |", "| --- | --- |"]
    examples = []
    for name, command in program.commands.items():
        summary = command.help.partition("\n")[0]
        rows.append(f"| `{name}` | {summary} |")
        examples += [f"scs-bt {example}" for example in command.shown]
    introduction = INTRODUCTION.format(overview="\n".join(rows), examples="\n".join(examples))
    return f"{introduction}\n{CONVENTIONS}"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

"""Write commands.md from the command line's own help: ``python docs/generate_commands.py``."""

from pathlib import Path
from typing import Any

import typer

from scs_bt._cli.app import app
from scs_bt._cli.declaring import MOST_USED

PAGE = Path(__file__).with_name("commands.md")

INTRODUCTION = """\
<!-- Written by generate_commands.py. Change that, or the help in the code. -->
# Commands

`scs-bt` and `python -m scs_bt` are the same program. Flags mirror the keyword arguments of the
library, and `scs-bt COMMAND --help` lists those that a command takes. Most commands start with a
source: files or folders of prices or returns ([Data](data.md)), or a sample.

{overview}
"""

CONVENTIONS = """\
## Conventions

**Lists** take commas, repetition or both: `--window 252,504` is `--window 252 --window 504`. In
`--test ledoit-wolf:block=6,sides=2,wald`, a piece with `=` belongs to the name before it. To keep a
comma in an asset's name, put double quotes around it, as in CSV: `--required '"Smith, Inc.",AAPL'`.
A flag that takes one value is refused if it is given twice.

**Standard output** holds the result alone. Progress, notices, warnings, errors and whatever a
plugin prints go to standard error. Tables fit the terminal, or 80 columns in a pipe (`COLUMNS`
overrides both); columns that do not fit follow in a second table. A dash is an undefined number.

**`--benchmark`** is looked for among the strategies, then the source's columns, then the files. A
strategy joins the run. A column named by it or by `--relative-to` is no longer an asset.

**CSV** from `--csv` is UTF-8. A name that starts with `=`, `+`, `-` or `@` gets an
apostrophe in front, and control characters are escaped, so that no spreadsheet runs it.

| Exit status | Meaning |
| --- | --- |
| 0 | Done. |
| 2 | A mistake in the flags, the data or a plugin. The message gives the cause and the remedy. |
| 130 | Ctrl-C. With `--out`, the same command resumes. |
| 1 | A fault in scs-bt, or too little memory. `--traceback` shows where. |

### Files that flags name

Each is CSV, with commas, semicolons or tabs.

| Flag | Content | Example |
| --- | --- | --- |
| `--universe` | A heading of assets, then a date and a 1 or 0 for each. A line holds until the next. | `date,A,B`<br>`2020-01-01,1,0` |
| `--groups` | An asset and its group on each line. A heading that starts with `asset`, `ticker`, `symbol` or `name` is skipped. | `A,Tech`<br>`B,Energy` |
| `--fees`, `--slippage`, `--lot` | An asset and its rate or lot on each line, under the same rule for a heading. | `A,0.001`<br>`B,0.003` |
| `--check`, `--over` | An asset and its weight on each line. | `A,0.6`<br>`B,40%` |
| `--holdings`, `--prices` | [A statement, and a list or history of prices](review.md#holdings). | `A,120`<br>`Cash,5000` |
| `--candidates` | The assets of one portfolio on each line, without a heading. | `A,B`<br>`A,C,D` |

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
    """The commands, then each flag once, under its title in the help."""
    program: Any = typer.main.get_command(app)
    overview = [
        (f"[`{name}`](#{name})", command.help.partition("\n")[0])
        for name, command in program.commands.items()
    ]
    parts = [INTRODUCTION.format(overview=_table("Command", overview))]
    flags: dict[str, dict[str, str]] = {}
    for name, command in program.commands.items():
        context = typer.Context(command, info_name=name, help_option_names=[])
        sections = command.sections(context)
        del sections[MOST_USED]
        for title, rows in sections.items():
            for flag, text in rows:
                # A command that takes several values describes the flag best.
                flags.setdefault(title, {}).setdefault(f"`{flag}`", text)
        examples = [f"scs-bt {example}" for example in command.shown]
        parts += [
            f"## {name}\n",
            "".join(f"{text}\n" for text in command.help.split("\n\n")[1:]),
            "\n".join(["```sh", *examples, "```\n"]),
            f"Flags: {', '.join(sections)}.\n",
        ]
    parts += [
        "## Flags\n",
        *(f"{_table(title, [*rows.items()])}\n" for title, rows in flags.items()),
    ]
    return "\n".join([*parts, CONVENTIONS])


def _table(title: str, rows: list[tuple[str, str]]) -> str:
    lines = [(title, ""), ("---", "---"), *rows]
    return "\n".join(f"| {left} | {' '.join(right.split())} |" for left, right in lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

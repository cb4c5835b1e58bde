"""The commands of ``scs-bt``."""

from typing import Annotated

import typer

from scs_bt._base.version import __version__

from .commands import backtest, confidence_set, inspect, plugins, report, review, simulate, weights
from .declaring import PROGRAM, add_command, examples

app = typer.Typer(
    name=PROGRAM,
    add_completion=False,
    no_args_is_help=True,
    # Plain help fits 80 columns, and reads no markup in what it quotes.
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"{PROGRAM} {__version__}")
        raise typer.Exit


_ABOUT = "Confidence sets of equally weighted portfolios, and backtests on them."


@app.callback(help=f"{_ABOUT}\n\n{examples(['backtest sample:synthetic', 'backtest --help'])}")
def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Typer declares the program's own flags through a function."""


COMMANDS = {
    "backtest": backtest,
    "set": confidence_set,
    "weights": weights,
    "review": review,
    "inspect": inspect,
    "plugins": plugins,
    "simulate": simulate,
    "report": report,
}
for name, module in COMMANDS.items():
    add_command(app, name, module.run, module.EXAMPLES, module.MOST_USED.split())

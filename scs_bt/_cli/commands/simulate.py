"""``scs-bt simulate``."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar

import typer

import scs_bt
from scs_bt._base.errors import OptionError
from scs_bt._report.wording import count, number

from .. import facts, lists
from ..data_flags import Reading
from ..declaring import flag, switch
from ..portfolios import GainFlags
from ..run_flags import Workers
from ..set_flags import SEVERAL, Limits, Methods, Plugins
from ..terminal import Block, Facts, Paragraph, Terminal, TextTable

EXAMPLES = (
    "simulate --runs 100 --test wald,selection-adjusted",
    "simulate sample:synthetic --rows 252,756 --runs 100 --gain",
)
MOST_USED = "world rows assets runs loss test"


@dataclass(frozen=True)
class Design:
    title: ClassVar[str] = "Simulation"

    world: Annotated[
        str | None,
        flag(
            "NAME",
            "one-factor, scale-free or exchangeable, with any options, as in "
            "one-factor:tail_degrees=5,clustering=true,autocorrelation=0.3,draw=1.",
            default="one-factor",
        ),
    ] = None
    rows: Annotated[
        list[str] | None, flag("N", f"The rows of a sample. {SEVERAL}", default="252")
    ] = None
    assets: Annotated[
        list[str] | None,
        flag("N", f"The number of assets. {SEVERAL}", default="10, or all of a source"),
    ] = None
    runs: Annotated[int, flag("N", "The samples for each combination.")] = 1000
    block: Annotated[
        int, flag("ROWS", "Resample a source in runs of this many rows, to keep their dependence.")
    ] = 1
    gain: Annotated[
        bool, switch("--gain", "Also measure the gain's bias and coverage. --over implies it.")
    ] = False

    def grid(self) -> dict[str, list[Any]]:
        grid = {
            name: lists.numbers(f"--{name}", vars(self)[name], int) for name in ("rows", "assets")
        }
        return {name: values for name, values in grid.items() if values}


@dataclass(frozen=True, kw_only=True)
class OwnRows(Reading):
    sources: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SOURCE]...", help="Resample these rows, in place of a world."),
    ] = None
    columns: Annotated[list[str] | None, flag("A,B,...", "Keep only these assets.")] = None

    def world(self, named: str | None) -> Any:
        """The returns to resample, or else the name of a world."""
        from scs_bt._studies.simulation.worlds import WORLDS

        if not self.sources:
            if unused := [*self.given(), *(["columns"] if self.columns else [])]:
                name = unused[0].replace("_", "-")
                raise OptionError(f"--{name} describes a source. Name one, or leave the flag out.")
            return "one-factor" if named is None else named
        if named is not None:
            raise OptionError("A source is resampled in place of --world. Give one of them.")
        if (first := self.sources[0]).partition(":")[0] in WORLDS and not Path(first).exists():
            raise OptionError(f"{first!r} is a world, not a source. Put --world before it.")
        return self.apply(scs_bt.read_returns, self.sources, self.columns)


def run(
    terminal: Terminal,
    design: Design,
    methods: Methods,
    own_rows: OwnRows,
    limits: Limits,
    gain_flags: GainFlags,
    plugins: Plugins,
    workers: Workers,
) -> None:
    """Measure how often a set holds the true optimum.

    Samples are drawn from a world whose best portfolio is known, for every combination of rows,
    assets, loss, test and alpha.
    """
    arguments: dict[str, Any] = design.grid() | methods.grid() | methods.search_arguments()
    plugins.load()
    world = own_rows.world(design.world)
    arguments |= limits.arguments(getattr(world, "columns", ()))
    arguments |= gain_flags.arguments(getattr(world, "columns", None))
    arguments |= {"block": design.block, "gain": design.gain}
    with workers.open() as executor:
        simulation = scs_bt.simulate(world, runs=design.runs, executor=executor, **arguments)
    about = getattr(world, "attrs", {})
    document = {"source": about.get("source"), **simulation.to_dict()}
    document["constraints"] = arguments["constraints"].to_dict()
    document["notes"] = [*about.get("notes", ()), *simulation.notes]
    terminal.show(document, _blocks(document))


_SETTINGS = ("assets", "rows", "loss", "test", "alpha")


def _blocks(simulation: Mapping[str, Any]) -> Iterator[Block]:
    """From the JSON document of ``scs-bt simulate``. Only settings that vary get a column."""
    table = simulation["table"]
    varied = [key for key in _SETTINGS if len({row[key] for row in table}) > 1] or ["test"]
    about_it = [
        ("World", simulation["world"]),
        *facts.data_facts(simulation["source"], ()),
        ("Runs", f"{simulation['runs']:,} for each line, seed {simulation['seed']}"),
        *((key.capitalize(), str(table[0][key])) for key in _SETTINGS if key not in varied),
        *facts.constraint_facts(simulation["constraints"]),
    ]
    yield Facts("Simulation", about_it)
    headings = [
        *map(str.capitalize, varied),
        *("Coverage", "Mean size", "Lower boundary"),
        *("Theoretical size", "Lower bound", "Upper bound", "Feasible"),
    ]
    rows = [[*(str(row[key]) for key in varied), *_figures(row)] for row in table]
    yield TextTable("Means, with standard errors in brackets", headings, rows, len(varied))
    if "true_gain" in table[0]:
        yield _gains(table, [key for key in varied if key != "test"] or ["loss"])
    yield from map(Paragraph, simulation["notes"])


def _gains(table: Sequence[Mapping[str, Any]], varied: Sequence[str]) -> TextTable:
    """The test plays no part in a gain, so the rows of several tests are one."""
    from scs_bt._studies.simulation.gains import HEADINGS, gain_cells

    rows = dict.fromkeys((*(str(row[key]) for key in varied), *gain_cells(row)) for row in table)
    headings = [*map(str.capitalize, varied), *HEADINGS]
    return TextTable("The optimum's gain", headings, list(rows), len(varied) + 1)


def _figures(row: Mapping[str, Any]) -> list[str]:
    return [
        f"{row['coverage']:.1%} ({100 * row['coverage_se']:.1f})",
        *(
            f"{number(row[key], ',.1f')} ({number(row[f'{key}_se'], ',.1f')})"
            for key in ("mean_size", "mean_boundary_size")
        ),
        *(number(row[f"theory_{key}"], ",.1f") for key in ("size", "lower", "upper")),
        count(row["feasible_count"]),
    ]

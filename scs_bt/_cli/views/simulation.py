"""A simulation, printed."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..layout import Block, Facts, Paragraph, Table
from . import words

_SETTINGS = ("assets", "rows", "loss", "test", "alpha")


def simulation_blocks(simulation: Mapping[str, Any]) -> Iterator[Block]:
    """From the JSON document of ``scs-bt simulate``. Only settings that vary get a column."""
    table = simulation["table"]
    varied = [key for key in _SETTINGS if len({row[key] for row in table}) > 1] or ["test"]
    facts = [
        ("World", simulation["world"]),
        *words.data_facts(simulation["source"], ()),
        ("Runs", f"{simulation['runs']:,} for each line, seed {simulation['seed']}"),
        *((key.capitalize(), str(table[0][key])) for key in _SETTINGS if key not in varied),
        *words.constraint_facts(simulation["constraints"]),
    ]
    yield Facts("Simulation", facts)
    headings = [
        *map(str.capitalize, varied),
        *("Coverage", "Mean size", "Lower boundary"),
        *("Theoretical size", "Lower bound", "Upper bound", "Feasible"),
    ]
    rows = [[*(str(row[key]) for key in varied), *_figures(row)] for row in table]
    yield Table("Means, with standard errors in brackets", headings, rows, len(varied))
    yield from map(Paragraph, simulation["notes"])


def _figures(row: Mapping[str, Any]) -> list[str]:
    return [
        f"{row['coverage']:.1%} ({100 * row['coverage_se']:.1f})",
        *(
            f"{row[key]:,.1f} ({row[f'{key}_se']:,.1f})"
            for key in ("mean_size", "mean_boundary_size")
        ),
        *(words.number(row[f"theory_{key}"], ",.1f") for key in ("size", "lower", "upper")),
        f"{row['feasible_count']:,}",
    ]

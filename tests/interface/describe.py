"""The public interface as lines of text. ``python -m tests.interface.describe`` adds new pins.

No pin is ever removed. A signature that gains an optional argument is pinned beside its old form.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import tempfile
from pathlib import Path

import scs_bt
import scs_bt_plugins
import scs_bt_strategies
from scs_bt._cli.app import app

HERE = Path(__file__).parent
COMMANDS = [
    "backtest sample:synthetic --rebalance yearly --max-assets 2 --universe {universe}",
    "backtest sample:synthetic --rebalance yearly --max-assets 2 --paths 2",
    "backtest sample:synthetic --rebalance yearly --alpha 0.1,0.2 --max-assets 2 --paths 2",
    "set sample:synthetic --check FakeOil",
    "set sample:synthetic --check FakeOil=0.5,FakeFood=0.5",
    "weights sample:synthetic --universe {universe}",
    "review sample:sp500 --holdings {holdings} --max-assets 2",
    "inspect sample:synthetic",
    "plugins",
    "simulate --runs 2 --assets 2",
    "simulate --runs 2 --assets 2 --gain",
]
# Keys that are data: assets and dates, and the strategies under these keys.
DATA_KEY = re.compile(r"Fake\w+|\d{4}-.*")
BY_STRATEGY = (".stats", ".value", ".returns", ".weights", ".turnover", ".strategies", ".compare")
BY_STRATEGY += (".compare_loss", ".promised", ".contributions")
# Only the library builds these, so their constructors are no part of the interface.
BUILT_BY_THE_LIBRARY = ("Result", "ConfidenceSet", "Block", "Window", "Loss", "Simulation", "Gain")
BUILT_BY_THE_LIBRARY += ("Review",)


def signature(function):
    found = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in found.parameters.values()]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def class_lines(name, kind):
    bases = [base.__name__ for base in kind.__mro__[1:-1] if not base.__name__.startswith("_")]
    hidden = name.endswith(BUILT_BY_THE_LIBRARY) or issubclass(kind, BaseException)
    yield f"{name}{'' if hidden else signature(kind)} < {' '.join(bases) or 'object'}"
    fields = (
        [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    for member in sorted({*vars(kind), *fields}):
        value = vars(kind).get(member)
        if inspect.isfunction(value) and not member.startswith("_"):
            yield f"{name}.{member}{signature(value)}"
        elif not member.startswith("_"):
            yield f"{name}.{member}"


def python_lines():
    for module in (scs_bt, scs_bt.testing, scs_bt_plugins, scs_bt_strategies):
        for name in sorted(module.__all__):
            value, full = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(value):
                yield from class_lines(full, value)
            else:
                yield full + (signature(value) if inspect.isfunction(value) else "")
    for info in scs_bt.list_plugins():
        if info.distribution == "scs-bt":
            yield f"{info.kind} {info.name} {info.options}"


def key_paths(value, path):
    yield path
    if isinstance(value, list):
        for item in value:
            yield from key_paths(item, f"{path}[]")
    elif isinstance(value, dict) and not path.endswith((".options", ".event_counts")):
        for key, item in value.items():
            is_data = path.endswith(BY_STRATEGY) or DATA_KEY.fullmatch(key)
            yield from key_paths(item, f"{path}.{'*' if is_data else key}")


def json_lines():
    assets = scs_bt.read_returns("sample:synthetic").columns
    with tempfile.TemporaryDirectory() as folder:
        universe = Path(folder, "universe.csv")
        universe.write_text(f"date,{','.join(assets)}\n2000-01-31,0{',1' * (len(assets) - 1)}\n")
        holdings = Path(folder, "holdings.csv")
        holdings.write_text("AAPL,10\nKO,20\n")
        for command in COMMANDS:
            words = [word.format(universe=universe, holdings=holdings) for word in command.split()]
            with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
                app([*words, "--json"], prog_name="scs-bt")
            name = "sweep" if "--alpha" in words else words[0]
            paths = set(key_paths(json.loads(out.getvalue()), name))
            yield from sorted(path for path in paths if not path.endswith(("[]", "*")))


def pinned(name):
    return (HERE / name).read_text("utf-8").splitlines()


if __name__ == "__main__":
    for name, lines in (("python.txt", python_lines()), ("json_keys.txt", json_lines())):
        grown = dict.fromkeys([*pinned(name), *lines])
        (HERE / name).write_text("\n".join(grown) + "\n", "utf-8")

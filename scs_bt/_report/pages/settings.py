"""The exact settings, under the names of their arguments."""

import json
from collections.abc import Mapping
from typing import Any

from scs_bt._results.settings import BacktestSettings, ComponentSpec
from scs_bt._sets.feasible.constraints import Constraints

from .page import Table

# Lists of candidates or of dates can be of any length.
_LONGEST = 20_000


def settings_table(settings: Mapping[str, object]) -> Table:
    rows = [[name, _exact(value)] for name, value in settings.items()]
    return Table("", ["Setting", "Value"], rows, text_columns=2)


def backtest_settings(settings: BacktestSettings) -> dict[str, object]:
    source = settings.data.source
    shown: dict[str, object] = {} if source is None else {"data": source}
    for name, value in settings.to_dict().items():
        if name == "strategies":
            numbered = enumerate(settings.strategies.items(), 1)
            shown |= {f"strategy {place}": _strategy(*pair) for place, pair in numbered}
        elif name == "constraints":
            shown |= given_constraints(value)
        elif name != "data":
            shown[name] = value
    series = {"risk_free": "a series of returns"} if settings.risk_free is None else {}
    return shown | series | {"loss": component(settings.loss), "test": component(settings.test)}


def given_constraints(constraints: Mapping[str, Any]) -> dict[str, object]:
    defaults = Constraints().to_dict()
    given = {name: value for name, value in constraints.items() if value != defaults[name]}
    return given or {"constraints": "none"}


def component(spec: ComponentSpec) -> str:
    origin = f"{spec.distribution} {spec.version}" if spec.distribution else spec.plugin
    return f"{spec.label} (from {origin})"


def _strategy(label: str, spec: ComponentSpec) -> str:
    return component(spec) if label == spec.label else f"{label}: {component(spec)}"


def _exact(value: object) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    if len(text) <= _LONGEST:
        return text
    return f"{text[:_LONGEST]}… (cut short: to_dict() has all {len(text):,} characters)"

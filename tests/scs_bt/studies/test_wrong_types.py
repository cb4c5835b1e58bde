"""Any public argument of the wrong type gets an ScsError that names it.

The signatures are discovered, so a new function, method or argument is tried without being listed.
"""

import inspect
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest

import scs_bt
import scs_bt_plugins
import scs_bt_strategies
from tests.backtests import daily_returns


class Strange:
    def __repr__(self):
        return "<?>"


RETURNS = daily_returns(70, 2)
# Nothing takes the first. The others are right for some arguments, and must not crash the rest.
VALUES = [
    Strange(),
    None,
    "nonsense",
    b"\xff",
    -2.5,
    [Strange()],
    {"A": Strange()},
    np.array([["a", "b"], ["c", "d"]]),
    pd.Series(["a", "b"]),
    pd.DataFrame({"A": ["a", "b"]}),
    np.timedelta64(3, "D"),
]
# Valid values by name, for arguments that are required, or whose default is slow or does not do.
USUAL = {
    "returns": RETURNS,
    "source": RETURNS,
    "prices": (1 + RETURNS).cumprod(),
    "factors": daily_returns(70, 1, seed=1),
    "window": 40,
    "runs": 20,
    "selection": ("A",),
    "holdings": {"A": 1.0},
    "a": RETURNS["A"],
    "b": RETURNS["B"],
    "count": 2,
    "alphas": [0.05],
    "path": "report.html",
    "folder": "run",
    "mean": 0.1,
    "variance": 0.1,
    "y": RETURNS.to_numpy().T,
    "loss": "sharpe",
    "test": "wald",
    "strategy": "optimum",
    "variant": ("sharpe", "wald", 0.1, 40),
}
# These are filled by the library or by a plugin, which answers for them with a PluginError.
NOT_BUILT_BY_USERS = {
    *("BacktestResult", "Block", "ComponentInfo", "ConfidenceSet", "Inspection", "Loss", "Members"),
    *("PairComparison", "Register", "Screen", "Simulation", "StrategyContext", "SweepResult"),
    *("Gain", "Review", "Route", "WaldTerm"),
    # scikit-learn's estimators must check nothing before they are fitted.
    *("Window", "ScsOptimization"),
}
BUILDERS = {
    "BacktestResult": lambda: scs_bt.backtest(RETURNS, 40),
    "SweepResult": lambda: scs_bt.sweep(RETURNS, 40, alpha=[0.1, 0.2]),
    "ConfidenceSet": lambda: scs_bt.confidence_set(RETURNS),
    "Simulation": lambda: scs_bt.simulate(runs=2, assets=2),
    "Inspection": lambda: scs_bt.inspect_source(RETURNS),
    "Constraints": scs_bt.Constraints,
}


@cache
def instance(name):
    return BUILDERS[name]()


def public_callables():
    for module in (scs_bt, scs_bt.testing, scs_bt_plugins, scs_bt_strategies):
        for name in sorted(set(module.__all__) - NOT_BUILT_BY_USERS):
            value = getattr(module, name)
            is_error = inspect.isclass(value) and issubclass(value, BaseException)
            if (inspect.isfunction(value) or inspect.isclass(value)) and not is_error:
                yield pytest.param(lambda value=value: value, id=name)
    for name in BUILDERS:
        for method, value in vars(getattr(scs_bt, name)).items():
            is_public = inspect.isfunction(value) and not method.startswith("_")
            if is_public and len(inspect.signature(value).parameters) > 1:
                bound = lambda name=name, method=method: getattr(instance(name), method)  # noqa: E731
                yield pytest.param(bound, id=f"{name}.{method}")


def fault(function, arguments, name, value):
    try:
        function(**{**arguments, name: value})
    except scs_bt.ScsError as error:
        # A table or some text may be of the right type, and None may stand for no argument.
        is_data = isinstance(error, scs_bt.DataError) and hasattr(value, "__array__")
        excused = is_data or value is None or isinstance(value, str)
        words = {name, name.replace("_", " "), name.replace("ies", "y").removesuffix("s")}
        named = any(word in str(error).lower() for word in words)
        return None if named or excused else f"unnamed in {error!r}"
    except Exception as error:
        return repr(error)
    return "accepted" if isinstance(value, Strange) else None


@pytest.mark.parametrize("find", [*public_callables()])
def test_a_wrong_type_is_refused_by_name(find, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    warnings.simplefilter("ignore", scs_bt.ScsWarning)
    function = find()
    parameters = [
        each
        for each in inspect.signature(function).parameters.values()
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    ]
    arguments = {
        each.name: USUAL.get(each.name)
        for each in parameters
        if each.default is each.empty or each.name in ("window", "runs", "strategy", "variant")
    }
    faults = [
        f"{each.name}={type(value).__name__}: {found[:150]}"
        for each in parameters
        for value in VALUES
        if value is not each.default and (found := fault(function, arguments, each.name, value))
    ]
    assert not faults, "\n".join(faults)

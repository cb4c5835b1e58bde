"""Any skfolio optimiser as a strategy."""

from __future__ import annotations

import difflib
import enum
import importlib
import inspect
from typing import Any

import numpy as np
import pandas as pd

import scs_bt

# Solvers miss their bounds by about this much.
_SLACK = 1e-5
_DUST = 1e-7


class Skfolio:
    """A skfolio optimiser, fitted afresh to each window: skfolio:model=MeanRisk,risk_measure=cvar.

    ``model`` is an optimiser, or the name of one in ``skfolio.optimization``, and ``options`` set
    its parameters. It sees the window's simple returns, and neither the set nor the constraints.
    One that needs ``previous_weights`` is given its own last targets.
    """

    def __init__(self, model: object = "MeanRisk", **options: object) -> None:
        self._optimiser = _clone(_optimiser(model))
        defaults = self._optimiser.get_params()
        self._optimiser.set_params(
            **{name: _option(name, value, defaults) for name, value in options.items()}
        )
        # Results label the strategy with this.
        self.model = " ".join(repr(self._optimiser).split())
        self.path_dependent = bool(getattr(self._optimiser, "needs_previous_weights", False))

    def weights(self, context: scs_bt.StrategyContext) -> pd.Series:
        optimiser, assets = _clone(self._optimiser), context.returns.columns
        if self.path_dependent and context.previous is not None:
            previous = context.previous.reindex(assets, fill_value=0.0)
            optimiser.set_params(previous_weights=previous.to_numpy())
        found = optimiser.fit(context.returns.copy()).weights_
        if found is None or np.shape(found) != (len(assets),):
            raise scs_bt.PluginError(
                f"skfolio's {self.model} did not give one portfolio. "
                "Give it a fallback, and leave out efficient_frontier_size."
            )
        return pd.Series(self._cleaned(np.array(found, dtype=np.float64), assets), assets)

    def _cleaned(self, weights: np.ndarray, assets: pd.Index) -> np.ndarray:
        if weights.min() < -_SLACK:
            raise scs_bt.PluginError(
                f"skfolio's {self.model} is short {assets[int(weights.argmin())]!r} by "
                f"{-weights.min():.2%}, but backtests are long only. Set its min_weights to 0."
            )
        fully_invested = abs(weights.sum() - 1) <= _SLACK
        weights[weights < _DUST] = 0.0
        return weights / weights.sum() if fully_invested else weights


def _optimiser(model: object) -> Any:
    try:
        module = importlib.import_module("skfolio.optimization")
    except ImportError as error:
        raise scs_bt.ScsError(
            "The skfolio strategy needs the 'skfolio' extra, which is not installed. "
            "Run `pip install '.[skfolio]'` in a clone of scs_bt, or `pip install skfolio`."
        ) from error
    base = module.BaseOptimization
    if isinstance(model, str):
        known = {
            name: found
            for name, found in vars(module).items()
            if isinstance(found, type) and issubclass(found, base) and not inspect.isabstract(found)
        }
        model = _pick("model", model, known)
    model = model() if isinstance(model, type) else model
    if not isinstance(model, base):
        raise scs_bt.OptionError(
            f"model must be a skfolio optimiser such as MeanRisk(), not {type(model).__name__}."
        )
    return model


def _clone(optimiser: Any) -> Any:
    return importlib.import_module("sklearn.base").clone(optimiser)


def _option(name: str, value: object, defaults: dict[str, object]) -> object:
    """On a command line, a member of an enumeration is given by its name."""
    if name not in defaults:
        raise _unknown("option", name, list(defaults))
    if isinstance(default := defaults[name], enum.Enum) and isinstance(value, str):
        return _pick(name, value, dict(type(default).__members__))
    return value


def _pick(kind: str, name: str, choices: dict[str, Any]) -> Any:
    for choice, found in choices.items():
        if choice.casefold() == name.casefold().replace("-", "_"):
            return found
    raise _unknown(kind, name, list(choices))


def _unknown(kind: str, name: str, choices: list[str]) -> scs_bt.OptionError:
    spellings = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(name.casefold(), spellings, n=3, cutoff=0)
    hints = ", ".join(repr(spellings[choice]) for choice in nearest)
    return scs_bt.OptionError(f"skfolio has no {kind} {name!r}. The nearest are {hints}.")

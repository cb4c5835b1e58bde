"""Any skfolio optimiser as a strategy."""

from __future__ import annotations

import difflib
import enum
import importlib
import inspect
from collections.abc import Iterator
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

import scs_bt

from ._strategy import _Strategy

if TYPE_CHECKING:
    from skfolio.optimization import BaseOptimization

    OptimiserLike: TypeAlias = str | BaseOptimization | type[BaseOptimization]

# Solvers miss their bounds by about this much.
_SLACK = 1e-5
_NOISE = 1e-7
# What an interior-point solver leaves in an asset that it does not want: under this weight, and
# under this share of an equal weight.
_DUST = 1e-4
_DUST_SHARE = 0.01


class Skfolio(_Strategy):
    """A skfolio optimiser, fitted afresh to each window: skfolio:model=MeanRisk,risk_measure=cvar.

    It sees the window's simple returns, and neither the set nor the constraints. It is given its
    holdings as ``previous_weights``, and the run's ``relative_to`` as ``y`` if it tracks a
    benchmark. A ``risk_free_rate`` left at 0 becomes the window's mean risk-free return, but not
    where it would be subtracted from a volatility (``MaximumDiversification``) or from what are
    excess returns already (``BenchmarkTracker``, ``BlackLitterman``, ``EquilibriumMu``).

    Args:
        model: An optimiser, its class, or the name of one in ``skfolio.optimization``.
        **options: Its parameters. A member of an enumeration may be given by its name.

    Raises:
        OptionError: For an unknown model or parameter, or a prior that needs factors.
        ScsError: If skfolio is not installed.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[:, :4]
        >>> strategy = {"least risk": Skfolio("MeanRisk", risk_measure="variance")}
        >>> scs_bt.latest_weights(returns, strategies=strategy).sum().round(6).to_dict()
        {'least risk': 1.0}
    """

    def __init__(self, model: OptimiserLike = "MeanRisk", **options: Any) -> None:
        self._optimiser = _clone(_optimiser(model))
        defaults = self._optimiser.get_params()
        self._optimiser.set_params(
            **{name: _option(name, value, defaults) for name, value in options.items()}
        )
        _check_inputs(self._optimiser)
        self._own_rate = "risk_free_rate" in options
        # Results label the strategy with this.
        self.model = " ".join(repr(self._optimiser).split())
        self.path_dependent = bool(getattr(self._optimiser, "needs_previous_weights", False))

    def weights(self, context: scs_bt.StrategyContext) -> pd.Series:
        optimiser = _clone(self._optimiser)
        assets = context.returns.columns
        if self.path_dependent:
            _start_from_holdings(optimiser, context)
        if not self._own_rate and context.risk_free.any():
            for part in _parts(optimiser):
                if getattr(part, "risk_free_rate", None) == 0 and _takes_rate(part):
                    part.set_params(risk_free_rate=float(context.risk_free.mean()))
        found = optimiser.fit(context.returns.copy(), *self._benchmark(context)).weights_
        if found is None or np.shape(found) != (len(assets),):
            raise scs_bt.PluginError(
                f"skfolio's {self.model} did not give one portfolio. "
                "Give it a fallback, and leave out efficient_frontier_size."
            )
        return pd.Series(self._cleaned(np.array(found, dtype=np.float64), assets), assets)

    def _benchmark(self, context: scs_bt.StrategyContext) -> tuple[np.ndarray, ...]:
        """The argument ``y``, if any part needs it. Others may take it for something else."""
        if not any(map(_tracks_benchmark, _parts(self._optimiser))):
            return ()
        if context.relative_to is None:
            raise scs_bt.OptionError(
                f"skfolio's {self.model} tracks a benchmark, and the run has none. "
                "Give the benchmark's returns as relative_to."
            )
        return (context.relative_to.to_numpy(copy=True),)

    def _cleaned(self, weights: np.ndarray, assets: pd.Index) -> np.ndarray:
        if weights.min() < -_SLACK:
            raise scs_bt.PluginError(
                f"skfolio's {self.model} is short {assets[int(weights.argmin())]!r} by "
                f"{-weights.min():.2%}, but backtests are long only. Set its min_weights to 0."
            )
        fully_invested = abs(weights.sum() - 1) <= _SLACK
        dust = min(_DUST, _DUST_SHARE / len(weights))
        weights[weights < (dust if any(map(_leaves_dust, _parts(self._optimiser))) else _NOISE)] = 0
        return weights / weights.sum() if fully_invested else weights


def require_skfolio(feature: str = "The skfolio strategy") -> ModuleType:
    try:
        return importlib.import_module("skfolio.optimization")
    except ImportError as error:
        raise scs_bt.ScsError(
            f"{feature} needs the 'skfolio' extra, which is not installed. "
            "Run `pip install '.[skfolio]'` in a clone of scs_bt, or `pip install skfolio`."
        ) from error


def _check_inputs(optimiser: Any) -> None:
    """A factor model needs tables that a run lacks, unless code of the user's supplies them."""
    members = (each for part in _parts(optimiser) for each in (part, *part.get_params().values()))
    estimators = [each for each in members if hasattr(each, "fit")]
    if not all(type(each).__module__.startswith(("skfolio.", "sklearn.")) for each in estimators):
        return
    for estimator in estimators:
        for name, parameter in inspect.signature(estimator.fit).parameters.items():
            if parameter.kind is parameter.KEYWORD_ONLY and parameter.default is parameter.empty:
                raise scs_bt.OptionError(
                    f"skfolio's {type(estimator).__name__} needs {name}, which a run does not "
                    "have. Write a strategy function that fits the model on context.returns and "
                    f"on your {name} of the same dates, and returns its weights."
                )


def _takes_rate(part: Any) -> bool:
    """Whether its expected returns still hold the risk-free return, which it can then subtract."""
    module = require_skfolio()
    if isinstance(part, module.MaximumDiversification | module.BenchmarkTracker):
        return False
    return not _gives_excess_returns(getattr(part, "prior_estimator", None))


def _gives_excess_returns(prior: Any) -> bool:
    """Equilibrium returns are premiums. Black-Litterman starts from them, and may add a rate."""
    if isinstance(prior, importlib.import_module("skfolio.prior").BlackLitterman):
        inner = prior.prior_estimator
        return not prior.risk_free_rate and (inner is None or _gives_excess_returns(inner))
    equilibrium = importlib.import_module("skfolio.moments").EquilibriumMu
    return isinstance(getattr(prior, "mu_estimator", None), equilibrium)


def _tracks_benchmark(part: Any) -> bool:
    """Its fit cannot do without ``y``, or it limits its tracking error."""
    y = inspect.signature(part.fit).parameters.get("y")
    required = y is not None and y.default is y.empty
    return required or getattr(part, "max_tracking_error", None) is not None


def _leaves_dust(part: Any) -> bool:
    """Risk budgeting and the hierarchical models mean every weight, however small."""
    module = require_skfolio()
    return isinstance(part, module.MeanRisk | module.DistributionallyRobustCVaR)


def _start_from_holdings(optimiser: Any, context: scs_bt.StrategyContext) -> None:
    """A cap on turnover holds, but does not keep money idle that the optimiser must invest."""
    held = context.holdings.reindex(context.returns.columns, fill_value=0.0).to_numpy()
    own = optimiser.previous_weights
    starts_invested = np.any(list(own.values()) if isinstance(own, dict) else own)
    # Its own starting point stands for the first decision.
    if starts_invested and context.previous is None:
        return
    optimiser.set_params(previous_weights=held)
    for part in _parts(optimiser):
        if (cap := getattr(part, "max_turnover", None)) is None:
            continue
        idle = (part.budget or part.min_budget or 0.0) - held.sum()
        if not held.any():
            part.set_params(max_turnover=None)
        elif idle > np.min(cap) * len(held):
            part.set_params(max_turnover=cap + idle)


def _parts(value: Any) -> Iterator[Any]:
    """An optimiser and all those within it, such as its fallbacks."""
    if isinstance(value, require_skfolio().BaseOptimization):
        yield value
        value = list(value.get_params(deep=False).values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from _parts(item)


def _optimiser(model: object) -> Any:
    module = require_skfolio()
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
        choices = dict(type(default).__members__)
        if isinstance(default, (measures := importlib.import_module("skfolio")).RiskMeasure):
            choices |= measures.ExtraRiskMeasure.__members__
        return _pick(name, value, choices)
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

"""Any strategy as a skfolio optimiser. Importing this module needs skfolio."""

from __future__ import annotations

import warnings
from itertools import chain
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from skfolio.optimization import BaseOptimization
from sklearn.utils.validation import validate_data

import scs_bt


class ScsOptimization(BaseOptimization):  # type: ignore[misc]
    """The weights that ``strategy`` takes from the confidence set of the returns it is fitted on.

    Once fitted, it has ``weights_`` and the set, ``confidence_set_``.

    Args:
        strategy: A name, a function or an object, as in ``scs_bt.backtest``.
        loss: What ranks portfolios. It and the next seven are as in ``scs_bt.confidence_set``.
        test: What decides whether a portfolio is worse than the best one.
        alpha: The level of that test.
        constraints: Which selections are feasible. They may name assets that an earlier step of a
            pipeline drops.
        log_returns: Whether to estimate on log(1 + r).
        seed: The seed of sampling, and of tests that resample.
        search: "exact", "sampled" or "auto".
        effort: The work that sampling does.
        risk_free_rate: The risk-free return of one period.
        portfolio_params: For the skfolio ``Portfolio`` that ``predict`` gives.
        fallback: What skfolio tries if a fit fails.
        previous_weights: The strategy's ``previous`` and its ``holdings``: a number, one for each
            asset, or a dict by asset.
        raise_on_failure: Whether a fit that fails raises an error, or only warns.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-756:, :4]
        >>> ScsOptimization("optimum").fit(returns).weights_.tolist()
        [0.0, 0.0, 0.5, 0.5]
    """

    def __init__(
        self,
        strategy: scs_bt.StrategyLike = "inclusion",
        *,
        loss: scs_bt.LossLike = "sharpe",
        test: scs_bt.TestLike = "wald",
        alpha: float = 0.05,
        constraints: scs_bt.Constraints | None = None,
        log_returns: bool = False,
        seed: int = 0,
        search: str = "exact",
        effort: float = 1.0,
        risk_free_rate: float = 0.0,
        portfolio_params: dict[str, Any] | None = None,
        fallback: Any = None,
        previous_weights: Any = None,
        raise_on_failure: bool = True,
    ) -> None:
        super().__init__(
            portfolio_params=portfolio_params,
            fallback=fallback,
            previous_weights=previous_weights,
            raise_on_failure=raise_on_failure,
        )
        self.strategy = strategy
        self.loss = loss
        self.test = test
        self.alpha = alpha
        self.constraints = constraints
        self.log_returns = log_returns
        self.seed = seed
        self.search = search
        self.effort = effort
        self.risk_free_rate = risk_free_rate

    @property
    def needs_previous_weights(self) -> bool:
        """skfolio then fits the folds in order, and hands each the weights of the one before."""
        if isinstance(self.strategy, str):
            ignores = self.strategy in ("optimum", "lower-boundary", "inclusion", "equal-weight")
        else:
            ignores = not getattr(self.strategy, "path_dependent", True)
        return not ignores or bool(super().needs_previous_weights)

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:  # noqa: N803
        """Compute the confidence set of ``X``, and ask the strategy for its weights.

        Args:
            X: Simple returns, a column for each asset.
            y: Not used.

        Returns:
            This estimator.

        Raises:
            ScsError: If the returns or a parameter cannot be used.
        """
        # If this fit fails, a fallback's weights must not stand beside an earlier fit's set.
        self.__dict__.pop("confidence_set_", None)
        if isinstance(self.risk_free_rate, bool) or not isinstance(self.risk_free_rate, Real):
            raise scs_bt.OptionError("risk_free_rate must be a number: the return of one period.")
        values = validate_data(self, X, dtype=np.float64, ensure_all_finite=False)
        returns = pd.DataFrame(values, getattr(X, "axes", [None])[0], getattr(X, "columns", None))
        constraints = self.constraints
        if isinstance(constraints, scs_bt.Constraints) and hasattr(X, "columns"):
            constraints = _on_assets(constraints, list(map(str, X.columns)))
        risk_free = pd.Series(self.risk_free_rate, returns.index)
        scs = scs_bt.confidence_set(
            returns,
            self.loss,
            self.test,
            self.alpha,
            constraints,
            self.log_returns,
            risk_free if self.risk_free_rate else 0.0,
            self.seed,
            search=self.search,
            effort=self.effort,
            progress=False,
        )
        returns = returns.set_axis(scs.assets, axis=1)
        holdings = self._holdings(scs.assets)
        previous = None if self.previous_weights is None else holdings.copy()
        context = scs_bt.StrategyContext(
            scs, returns.index[-1], returns, previous, holdings.copy(), risk_free
        )
        weights = context.weights_of(self.strategy)
        self.confidence_set_ = scs
        self.weights_ = (holdings if weights is None else weights).to_numpy(copy=True)
        return self

    def _holdings(self, assets: tuple[str, ...]) -> pd.Series:
        given = 0.0 if self.previous_weights is None else self.previous_weights
        try:
            if isinstance(given, dict | pd.Series):
                return pd.Series(given, dtype=float).rename(str).reindex(assets, fill_value=0.0)
            return pd.Series(given, assets, dtype=float)
        except (TypeError, ValueError) as error:
            raise scs_bt.OptionError(
                "previous_weights must be a number, one for each asset, or a dict by asset."
            ) from error


def _on_assets(constraints: scs_bt.Constraints, assets: list[str]) -> scs_bt.Constraints:
    """The constraints on what a pre-selector has left. Warns if they now ask for less."""
    given = constraints.to_dict()
    lists = [given["required"], given["excluded"], *given["groups"].values()]
    named = set(chain(*lists, *(given["candidates"] or ())))
    if not (absent := named.difference(assets)):
        return constraints

    def present(names: list[str]) -> list[str]:
        return [name for name in names if name not in absent]

    kept: dict[str, Any] = given | {key: present(given[key]) for key in ("required", "excluded")}
    kept["groups"] = {name: present(members) for name, members in given["groups"].items()}
    kept["group_limits"] = {
        name: [min(least, len(kept["groups"][name])), most]
        if absent.intersection(given["groups"][name])
        else [least, most]
        for name, (least, most) in given["group_limits"].items()
    }
    if given["candidates"] is not None:
        kept["candidates"] = [each for each in given["candidates"] if absent.isdisjoint(each)]
    relaxed = any(kept[key] != given[key] for key in ("required", "group_limits"))
    # A misspelt name leaves its asset unnamed.
    if relaxed or not named.issuperset(assets):
        warnings.warn(
            f"The constraints name {', '.join(map(repr, sorted(absent)))}, which X lacks, and so "
            "apply to the rest alone. Unless an earlier step dropped them, check the names.",
            scs_bt.ScsWarning,
            stacklevel=2,
        )
    return scs_bt.Constraints(**kept)

"""Turning a name or an object into a loss, test or strategy that errors can name."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from scs_bt._base.arguments import whole_number
from scs_bt._base.arrays import Flags, Floats
from scs_bt._base.errors import OptionError, PluginError, ScsError, quote_names

from .hooks import FAILURES, Kind, Origin, Registration, explain
from .options import option_defaults, parse_options
from .registry import registry

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_SCALARS = (str, Real, np.bool_, type(None))
_COLLECTIONS = (list, tuple, set, dict)
_NAMED = "_names_its_plugin"
_REQUIRED_METHOD: dict[Kind, str] = {
    "loss": "value(mean, variance)",
    "test": "pvalue(candidate, reference, loss, rng)",
    "strategy": "weights(context)",
}


@dataclass(frozen=True)
class Component:
    """A loss, test or strategy, ready to call.

    ``name`` is the registered name; ``label`` adds the options, and is what results show.
    """

    kind: Kind
    name: str
    label: str
    implementation: Any
    origin: Origin

    def __str__(self) -> str:
        return f"{self.kind} {self.label!r} (from {self.origin.plugin!r})"

    @property
    def is_pairwise(self) -> bool:
        """Whether a test offers nothing but ``pvalue``."""
        return getattr(self.implementation, "prepare", None) is None

    @property
    def resamples(self) -> int | None:
        """A test with ``resamples`` has bootstrap p-values, which reject when they equal alpha."""
        count = getattr(self.implementation, "resamples", None)
        return None if count is None else whole_number(f"resamples of the {self}", count, 1)

    def rejects(self, pvalues: ArrayLike, alpha: float) -> Flags:
        return (np.less if self.resamples is None else np.less_equal)(pvalues, alpha)

    def call(
        self,
        method: Callable[_Arguments, _Result],
        /,
        *arguments: _Arguments.args,
        **keywords: _Arguments.kwargs,
    ) -> _Result:
        """Call the plugin's code; any exception gets its name, and an ScsError keeps its type."""
        try:
            return method(*arguments, **keywords)
        except MemoryError:
            raise
        except ScsError as error:
            # A test calls the loss, and only the innermost plugin is to blame.
            if _NAMED not in vars(error):
                error.args = (f"The {self}: {error}",)
                setattr(error, _NAMED, True)
            raise
        except FAILURES as error:
            place = getattr(method, "__name__", "a call")
            problem = f"raised {type(error).__name__} in {place}: {explain(error)}"
            raise self.fault(problem) from error

    def fault(self, problem: str) -> PluginError:
        """The error for a broken contract; ``problem`` continues the sentence."""
        error = PluginError(f"The {self} {problem.rstrip('.')}. Fix the plugin, or use another.")
        setattr(error, _NAMED, True)
        return error

    def numbers(self, method: str, result: object, shape: tuple[int, ...]) -> Floats:
        """``result`` as a float array of ``shape``; masked entries become NaN."""
        try:
            array = np.asarray(result)
        except ValueError as error:
            raise self.fault(f"returned a ragged result from {method}") from error
        if array.dtype.kind not in "fiu":
            found = array.dtype if isinstance(result, np.ndarray) else type(result).__name__
            raise self.fault(f"returned {found} from {method}, where numbers are expected")
        if array.shape != shape:
            raise self.fault(
                f"returned shape {array.shape} from {method}, where shape {shape} is expected"
            )
        if isinstance(result, np.ma.MaskedArray):
            array = np.where(np.ma.getmaskarray(result), np.nan, array)
        return np.asarray(array, dtype=np.float64, order="C")


def resolve(kind: Kind, choice: object) -> Component:
    """The component for a name, a name with options, an object, or a class to instantiate."""
    if isinstance(choice, Component):
        return choice
    if isinstance(choice, str):
        component = _from_name(kind, choice)
    elif choice is None or type(choice) in _COLLECTIONS:
        raise _not_a_component(kind, choice)
    else:
        component = _from_object(kind, _build(kind, choice) if isinstance(choice, type) else choice)
    method = _REQUIRED_METHOD[kind]
    if not callable(getattr(component.implementation, method.partition("(")[0], None)):
        raise PluginError(
            f"The {component} has no method {method}. "
            f"A {kind} is a registered name, or an object with that method."
        )
    return component


def _not_a_component(kind: Kind, choice: object) -> OptionError:
    names = [entry.name for entry in registry().registrations() if entry.kind == kind]
    several = kind != "strategy" and isinstance(choice, list | tuple | set)
    advice = "To run several, use scs_bt.sweep." if several else f"Names are {quote_names(names)}."
    return OptionError(f"A {kind} must be one name or one object, not {choice!r}. {advice}")


def _from_name(kind: Kind, text: str) -> Component:
    name, _, option_text = text.partition(":")
    entry = registry().find(kind, name.strip())
    options = parse_options(f"{kind} {entry.name!r}", entry.factory, option_text)
    described = Component(kind, entry.name, _label(entry.name, options), None, entry.origin)
    return dataclasses.replace(described, implementation=described.call(entry.factory, **options))


def _build(kind: Kind, factory: type) -> object:
    name = factory.__name__
    return Component(kind, name, name, None, Origin(factory.__module__)).call(factory)


def _from_object(kind: Kind, implementation: object) -> Component:
    factory = type(implementation)
    for entry in registry().registrations():
        if entry.kind == kind and entry.factory is factory:
            label = _label(entry.name, _changed_options(entry, implementation))
            return Component(kind, entry.name, label, implementation, entry.origin)
    name = getattr(implementation, "name", getattr(implementation, "__name__", None))
    name = name if isinstance(name, str) and name else factory.__name__
    module = getattr(implementation, "__module__", factory.__module__)
    return Component(kind, name, name, implementation, Origin(str(module)))


def _changed_options(entry: Registration, implementation: object) -> dict[str, object]:
    return {
        key: value
        for key, default in option_defaults(entry.factory).items()
        if isinstance(value := getattr(implementation, key, default), _SCALARS)
        and not (isinstance(default, _SCALARS) and value == default)
    }


def _label(name: str, options: Mapping[str, object]) -> str:
    pairs = ",".join(f"{key}={value}" for key, value in options.items())
    return f"{name}:{pairs}" if pairs else name

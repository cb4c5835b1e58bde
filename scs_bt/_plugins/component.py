"""Turning a name or an object into a loss, test or strategy that errors can name."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from types import SimpleNamespace
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from scs_bt._base.arguments import whole_number
from scs_bt._base.arrays import Flags, Floats
from scs_bt._base.errors import OptionError, PluginError, ScsError, add_context, quote_names
from scs_bt._base.mentions import option

from .hooks import FAILURES, METHODS, Kind, Origin, Registration, explain
from .options import could_be_method, misplaces, option_defaults, parse_options, required_arguments
from .registry import registry

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_SCALARS = (str, Real, np.bool_, type(None))
_COLLECTIONS = (list, tuple, set, dict)
_NAMED = "_names_its_plugin"
_SERIES_METHODS = ("value_of", "influence_of")
# What a plain function may carry as attributes, as an object would.
_OPTIONAL = (
    *("gradient", "check_rows", "resamples", "supported_losses", "needs_moments"),
    *("depends_on_feasible_set", "path_dependent", "reads_set", "prepare", "thread_safe"),
    "reads_summaries",
    *("needs_all_portfolios", "figure", "figure_name", "relative_figure_name", "figure_format"),
)

NO_PASS_WHEN_SAMPLED = (
    "It makes a pass over all portfolios, which a sampled set cannot offer. Use the test "
    "'challenger', which allows for the optimum's luck without one, or "
    f"{option('search', 'exact')}."
)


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
    remedy: str = "Fix the plugin, or use another."

    def __str__(self) -> str:
        return f"{self.kind} {self.label!r} (from {self.origin.plugin!r})"

    @property
    def is_pairwise(self) -> bool:
        """Whether a test offers nothing but ``pvalue``."""
        return getattr(self.implementation, "prepare", None) is None

    @property
    def is_thread_safe(self) -> bool:
        """Whether a test says that it can serve several windows at once.

        A subclass may have added state, so it must say so again.
        """
        own = vars(type(self.implementation)) | getattr(self.implementation, "__dict__", {})
        return own.get("thread_safe") is True

    @property
    def resamples(self) -> int | None:
        """A test with ``resamples`` has bootstrap p-values, which reject when they equal alpha."""
        count = getattr(self.implementation, "resamples", None)
        return None if count is None else whole_number(f"resamples of the {self}", count, 1)

    def rejects(self, pvalues: ArrayLike, alpha: float) -> Flags:
        return (np.less if self.resamples is None else np.less_equal)(pvalues, alpha)

    def offers(self, method: str) -> bool:
        return callable(getattr(self.implementation, method, None))

    def check_rows(self, rows: int) -> None:
        """Let a loss or test refuse a window that its options do not fit."""
        if self.offers("check_rows"):
            self.call(self.implementation.check_rows, rows)

    def refuse_if_needs_all_portfolios(self) -> None:
        """For a test that is about to serve a sampled set."""
        if getattr(self.implementation, "needs_all_portfolios", False):
            raise OptionError(f"The {self}: {NO_PASS_WHEN_SAMPLED}")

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
                add_context(error, before=f"The {self}: ")
                setattr(error, _NAMED, True)
            raise
        except FAILURES as error:
            place = getattr(method, "__name__", "a call")
            problem = f"raised {type(error).__name__} in {place}: {explain(error)}"
            raise self.fault(problem) from error

    def fault(self, problem: str) -> PluginError:
        """The error for a broken contract; ``problem`` continues the sentence."""
        error = PluginError(f"The {self} {problem.rstrip('.')}. {self.remedy}")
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
    """The component for a name, a name with options, an object, a class, or a plain function."""
    if isinstance(choice, Component):
        return choice
    if isinstance(choice, str):
        component = _from_name(kind, choice)
    elif choice is None or type(choice) in _COLLECTIONS:
        raise _not_a_component(kind, choice)
    else:
        component = _from_object(kind, _build(kind, choice) if isinstance(choice, type) else choice)
    return _with_its_method(component)


def _with_its_method(component: Component) -> Component:
    """``component``, if it has what its kind needs. A plain function becomes that method."""
    kind, given = component.kind, component.implementation
    method, arguments = METHODS[kind]
    series_methods = [name for name in _SERIES_METHODS if kind == "loss" and component.offers(name)]
    if component.offers(method) or len(series_methods) == len(_SERIES_METHODS):
        return component
    if series_methods:
        raise component.fault("must have both value_of(y) and influence_of(y)")
    listed = ", ".join(arguments)
    if could_be_method(given, len(arguments)):
        if misplaces(given, arguments):
            raise component.fault(f"must take its arguments in the order ({listed})")
        function = given.func if isinstance(given, partial) else given
        own = {name: getattr(function, name) for name in _OPTIONAL if hasattr(function, name)}
        return dataclasses.replace(
            component, implementation=SimpleNamespace(**own, **{method: given})
        )
    series = " A loss of the whole series has value_of(y) and influence_of(y)." * (kind == "loss")
    raise PluginError(
        f"The {component} has no method {method}({listed}). A {kind} is a registered name, an "
        f"object with that method, or a function of ({listed}).{series}"
    )


def _not_a_component(kind: Kind, choice: object) -> OptionError:
    names = [entry.name for entry in registry().registrations() if entry.kind == kind]
    several = kind != "strategy" and isinstance(choice, list | tuple | set)
    advice = "To run several, use scs_bt.sweep." if several else f"Names are {quote_names(names)}."
    return OptionError(f"A {kind} must be one name or one object, not {choice!r}. {advice}")


def _from_name(kind: Kind, text: str) -> Component:
    name, _, option_text = text.partition(":")
    entry = registry().find(kind, name.strip())
    factory = entry.factory_for(option_text)
    options = parse_options(f"{kind} {entry.name!r}", factory, option_text)
    described = Component(kind, entry.name, _label(entry.name, options), None, entry.origin)
    arguments = METHODS[kind][1]
    taken = required_arguments(entry.factory)[: len(arguments)]
    if factory is not entry.factory and taken != arguments:
        # It may instead be a factory whose options were forgotten.
        spelt = _label(entry.name, dict.fromkeys(taken, "value"))
        remedy = f"It ran as a function of ({', '.join(arguments)}): fix it, or if it is a factory"
        described = dataclasses.replace(described, remedy=f"{remedy}, write {spelt}.")
    return dataclasses.replace(described, implementation=described.call(factory, **options))


def _build(kind: Kind, factory: type) -> object:
    name = factory.__name__
    return Component(kind, name, name, None, Origin(factory.__module__)).call(factory)


def _from_object(kind: Kind, implementation: object) -> Component:
    factory = type(implementation)
    for entry in registry().registrations():
        if entry.kind == kind and entry.factory is factory:
            label = _label(entry.name, _changed_options(entry, implementation))
            return Component(kind, entry.name, label, implementation, entry.origin)
    named = implementation.func if isinstance(implementation, partial) else implementation
    name = getattr(implementation, "name", getattr(named, "__name__", None))
    name = name if isinstance(name, str) and name else factory.__name__
    module = getattr(named, "__module__", factory.__module__)
    bound = implementation.keywords if isinstance(implementation, partial) else {}
    options = {key: value for key, value in bound.items() if isinstance(value, _SCALARS)}
    return Component(kind, name, _label(name, options), implementation, Origin(str(module)))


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

"""``help`` must suffice to use any public name, and its examples must run."""

import dataclasses
import doctest
import inspect
import re
from functools import cached_property

import numpy as np
import pandas as pd
import pytest

import scs_bt
import scs_bt_plugins
import scs_bt_strategies
from scs_bt._base.docstrings import described_arguments
from scs_bt._plugins.registry import registry

from .describe import BUILT_BY_THE_LIBRARY

PUBLIC = {
    f"{module.__name__}.{name}": value
    for module in (scs_bt, scs_bt.testing, scs_bt_plugins, scs_bt_strategies)
    for name in module.__all__
    if inspect.isclass(value := getattr(module, name)) or inspect.isfunction(value)
}
# It is imported on first use, because it needs skfolio.
PUBLIC["scs_bt_strategies.ScsOptimization"] = scs_bt_strategies.ScsOptimization


def members(kind):
    """The public methods and properties that a class defines itself."""
    kinds = (property, cached_property, classmethod, staticmethod)
    for name, value in vars(kind).items() if inspect.isclass(kind) else ():
        if not name.startswith("_") and (inspect.isfunction(value) or isinstance(value, kinds)):
            yield name, getattr(kind, name)


def has_section(text, *titles):
    return any(f"\n{title}:\n" in text for title in titles)


def signature_faults(function, text):
    signature = inspect.signature(function)
    parameters = {name: each for name, each in signature.parameters.items() if name != "self"}
    described = described_arguments(text.replace("\nAttributes:\n", "\nArgs:\n"))
    for name, parameter in parameters.items():
        if name not in described:
            yield f"does not describe {name}"
        annotation = inspect.formatannotation(parameter.annotation)
        if parameter.annotation is parameter.empty or re.search(r"\bobject\b", annotation):
            yield f"has no real type for {name}"
    for name in described_arguments(text).keys() - parameters.keys():
        yield f"describes {name}, which it does not take"


def function_faults(function):
    text = inspect.getdoc(function) or ""
    yield from signature_faults(function, text)
    returned = inspect.signature(function).return_annotation
    if returned not in (None, "None") and not has_section(text, "Returns", "Yields"):
        yield "lacks Returns"


def class_faults(kind):
    text = inspect.getdoc(kind) or ""
    if issubclass(kind, BaseException):
        return
    if kind.__name__.endswith(BUILT_BY_THE_LIBRARY) and kind.__module__.startswith("scs_bt."):
        fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
        for name in (field.name for field in fields if not field.name.startswith("_")):
            if f"\n    {name}: " not in text:
                yield f"does not describe {name}"
    else:
        yield from signature_faults(kind, text)
    for name, member in members(kind):
        own = inspect.getdoc(member) or ""
        if not own:
            yield f"{name} has no docstring"
        elif callable(member):
            yield from (f"{name} {fault}" for fault in function_faults(member))
            # The engine calls a plugin's methods, and users do not.
            is_hook = kind is scs_bt.BlockTest or not kind.__module__.startswith("scs_bt.")
            if not (is_hook or has_section(own, "Examples") or f".{name}(" in text):
                yield f"{name} has no example, here or in its class"


def faults(value):
    yield from class_faults(value) if inspect.isclass(value) else function_faults(value)
    if not has_section(inspect.getdoc(value) or "", "Examples"):
        yield "lacks Examples"


def test_each_kind_of_fault_is_found():
    def careless(a: int, b: int, c: object) -> int:
        """Add.

        Args:
            a: One.
            c: Another.
            d: Gone.
        """

    assert list(faults(careless)) == [
        "does not describe b",
        "has no real type for c",
        "describes d, which it does not take",
        "lacks Returns",
        "lacks Examples",
    ]


@pytest.mark.parametrize("name", PUBLIC)
def test_help_suffices(name):
    assert list(faults(PUBLIC[name])) == []


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_run(name, tmp_path, monkeypatch):
    """A member's example may use the names that the example of its class has defined."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry(), "plugins", dict(registry().plugins))
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    report = []

    def run(label, value, names):
        test = doctest.DocTestParser().get_doctest(value.__doc__ or "", names, label, None, 0)
        runner.run(test, out=report.append, clear_globs=False)
        return test.globs

    imported = {"scs_bt": scs_bt, "np": np, "pd": pd, name.rpartition(".")[2]: PUBLIC[name]}
    names = run(name, PUBLIC[name], {"__name__": "example", **imported})
    for member, value in members(PUBLIC[name]):
        run(f"{name}.{member}", value, names)
    if report:
        pytest.fail("".join(report), pytrace=False)

"""mypy finds a field that is left out of a group of options. These find what it cannot."""

import ast
import inspect

import pytest

import scs_bt

GROUPS = ("Options", "Grid")
STUDIES = [
    function
    for function in (getattr(scs_bt, name) for name in scs_bt.__all__)
    if inspect.isfunction(function) and function.__module__.startswith("scs_bt._studies")
]


def names_in(node):
    return {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}


def miswired(source):
    """The parameters that are never read, or that fill a group's field of another name."""
    (function,) = ast.parse(source).body
    parameters = {each.arg for each in [*function.args.args, *function.args.kwonlyargs]}
    wrong = parameters - set().union(*map(names_in, function.body))
    for call in ast.walk(function):
        if isinstance(call, ast.Call) and ast.unparse(call.func).endswith(GROUPS):
            for field in call.keywords:
                wrong |= (names_in(field.value) & parameters) - {field.arg}
    return wrong


def test_a_dropped_or_swapped_argument_is_found():
    assert miswired("def f(a, b, c, *, d): Options(a=b, b=a, c=[c], d=0)") == {"a", "b", "d"}


@pytest.mark.parametrize("function", STUDIES)
def test_every_argument_fills_the_field_of_its_name(function):
    assert miswired(inspect.getsource(function)) == set()

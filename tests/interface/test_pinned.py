"""What programs are written against. The flags are pinned with the command line's tests."""

import ast
import re
from pathlib import Path

import pytest

import scs_bt

from .describe import json_lines, pinned, python_lines

PROJECT = Path(__file__).parents[2]


def parts(line):
    """The name, the positional and the keyword-only parameters, and the rest of a line."""
    if plugin := re.fullmatch(r"(\w+ \S+) \{(.*)\}", line):
        # A plugin's options, a dict of defaults, are passed by keyword.
        options = re.sub(r"'(\w+)': ", r"\1=", plugin[2])
        line = f"{plugin[1]}(*, {options})" if options else f"{plugin[1]}()"
    name, parameters, rest = re.fullmatch(r"([^(]*)(?:\((.*)\))?(.*)", line).groups()
    found = re.findall(r"(?:\([^)]*\)|'[^']*'|[^,])+", parameters or "")
    found = [each.strip() for each in found]
    star = found.index("*") if "*" in found else len(found)
    return (name, rest), found[:star], set(found[star + 1 :])


def honours(now, before):
    """Whether every call written against the line ``before`` still means the same."""
    (name, positional, keywords), (old_name, old_positional, old_keywords) = map(
        parts, (now, before)
    )
    added = {*positional[len(old_positional) :], *(keywords - old_keywords)}
    return (
        name == old_name
        and positional[: len(old_positional)] == old_positional
        and old_keywords <= keywords
        and all("=" in parameter or parameter.startswith("*") for parameter in added)
    )


@pytest.mark.parametrize(
    ("now", "kept"),
    [
        ("f(a, b=(1, 2), c=3, *, e=5, d=4)", True),
        ("f(a, c=3, b=(1, 2), *, d=4)", False),
        ("f(a, b=(1, 3), *, d=4)", False),
        ("f(a, b=(1, 2), *, d=4, e)", False),
        ("f(a, b=(1, 2))", False),
        ("g(a, b=(1, 2), *, d=4)", False),
    ],
)
def test_a_signature_may_only_gain_optional_arguments(now, kept):
    assert honours(now, "f(a, b=(1, 2), *, d=4)") == kept


def test_a_plugin_may_only_gain_options():
    assert honours("test t {'a': 1, 'b': 'x'}", "test t {'a': 1}")
    assert honours("test t {'a': 1}", "test t {}")
    assert not honours("test t {'a': 2, 'b': 'x'}", "test t {'a': 1}")
    assert not honours("test t {}", "test t {'a': 1}")


def test_names_and_signatures():
    lines, pins = set(python_lines()), set(pinned("python.txt"))
    assert [pin for pin in pins - lines if not any(honours(line, pin) for line in lines)] == []
    assert lines - pins == set(), "run python -m tests.interface.describe"


def test_json_keys():
    assert set(json_lines()) == set(pinned("json_keys.txt"))


def test_the_stub_lists_what_it_exports():
    stub = ast.parse((PROJECT / "scs_bt" / "__init__.pyi").read_text("utf-8"))
    assert sorted(ast.literal_eval(stub.body[-1].value)) == sorted(scs_bt.__all__)


def test_the_manual_has_every_public_name():
    page = (PROJECT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in scs_bt.__all__ if not re.search(rf"`{name}\b", page)] == []

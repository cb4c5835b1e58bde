"""What programs are written against. The flags are pinned with the command line's tests."""

import ast
import re
from pathlib import Path

import scs_bt

from .describe import HERE, json_lines, python_lines

PROJECT = Path(__file__).parents[2]


def pinned(name):
    return (HERE / name).read_text("utf-8").splitlines()


def test_names_and_signatures():
    assert list(python_lines()) == pinned("python.txt")


def test_json_keys():
    assert list(json_lines()) == pinned("json_keys.txt")


def test_the_stub_lists_what_it_exports():
    stub = ast.parse((PROJECT / "scs_bt" / "__init__.pyi").read_text("utf-8"))
    assert sorted(ast.literal_eval(stub.body[-1].value)) == sorted(scs_bt.__all__)


def test_the_manual_has_every_public_name():
    page = (PROJECT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in scs_bt.__all__ if not re.search(rf"`{name}\b", page)] == []

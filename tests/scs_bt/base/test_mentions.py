import ast
import copy
import pickle
import re
from pathlib import Path

import pytest
import typer

import scs_bt
from scs_bt._base.errors import add_context, warn
from scs_bt._base.mentions import Message, marked, option, worded
from scs_bt._cli.app import app
from scs_bt._cli.messages import with_flags

FLAGS = {
    **{name: f"--{name}".replace("_", "-") for name in ("max_assets", "kind", "where", "force")},
    "column": "--x-option column",
    "summaries": "--summaries",
    "no_summaries": "--no-summaries",
}


@pytest.mark.parametrize(
    ("text", "in_python", "in_command"),
    [
        (option("max_assets"), "max_assets", "--max-assets"),
        (option("max_assets", ...), "max_assets=", "--max-assets"),
        (option("max_assets", 4), "max_assets=4", "--max-assets 4"),
        (option("kind", 0.1 + 0.2), "kind=0.3", "--kind 0.3"),
        (option("kind", "a b"), "kind='a b'", "--kind 'a b'"),
        (option("kind", "株"), "kind='株'", "--kind '株'"),
        (option("force", True), "force=True", "--force"),
        (option("force", False), "force=False", "no --force"),
        (option("summaries", False), "summaries=False", "--no-summaries"),
        (option("column", "A"), "column='A'", "--x-option column=A"),
        (option("flagless", 1), "flagless=1", "flagless=1"),
        (
            option("where", {"A": "x y", "B": "1"}),
            "where={'A': 'x y', 'B': '1'}",
            "--where 'A=x y' --where B=1",
        ),
        (worded(python=f"f({option('kind')})", command=option("kind", 1)), "f(kind)", "--kind 1"),
        ("max_assets=4", "max_assets=4", "max_assets=4"),
        ("\ufdd0no mark\ufdd1", "\ufdd0no mark\ufdd1", "\ufdd0no mark\ufdd1"),
    ],
)
def test_each_interface_has_its_own_spelling(text, in_python, in_command):
    error = scs_bt.OptionError(f"Pass {text}.")
    assert str(error) == error.args[0] == f"Pass {in_python}."
    assert with_flags(error, FLAGS) == f"Pass {in_command}."


def test_an_error_lists_the_options_that_it_names():
    with pytest.raises(scs_bt.OptionError) as caught:
        scs_bt.confidence_set([[0.01], [0.02], [0.0]], effort=0)
    assert caught.value.options == ("effort",)
    assert scs_bt.DataError("max_assets=4").options == ()


def test_options_outlast_context_quotation_and_a_trip_to_a_worker():
    error = scs_bt.DataError(f"Set {option('max_assets', 4)}.")
    add_context(error, before="In 2020: ")
    outer = scs_bt.OptionError(f"{marked(error)} Or {option('force', True)}.")
    for each in (pickle.loads(pickle.dumps(outer)), copy.deepcopy(Message(marked(outer)))):
        assert each.options == ("max_assets", "force")
        assert with_flags(each, FLAGS) == "In 2020: Set --max-assets 4. Or --force."


def test_a_warning_names_options_too():
    with pytest.warns(scs_bt.ScsWarning, match="^Set max_assets=4$") as caught:
        warn(f"Set {option('max_assets', 4)}")
    assert with_flags(caught[0].message, FLAGS) == "Set --max-assets 4"


def unmarked(source, names):
    """The keywords of ``names`` that a string in ``source`` writes out as ``name=``."""
    tree = ast.parse(source)
    docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and id(node) not in docstrings:
            # After a colon or a comma it is a plugin's option, and in a call it is Python.
            found = re.findall(r"(?:^| )([a-z_]+)=", str(node.value))
            yield from (name for name in found if name in names)


def test_no_message_writes_out_an_option_that_has_a_flag():
    commands = typer.main.get_command(app).commands.values()
    names = {flag.name for command in commands for flag in command.params}
    assert list(unmarked('warn(f"Set max_assets={4} or x=1.")', names)) == ["max_assets"]
    package = Path(scs_bt.__file__).parent
    # These two have one kind of reader each.
    paths = [
        path
        for path in package.rglob("*.py")
        if not path.is_relative_to(package / "_cli") and path.parent.name != "testing"
    ]
    found = {str(path): list(unmarked(path.read_text("utf-8"), names)) for path in paths}
    assert {name: keywords for name, keywords in found.items() if keywords} == {}, "use option()"

"""A change to a plugin must never pass for the same run, nor the same plugin for a change."""

import os
import subprocess
import sys
import textwrap
from dataclasses import replace
from functools import partial

import pandas as pd
import pytest

import scs_bt
from scs_bt._plugins.component import resolve
from scs_bt._plugins.registry import import_plugin
from scs_bt._storage.fingerprint import fingerprint
from tests.scs_bt.storage.runs import assert_same, daily, notices, run

SCRIPT = """
import dataclasses, enum, functools, logging, threading
import numba, numpy as np, pandas as pd

SCALE = 0.5
returns = "the script's own"

class Side(enum.Enum):
    LONG = 1
    FLAT = 2

@functools.cache
def helper(count):
    return SCALE / count

@numba.njit
def compiled(value):
    return value + 11

def floor(least):
    class Bounds:
        low: float = least

    return lambda value, most=0.9: min(max(value, Bounds.low), most)

def made():
    class Inner:
        size: int = 2

    return sorted([Inner.size], reverse=True)

@dataclasses.dataclass
class Tilt:
    names: set
    table: pd.DataFrame
    rule: object
    side: Side
    cap = 0.4

    def __post_init__(self):
        self.lock, self.log, self.own = threading.Lock(), logging.getLogger("tilt"), self.weights
        self.rng = np.random.default_rng(5)
        self.long = np.zeros(5000)
        self.long[2500] = 0.25

    @property
    def share(self):
        return compiled(helper(3)) * made()

    def weights(self, context):
        return [self.share * 7 for _ in context.returns if _ in {"x", "y", "z"}]

table = pd.DataFrame({"a": [1.5], "b": ["text"]}, pd.date_range("2020", periods=1, tz="UTC"))
plugin = Tilt({"A", "B", "C", "D"}, table, functools.partial(floor(0.1), 0.6), Side.LONG)
"""
EDITS = {
    "global": ("SCALE = 0.5", "SCALE = 0.6"),
    "cached helper": ("SCALE / count", "SCALE * count"),
    "compiled helper": ("+ 11", "+ 12"),
    "closure": ("floor(0.1)", "floor(0.2)"),
    "default": ("most=0.9", "most=0.8"),
    "partial": ("0.6)", "0.7)"),
    "class attribute": ("cap = 0.4", "cap = 0.3"),
    "seed": ("rng(5)", "rng(6)"),
    "array": ("= 0.25", "= 0.26"),
    "property": ("helper(3)", "helper(4)"),
    "comprehension": ("* 7", "* 8"),
    "inner class": ("int = 2", "int = 3"),
    "keyword": ("reverse=True", "key=True"),
    "set": ('"D"', '"E"'),
    "cell": ('"text"', '"other"'),
    "label": ('"2020"', '"2021"'),
    "enumeration": (", Side.LONG)", ", Side.FLAT)"),
}


def in_notebook(source):
    scope = {"__name__": "__main__"}
    exec(source, scope)
    return fingerprint(scope["plugin"])


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
def test_whatever_a_plugin_reads_is_in_its_fingerprint(edit):
    assert in_notebook(SCRIPT.replace(*edit)) != in_notebook(SCRIPT)


@pytest.mark.parametrize("lines", [1, 300])
def test_the_rest_of_a_script_is_not(lines):
    edited = (
        "# A comment.\n" * lines + SCRIPT.replace("the script's own", "more rows") + "other = 1"
    )
    assert in_notebook(edited) == in_notebook(SCRIPT)


def test_a_fingerprint_is_the_same_in_another_process():
    ending = "from scs_bt._storage.fingerprint import fingerprint\nprint(fingerprint(plugin))"
    command, environment = [sys.executable, "-c", SCRIPT + ending], {"PYTHONHASHSEED": "1"}
    printed = subprocess.check_output(command, env=os.environ | environment, text=True)
    assert printed.strip() == in_notebook(SCRIPT)


def test_a_helper_in_another_of_the_users_modules_counts(tmp_path):
    def with_helper(share):
        (tmp_path / "helpers.py").write_text(f"def share():\n    return {share}\n")
        scope = {"__name__": "__main__", "helpers": import_plugin(tmp_path / "helpers.py")[0]}
        return fingerprint(eval("lambda: helpers.share()", scope))

    assert with_helper(0.5) == with_helper(0.5) != with_helper(0.6)


class Share:
    def __init__(self, share):
        self.share = share

    def weights(self, context):
        return pd.Series(self.share, [context.scs.optimum[0]])


def test_an_option_that_the_label_does_not_show_is_a_setting(folder, sets_computed):
    run(strategies=Share(0.5), out=folder)
    run(strategies=Share(0.5), out=folder)
    assert sets_computed() == 16
    with pytest.raises(scs_bt.OptionError, match="code of the strategy 'Share' changed"):
        run(strategies=Share(0.6), out=folder)


@pytest.mark.parametrize(
    ("kind", "source"),
    [
        ("loss", "lambda mean, variance: SCALE * variance - mean"),
        ("strategies", "lambda context: {'0': SCALE}"),
        ("strategies", "partial(lambda context, share: {'0': share}, share=SCALE)"),
        ("test", "lambda candidate, reference, loss, rng: SCALE"),
    ],
)
def test_a_plain_function_counts_by_its_code_and_its_variables(kind, source, folder):
    def run_with(text, scale):
        function = eval(text, {"__name__": "__main__", "SCALE": scale, "partial": partial})
        return run(daily(60), out=folder, **{kind: function})

    run_with(source, 0.5)
    with notices() as heard:
        run_with(source, 0.5)
    assert "Reusing 2 of 2" in heard[0]
    for other in ((source, 0.6), (source.replace("SCALE", "SCALE / 2"), 0.5)):
        with pytest.raises(scs_bt.OptionError, match=r"code of the .* changed|share=0\.5.* is now"):
            run_with(*other)


def test_a_plugins_version_is_a_setting(folder):
    loss = resolve("loss", "sharpe")
    run(loss=loss, out=folder)
    with pytest.raises(scs_bt.OptionError, match=r"version of the loss 'sharpe' was .* '7.0'"):
        run(loss=replace(loss, origin=replace(loss.origin, version="7.0")), out=folder)


@pytest.mark.parametrize("recorded", [True, False])
def test_a_library_without_a_version_attribute_is_known_by_its_release(recorded, tmp_path):
    site = tmp_path / "site-packages"
    record = site / "desk_library.dist-info"
    record.mkdir(parents=True)
    code = "import desk; from scs_bt._storage.fingerprint import *; print(fingerprint(desk))"

    def installed(version):
        (site / "desk.py").write_text("" if recorded else f"WEIGHT = {version}")
        (record / "METADATA").write_text(f"Name: desk-library\nVersion: {version}\n")
        (record / "top_level.txt").write_text("desk" if recorded else "other")
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=site)

    assert installed("1.0") == installed("1.0") != installed("2.0")


def test_a_plugins_file_may_move_but_not_change(tmp_path, folder, sets_computed):
    def loss_from(name, source, newline="\n"):
        (tmp_path / name).write_text(textwrap.dedent(source), newline=newline)
        return import_plugin(tmp_path / name)[0].Utility()

    source = """
        class Utility:
            def value(self, mean, variance):
                return 2 * variance - mean
    """
    run(loss=loss_from("first.py", source), out=folder)
    run(loss=loss_from("moved.py", source, newline="\r\n"), out=folder)
    assert sets_computed() == 16
    edited = loss_from("moved.py", source.replace("2", "3"))
    with pytest.raises(scs_bt.OptionError, match="source file of the loss 'Utility' changed"):
        run(loss=edited, out=folder)
    run(loss=edited, out=folder, force=True)
    assert sets_computed() == 16


class StopsOnce:
    """Remembers, from its fourth window on, that it has left the market."""

    stopped = False

    def weights(self, context):
        if context.date == daily().index[69]:
            self.stopped = True
        return pd.Series(0.0 if self.stopped else 1.0, ["0"])


@pytest.mark.parametrize("finished", [True, False])
def test_a_strategy_with_state_of_its_own_resumes_from_before_it_had_any(
    finished, folder, interrupted, sets_computed
):
    with notices() as heard:
        if finished:
            run(daily(150), strategies=StopsOnce(), out=folder)
        else:
            interrupted(9, strategies=StopsOnce(), out=folder)
    assert sum("'StopsOnce' keeps state" in message for message in heard) == 1
    sets_computed()
    resumed = run(strategies=StopsOnce(), out=folder)
    assert sets_computed() == 16 - 3
    assert_same(resumed, run(strategies=StopsOnce()))


def test_no_built_in_changes_as_it_runs(tmp_path):
    listed = scs_bt.list_plugins()
    names = {
        kind: [
            each.name
            for each in listed
            if (each.kind, each.distribution) == (kind, "scs-bt") and each.name != "skfolio"
        ]
        for kind in ("test", "strategy")
    }
    for name in names["test"]:
        test = resolve("test", name).implementation
        for _ in range(2):
            with notices() as heard:
                run(daily(60), test=test, strategies=names["strategy"], out=tmp_path / name)
        assert heard == [f"Reusing 2 of 2 windows from {str(tmp_path / name)!r}."]

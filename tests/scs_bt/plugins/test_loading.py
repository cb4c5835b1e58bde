import importlib
import pickle
import random
import sys
from pathlib import Path
from types import ModuleType

import cloudpickle
import pytest

import scs_bt
from scs_bt._plugins.component import resolve
from scs_bt._plugins.loss import Loss

from .helpers import loss_plugin, names, register


def multiple(name="mine"):
    return float(Loss(resolve("loss", name)).value(0.0, 1.0))


def write(path, source):
    path.parent.mkdir(exist_ok=True)
    path.write_text(source)
    return path


def run_cell(notebook, source):
    exec(source, vars(notebook))


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("file", "source"),
    [
        ("my_loss.py", "my_loss.py"),
        ("my_loss.py", Path("my_loss.py")),
        ("my_loss.py", "my_loss"),
        ("my loss.py", "./my loss.py"),
        ("folder/inner.py", "folder.inner"),
        ("folder/__init__.py", "folder"),
        ("folder/__init__.py", "folder/"),
        ("json/__init__.py", Path("json")),
    ],
)
def test_a_file_loads_by_path_or_by_name(file, source):
    write(Path(file), loss_plugin("mine", 3))
    scs_bt.load_plugin(source)
    assert multiple() == 3
    origin = resolve("loss", "mine").origin
    assert (origin.plugin, origin.distribution) == (str(Path(file).resolve()), None)


def test_a_module_on_the_path_loads_by_name(tmp_path, monkeypatch):
    write(tmp_path / "lib" / "on_path.py", loss_plugin("mine", 3))
    monkeypatch.syspath_prepend(tmp_path / "lib")
    scs_bt.load_plugin("on_path")
    assert resolve("loss", "mine").origin.plugin == "on_path"
    assert type(resolve("loss", "mine").implementation) is sys.modules["on_path"].Scaled

    write(tmp_path / "lib" / "on_path.py", loss_plugin("mine", 40))
    scs_bt.load_plugin(importlib.reload(sys.modules["on_path"]))
    assert multiple() == 40


def test_a_file_does_not_shadow_a_module_of_its_name():
    scs_bt.load_plugin(write(Path("random.py"), loss_plugin("mine")))
    assert sys.modules["random"] is random


def test_an_edited_file_replaces_what_it_registered():
    scs_bt.load_plugin(write(Path("p.py"), loss_plugin("mine", 1) + "    register('old', Scaled)"))
    scs_bt.load_plugin(write(Path("p.py"), loss_plugin("mine", 2)))
    assert multiple() == 2
    assert "old" not in names()


def test_an_edited_package_is_read_again_whole():
    write(Path("pack/__init__.py"), "from .inner import scs_register_losses")
    for value in (1, 20):
        write(Path("pack/inner.py"), loss_plugin("mine", value))
        scs_bt.load_plugin("pack/")
        assert multiple() == value


def test_a_failed_reload_keeps_the_earlier_version():
    scs_bt.load_plugin(write(Path("p.py"), loss_plugin("mine", 2)))
    with pytest.raises(scs_bt.PluginError, match=r"'p\.py' failed to import.*p\.py, line 1"):
        scs_bt.load_plugin(write(Path("p.py"), "1 / 0"))
    implementation = resolve("loss", "mine").implementation
    assert sys.modules[implementation.__module__].Scaled is type(implementation)
    assert multiple() == 2


def test_a_files_code_travels_with_its_component():
    scs_bt.load_plugin(write(Path("p.py"), loss_plugin("mine", 7)))
    component = resolve("loss", "mine")
    packed = cloudpickle.dumps(component)
    del sys.modules[component.implementation.__module__]
    assert Loss(pickle.loads(packed)).value(0.0, 1.0) == 7


def test_a_notebook_may_rerun_its_cell():
    notebook = ModuleType("__main__")
    for value in (1, 2):
        run_cell(notebook, loss_plugin("mine", value))
        scs_bt.load_plugin(notebook)
        assert multiple() == value


@pytest.mark.parametrize("expression", ["Hooks", "Hooks()"])
def test_a_notebook_may_redefine_a_class_of_hooks(expression):
    notebook = ModuleType("__main__")
    run_cell(notebook, loss_plugin("unused", 5))
    for name in ("before", "after"):
        run_cell(
            notebook,
            "class Hooks:\n"
            "    @scs_bt.hookimpl\n"
            "    def scs_register_losses(self, register):\n"
            f"        register({name!r}, Scaled)\n"
            f"scs_bt.load_plugin({expression})",
        )
    assert names() & {"before", "after"} == {"after"}
    assert multiple("after") == 5


def test_two_classes_of_one_name_are_two_plugins():
    for name in ("one", "two"):
        hook = scs_bt.hookimpl(lambda self, register: register(self.offers, dict))
        members = {"__module__": name, "offers": name, "scs_register_losses": hook}
        scs_bt.load_plugin(type("Hooks", (), members))
    assert {"one", "two"} <= names()


def test_a_reload_that_only_drops_a_name_drops_it():
    notebook = ModuleType("__main__")
    run_cell(notebook, loss_plugin("mine") + "    if EXTRA: register('extra', Scaled)")
    for notebook.EXTRA in (True, False):
        scs_bt.load_plugin(notebook)
        assert ("extra" in names()) is notebook.EXTRA


@pytest.mark.parametrize("source", ["absent.py", "absent", "a.b", "", "~no-such-user/p.py", "a\0"])
def test_a_missing_plugin_is_named(source):
    with pytest.raises(scs_bt.PluginError, match="failed to import") as caught:
        scs_bt.load_plugin(source)
    assert repr(source) in str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "_losses",
            "_loses",
            "Unknown hook 'scs_register_loses'. Did you mean 'scs_register_losses'",
        ),
        ("scs_register_losses", "register_losses", "Did you mean 'scs_register_losses'"),
        ("hookimpl", "hookimpl(specname='scs_losses')", "Unknown hook 'scs_losses'"),
        ("@scs_bt.hookimpl", "", "scs_register_losses would never be called"),
        ("(register):", "(add):", "one argument, named `register`"),
        ("'mine', Scaled", "'mine', Scaled()", "the class itself"),
        ("'mine', Scaled", "Scaled, 'mine'", "cannot name a loss"),
        ("'mine'", "'my:loss'", "cannot name a loss"),
        ("Scaled)", "Scaled); register('mine', Scaled)", "the loss 'mine' twice"),
        ("Scaled)", "Scaled); register('sharpe', Scaled)", "both plugin 'scs_bt_plugins' and"),
        ("Scaled)", "Scaled); raise SystemExit", r"SystemExit: no message \(p\.py, line 12\)"),
        ("register('mine', Scaled)", "pass", "registers nothing"),
    ],
)
def test_a_faulty_hook_names_the_plugin_and_registers_nothing(old, new, message):
    before = names()
    with pytest.raises(scs_bt.PluginError, match=message) as caught:
        scs_bt.load_plugin(write(Path("p.py"), loss_plugin("mine").replace(old, new)))
    assert "p.py'" in str(caught.value)
    assert names() == before


def test_a_class_of_hooks_that_cannot_be_made_is_named():
    class Needy:
        def __init__(self, argument): ...

    with pytest.raises(scs_bt.PluginError, match="'Needy' failed in its constructor: TypeError"):
        scs_bt.load_plugin(Needy)


def test_kinds_do_not_share_names():
    register("strategy", "sharpe", dict)
    assert resolve("loss", "sharpe").origin.distribution == "scs-bt"

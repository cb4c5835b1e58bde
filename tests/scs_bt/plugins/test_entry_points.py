import importlib
import warnings

import pytest

import scs_bt
from scs_bt._plugins.component import resolve

from .helpers import loss_plugin, market, names

CLASS_PLUGIN = """
class Plugin:
    @scs_bt.hookimpl
    def scs_register_losses(self, register):
        register("from-class", Scaled)
"""


def info(name):
    (found,) = (info for info in scs_bt.list_plugins() if info.name == name)
    return found


def test_an_installed_plugin_is_found_with_its_distribution(install):
    install("good", loss_plugin("doubled", 2))
    assert info("doubled") == scs_bt.ComponentInfo(
        "loss", "doubled", {}, "A multiple of the variance.", "good", "good-dist", "2.5"
    )
    doubled, plain = (scs_bt.confidence_set(market(), loss) for loss in ("doubled", "variance"))
    assert doubled.loss_interval[0] == pytest.approx(2 * plain.loss_interval[0])


def test_an_entry_point_may_name_a_class(install):
    install("good", loss_plugin("from-module") + CLASS_PLUGIN, "good = good:Plugin")
    assert {"from-class", "from-module"} & names() == {"from-class"}


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("\nimport not_installed", r"ModuleNotFoundError.*not_installed.*broken\.py, line 2"),
        ("def f(:", r"SyntaxError.*broken\.py, line 1.*uninstall 'broken-dist'"),
        ("raise SystemExit(0)", "SystemExit"),
        ("", "registers nothing"),
        (loss_plugin("x").replace("_losses", "_loss"), "Did you mean 'scs_register_losses'"),
        (loss_plugin("half-done") + "    1 / 0", "scs_register_losses: ZeroDivisionError"),
    ],
    ids=["missing-module", "syntax", "exit", "empty", "misspelt-hook", "hook-raises"],
)
def test_a_broken_plugin_is_named_once_and_stops_no_other(install, own_registry, source, reason):
    install("ahead", loss_plugin("first"))
    install("broken", source)
    install("last", loss_plugin("second"))
    with pytest.warns(scs_bt.ScsWarning, match=f"Plugin 'broken'.*{reason}") as caught:
        found = names()
    assert len(caught) == 1
    assert {"first", "second", "sharpe", "optimum"} <= found
    assert "half-done" not in found
    assert list(own_registry().failures) == ["broken"]
    assert scs_bt.confidence_set(market(), "second").loss == "second"
    with pytest.raises(scs_bt.OptionError, match="failed to load: 'broken'"):
        resolve("loss", "its-loss")


@pytest.mark.parametrize("target", ["absent", "good:absent", "not a module!"])
def test_an_entry_point_that_leads_nowhere_is_named(install, target):
    install("good", "", f"astray = {target}")
    with pytest.warns(scs_bt.ScsWarning, match="Plugin 'astray' failed to import"):
        assert "sharpe" in names()


def test_a_name_installed_twice_is_refused_and_the_rest_works(install):
    install("rival", loss_plugin("sharpe") + "    register('own', Scaled)")
    both = "loss 'sharpe' is registered by both plugin 'scs_bt_plugins' and plugin 'rival'"
    with pytest.warns(scs_bt.ScsWarning, match=both):
        assert resolve("loss", "own").origin.distribution == "rival-dist"
    with pytest.raises(scs_bt.PluginError, match=both):
        scs_bt.confidence_set(market())


def test_entry_points_of_one_name_do_not_hide_each_other(install, own_registry):
    sources = {"a": "1 / 0", "b": "1 / 0", "c": loss_plugin("third"), "d": loss_plugin("fourth")}
    for module, source in sources.items():
        install(f"mod_{module}", source, f"plugin = mod_{module}")
    with pytest.warns(scs_bt.ScsWarning):
        assert {"third", "fourth"} <= names()
    assert len(own_registry().failures) == 2


@pytest.mark.parametrize("route", ["name", "path", "module"])
def test_loading_an_installed_plugin_by_hand_is_harmless(install, route):
    path = install(
        "good", loss_plugin("made").replace("'made', Scaled", "'made', lambda: Scaled()")
    )
    routes = {"name": "good", "path": path, "module": importlib.import_module("good")}
    scs_bt.load_plugin(routes[route])
    assert info("made").version == "2.5"


@pytest.mark.parametrize("imported_first", [False, True])
def test_a_plugin_may_use_the_library_while_it_is_imported(install, imported_first):
    prelude = "import scs_bt\nSEEN = [info.name for info in scs_bt.list_plugins()]\n"
    install("eager", prelude + loss_plugin("late"))
    if imported_first:
        importlib.import_module("eager")
    assert "late" in names()
    assert "sharpe" in importlib.import_module("eager").SEEN


def test_the_others_are_loaded_even_where_warnings_are_errors(install):
    install("broken", "1 / 0")
    install("later", loss_plugin("second"))
    with pytest.raises(scs_bt.ScsWarning, match="'broken'"):
        names()
    with warnings.catch_warnings(action="ignore"):
        assert "second" in names()

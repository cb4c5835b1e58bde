"""The example distribution, built and installed by pip into a folder of its own."""

import ast
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import scs_bt

EXAMPLE = Path(__file__).parents[2] / "examples" / "scs-bt-example"

# One process does both, because starting one costs more than either.
SCRIPT = """
import json, sys
import pytest, scs_bt, scs_bt_example

status = pytest.main(["-q", "-p", "no:cacheprovider"])
returns = scs_bt.read_returns("sample:synthetic").iloc[:500]
result = scs_bt.backtest(
    returns, window=252, loss="log-growth:leverage=2", test="parzen-wald",
    strategies=["best-members:count=1", "best-members:speed=0.5", "optimum"],
)
print(json.dumps({
    "status": int(status),
    "file": scs_bt_example.__file__,
    "settings": result.settings.to_dict(),
    "value": result.value.to_dict("list"),
}))
"""


def run(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    source, site = shutil.copytree(EXAMPLE, folder / "source"), folder / "site"
    offline = "--no-deps", "--no-build-isolation", "--no-index", "--disable-pip-version-check"
    run("-m", "pip", "install", *offline, "--target", site, source)
    path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    output = run("-c", SCRIPT, cwd=source, env={**os.environ, "PYTHONPATH": path})
    log, _, report = output.rstrip().rpartition("\n")
    return {**json.loads(report), "log": log, "site": site}


def test_its_own_tests_pass_on_the_installed_copy(installed):
    assert installed["status"] == 0, installed["log"]
    assert Path(installed["file"]).is_relative_to(installed["site"])


def test_a_backtest_uses_all_three_components(installed):
    settings, value = installed["settings"], installed["value"]
    used = settings["loss"], settings["test"], settings["strategies"]["best-members:speed=0.5"]
    assert {(spec["distribution"], spec["version"]) for spec in used} == {
        ("scs-bt-example", "0.1.0")
    }
    assert value["best-members:count=1"] == pytest.approx(value["optimum"])
    assert value["best-members:speed=0.5"] != pytest.approx(value["optimum"])


def test_it_uses_only_public_names():
    nodes = [
        node for file in EXAMPLE.rglob("*.py") for node in ast.walk(ast.parse(file.read_text()))
    ]
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    used = {node.attr for node in attributes if ast.unparse(node.value) == "scs_bt"}
    assert {"hookimpl", "BlockTest"} <= used <= set(scs_bt.__all__)
    assert not [node.attr for node in attributes if node.attr.startswith("_")]
    imports = [ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
    assert not [line for line in imports if "scs_bt._" in line]

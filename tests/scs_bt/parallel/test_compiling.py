import importlib
import os
import shutil
import subprocess
import sys
from unittest.mock import patch

import numba
import pytest

from scs_bt._parallel import compiling


@pytest.mark.parametrize(
    ("module", "announced"), [("scs_bt.kernels", True), ("theirs", False), (None, False)]
)
def test_only_our_compiling_is_announced_and_none_is_disturbed(module, announced):
    def double(number):
        return 2 * number

    double.__module__ = module
    with patch.object(compiling, "notice") as notice:
        assert numba.njit(double)(21) == 42
    assert notice.called == announced


SOURCES = {
    "constants": "OFFSET = 10\n",
    "inner": "@kernel\ndef scaled(x):\n    return 2 * x\n",
    "outer": (
        "from . import inner\nfrom .constants import OFFSET\n"
        "@kernel\ndef total(x):\n    return inner.scaled(x) + OFFSET\n"
    ),
    "theirs": "import numba\n@numba.njit(cache=True)\ndef total(x):\n    return x + 1\n",
}


class Package:
    """Kernels in several files. Each ``run`` imports them afresh, as a new process would."""

    def __init__(self, folder):
        self.folder, self.cache = folder / "kernels", folder / "cache"
        self.folder.mkdir()
        for name, source in {"__init__": "", **SOURCES}.items():
            header = "from scs_bt._parallel.compiling import kernel\n"
            (self.folder / f"{name}.py").write_text(header + source)

    def edit(self, name, old, new):
        path = self.folder / f"{name}.py"
        path.write_text(path.read_text().replace(old, new))

    def run(self, module="outer"):
        """The result, and whether it came from the cache."""
        compiling._digest.cache_clear()
        try:
            total = importlib.import_module(f"kernels.{module}").total
            compiling.guard_caches("kernels")
            return total(1), bool(total.stats.cache_hits)
        finally:
            for name in [name for name in sys.modules if name.startswith("kernels")]:
                del sys.modules[name]


@pytest.fixture
def package(tmp_path, monkeypatch):
    made = Package(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    # numba reads its variables again whenever it compiles.
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(made.cache))
    monkeypatch.setenv("NUMBA_CACHE_LOCATOR_CLASSES", "UserProvidedCacheLocator")
    numba.config.reload_config()
    yield made
    monkeypatch.undo()
    numba.config.reload_config()


@pytest.mark.parametrize(
    ("change", "after"), [(("inner", "2 *", "5 *"), 15), (("constants", "10", "30"), 32)]
)
def test_a_change_in_another_file_is_compiled_in(package, change, after):
    assert [package.run(), package.run()] == [(12, False), (12, True)]
    package.edit(*change)
    assert package.run()[0] == after


HELPER = "import numba\nSTEP = 1\n@numba.njit\ndef step():\n    return STEP\n"
CLASSES = (
    "import enum, numba.experimental\n"
    "class Size(enum.IntEnum):\n    STEP = 1\n"
    "@numba.experimental.jitclass([])\nclass Walk:\n"
    "    def __init__(self):\n        pass\n"
    "    def step(self):\n        return 1\n"
)


@pytest.mark.parametrize(
    ("source", "imports", "term"),
    [
        (HELPER, "from kernels_helper import step", "step()"),
        (HELPER, "import kernels_helper", "kernels_helper.step()"),
        (HELPER, "import kernels_helper", "kernels_helper.STEP"),
        (CLASSES, "from kernels_helper import Size", "Size.STEP.value"),
        (CLASSES, "from kernels_helper import Walk", "Walk().step()"),
    ],
    ids=["function", "attribute", "constant", "enumeration", "class"],
)
def test_a_change_outside_the_package_is_compiled_in(package, source, imports, term):
    helper = package.folder.parent / "kernels_helper.py"
    user = f"import scs_bt\n{imports}\n@scs_bt.compiled\ndef total(x):\n    return x + {term}\n"
    (package.folder / "user.py").write_text(user)
    helper.write_text(source)
    assert package.run("user")[0] == 2
    helper.write_text(source.replace("1", "20"))
    assert package.run("user")[0] == 21


def test_a_module_that_is_edited_and_reloaded_is_compiled_again(package, monkeypatch):
    package.run()
    monkeypatch.setattr(compiling._digest, "cache_clear", lambda: None)
    package.edit("inner", "2 *", "50 *")
    assert package.run()[0] == 60


def test_with_numba_switched_off_small_sets_work_and_large_ones_say_why_not():
    code = (
        "import numpy as np, scs_bt\n"
        "returns = np.random.default_rng(0).normal(4e-4, 0.01, (100, 14))\n"
        "print(scs_bt.compiled(lambda x: 2 * x)(21))\n"
        "print(scs_bt.confidence_set(returns[:, :10]).exact)\n"
        "scs_bt.confidence_set(returns)\n"
    )
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert done.stdout.split() == [b"42", b"True"]
    assert b"ScsError: This needs compiled code" in done.stderr.splitlines()[-1]


@pytest.mark.parametrize(("module", "result"), [("outer", 12), ("theirs", 2)])
@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_truncated_cache_is_compiled_again_and_mended(package, ending, module, result):
    package.run(module)
    for path in package.cache.rglob(f"*.{ending}"):
        path.write_bytes(path.read_bytes()[:40])
    assert [package.run(module), package.run(module)] == [(result, False), (result, True)]


def test_a_cache_that_cannot_be_written_is_done_without(package):
    package.run()
    for path in list(package.cache.rglob("*.nb?")):
        path.unlink()
        path.mkdir()
    assert package.run() == (12, False)
    shutil.rmtree(package.cache)
    package.cache.write_text("a file where the folder should be")
    assert package.run() == (12, False)


def test_two_first_runs_at_once_both_succeed(package):
    code = "from kernels.outer import total; print(total({}), len(total.stats.cache_hits))"

    def together():
        runs = [
            subprocess.Popen(
                [sys.executable, "-c", code.format(number)],
                cwd=package.folder.parent,
                stdout=subprocess.PIPE,
                text=True,
            )
            for number in (1, 0.25)
        ]
        return [run.communicate()[0].strip() for run in runs]

    assert together() == ["12 0", "10.5 0"]
    assert together() == ["12 1", "10.5 1"]

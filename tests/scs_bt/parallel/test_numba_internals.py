"""The private parts of numba on which the kernel cache rests.

A user's run survives any failure of that cache, and only compiles again. So these tests are the
ones that fail when a release of numba changes it: then adapt ``_KernelCache``, or cap the version.
"""

import inspect
from contextlib import nullcontext

import numba
import pytest
from numba.core import caching

from scs_bt._parallel import compiling


def double(number):
    return 2 * number


@pytest.mark.parametrize(
    ("function", "parameters"),
    [
        (caching.FunctionCache, ["py_func"]),
        (caching.FunctionCache.load_overload, ["self", "sig", "target_context"]),
        (caching.FunctionCache.save_overload, ["self", "sig", "data"]),
        (caching.FunctionCache.flush, ["self"]),
        (caching.IndexDataCacheFile, ["cache_path", "filename_base", "source_stamp"]),
    ],
)
def test_the_signatures_are_those_that_we_call(function, parameters):
    assert list(inspect.signature(function).parameters) == parameters


def test_a_cache_has_no_method_that_we_do_not_know():
    known = {"cache_path", "load_overload", "save_overload", "enable", "disable", "flush"}
    assert caching.NullCache.__base__.__abstractmethods__ == known


def test_the_attributes_that_we_replace_exist():
    assert isinstance(numba.njit(double)._cache, caching.NullCache)
    assert isinstance(caching.FunctionCache(double)._cache_file, caching.IndexDataCacheFile)


def test_a_kernel_is_saved_and_loaded_with_no_failure_swallowed(tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "suppress", lambda *errors: nullcontext())
    # numba reads its variables again whenever it compiles.
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    numba.config.reload_config()
    try:
        first, second = compiling.kernel(double), compiling.kernel(double)
        assert [first(21), second(21)] == [42, 42]
    finally:
        monkeypatch.undo()
        numba.config.reload_config()
    assert (len(first.stats.cache_hits), len(second.stats.cache_hits)) == (0, 1)
    # Under our name for it, which lacks the line number that numba puts in.
    (index,) = tmp_path.rglob("*.nbi")
    assert index.name.startswith("double-")

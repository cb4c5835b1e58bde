import sys
from functools import cache

import cloudpickle
import pytest

from scs_bt._plugins import component, registry


@pytest.fixture(autouse=True)
def own_registry(monkeypatch, tmp_path):
    """A registry that is filled on first use, as in a new process. The real one is not touched."""
    fresh = cache(registry.registry.__wrapped__)
    for module in (component, registry):
        monkeypatch.setattr(module, "registry", fresh)
    modules, by_value = set(sys.modules), cloudpickle.list_registry_pickle_by_value()
    yield fresh
    for name in cloudpickle.list_registry_pickle_by_value() - by_value:
        cloudpickle.unregister_pickle_by_value(type(sys)(name))
    for name in sys.modules.keys() - modules:
        if str(vars(sys.modules[name]).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay a distribution out on the path, as an installer does."""
    site = tmp_path / "site"
    site.mkdir()
    monkeypatch.syspath_prepend(site)

    def install(module, source, entry_point=None):
        (site / f"{module}.py").write_text(source)
        (record := site / f"{module}_dist-2.5.dist-info").mkdir()
        (record / "METADATA").write_text(
            f"Metadata-Version: 2.1\nName: {module}-dist\nVersion: 2.5\n"
        )
        entry_point = entry_point or f"{module} = {module}"
        (record / "entry_points.txt").write_text(f"[scs_bt]\n{entry_point}\n")
        return site / f"{module}.py"

    return install

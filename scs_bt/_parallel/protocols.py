"""The type of what may be passed as ``executor=``."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, Protocol, TypeAlias


class DaskClient(Protocol):
    """A ``distributed.Client``, described so that Dask need not be installed."""

    submit: Callable[..., Any]
    scatter: Callable[..., Any]


ExecutorLike: TypeAlias = Executor | DaskClient

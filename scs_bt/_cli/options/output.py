"""The flags of every command."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

from .flags import switch


@dataclass(frozen=True)
class Output:
    title: ClassVar[str] = "Output"

    json: Annotated[bool, switch("--json", "Print one JSON document, and nothing else.")] = False
    quiet: Annotated[bool, switch("--quiet", "Show no progress, notices or warnings.")] = False
    traceback: Annotated[bool, switch("--traceback", "Show where an error happened.")] = False

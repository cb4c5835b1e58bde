"""``scs-bt inspect``."""

from typing import TYPE_CHECKING

import scs_bt

from ..options.reading import Source

if TYPE_CHECKING:
    from ..terminal import Terminal

EXAMPLES = ("inspect sample:synthetic", "inspect sample:synthetic --start 2020 --json")


def run(terminal: "Terminal", source: Source) -> None:
    """Show how a source is understood.

    Each asset has its span, its gaps and its suspicious jumps. Every other command reads the
    source in the same way.
    """
    from ..views.inspection import show_inspection

    show_inspection(terminal, source.read(scs_bt.inspect_source))

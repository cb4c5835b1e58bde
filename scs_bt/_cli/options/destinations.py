"""Where a command writes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, ClassVar

from scs_bt._base.errors import OptionError
from scs_bt._base.progress import notice, task

from .flags import flag, switch
from .output import Output

REPORT_HELP = "Write one HTML file that opens offline."


@dataclass(frozen=True)
class Report:
    title: ClassVar[str] = Output.title

    report: Annotated[str | None, flag("FILE", REPORT_HELP)] = None
    force: Annotated[bool, switch("--force", "Overwrite what is in the way.")] = False

    def check(self, inputs: Sequence[str]) -> None:
        """Refuse now what could only fail after the work. Not even --force replaces a source."""
        if self.report is None:
            if self.force:
                raise OptionError("--force has nothing to overwrite here. Leave it out.")
            return
        from scs_bt._report.destination import check_destination

        destination = check_destination(self.report, force=True).resolve()
        for path in map(_resolved, inputs):
            if destination == path or destination in path.parents:
                raise OptionError(
                    f"--report {self.report!r} would take the place of {str(path)!r}, which this "
                    "command needs. Choose another name for the report."
                )
        check_destination(self.report, self.force)

    def write(self, writer: Callable[..., Path], **options: object) -> None:
        """Call a result's ``report`` method, if a report is wanted."""
        if self.report is not None:
            with task("Writing the report", 1):
                path = writer(self.report, self.force, **options)
            notice(f"Wrote the report {str(path)!r}.")


@dataclass(frozen=True)
class Keeping(Report):
    out: Annotated[
        str | None,
        flag("FOLDER", "Keep each window and the result here. The same command then resumes."),
    ] = None

    def check(self, inputs: Sequence[str]) -> None:
        if self.out is None:
            super().check(inputs)
            return
        for source in inputs:
            if _resolved(self.out).is_relative_to(_resolved(source)) and Path(source).is_dir():
                raise OptionError(
                    f"--out {self.out!r} lies in the source {source!r}, where a later run would "
                    "read it as data. Choose a folder outside it."
                )
        if self.report is not None:
            super().check([*inputs, manifest_of(self.out)])


def manifest_of(folder: str) -> str:
    """The file that makes ``folder`` a saved run."""
    from scs_bt._storage.files import MANIFEST

    return str(Path(folder, MANIFEST))


def _resolved(path: str) -> Path:
    try:
        return Path(path).expanduser().resolve()
    except (OSError, RuntimeError):
        return Path(path)

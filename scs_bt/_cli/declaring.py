"""Turning a function into a command.

Typer knows only flat signatures. Here a parameter may also be a dataclass of flags, so that a flag
is declared once however many commands have it. Its ``title`` heads its part of the help.
"""

import dataclasses
import inspect
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Annotated, Any, ClassVar, get_args

import typer
from typer.core import TyperCommand

from scs_bt._base.errors import OptionError

from . import lists
from .session import session

PROGRAM = "scs-bt"
MOST_USED = "Most runs need only"
# The value of a flag with the metavar [FILE], if it is given without one.
PRINTED = "-"
_NUMBERS = {int: int, int | None: int, float: float, float | None: float}


def flag(metavar: str, text: str, *, default: str | None = None, name: str | None = None) -> Any:
    """A flag with a value, named after its field. ``default`` describes a default of None."""
    shown = f"{text}  [default: {default}]" if default else text
    return typer.Option(*([name] if name else []), metavar=metavar, help=shown)


def switch(name: str, text: str) -> Any:
    """A flag without a value, and without a --no- twin."""
    return typer.Option(name, help=text)


@dataclasses.dataclass(frozen=True)
class Output:
    """The flags of every command."""

    title: ClassVar[str] = "Output"

    json: Annotated[bool, switch("--json", "Print one JSON document, and nothing else.")] = False
    quiet: Annotated[bool, switch("--quiet", "Show no progress, notices or warnings.")] = False
    traceback: Annotated[bool, switch("--traceback", "Show where an error happened.")] = False


class Command(TyperCommand):
    """Groups its help, and refuses to let the last of two values win."""

    titles: dict[str, str]
    shown: Sequence[str]
    most_used: Sequence[str]
    numeric: dict[str, Callable[[str], Any]]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        args = self._with_optional_files(args)
        texts, _, given = self.make_parser(ctx).parse_args(args=list(args))
        for flag, count in Counter[Any](given).items():
            if count > 1 and not (flag.multiple or flag.is_flag):
                ctx.fail(f"{flag.opts[0]} is given {count} times, but takes one value here.")
            if flag.name in self.numeric:
                # Typer's own complaint neither quotes the value nor says what would do.
                try:
                    lists.number(flag.opts[0], texts[flag.name], self.numeric[flag.name])
                except OptionError as error:
                    ctx.fail(str(error))
        ctx.meta["words"] = [PROGRAM, self.name, *args]
        return super().parse_args(ctx, args)

    def _with_optional_files(self, args: list[str]) -> list[str]:
        """Typer has no flags whose value may be left out."""
        optional = [each.opts[0] for each in self.params if each.metavar == "[FILE]"]
        return [
            f"{word}={PRINTED}" if word in optional and following.startswith("--") else word
            for word, following in pairwise([*args, "--"])
        ]

    def sections(self, ctx: Any, first: Sequence[str] = ()) -> dict[str, list[tuple[str, str]]]:
        """The flags and their texts by title, after the argument and the flags named ``first``."""
        parameters: dict[Any, Any] = {each.name: each for each in self.get_params(ctx)}
        arguments = [each for each in parameters.values() if each.param_type_name == "argument"]
        sections = {MOST_USED: [(each.metavar, each.help) for each in arguments]}
        for name in dict.fromkeys([*first, *parameters]):
            if parameters[name] not in arguments:
                title = MOST_USED if name in first else self.titles.get(name, Output.title)
                sections.setdefault(title, []).append(parameters[name].get_help_record(ctx))
        return sections

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = (each for each in self.params if each.param_type_name == "argument")
        return [*(str(argument.metavar) for argument in arguments), "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        formatter.write_paragraph()
        formatter.write_text(examples(self.shown))
        for title, rows in self.sections(ctx, self.most_used).items():
            with formatter.section(title):
                formatter.write_dl(rows, col_max=24)


def examples(commands: Sequence[str]) -> str:
    """For a help page; the backspace keeps its lines from being joined."""
    return "\n".join(["\b", "Examples:", *(f"  {PROGRAM} {command}" for command in commands)])


def add_command(
    app: typer.Typer,
    name: str,
    function: Callable[..., None],
    shown: Sequence[str],
    most_used: Sequence[str],
) -> None:
    """Add ``function(terminal, **groups)``, with the flags of its groups and of ``Output``."""
    parameters = list(inspect.signature(function).parameters.values())[1:]
    groups = {parameter.name: parameter.annotation for parameter in parameters}
    flags = [(flag, group.title) for group in (*groups.values(), Output) for flag in _flags(group)]

    def invoke(context: typer.Context, **values: Any) -> None:
        names = {each.name or "": each.opts[0] for each in context.command.params}
        for each in context.command.params:
            if each.secondary_opts:
                names[f"no_{each.name}"] = each.secondary_opts[0]
        output = vars(_filled(Output, values))
        with session(names, context.meta["words"], **output) as terminal:
            function(terminal, **{key: _filled(group, values) for key, group in groups.items()})

    signature = [inspect.signature(invoke).parameters["context"], *(flag for flag, _ in flags)]
    invoke.__signature__ = inspect.Signature(signature)  # type: ignore[attr-defined]
    invoke.__annotations__ = {each.name: each.annotation for each in signature}
    types = {flag.name: get_args(flag.annotation)[0] for flag, _ in flags}
    tables = {
        "shown": shown,
        "most_used": most_used,
        "titles": {flag.name: title for flag, title in flags},
        "numeric": {key: _NUMBERS[kind] for key, kind in types.items() if kind in _NUMBERS},
    }
    command = type(name, (Command,), tables)
    app.command(name, cls=command, help=function.__doc__)(invoke)


def _flags(group: Any) -> Iterator[inspect.Parameter]:
    for field in dataclasses.fields(group):
        default = inspect.Parameter.empty if field.default is dataclasses.MISSING else field.default
        yield inspect.Parameter(
            field.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=field.type
        )


def _filled(group: Any, values: dict[str, Any]) -> Any:
    return group(**{field.name: values[field.name] for field in dataclasses.fields(group)})

"""Turning a function into a command.

Typer knows only flat signatures. Here a parameter may also be a dataclass of flags, so that a flag
is declared once however many commands have it. Its ``title`` heads its part of the help.
"""

import dataclasses
import inspect
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import typer
from typer.core import TyperCommand

from .options.output import Output
from .session import session

PROGRAM = "scs-bt"


class Command(TyperCommand):
    """Groups its help, and refuses to let the last of two values win."""

    titles: dict[str, str]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = self.make_parser(ctx).parse_args(args=list(args))[2]
        for flag, count in Counter[Any](given).items():
            if count > 1 and not (flag.multiple or flag.is_flag):
                ctx.fail(f"{flag.opts[0]} is given {count} times, but takes one value here.")
        ctx.meta["words"] = [PROGRAM, self.name, *args]
        return super().parse_args(ctx, args)

    def sections(self, ctx: Any) -> dict[str, list[Any]]:
        """The parameters under each title of the help."""
        sections: dict[str, list[Any]] = {}
        for parameter in self.get_params(ctx):
            title = self.titles.get(parameter.name or "", Output.title)
            sections.setdefault(title, []).append(parameter)
        return sections

    def format_options(self, ctx: Any, formatter: Any) -> None:
        for title, parameters in self.sections(ctx).items():
            with formatter.section(title):
                formatter.write_dl([each.get_help_record(ctx) for each in parameters], col_max=24)


def examples(commands: Sequence[str]) -> str:
    """The end of a help page; the backspace keeps its lines from being joined."""
    return "\n".join(["\b", "Examples:", *(f"  {PROGRAM} {command}" for command in commands)])


def add_command(
    app: typer.Typer, name: str, function: Callable[..., None], shown: Sequence[str]
) -> None:
    """Add ``function(terminal, **groups)``, with the flags of its groups and of ``Output``."""
    parameters = list(inspect.signature(function).parameters.values())[1:]
    groups = {parameter.name: parameter.annotation for parameter in parameters}
    flags = [(flag, group.title) for group in (*groups.values(), Output) for flag in _flags(group)]

    def invoke(context: typer.Context, **values: Any) -> None:
        names = {each.name or "": each.opts[0] for each in context.command.params}
        with session(_filled(Output, values), names, context.meta["words"]) as terminal:
            function(terminal, **{key: _filled(group, values) for key, group in groups.items()})

    signature = [inspect.signature(invoke).parameters["context"], *(flag for flag, _ in flags)]
    invoke.__signature__ = inspect.Signature(signature)  # type: ignore[attr-defined]
    invoke.__annotations__ = {each.name: each.annotation for each in signature}
    titled = type(name, (Command,), {"titles": {flag.name: title for flag, title in flags}})
    app.command(name, cls=titled, help=function.__doc__, epilog=examples(shown))(invoke)


def _flags(group: Any) -> Iterator[inspect.Parameter]:
    for field in dataclasses.fields(group):
        default = inspect.Parameter.empty if field.default is dataclasses.MISSING else field.default
        yield inspect.Parameter(
            field.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=field.type
        )


def _filled(group: Any, values: dict[str, Any]) -> Any:
    return group(**{field.name: values[field.name] for field in dataclasses.fields(group)})

"""Reading the options in ``name:key=value,key=value`` against a factory's signature."""

import inspect
import typing
from collections.abc import Callable
from contextlib import suppress
from types import NoneType, UnionType

from scs_bt._base.errors import OptionError, unknown_name

_WORDS = {"true": True, "false": False, "none": None}
_DESCRIPTIONS = {int: "a whole number", float: "a number", bool: "true or false", NoneType: "none"}


def option_defaults(factory: Callable[..., object]) -> dict[str, object]:
    """The options of ``factory``; a required one has ``inspect.Parameter.empty``."""
    return {
        name: parameter.default
        for name, parameter in _parameters(factory).items()
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    }


def parse_options(owner: str, factory: Callable[..., object], text: str) -> dict[str, object]:
    """Turn ``key=value,key=value`` into the keyword arguments of ``factory``."""
    defaults, parameters = option_defaults(factory), _parameters(factory)
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    options: dict[str, object] = {}
    for pair in filter(str.strip, text.split(",")):
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals or not value or key in options:
            raise OptionError(
                f"Cannot read the options {text!r} of {owner}. "
                "Write name:key=value,key=value, with each key once."
            )
        if key not in defaults and not takes_any:
            raise OptionError(f"The {owner}: {unknown_name('option', key, defaults)}")
        options[key] = _convert(owner, key, value, _accepted_types(parameters.get(key)))
    for key, default in defaults.items():
        if default is inspect.Parameter.empty and key not in options:
            raise OptionError(f"The {owner} needs the option {key!r}. Write name:{key}=value.")
    return options


def _parameters(factory: Callable[..., object]) -> dict[str, inspect.Parameter]:
    # Annotations that cannot be evaluated only cost the type check.
    for evaluate in (True, False):
        with suppress(Exception):
            return dict(inspect.signature(factory, eval_str=evaluate).parameters)
    return {}


def _accepted_types(parameter: inspect.Parameter | None) -> tuple[object, ...]:
    if parameter is None:
        return ()
    hint = parameter.annotation
    if hint is parameter.empty:
        default = type(parameter.default)
        return {bool: (bool,), int: (float,), float: (float,)}.get(default, ())
    return (
        typing.get_args(hint) if typing.get_origin(hint) in (UnionType, typing.Union) else (hint,)
    )


def _convert(owner: str, key: str, text: str, accepted: tuple[object, ...]) -> object:
    if accepted == (str,):
        return text
    value = _literal(text)
    if len(accepted) == 1 and typing.get_origin(accepted[0]) is typing.Literal:
        choices = {str(choice): choice for choice in typing.get_args(accepted[0])}
        if text not in choices:
            raise OptionError(f"The {owner}: {unknown_name(f'value of {key},', text, choices)}")
        return choices[text]
    checkable = accepted and all(kind in _DESCRIPTIONS for kind in accepted)
    if checkable and type(value) not in accepted and not (type(value) is int and float in accepted):
        wanted = " or ".join(label for kind, label in _DESCRIPTIONS.items() if kind in accepted)
        raise OptionError(f"The option {key!r} of the {owner} must be {wanted}, not {text!r}.")
    return value


def _literal(text: str) -> object:
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return _WORDS.get(text.lower(), text)

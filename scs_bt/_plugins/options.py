"""Reading the options in ``name:key=value,key=value`` against a factory's signature."""

import inspect
import typing
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from types import NoneType, UnionType
from typing import Any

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
    defaults = option_defaults(factory)
    parameters = _parameters(factory)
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


def required_arguments(function: Callable[..., object]) -> tuple[str, ...]:
    """The names of the positional arguments that have no default."""
    return tuple(
        name
        for name, parameter in _parameters(function).items()
        if parameter.default is parameter.empty
        and parameter.kind <= parameter.POSITIONAL_OR_KEYWORD
    )


def could_be_method(function: object, count: int) -> bool:
    """Whether ``function`` takes ``count`` positional arguments, and needs no others."""
    if not callable(function) or isinstance(function, type):
        return False
    kinds = [parameter.kind for parameter in _parameters(function).values()]
    positional = sum(kind <= inspect.Parameter.POSITIONAL_OR_KEYWORD for kind in kinds)
    takes_enough = count <= positional or inspect.Parameter.VAR_POSITIONAL in kinds
    return takes_enough and len(required_arguments(function)) <= count


def misplaces(function: Callable[..., object], arguments: tuple[str, ...]) -> bool:
    """Whether ``function`` names one of ``arguments`` where it would be passed another."""
    pairs = zip(_parameters(function), arguments, strict=False)
    return any(name != passed and name in arguments for name, passed in pairs)


def binding_options(
    function: Callable[..., object], passed: tuple[str, ...]
) -> Callable[..., object]:
    """A factory for a plain function, whose options are the arguments that are not ``passed``."""

    def factory(**options: object) -> Callable[..., object]:
        return partial(function, **options) if options else function

    others = [parameter for name, parameter in _parameters(function).items() if name not in passed]
    vars(factory)["__signature__"] = inspect.Signature(others)
    return factory


def _parameters(factory: Callable[..., object]) -> dict[str, inspect.Parameter]:
    """Reading a signature takes as long as a small set, so those of classes are remembered."""
    return (_of_class if isinstance(factory, type) else _read_parameters)(factory)


@lru_cache(maxsize=64)
def _of_class(factory: Any) -> dict[str, inspect.Parameter]:
    return _read_parameters(factory)


def _read_parameters(factory: Callable[..., object]) -> dict[str, inspect.Parameter]:
    # Annotations that cannot be evaluated only cost the type check.
    for evaluate in (True, False):
        with suppress(Exception):
            return dict(inspect.signature(factory, eval_str=evaluate).parameters)
    return {}


def _accepted_types(parameter: inspect.Parameter | None) -> tuple[object, ...]:
    if parameter is None:
        return ()
    hint = parameter.annotation
    if hint is parameter.empty or isinstance(hint, str):
        # A default of 1 may well stand for 1.0.
        by_default = {bool: (bool,), int: (float,), float: (float,), str: (str,)}
        return by_default.get(type(parameter.default), ())
    return (
        typing.get_args(hint) if typing.get_origin(hint) in (UnionType, typing.Union) else (hint,)
    )


def _convert(owner: str, key: str, text: str, accepted: tuple[object, ...]) -> object:
    """The value that ``text`` spells, if the annotation allows it or cannot be checked."""
    literals = [kind for kind in accepted if typing.get_origin(kind) is typing.Literal]
    choices = {str(choice): choice for kind in literals for choice in typing.get_args(kind)}
    value = _literal(text)
    if text in choices:
        return choices[text]
    if type(value) in accepted or (type(value) is int and float in accepted):
        return value
    if str in accepted:
        return text
    if not accepted or any(kind not in (*literals, *_DESCRIPTIONS) for kind in accepted):
        return value
    if choices and set(accepted) <= {*literals, NoneType}:
        raise OptionError(f"The {owner}: {unknown_name(f'value of {key},', text, choices)}")
    wanted = [*choices, *(label for kind, label in _DESCRIPTIONS.items() if kind in accepted)]
    raise OptionError(
        f"The option {key!r} of the {owner} must be {' or '.join(wanted)}, not {text!r}."
    )


def _literal(text: str) -> object:
    for number in (int, float):
        with suppress(ValueError):
            if (value := number(text)) == value:  # NaN is not a number.
                return value
    return _WORDS.get(text.lower(), text)

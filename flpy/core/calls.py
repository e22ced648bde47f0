"""Calls whose arguments do not fit, explained in terms of what to write instead."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from flpy.core.errors import InputError, unknown

Function = TypeVar("Function", bound=Callable[..., Any])


class CallError(InputError, TypeError):
    """Bad input that Python itself would report as a ``TypeError``."""


def explained(usage: str = "") -> Callable[[Function], Function]:
    """Make a function say how to call it when its arguments do not fit, ending with ``usage``."""

    def decorate(function: Any) -> Any:
        @functools.wraps(function)
        def call(*args: Any, **options: Any) -> Any:
            try:
                return function(*args, **options)
            except TypeError:
                if misfit := _misfit(function, args, options, usage):
                    raise CallError(f"{misfit} {usage}".strip()) from None
                raise

        return call

    return cast("Callable[[Function], Function]", decorate)


def _misfit(function: Any, args: tuple[Any, ...], options: dict[str, Any], usage: str) -> str:
    """What is wrong with the arguments; nothing if they fit."""
    signature = inspect.signature(function)
    try:
        signature.bind(*args, **options)
    except TypeError:
        parameters, name = list(signature.parameters.values()), function.__name__
        if parameters and parameters[0].name in ("self", "cls"):
            name = type(args[0]).__name__ if args and name == "__init__" else name
            parameters, args = parameters[1:], args[1:]
        for option in options.keys() - signature.parameters.keys():
            if option in usage.split():  # which then says more than a guess could
                return f"{name} has no argument {option!r}."
        return _explanation(name, parameters, len(args), list(options))
    return ""


def _explanation(
    name: str, parameters: list[inspect.Parameter], count: int, named: list[str]
) -> str:
    placed = [p.name for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD]
    keywords = [p.name for p in parameters if p.kind == p.KEYWORD_ONLY]
    kinds = {p.kind for p in parameters}
    is_open = inspect.Parameter.VAR_KEYWORD in kinds
    if not parameters:
        return f"{name}() takes no arguments."
    for option in named:
        if option in placed[:count]:
            return f"{name} got {option} twice. Its arguments begin ({', '.join(placed)})."
        if option not in placed + keywords and not is_open:
            return str(unknown(f"argument of {name}", option, placed + keywords))
    required = [p.name for p in parameters if p.default is p.empty and p.name in placed + keywords]
    missing = [word for word in required if word not in placed[:count] + named]
    shown = [word for word in keywords if word in required]
    shown = shown or ([] if missing else keywords[:1])
    example = f"{name}({', '.join([*placed, *(f'{word}=...' for word in shown)])})"
    if count <= len(placed) or inspect.Parameter.VAR_POSITIONAL in kinds:
        return f"{name} needs {' and '.join(missing)}, as in {example}."
    if not (keywords or is_open):
        return f"{name} got {count} arguments, but is called as {example}."
    which = f"{name}'s arguments after {placed[-1]}" if placed else f"{name}'s arguments"
    if is_open:
        return f"Give {which} by name, as name=value."
    listed = f" The names are: {', '.join(keywords)}." if len(keywords) > 1 else ""
    return f"Give {which} by name, as in {example}.{listed}"

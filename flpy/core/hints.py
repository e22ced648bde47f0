"""Hints for a name that an object lacks, such as one of FLR's, and two guards against misuse."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

from flpy.core.errors import InputError
from flpy.core.vocabulary import nearest


class Hinted:
    """A base for the objects that users hold, which never change in place."""

    #: What to write in place of a name that does not exist.
    _hints: ClassVar[Mapping[str, str]] = {}

    if not TYPE_CHECKING:  # so that a type checker still finds misspelt names

        def __getattr__(self, name):
            raise self._no_attribute(name)

        def __setattr__(self, name, value):
            if not name.startswith("_") and type(self).__module__.startswith("flpy."):
                kind = type(self).__name__
                raise AttributeError(f"{kind} never changes in place. Build a new one instead.")
            super().__setattr__(name, value)

    def _no_attribute(self, name: str) -> AttributeError:
        message = f"{type(self).__name__} has no attribute {name!r}."
        if name.startswith("_"):
            return AttributeError(message)
        public = sorted({word for word in dir(self) if not word.startswith("_")})
        guess = nearest(name, public)
        offer = f"Did you mean {guess!r}?" if guess else f"It has: {', '.join(public)}."
        return AttributeError(f"{message} {self._hints.get(name, offer)}")


class _Maker(classmethod):
    def __get__(self, instance: Any, owner: Any = None) -> Any:
        method = super().__get__(instance, owner)
        if instance is None:
            return method

        @functools.wraps(method)
        def refuse(*_args: Any, **_options: Any) -> NoReturn:
            kind, name = type(instance).__name__, method.__name__
            raise InputError(
                f"{name} makes a new {kind} from its arguments alone, and would ignore this one. "
                f"Write fl.{kind}.{name}(...), and give it everything."
            )

        return refuse


# A class method that refuses to be called on an object, which it would quietly ignore.
if TYPE_CHECKING:
    from builtins import classmethod as maker
else:
    maker = _Maker
__all__ = ["Hinted", "maker"]

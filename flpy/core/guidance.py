"""Objects that answer a slip, such as a misspelt name or missing brackets, with what to write."""

import functools
import inspect
import opcode
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import FrozenInstanceError
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

from flpy.core.calls import CallError, explained
from flpy.core.storage import why_not_saved
from flpy.core.vocabulary import nearest


class Guided:
    """A base for the objects that users hold: stocks, curves, operating models, results.

    A subclass's public methods explain arguments that do not fit, its methods and attributes say
    when one is taken for the other, and a name that it lacks is met with the nearest that it has.
    """

    #: By name: what to add when a method is called wrongly, or an attribute does not exist.
    _usage: ClassVar[Mapping[str, str]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls.__module__.startswith("flpy."):
            for name, member in _public_members(cls):
                setattr(cls, name, _guided(name, member, cls._usage.get(name, "")))

    if not TYPE_CHECKING:  # so that a type checker still finds misspelt names

        def __getattr__(self, name):
            raise self._no_attribute(name)

        def __setattr__(self, name, value):
            if not name.startswith("_") and type(self).__module__.startswith("flpy."):
                kind = type(self).__name__
                raise AttributeError(f"{kind} never changes in place. Build a new one instead.")
            super().__setattr__(name, value)

        def __getitem__(self, key):
            hint = _offer(key, dir(self)) if isinstance(key, str) else "Select by label, with sel."
            raise CallError(f"{type(self).__name__} takes a dot, not square brackets. {hint}")

        __iter__ = None

    def _no_attribute(self, name: str) -> AttributeError:
        message = f"{type(self).__name__} has no attribute {name!r}."
        if name.startswith("_"):
            return AttributeError(message)
        if name == "to_netcdf":
            return AttributeError(why_not_saved(self))
        return AttributeError(f"{message} {self._usage.get(name) or _offer(name, dir(self))}")


def _offer(name: str, known: Iterable[str]) -> str:
    public = sorted({word for word in known if not word.startswith("_")})
    guess = nearest(name, public)
    return f"Did you mean {guess!r}?" if guess else f"It has: {', '.join(public)}."


def no_such_name(package: ModuleType, name: str) -> AttributeError:
    """The error for a name that ``flpy`` lacks, with where to find it or the nearest."""
    message = f"module {package.__name__!r} has no attribute {name!r}."
    if name.startswith("_"):
        return AttributeError(message)
    places = {word: f"fl.{word}" for word in package.__all__}
    for word, member in vars(package).items():
        if word in package.__all__ and isinstance(member, ModuleType):
            places = {n: f"fl.{word}.{n}" for n in getattr(member, "__all__", ())} | places
    places |= {n: f"stock.{n}(...)" for n in ("ssb", "fbar", "rec", "catch", "extend", "plot")}
    guess = nearest(name, places)
    return AttributeError(f"{message} Did you mean {places[guess]}?" if guess else message)


def explain_classes(*items: type | ModuleType) -> None:
    """Make some classes, and those that some packages export, explain arguments that do not fit."""
    exported = [*items, *(getattr(item, n) for item in items for n in getattr(item, "__all__", ()))]
    classes = {base for item in exported if isinstance(item, type) for base in item.__mro__}
    for cls in (base for base in classes if base.__module__.startswith("flpy.")):
        if getattr(vars(cls).get("__dataclass_params__"), "frozen", False):
            cls.__setattr__ = _explaining_frozen(cls.__setattr__)  # type: ignore[method-assign]
        for name, member in _public_members(cls):
            if inspect.isfunction(member) and not hasattr(member, "__wrapped__"):
                setattr(cls, name, explained(getattr(cls, "_usage", {}).get(name, ""))(member))


def _explaining_frozen(setter: Any) -> Any:
    def set_attribute(self: Any, name: str, value: Any) -> None:
        try:
            setter(self, name, value)
        except FrozenInstanceError:
            kind = type(self).__name__
            how = "old.replace" if hasattr(self, "replace") else kind
            raise FrozenInstanceError(
                f"{kind} never changes in place. Make a new one, as in {how}({name}=...)."
            ) from None

    return set_attribute


def _public_members(cls: type) -> list[tuple[str, Any]]:
    return [(n, m) for n, m in vars(cls).items() if n == "__init__" or not n.startswith("_")]


def _guided(name: str, member: Any, usage: str) -> Any:
    if isinstance(member, property) and member.fget is not None:
        return property(_refusing_brackets(member.fget))
    if isinstance(member, classmethod):
        return _Maker(explained(usage)(member.__func__))
    if not inspect.isfunction(member):
        return member
    return explained(usage)(member) if name == "__init__" else _Method(explained(usage)(member))


def _refusing_brackets(getter: Callable[[Any], Any]) -> Callable[[Any], Any]:
    @functools.wraps(getter)
    def get(self: Any) -> Any:
        value = getter(self)
        if not callable(value):
            refuse_brackets(self, getter.__name__)
        return value

    return get


def refuse_brackets(owner: object, name: str) -> None:
    """From a getter: refuse ``owner.name()``, which would end in "object is not callable".

    The value must stay a plain array or number, so the slip is seen in the instruction that asks
    for it. Where that is not recognised, Python gives its own message.
    """
    frame = sys._getframe(2)
    operation, argument = frame.f_code.co_code[frame.f_lasti : frame.f_lasti + 2]
    if sys.version_info >= (3, 12):
        is_call, argument = opcode.opname[operation] == "LOAD_ATTR" and argument & 1, argument >> 1
    else:
        is_call = opcode.opname[operation] == "LOAD_METHOD"
    if is_call and frame.f_code.co_names[argument] == name:
        raise CallError(
            f"{type(owner).__name__} holds {name} as an attribute: write .{name} without brackets."
        )


class _Maker(classmethod):
    """A class method, which would quietly ignore an object that it was called on."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        method = super().__get__(instance, owner)
        if instance is None:
            return method

        @functools.wraps(method)
        def refuse(*_args: Any, **_options: Any) -> NoReturn:
            kind, name = type(instance).__name__, method.__name__
            raise CallError(
                f"{name} makes a new {kind} from its arguments alone, and would ignore this one. "
                f"Write fl.{kind}.{name}(...), and give it everything."
            )

        return refuse


class _Method:
    """A method that, used as if it were its result, says that it needs brackets."""

    __wrapped__: Any

    def __init__(self, function: Any) -> None:
        vars(self).update(__wrapped__=function, __doc__=function.__doc__)
        self.__module__ = function.__module__

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        function = self.__wrapped__
        return function if instance is None else _Method(function.__get__(instance, owner))

    def __call__(self, /, *args: Any, **options: Any) -> Any:
        return self.__wrapped__(*args, **options)

    def __reduce__(self) -> Any:
        return self.__wrapped__.__reduce__()

    def __repr__(self) -> str:
        return f"<{self.__name__} is a method: write .{self.__name__}() with brackets>"

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            return getattr(self.__wrapped__, name)
        raise AttributeError(f"{self.__name__} is a method: write .{self.__name__}().{name}.")

    def _refuse(self, *_args: Any, **_options: Any) -> NoReturn:
        raise CallError(f"{self.__name__} is a method: write .{self.__name__}() with brackets.")

    __getitem__ = __iter__ = __array__ = __float__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse
    __add__ = __sub__ = __mul__ = __truediv__ = __pow__ = _refuse
    __radd__ = __rsub__ = __rmul__ = __rtruediv__ = _refuse

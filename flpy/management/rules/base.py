"""What all rules share, and how modifiers attach to them."""

import copy
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flpy.core.errors import InputError
from flpy.engine.advice import Advice, Catch
from flpy.kernels.compile import Array
from flpy.management.advice_check import advice_from
from flpy.management.procedure import stage_name
from flpy.management.view import View

Modifier = Callable[[Advice, View], Advice]


class Rule:
    """A harvest control rule. Subclass it to give your own rule ``then`` and ``plot``."""

    def __call__(self, view: View) -> Advice:
        """The advice."""
        raise NotImplementedError(f"{type(self).__name__} must define __call__(self, view).")

    def then(self, *modifiers: Modifier) -> "Modified":
        """This rule, with its advice passed through each ``modifier(advice, view)`` in turn."""
        return Modified(self, modifiers)

    def plot(self, stock: Any = None, **options: Any) -> Any:
        """The rule's shape; see ``fl.plots.rule``."""
        from flpy.plots.rules import plot_rule

        return plot_rule(self, stock, **options)


class Composite(Rule):
    """A rule made of other stages, which passes their needs on to the loop."""

    def _parts(self) -> Sequence[Any]:
        raise NotImplementedError

    @property
    def default_observers(self) -> dict[str, Callable]:
        """The data that the parts need, should the procedure name none."""
        needs = (getattr(part, "default_observers", {}) for part in self._parts())
        return {name: observer for need in needs for name, observer in need.items()}

    @property
    def block_size(self) -> int:
        """The smallest block that a part asks for."""
        sizes = (getattr(part, "block_size", None) for part in self._parts())
        return min((size for size in sizes if size), default=sys.maxsize)


@dataclass(frozen=True, eq=False)
class Modified(Composite):
    """Any rule, your own function included, followed by modifiers.

    ``rule.then(a, b)`` is short for ``Modified(rule, [a, b])``.
    """

    rule: Callable[[View], Advice]
    modifiers: Sequence[Modifier]

    def __post_init__(self) -> None:
        given = self.modifiers
        modifiers = tuple(given) if isinstance(given, list | tuple) else (given,)
        object.__setattr__(self, "modifiers", modifiers)
        for part in self._parts():
            check_callable(part)
        for part in modifiers:
            if isinstance(part, Rule):
                raise InputError(f"{type(part).__name__} is a rule, not a modifier.")
            if getattr(part, "in_fishery", False):
                raise InputError(
                    f"{type(part).__name__} acts in the fishery, so it belongs in implement=."
                )

    def _parts(self) -> Sequence[Any]:
        return (self.rule, *self.modifiers)

    @property
    def name(self) -> str:
        """The name of the rule within."""
        return stage_name(self.rule)

    def then(self, *modifiers: Modifier) -> "Modified":
        """This rule with more modifiers after its own."""
        return Modified(self.rule, (*self.modifiers, *modifiers))

    def __call__(self, view: View) -> Advice:
        """The advice after the last modifier."""
        view = self._recalling(view)
        advice = advice_from(self.rule, view)
        converted = {}
        for modifier in self.modifiers:
            before, advice = advice, advice_from(modifier, advice, view)
            if before.kind != advice.kind:
                converted[before.kind] = before.total() + np.zeros(view.lanes)
        converted.pop(advice.kind, None)
        for kind, total in converted.items():
            view.memory[self], view.memory[self, kind] = True, total
        return advice

    def _recalling(self, view: View) -> View:
        """The view, knowing also the advice that a modifier turned into another kind last time.

        The loop sees only the quota, but a limit on the change in F needs the F behind it.
        """
        if self not in view.memory:
            return view

        def previous(kind: type[Advice] = Catch) -> Array:
            own = view.memory.get((self, getattr(kind, "kind", None)), np.nan)
            return np.where(np.isnan(own), view.previous(kind), own)

        recalling = copy.copy(view)
        recalling.previous = previous  # type: ignore[method-assign]
        return recalling


def check_callable(stage: object) -> None:
    """Refuse a class that was not called, or a value."""
    if isinstance(stage, type):
        raise InputError(f"{stage.__name__} is a class; call it: {stage.__name__}(...).")
    if not callable(stage):
        raise InputError(f"Expected a rule or a modifier, not {stage!r}.")

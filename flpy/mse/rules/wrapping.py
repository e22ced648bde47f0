"""What the rules that wrap another rule have in common."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from flpy.kernels.compile import Array
from flpy.mse.data import Data
from flpy.mse.estimate.base import Estimate
from flpy.mse.rules.base import Composite, advice_from, check_callable
from flpy.mse.view import View
from flpy.population.advice import Advice
from flpy.population.conditions import Conditions

DRAWS = "_draws"


@dataclass(frozen=True, eq=False)
class Wrapper(Composite):
    """A rule that applies another in its own way."""

    rule: Callable[[View], Advice]

    def __post_init__(self) -> None:
        check_callable(self.rule)

    def _parts(self) -> Sequence[Any]:
        return (self.rule,)

    def _advice(self, view: View) -> Advice:
        return advice_from(self.rule, view)


class _Altered(Estimate):
    """An estimate with some quantities replaced, and others scaled with their history and draws."""

    def __init__(
        self, base: Estimate, scales: Mapping[str, Array], replaced: Mapping[str, Array]
    ) -> None:
        super().__init__()
        self._base, self._scales, self._quantities = base, scales, dict(replaced)

    def _scaled(self, name: str, values: Any) -> Any:
        scale = self._scales.get(name.removesuffix(DRAWS))
        return values if values is None or scale is None else values * scale

    def _names(self) -> list[str]:
        return [*self._quantities, *self._base._names()]

    def _get(self, name: str) -> Array | None:
        if name in self._quantities:
            return self._quantities[name]
        return self._scaled(name, self._base._get(name))

    def _series(self, name: str, years: int | None, data: Data) -> Array:
        series = self._scaled(name, self._base._series(name, years, data))
        if name not in self._quantities:
            return series
        usual = self._scaled(name, self._base._get(name))
        return series * (self._quantities[name] / (usual + (usual == 0)))

    def _conditions(self, average: int, data: Data) -> Conditions:
        if self._quantities:
            return super()._conditions(average, data)
        return self._base._conditions(average, data)


def altered(
    view: View, scales: Mapping[str, Array], replaced: Mapping[str, Array] | None = None
) -> View:
    """The view of another estimate. A replaced quantity's history is scaled to end at it."""
    other = copy.copy(view)
    for name in vars(view).keys() & set(view._estimate._names()):
        delattr(other, name)
    other._estimate = _Altered(view._estimate, scales, replaced or {})
    return other

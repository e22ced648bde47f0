"""Rules that apply another rule to a changed estimate."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from flpy.engine.advice import Advice
from flpy.engine.conditions import Conditions
from flpy.kernels.compile import Array
from flpy.management.data import Data
from flpy.management.estimate.base import Estimate
from flpy.management.rules.base import Composite, check_callable
from flpy.management.view import View

DRAWS = "_draws"


@dataclass(frozen=True, eq=False)
class Wrapper(Composite):
    """A rule that applies another in its own way."""

    rule: Callable[[View], Advice]

    def __post_init__(self) -> None:
        check_callable(self.rule)

    def _parts(self) -> Sequence[Any]:
        return (self.rule,)


class _Altered(Estimate):
    """An estimate with some quantities replaced, and others scaled with their history and draws."""

    def __init__(
        self, base: Estimate, scales: Mapping[str, Array], replaced: Mapping[str, Array]
    ) -> None:
        super().__init__()
        self._base, self._scales, self.quantities = base, scales, dict(replaced)

    def _scaled(self, name: str, values: Any) -> Any:
        scale = self._scales.get(name.removesuffix(DRAWS))
        return values if values is None or scale is None else values * scale

    def names(self) -> list[str]:
        return [*self.quantities, *self._base.names()]

    def get(self, name: str) -> Array | None:
        if name in self.quantities:
            return self.quantities[name]
        return self._scaled(name, self._base.get(name))

    def series(self, name: str, years: int | None, data: Data) -> Array:
        series = self._scaled(name, self._base.series(name, years, data))
        if name not in self.quantities:
            return series
        usual = self._scaled(name, self._base.get(name))
        return series * (self.quantities[name] / (usual + (usual == 0)))

    def conditions(self, average: int, data: Data) -> Conditions:
        if self.quantities:
            return super().conditions(average, data)
        return self._base.conditions(average, data)


def altered(
    view: View, scales: Mapping[str, Array], replaced: Mapping[str, Array] | None = None
) -> View:
    """The view of another estimate. A replaced quantity's history is scaled to end at it."""
    other = copy.copy(view)
    for name in vars(view).keys() & set(view.whole_estimate.names()):
        delattr(other, name)
    other.whole_estimate = _Altered(view.whole_estimate, scales, replaced or {})
    return other

"""What a harvest control rule sees."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from flpy.core.errors import check_count, unknown, warn
from flpy.engine import fishery
from flpy.engine.advice import Advice, Catch
from flpy.engine.conditions import Conditions, add_up
from flpy.engine.state import BIOLOGY
from flpy.engine.world import read_only
from flpy.kernels.compile import Array
from flpy.management.data import Data
from flpy.management.estimate.base import Estimate
from flpy.management.randomness import Random
from flpy.management.truth import NoSuchQuantity

#: In ``view.memory`` once the rule has read a production model's F, which is a harvest rate.
READS_RATES = "reads harvest rates"
#: In ``view.notes``, the lanes whose estimate has failed.
FAILED = "failed lanes"
_SSB_CHECKED = "units of SSB checked"
_RATES = ("fbar", "fmsy", "harvest_rate")
_PRODUCTION = {"next_biomass", "r", "k", "shape"}


class View:
    """All that is known when a decision is made. Arrays are read-only, with lanes last.

    Every quantity that the estimator gave is an attribute, and refers to the data year. ``Perfect``
    and ``Shortcut`` give ``ssb``, ``biomass``, ``exploitable_biomass``, ``rec``, ``fbar``, the
    arrays at age (``stock_n``, ``stock_wt``, ``mat``, ``m``, ``selectivity`` and so on), and the
    reference points (``fmsy``, ``bmsy``, ``msy``, ``b0``, ``blim``).

    A production model's ``fbar`` and ``fmsy`` are catch over its biomass. Once a rule has read
    either, its F is taken in that sense, and becomes a quota by ``implement.Forecast()``.

    Attributes
    ----------
    year, data_year, advice_year
        When the decision is made, the last year that it sees, and the first year that it governs.
    data
        The observations, such as ``view.data["catch"]``, (year, lane).
    ages, lanes
        The ages, and the number of lanes.
    random, memory
        Random numbers, and a dict that is kept from one decision to the next.
    """

    def __init__(
        self,
        estimate: Estimate,
        data: Data,
        year: int,
        advice_year: int,
        previous: Callable[[type[Advice]], Array],
        random: Random,
        memory: dict[Any, Any],
        quota: Callable[[int], Advice] | None = None,
    ) -> None:
        self.whole_estimate, self._previous = estimate, previous
        #: The quota in force in a year before the advice year.
        self.quota_in = quota or (lambda _year: Catch(previous(Catch)))
        self.data, self.ages, self.lanes = data, data.ages, data.lanes
        self.year, self.data_year, self.advice_year = year, data.year, advice_year
        self.random, self.memory = random, memory
        #: What one stage of this decision works out and later ones need, such as the forecast.
        self.notes: dict[Any, Any] = {}

    def __getattr__(self, name: str) -> Array:
        if name.startswith("_"):
            raise AttributeError(name)
        self._note_reading(name)
        value = self.whole_estimate.get(name)
        if value is None and name in BIOLOGY:
            value = self.data.biology(name, 1)[0]
        if value is None and name in self.data:
            raise NoSuchQuantity(f"{name} is observed, not estimated: write view.data[{name!r}].")
        if value is None:
            error = unknown("estimate", name, self.whole_estimate.names())
            raise NoSuchQuantity(f"{error} A rule has only what the estimator gives.")
        if value.ndim < 2 and value.shape != (self.lanes,):
            value = np.broadcast_to(value, self.lanes)
        value = self.__dict__[name] = read_only(value)
        return value

    def _note_reading(self, name: str) -> None:
        if name.removesuffix("_draws") in _RATES and has_production(self):
            self.memory[READS_RATES] = True
        if name == "ssb" and _SSB_CHECKED not in self.memory:
            self.memory[_SSB_CHECKED] = True
            stock = self.data.source.stock if has_production(self) else None
            if stock is not None and stock.ssb_units != (mass := stock.biomass().units):
                warn(
                    f"The rule reads ssb from a production model, where it is the one biomass "
                    f"({mass or 'in the units of the catch'}), but this stock's SSB is in "
                    f"{stock.ssb_units}. A trigger or limit in {stock.ssb_units}, or from the "
                    "operating model, does not apply to it. Use the model's own bmsy or b0."
                )

    def history(self, name: str, years: int | None = None) -> Array:
        """The current estimate of the last so many years, or of all: (year, [age,] lane)."""
        if years is not None:
            check_count("years", years)
        self._note_reading(name)
        return self.data.shown(read_only(self.whole_estimate.series(name, years, self.data)))

    def previous(self, kind: type[Advice] = Catch) -> Array:
        """The latest advice of a kind, such as ``fl.Catch`` or ``fl.F``, for all fleets together.

        If none has been given or agreed, it is what was realised in the last year of data.
        """
        return read_only(self._previous(kind))

    def true_refpt(self, name: str) -> Array:
        """One of the operating model's own reference points, for a rule that is told them."""
        return self.data.source.refpt(name)

    def conditions(self, average: int = 1) -> Conditions:
        """The believed biology and fishery at age, as means over the last years of data."""
        return self.whole_estimate.conditions(check_count("average", average), self.data)

    def catch_at(self, advice: Advice) -> Array:
        """The catch that advice would take from the data year's estimated numbers, unprojected."""
        numbers, conditions = np.require(self.stock_n, float, ["C", "W"]), self.conditions()
        advice = for_fleets_of(conditions, advice)
        return fishery.take(numbers, conditions, advice, max_fbar=100.0).catch


class JointView(Mapping[str, View]):
    """What a joint rule sees: ``view["cod"]`` is that stock's ``View``.

    Attributes
    ----------
    year, data_year, advice_year, lanes, random, memory
        As for one stock.
    advice
        By stock, what its own rule gives, if the procedure has ``stocks=``; otherwise None.
    """

    def __init__(
        self, views: Mapping[str, View], advice: Any, random: Random, memory: dict[Any, Any]
    ) -> None:
        self._views, self.advice, self.random, self.memory = views, advice, random, memory
        first = next(iter(views.values()))
        self.year, self.data_year, self.advice_year = first.year, first.data_year, first.advice_year
        self.lanes = first.lanes

    def __getitem__(self, stock: str) -> View:
        if stock not in self._views:
            raise KeyError(str(unknown("stock", stock, self._views)))
        return self._views[stock]

    def __iter__(self) -> Iterator[str]:
        return iter(self._views)

    def __len__(self) -> int:
        return len(self._views)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise NoSuchQuantity(f"There are several stocks: write view[{next(iter(self))!r}].{name}.")


def has_production(view: View) -> bool:
    """Whether the estimate is a production model's: one biomass, and the curve that it grows by."""
    return _PRODUCTION.issubset(view.whole_estimate.names())


def for_fleets_of(conditions: Conditions, advice: Advice) -> Advice:
    """Advice added up over the parts that the estimate lacks: areas, seasons, and maybe fleets."""
    knows_fleets, most = len(conditions.selectivity) > 1, advice.max_effort
    advice = replace(advice, closures=()) if advice.closures else advice
    if not advice.axes or (advice.by == "fleet" and knows_fleets):
        return advice
    most = add_up(most) if np.ndim(most) == 2 and not knows_fleets else most
    return replace(advice, value=add_up(advice.value), by="fleet", max_effort=most)

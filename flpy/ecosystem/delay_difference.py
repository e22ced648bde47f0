"""A predator's state over a block of lanes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from flpy.core.errors import InputError
from flpy.ecosystem.links import multipliers
from flpy.ecosystem.prey import age_mask
from flpy.ecosystem.series import Outputs, allocate, batches, ratio
from flpy.engine.trajectory import Trajectory
from flpy.kernels.compile import Array
from flpy.kernels.predators import delay_difference

if TYPE_CHECKING:
    from flpy.ecosystem.predator import Predator

_RATES = ("recruitment", "mortality", "growth", "growth_slope")
PROCESSES = (*_RATES, "survival")


class Population:
    """Numbers, biomass and recruits, (year, lane), with room for those yet to come."""

    def __init__(self, predator: "Predator", years: int, lanes: int, prefix: str) -> None:
        self.predator, self._off = predator, np.ones((1, lanes))
        settled, curve = predator.equilibrium, predator.recruitment
        self._numbers, self._biomass, self._recruits = allocate(
            lanes, years + 1, (years + 1) * predator.has_biomass, years + predator.lag
        )
        weight = settled.get("weight", 1.0)
        numbers = predator.numbers or (predator.biomass or 0) / weight or settled["numbers"]
        self._numbers[0], self._biomass[:1] = numbers, predator.biomass or numbers * weight
        self._recruits[: predator.lag] = settled["rec"]
        self.abundance = self._biomass if predator.has_biomass else self._numbers
        self._constants = (
            *(curve["a"], curve["b"], predator.mortality, 1 - predator.exploitation),
            *(predator.growth_intercept or 0.0, predator.growth_slope or 0.0),
        )
        series = self._series(years, weight, predator.reference or settled["numbers"] * weight)
        self.series = Outputs((years, lanes), {prefix + name: v for name, v in series.items()})

    def _series(self, years: int, weight: float, reference: float) -> dict[str, Any]:
        # The formulas must not hold self: a cycle would keep each block's arrays until collected.
        numbers, biomass, abundance = self._numbers, self._biomass, self.abundance
        born, surviving = self._recruits[self.predator.lag :], self.predator.juvenile_survival
        return {
            "numbers": numbers[:years],
            "rec": self._recruits[:years],
            "biomass": biomass[:years],
            "weight": lambda rows, out: ratio(biomass[rows], numbers[rows], out),
            "condition": lambda rows, out: ratio(biomass[rows], weight * numbers[rows], out),
            "productivity": lambda rows, out: ratio(born[rows], surviving * numbers[rows], out),
            "status": lambda rows, out: np.divide(abundance[rows], reference, out=out),
        }

    def step(self, rows: slice, signals: Mapping[str, Array]) -> None:
        """Go through the next rows, given the signal (year, lane) for each link that is on."""
        predator, first, stop = self.predator, rows.start, rows.stop
        factors = {
            name: multipliers(predator.links[name], signal, f"The link to {predator.name} {name}")
            for name, signal in signals.items()
        }
        if "survival" in factors:
            survival = np.minimum((1 - predator.mortality) * factors["survival"], 1.0)
            factors["mortality"] = (1 - survival) / predator.mortality
        delay_difference(
            self._constants,  # type: ignore[arg-type]
            predator.lag,
            *(factors.get(name, self._off) for name in _RATES),  # type: ignore[call-arg]
            self._numbers[first : stop + 1],
            self._biomass[first : stop + 1],
            self._recruits[first : stop + predator.lag],
        )
        self.series.filled = stop


class Feeding(Population):
    """A population that reads its prey from a simulated stock."""

    def __init__(self, predator: "Predator", trajectory: Trajectory) -> None:
        self._lanes = trajectory.lanes.count
        super().__init__(predator, len(trajectory.years), self._lanes, f"{predator.name}_")
        try:
            self._readers = {k: link.prey._reader(trajectory) for k, link in predator.links.items()}
        except InputError as error:
            raise InputError(f"Predator {predator.name!r}: {error}") from None

    def advance(self, stop: int) -> None:
        """Fill the rows before ``stop``."""
        for rows in batches(self.series.filled, stop, self._lanes):
            self.step(rows, {process: read(rows) for process, read in self._readers.items()})


class Preying(Feeding):
    """A population that also changes its prey's natural mortality."""

    def __init__(self, predator: "Predator", trajectory: Trajectory) -> None:
        super().__init__(predator, trajectory)
        predation = predator.predation
        assert predation is not None
        self._share = predation.share * age_mask(predation.ages, trajectory.ages)
        self._reference = predation.reference or self.abundance[0, 0]

    def mortality(self, row: int) -> Array:
        """Multipliers on the year's natural mortality, (age, lane)."""
        return 1 + self._share * (self.abundance[row] / self._reference - 1)

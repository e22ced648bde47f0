"""All that the engine needs to move a population forward."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from flpy.core.checks import Check
from flpy.engine.advice import Advice
from flpy.engine.drawn import Drawn
from flpy.engine.lanes import Deviates, Stream
from flpy.engine.schedule import Schedule
from flpy.kernels.compile import Array


class Stop(NamedTuple):
    """When a fleet of a mixed fishery stops.

    The rule is ``min``, ``max``, ``status_quo``, ``stock`` or ``weights``. The last two have
    weights by stock. A fleet with any quota is ``exempt`` from the stocks that it has no share of.
    """

    rule: str
    weights: Mapping[str, float]
    exempt: frozenset[str]


@dataclass(frozen=True, eq=False)
class Model:
    """A stock with its recruitment, fleets and random processes, checked and without labels.

    Attributes
    ----------
    iters
        The labels of the iterations.
    curve, parameters, lag
        Recruits are ``curve(ssb, **parameters)``, from the SSB of ``lag`` years before.
    mean_deviate
        The long-run mean of the deviates, where it is known.
    checks
        By what they are about.
    attach, agreed, refpts, surveys
        As for ``OperatingModel``; a projection has none. ``refpts`` is a mapping whose
        ``array(name)`` has a value for each iteration or for all. Its ``stated`` are the user's.
    name
        The stock's name among several, which keys its random numbers; otherwise empty.
    stops
        In a mixed fishery, when each fleet stops.
    drawn
        The values of past years, for those entries of ``vary`` that draw from them.
    """

    schedule: Schedule
    iters: np.ndarray
    curve: Any
    parameters: Mapping[str, Array]
    lag: int
    deviates: Deviates | None
    mean_deviate: Array | None
    vary: Mapping[str, Deviates]
    max_fbar: float
    checks: Mapping[str, list[Check]]
    attach: Sequence[Any] = ()
    agreed: Mapping[int, Advice] = field(default_factory=dict)
    refpts: Any = None
    name: str = ""
    stops: Sequence[Stop] = ()
    drawn: Mapping[str, Drawn] = field(default_factory=dict)
    surveys: Mapping[str, Any] = field(default_factory=dict)

    @property
    def years(self) -> range:
        """The projected years."""
        return self.schedule.years

    def stream(self, seed: int, iters: np.ndarray) -> Stream:
        """The root of the random numbers for some iterations."""
        return Stream(seed, self.name, iters, self.years[0], self.years[-1], self.schedule.ages)

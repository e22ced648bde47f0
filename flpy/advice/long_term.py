"""Fishing a stock for a long time at each of many target Fs, as ICES's EqSim does."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from flpy.core.errors import InputError
from flpy.engine.advice import F
from flpy.engine.fishery import Fishing
from flpy.engine.lanes import Deviates, Lanes, sample
from flpy.engine.model import Model
from flpy.engine.seasonal_trajectory import trajectory_of
from flpy.engine.state import all_fleets
from flpy.engine.trajectory import Trajectory
from flpy.kernels import memory
from flpy.kernels.compile import Array
from flpy.mse.running.threads import progress_bar, run_on_threads

PERCENTILES = (2.5, 5.0, 25.0, 50.0, 75.0, 95.0, 97.5)
SERIES = ("landings", "catch", "ssb", "rec")
# About how many numbers at age a block holds: enough to make the interpreter's part small.
_CELLS_IN_A_BLOCK = 80_000


@dataclass(frozen=True, eq=False)
class LongTerm:
    """An operating model, and how its fishery misses the target. Every target has the same draws.

    Attributes
    ----------
    f_error, ssb_error
        Multipliers on the F that is intended, and on the SSB that the rule reads.
    data_lag
        0 if the rule reads the SSB of the year that is fished, or 1 for the year before's.
    last
        How many of the last years count.
    """

    model: Model
    f_error: Deviates | None
    ssb_error: Deviates | None
    data_lag: int
    last: int
    seed: int
    threads: int
    progress: bool | None

    def summary(self, targets: Array, trigger: float | None, blim: float) -> dict[str, Array]:
        """Each series' percentiles, (target, percentile), and the ``risk`` of SSB below Blim."""
        iters = self.model.iters
        pooled = {name: memory.empty(targets.size, self.last, iters.size) for name in SERIES}
        cells = self.model.schedule.cells.cells.size * targets.size * iters.size
        count = -(-cells // _CELLS_IN_A_BLOCK)
        count = min(-(-count // self.threads) * self.threads, -(-iters.size // 32))
        edges = np.linspace(0, iters.size, count + 1).astype(int)
        blocks: Any = [Lanes(iters, slice(*ends), targets.size) for ends in zip(edges, edges[1:])]  # noqa: B905, RUF007
        total = len(self.model.years) * targets.size * iters.size
        with progress_bar(self.progress, total, "stock-years") as advance:
            work: Any = partial(self._run, targets, trigger, pooled)
            run_on_threads(work, blocks, self.threads, advance)
        found = {"risk": (pooled["ssb"] < blim).mean(axis=(1, 2))}
        return found | {name: _percentiles(values) for name, values in pooled.items()}

    def _run(
        self,
        targets: Array,
        trigger: float | None,
        pooled: dict[str, Array],
        lanes: Lanes,
        tick: Callable[[int], None],
    ) -> None:
        """Fish some iterations at every target, and put their last years in ``pooled``."""
        stock = trajectory_of(self.model, lanes, self.seed)
        stock.share_conditions()
        f_error = self._errors("error in F", self.f_error, stock)
        ssb_error = self._errors("error in SSB", self.ssb_error if trigger else None, stock)
        shape = (targets.size, lanes.iters.size)
        for row in range(len(stock.years)):
            stock.begin_year()
            if self.model.lag == 0:
                stock.expect_recruits()
            # Where fishing comes before spawning, EqSim breaks the circle with last year's F.
            is_circle = not self.data_lag and stock.dynamics[row].fished_before_spawning.any()
            ssb = stock.expected_ssb() if is_circle or (trigger and not self.data_lag) else None
            fbar = targets[:, None] * f_error[row]
            if trigger:
                seen = (stock.spawners(row - 1) if ssb is None else ssb).reshape(shape)
                fbar *= np.fmin(seen * (ssb_error[row] / trigger), 1.0)
            if stock.columns is lanes:
                stock.fish_as(F(fbar.ravel()))
            else:
                stock.fish_as(partial(_effort, fbar))
            if is_circle:
                stock.ssb[row] = ssb
            stock.end_year()
            stock.dynamics[row] = None  # nothing looks back, and all the years would fill memory
            tick(lanes.count)
        rows = slice(-self.last, None)
        landings = all_fleets(stock.fleet_landings[rows])
        series = {"landings": landings, "catch": landings + all_fleets(stock.fleet_discards[rows])}
        for name, values in (series | {"ssb": stock.ssb[rows], "rec": stock.rec[rows]}).items():
            pooled[name][..., lanes.positions] = values.reshape(-1, *shape).swapaxes(0, 1)

    @staticmethod
    def _errors(name: str, process: Deviates | None, stock: Trajectory) -> Array:
        if process is None:
            return np.ones((len(stock.years), stock.lanes.iters.size))
        drawn = sample(name, process, stock.stream.child(name), stock.years)
        if drawn.ndim > 2:
            raise InputError(f"The {name} cannot vary by age.")
        return drawn


def _effort(fbar: Array, _numbers: Array, _conditions: Any) -> Fishing:
    """A plain stock's selectivity, planned or drawn, has an Fbar of 1."""
    return Fishing(fbar.reshape(1, -1), np.zeros(1, bool))


def _percentiles(values: Array) -> Array:
    """From (target, year, iter), which is left in order, to (target, percentile)."""
    ordered = values.reshape(len(values), -1)
    ordered.sort(axis=1)
    places = np.array(PERCENTILES) / 100 * (ordered.shape[1] - 1)
    low, high = (ordered[:, rounded(places).astype(int)] for rounded in (np.floor, np.ceil))
    return low + (places % 1) * (high - low)

"""A simulation cut into blocks, each of which can run anywhere and in any order."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from flpy.core import labels
from flpy.core.errors import InputError, unknown
from flpy.engine.lanes import Lanes
from flpy.engine.world import World
from flpy.kernels.compile import Array
from flpy.management import parameters
from flpy.management.manager import Manager, advice_years
from flpy.management.procedure import Procedure
from flpy.management.trail import TRAIL, Trail
from flpy.mse import loop
from flpy.mse.grid import Grid
from flpy.mse.operating_model import OperatingModel, model_of
from flpy.mse.run_warnings import warn_of_mix, warn_of_scale
from flpy.results.metrics.base import Metric, Trajectories, summarise
from flpy.results.metrics.scale import per_iteration

# Enough lanes to dwarf the interpreter's share of a year; a bound on a block's memory.
_LANES = 10_000
_BYTES = 100e6
_FEWEST_LANES = 1024


class Block(NamedTuple):
    """Some candidates times a run of iterations, for one operating model and procedure."""

    om: int
    procedure: int
    candidates: tuple[int, ...]
    first: int
    stop: int


@dataclass
class Output:
    """What a block leaves behind. Lanes are on the last axis of ``series`` and ``values``.

    A block with all iterations gives its metrics as ``summaries``, (value or error, metric,
    candidate); any other gives the ``values`` that they are later made from.
    """

    series: dict[str, np.ndarray]
    shortfalls: np.ndarray
    failures: list[tuple[int, int, str]]
    settings: dict[str, Any]
    values: dict[str, np.ndarray] = field(default_factory=dict)
    summaries: np.ndarray | None = None


class Job:
    """Everything that decides the numbers of a simulation."""

    def __init__(
        self,
        oms: Mapping[str, OperatingModel],
        procedures: Mapping[str, Procedure],
        grid: Grid,
        seed: int,
        keep: Sequence[str],
        metrics: Mapping[str, Metric],
    ) -> None:
        self.oms, self.procedures, self.grid = dict(oms), dict(procedures), grid
        self.seed, self.keep, self.metrics = seed, tuple(keep), dict(metrics)
        first = next(iter(oms.values()))
        self.years, self.iters = model_of(first).years, model_of(first).iters
        for name, om in oms.items():
            model = model_of(om)
            if model.years != self.years or not np.array_equal(model.iters, self.iters):
                raise InputError(
                    f"Operating models in one run need the same years and iterations: {name!r} has "
                    f"{labels.describe(om.years)} and {om.iters}, the first has "
                    f"{labels.describe(first.years)} and {first.iters}."
                )
        self._paths: list[dict[str, parameters.Path]] = []
        for procedure in procedures.values():
            found = {name: parameters.find(procedure, name) for name in grid.columns}
            paths = {name: path for name, path in found.items() if path is not None}
            if len(set(paths.values())) < len(paths):
                raise InputError(f"The grid sets one parameter twice, among {', '.join(paths)}.")
            self._paths.append(paths)
        for name in grid.columns:
            if not any(name in paths for paths in self._paths):
                known = (n for each in procedures.values() for n in parameters.names(each))
                raise unknown("parameter in grid", name, dict.fromkeys(known))
        self._by_lane = [
            {
                name
                for name, path in paths.items()
                if grid.columns[name].dtype == float and parameters.varies_by_lane(procedure, path)
            }
            for procedure, paths in zip(procedures.values(), self._paths, strict=True)
        ]
        self._by_iteration = [self._find_arrays(procedure) for procedure in procedures.values()]

    def _find_arrays(self, procedure: Procedure) -> dict[parameters.Path, np.ndarray]:
        """Parameters of the rule that have a value for each iteration."""
        found = {}
        for path, _, value in parameters.walk(procedure):
            if isinstance(value, xr.DataArray) and value.dims in ((), ("iter",)):
                name, value = str(path[-1]), labels.labelled(str(path[-1]), value)
                if value.dims and self.iters.size == 1:
                    raise InputError(
                        f"{name} has {value.size} iterations but the operating model has 1."
                    )
                if value.dims:
                    ours = xr.DataArray(self.iters, {"iter": self.iters})
                    labels.common_labels({"the operating model": ours, name: value})
                if parameters.varies_by_lane(procedure, path):
                    found[path] = np.atleast_1d(value.values)
        return found

    def blocks(self, block_size: int | None, workers: int) -> list[Block]:
        """Blocks of at most ``block_size`` lanes, after checking each distinct procedure."""
        blocks: list[Block] = []
        for which, procedure in enumerate(self.procedures.values()):
            groups = self.grid.groups(self._paths[which].keys() - self._by_lane[which])
            for om_index, om in enumerate(self.oms.values()):
                size = block_size or self._block_size(om, procedure, workers)
                for group in groups:
                    whole = Block(om_index, which, tuple(group.tolist()), 0, self.iters.size)
                    advice_years(
                        model_of(om), self._procedure(whole._replace(stop=1), check_only=True)
                    )
                    blocks += _split(whole, size)
        return sorted(blocks)

    def _block_size(self, om: OperatingModel, procedure: Procedure, workers: int) -> int:
        # A lane holds about a dozen series, and with attachments its numbers at age as well.
        series = 12 + model_of(om).schedule.ages.size * bool(model_of(om).attach)
        fitting = _BYTES / (8 * len(self.years) * series)
        everything = len(self.oms) * len(self.procedures) * self.grid.count * self.iters.size
        rounds = math.ceil(everything / (workers * max(min(_LANES, fitting), 8)))
        even = math.ceil(everything / (workers * rounds))
        size = max(even, min(_FEWEST_LANES, int(fitting)), 8)
        # A slow stage, such as an assessment, asks for small blocks so that threads share the work.
        asked = (
            getattr(stage, "block_size", size) for stage in (procedure.estimate, procedure.rule)
        )
        return min(size, *asked)

    def _procedure(self, block: Block, check_only: bool = False) -> Procedure:
        """The block's procedure, with its candidates' parameters set."""
        lanes, rows = self._lanes(block), list(block.candidates)
        values: dict[parameters.Path, Any] = {
            path: np.array(lanes.fill(array))
            for path, array in self._by_iteration[block.procedure].items()
        }
        for name, path in self._paths[block.procedure].items():
            column = self.grid.columns[name]
            if name in self._by_lane[block.procedure]:
                values[path] = np.repeat(column[rows], lanes.iters.size)
            else:
                values[path] = column[rows[:1]].tolist()[0]
        procedure = parameters.with_values(list(self.procedures.values())[block.procedure], values)
        return procedure if check_only else parameters.fresh_copy(procedure)

    def stock_years(self, block: Block) -> int:
        """A block's amount of work."""
        return len(block.candidates) * (block.stop - block.first) * len(self.years)

    def _lanes(self, block: Block) -> Lanes:
        return Lanes(self.iters, slice(block.first, block.stop), len(block.candidates))

    def run(
        self,
        block: Block,
        tick: Callable[[int], None] = lambda _lanes: None,
        out: Mapping[str, Array] | None = None,
    ) -> Output:
        """Run one block. ``tick`` is called after each year with the number of lanes.

        Series are written straight into any arrays (year, lane) that ``out`` has for them.
        """
        procedure, lanes = self._procedure(block), self._lanes(block)
        name, out = list(self.procedures)[block.procedure], out or {}
        world = World(model_of(list(self.oms.values())[block.om]), lanes, self.seed, out)
        manager = Manager(world, procedure, name, out)
        if world.model.attach or {"stock_n", "catch_n"} & set(self.keep):
            _ = world.trajectory.stock_n  # asked for now, it need not be worked out twice
        loop.run(world, manager, tick)
        trail, past = manager.trail, world.model.schedule.past_years
        warn_of_scale(world, trail, name)
        if block.first == 0:
            warn_of_mix(world, name)
        run = Trajectories(
            self.years,
            lambda name: _series(world, trail, name),
            lambda name: world.series(name, past),
            world.refpt,
            lanes.count,
            procedure.interval,
        )
        settings = {n: getattr(procedure, n) for n in ("interval", "data_lag", "advice_lag")}
        settings |= {f"{n}_kind": trail.kinds(n) for n in ("rule_output", "advice")}
        settings["decisions"] = len(manager.governed)
        shortfalls = world.trajectory.shortfall.reshape(len(self.years), lanes.candidates, -1)
        kept = [name for name in self.keep if name in _available(world)]
        output = Output(
            {name: _series(world, trail, name) for name in kept},
            np.count_nonzero(shortfalls, axis=(0, 2))
            if shortfalls.any()
            else np.zeros(lanes.candidates, int),
            trail.failures,
            settings,
        )
        values = {name: per_iteration(name, metric, run) for name, metric in self.metrics.items()}
        if lanes.iters.size < self.iters.size:
            output.values = values
        elif values:
            output.summaries = self.summarise(values, lanes.candidates)
        return output

    def summarise(self, values: Mapping[str, np.ndarray], candidates: int) -> np.ndarray:
        """(value or error, metric, candidate), from values for all their iterations."""
        parts = [
            summarise(metric, values[name].reshape(*values[name].shape[:-1], candidates, -1))
            for name, metric in self.metrics.items()
        ]
        return np.array(parts, float).swapaxes(0, 1)


def _available(world: World) -> tuple[str, ...]:
    return (*world.names, *TRAIL, "shortfall", "effort", "fleet_catch", "fleet_landings")


def _series(world: World, trail: Trail, name: str) -> np.ndarray:
    trajectory = world.trajectory
    if name not in _available(world):
        raise unknown("series", name, _available(world))
    if name in TRAIL:
        return trail.series(name)
    if name == "fleet_catch":
        return trajectory.fleet_landings + trajectory.fleet_discards
    if name not in world.names:
        return getattr(trajectory, name)
    values = world.series(name, world.years)
    shape = (*values.shape[:-1], world.lanes.count)
    return values if values.shape == shape else np.broadcast_to(values, shape)


def _split(whole: Block, size: int) -> Iterator[Block]:
    """Even pieces: several candidates with all iterations, or one candidate with some."""
    iters = whole.stop
    if iters <= size:
        pieces = math.ceil(len(whole.candidates) / (size // iters))
        for rows in np.array_split(whole.candidates, pieces):
            yield whole._replace(candidates=tuple(rows.tolist()))
        return
    pieces = math.ceil(iters / size)
    # Pieces start at a multiple of eight lanes, if that leaves none too large.
    step = 8 if size >= iters / pieces + 16 > 32 else 1
    edges = [iters * piece // pieces // step * step for piece in range(pieces)]
    for candidate in whole.candidates:
        for first, stop in pairwise([*edges, iters]):
            yield whole._replace(candidates=(candidate,), first=first, stop=stop)

"""The closed loop over one block of lanes."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from flpy.core.errors import InputError, check_year
from flpy.engine import fishery
from flpy.engine.advice import LIMITS, Advice, Catch, F, HarvestRate, Landings
from flpy.engine.conditions import add_up
from flpy.engine.model import Model
from flpy.engine.world import World
from flpy.kernels import memory as pooled
from flpy.kernels.compile import Array
from flpy.kernels.fishing import copy_checked
from flpy.management.advice_check import AdviceCheck, flat
from flpy.management.data import Archive
from flpy.management.estimate.shortcut import Perfect, Shortcut
from flpy.management.estimation import Estimation
from flpy.management.forecast import rate_to_quota
from flpy.management.mixing import OneForAll, is_users, read_from
from flpy.management.procedure import Procedure, observers_of, stage_name, steps_of
from flpy.management.randomness import Random
from flpy.management.stage_check import cause_of
from flpy.management.truth import Truth
from flpy.management.view import READS_RATES, View
from flpy.population.plausibility import LEAST_FBAR, warn_of_fishing

_RECORDED = ("estimate", "rule_output", "advice")


def advice_years(model: Model, procedure: Procedure) -> range:
    """The first year that each decision governs."""
    first_open = max([model.years.start - 1, *model.agreed]) + 1
    check_year("start", procedure.start, model.years)
    start = first_open if procedure.start is None else procedure.start
    if not first_open <= start <= max(model.years[-1], first_open):
        raise InputError(f"start is {start}, but must be from {first_open} to {model.years[-1]}.")
    needed = start - procedure.advice_lag - procedure.data_lag
    if needed < (first := model.schedule.past_years.start):
        raise InputError(
            f"With these lags the advice for {start} needs data from {needed}, but the stock "
            f"starts in {first}. Shorten the lags, or give first catches as agreed=."
        )
    return range(start, model.years.stop, procedure.interval)


class Stage:
    """One observer or step, with its own random numbers and memory."""

    def __init__(self, world: World, role: str, name: str, function: Callable) -> None:
        self.name, self.function, self._world = name, function, world
        self.random, self.memory = Random(world, f"{role}/{name}"), dict[Any, Any]()
        self.is_users = is_users(function)

    def truth(self, year: int) -> Truth:
        """The true state of a year, as this stage meets it."""
        return Truth(self._world, year, self.random.begin(year), self.memory)


class ClosedLoop:
    """Runs a procedure on the world, and keeps the trail by the year that advice applies in."""

    def __init__(self, world: World, procedure: Procedure, name: str) -> None:
        self.world, self._procedure, self._name = world, procedure, name
        self._lanes, self._years = world.lanes.count, world.years
        observers = observers_of(procedure)
        self._archive = Archive(world, observers)
        self._observers = [Stage(world, "observe", *named) for named in observers.items()]
        self._estimation = Estimation(procedure.estimate, self._archive, name)
        self._rule = Stage(world, "rule", "", procedure.rule)
        names = [stage_name(step) for step in steps_of(procedure)]
        steps = [
            Stage(world, "implement", name + "+" * names[:place].count(name), step)
            for place, (name, step) in enumerate(zip(names, steps_of(procedure), strict=True))
        ]
        self._in_fishery = [step for step in steps if getattr(step.function, "in_fishery", False)]
        self._in_office = [step for step in steps if step not in self._in_fishery]
        self._governed = advice_years(world.model, procedure)
        self._advice = {
            year: advice.with_value(np.array(world.lanes.fill(np.atleast_1d(advice.value.values))))
            for year, advice in world.model.agreed.items()
        }
        self._latest = {type(advice): advice for advice in self._advice.values()}
        self._ever_failed = np.zeros(self._lanes, bool)
        self._doing = ("", 0)
        self._checked = AdviceCheck(world, name)
        self._one_for_all = {
            stage: OneForAll(f"Procedure {name!r}: the observer {stage.name!r}")
            for stage in self._observers
        } | {self._rule: OneForAll(f"Procedure {name!r}: the rule")}
        self._estimated: set[int] = set()
        self._trail = dict(
            zip(_RECORDED, pooled.empty(3, len(self._years), self._lanes), strict=True)
        )
        self._outputs: dict[int, Advice] = {}
        self.failures: list[tuple[int, int, str]] = []

    def run(self, tick: Callable[[int], None]) -> None:
        """Go through all the years, calling ``tick`` with the number of lanes after each."""
        try:
            self._run(tick)
        except Exception as error:
            stage, year = self._doing
            if not stage:
                raise
            cause = cause_of(error)
            raise InputError(f"Procedure {self._name!r}, {stage} in {year}: {cause}") from error

    def _run(self, tick: Callable[[int], None]) -> None:
        world, trajectory = self.world, self.world.trajectory
        data_lag, advice_lag = self._procedure.data_lag, self._procedure.advice_lag
        if self._observers:
            for year in trajectory.schedule.past_years:
                self._observe(year)
        for year in self._governed:
            if year - advice_lag < self._years.start:
                self._decide(year)
        for year in self._years:
            self._doing = ("", year)
            world.begin_year()
            if advice_lag == 0 and year in self._governed:
                if data_lag == 0:
                    trajectory.preview_year()
                    self._observe(year)
                self._decide(year)
            self._fish(year)
            self._observe(year)
            if advice_lag > 0 and year + advice_lag in self._governed:
                self._decide(year + advice_lag)
            self._doing = ("", year)
            tick(self._lanes)
        self._check_scale()

    def _check_scale(self) -> None:
        """Warn of advice that, by the F that it asks for or leads to, is of another kind."""
        if not self._outputs:
            return
        first, who = self._governed[0], f"Procedure {self._name!r}"
        advice = self._outputs[first]
        if advice.kind == "fbar":
            warn_of_fishing(who, "fbar", advice.value.max())
            if np.array_equal(advice.value, self._outputs[self._governed[-1]].value):
                return  # a tiny constant F is meant as it is
        if self.world.value("fbar", first).max() < LEAST_FBAR:
            governed = range(first, self._years.stop)
            warn_of_fishing(who, "catch", self.world.series("fbar", governed).max())

    def _observe(self, year: int) -> None:
        for stage in self._observers:
            self._doing = (f"the observer {stage.name!r}", year)
            seen = stage.function(truth := stage.truth(year))
            seen = seen if isinstance(seen, Mapping) else {stage.name: seen}
            if stage.is_users:
                self._one_for_all[stage].watch(seen.values(), partial(read_from, truth))
            for name, value in seen.items():
                if value is not None:
                    self._archive.record(name, year, value)

    def _in_force(self, year: int) -> Advice:
        if year not in self._advice:
            earlier = self._advice.get(year - 1)
            self._advice[year] = earlier or Catch(np.array(self.world.value("catch", year - 1)))
        return self._advice[year]

    def _fish(self, year: int) -> None:
        advice, trajectory = self._in_force(year), self.world.trajectory
        for step in self._in_fishery:
            self._doing = (f"the implementation step {step.name!r}", year)
            advice = self._checked(step.function(advice, step.truth(year)))
        self._doing = ("fishing", year)
        max_fbar = trajectory.model.max_fbar
        trajectory.try_year(lambda n, c: fishery.effort_for(n, c, advice, max_fbar))
        trajectory.end_year()

    def _decide(self, advice_year: int) -> None:
        year = advice_year - self._procedure.advice_lag
        data_year = year - self._procedure.data_lag
        self._doing = ("the estimator", year)
        estimate, data, reasons = self._estimation.run(data_year)
        last_fished = min(data_year, advice_year - 1)

        def previous(kind: type[Advice]) -> Array:
            latest = self._latest.get(kind)
            if kind in (F, HarvestRate) and READS_RATES in rule.memory and not self._outputs:
                own = view.history("fbar")[last_fished - data_year - 1]
                failed = np.isin(np.arange(self._lanes), list(reasons))
                return np.where(failed, self._realised(HarvestRate, last_fished), own)
            return self._realised(kind, last_fished) if latest is None else latest.total()

        def quota(year: int) -> Advice:
            settled = [y for y in (*self.world.model.agreed, *self._outputs) if y <= year]
            advice = self._advice[max(settled)] if settled else None
            if isinstance(advice, Catch | Landings):
                return type(advice)(advice.total())
            return Catch(self._realised(Catch, last_fished))

        rule = self._rule
        random = rule.random.begin(advice_year)
        view = View(estimate, data, year, advice_year, previous, random, rule.memory, quota)
        if reasons or self._ever_failed.any():
            chain = self._decide_despite(reasons, view, previous)
        else:
            chain = self._apply_rule(view, strict=True)
        if advice_year == self._governed[-1] and self._procedure.observe is not None:
            unread = self._archive.has_observations and not self._archive.was_read
            if unread and type(self._procedure.estimate) in (Perfect, Shortcut):
                self._checked.warn_of_perfect_sight(view)
        self._latest = {type(advice): advice for advice in chain}
        self._advice[advice_year], self._outputs[advice_year] = chain[-1], chain[0]
        ssb = estimate.get("ssb")
        if ssb is not None and ssb.ndim < 2:
            copy_checked(flat(ssb), self._trail["estimate"][advice_year - self._years.start])
            self._estimated.add(advice_year)

    def _apply_rule(self, view: View, strict: bool) -> list[Advice]:
        """The rule's output, and what each step made of it."""
        self._doing = ("the rule", view.year)
        row = view.advice_year - self._years.start
        output = self._watched_rule(view) if self._rule.is_users else self._rule.function(view)
        chain = [self._checked(output, strict, self._trail["rule_output"][row])]
        for step in self._in_office:
            self._doing = (f"the implementation step {step.name!r}", view.year)
            view.random = step.random.begin(view.advice_year)
            chain.append(self._checked(step.function(chain[-1], view), strict))
        if (quota := rate_to_quota(chain[-1], view)) is not chain[-1]:
            chain.append(self._checked(quota, strict))
        return chain

    def _watched_rule(self, view: View) -> Any:
        view.data._is_watched = not self._outputs
        output = self._rule.function(view)
        view.data._is_watched = False
        given = [getattr(output, "value", None)]
        self._one_for_all[self._rule].watch(given, lambda: read_from(view) + view.data._read)
        return output

    def _decide_despite(
        self, reasons: dict[int, str], view: View, previous: Callable[[type[Advice]], Array]
    ) -> list[Advice]:
        """Decide, keeping the previous advice, and the rule's memory, where the estimate failed."""
        failed = np.zeros(self._lanes, bool)
        failed[list(reasons)] = True
        self._ever_failed |= failed
        memory = view.memory
        kept = {
            k: v.copy() for k, v in memory.items() if getattr(v, "shape", ())[-1:] == failed.shape
        }
        try:
            with np.errstate(all="ignore"):
                decided = self._apply_rule(view, strict=False)
        except Exception:
            if not failed.all():
                raise
            # No lane has an estimate, so the rule had nothing to work on.
            last = max((year for year in self._outputs), default=None)
            blank = Catch(np.full(self._lanes, np.nan))
            decided = [blank] if last is None else [self._outputs[last], self._advice[last]]
        for key, value in kept.items():
            if getattr(memory.get(key), "shape", None) == value.shape:
                memory[key] = np.where(failed, value, memory[key])
        # A rule that stored NaN from a failed year gives NaN again; that is a failure too.
        spoilt = np.isnan(decided[-1].total()) & self._ever_failed & ~failed
        reasons |= dict.fromkeys(
            np.flatnonzero(spoilt).tolist(), "the rule gave NaN after a failure"
        )
        self.failures += [(view.advice_year, lane, reason) for lane, reason in reasons.items()]
        return [self._checked(self._fall_back(part, failed | spoilt, previous)) for part in decided]

    def _fall_back(
        self, advice: Advice, failed: np.ndarray, previous: Callable[[type[Advice]], Array]
    ) -> Advice:
        latest = self._latest.get(type(advice))
        if latest is not None and latest.value.shape == advice.value.shape:
            before = latest.value
        else:
            before = previous(type(advice))
            if advice.axes:
                schedule = self.world.trajectory.schedule
                before = (
                    before * schedule.conditions(self._years[0], self.world.lanes).effort_shares
                )
        changes = {"value": np.where(failed, before, advice.value)}
        for name, neutral in LIMITS.items():
            now, then = getattr(advice, name), getattr(latest, name, None)
            if now is not None:
                changes[name] = np.where(failed, neutral if then is None else then, now)
        return replace(advice, **changes)

    def _realised(self, kind: type[Advice], year: int) -> Array:
        """What a fished year came to, measured as a kind of advice."""
        if not (isinstance(kind, type) and issubclass(kind, Advice)):
            raise InputError(f"previous() takes a kind of advice, such as fl.Catch, not {kind!r}.")
        if kind.kind in ("catch", "landings"):
            return np.array(self._archive.series(kind.kind, range(year, year + 1))[0])
        truth = Truth(self.world, year, self._rule.random, {})
        if kind.kind == "fbar":
            return np.array(truth.fbar)
        if kind.kind == "harvest_rate":
            return truth.catch / np.maximum(truth.exploitable_biomass, 1e-300)
        trajectory = self.world.trajectory
        first = trajectory.schedule.conditions(self._years[0], self.world.lanes)
        if truth.is_past:
            return truth.fbar / (first.combined.fbar_per_effort[0] * first.effort_unit)
        return add_up(trajectory.effort[year - self._years.start]) / first.effort_unit

    def trail(self, name: str) -> np.ndarray:
        """``estimate``, ``rule_output``, ``advice`` or ``failed``, (year, lane)."""
        shape = (len(self._years), self._lanes)
        if name == "failed":
            failed = np.zeros(shape, bool)
            for year, lane, _ in self.failures:
                failed[year - self._years.start, lane] = True
            return failed
        if name == "advice" and all(self._advice[y] is self._outputs.get(y) for y in self._years):
            name = "rule_output"
        values, record = self._trail[name], self._advice if name == "advice" else self._outputs
        for row, year in enumerate(self._years):
            if year not in (self._estimated if name == "estimate" else record):
                values[row] = np.nan
            elif name != "estimate" and not np.may_share_memory(values[row], record[year].value):
                values[row] = record[year].total()
        return values

    def kinds(self, name: str) -> set[str]:
        """What the ``advice`` or the ``rule_output`` of the projected years measured."""
        record = self._advice if name == "advice" else self._outputs
        return {advice.kind for year, advice in record.items() if year in self._years}

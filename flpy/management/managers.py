"""The managers of all the stocks, who decide apart or by one joint rule."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from flpy.core.errors import InputError, brief
from flpy.engine.advice import Advice
from flpy.engine.world import Worlds
from flpy.kernels.compile import Array
from flpy.management.advice_check import advice_from
from flpy.management.fallback import remembering
from flpy.management.manager import Manager
from flpy.management.parameters import fresh_copy
from flpy.management.procedure import Procedure, for_stocks
from flpy.management.randomness import Random
from flpy.management.stage_check import cause_of
from flpy.management.view import JointView, View


class Managers:
    """Applies a procedure to every stock of one batch of iterations."""

    def __init__(
        self,
        worlds: Worlds,
        procedure: Procedure,
        name: str,
        out: Mapping[str, Mapping[str, Array]],
    ) -> None:
        self._who, self._procedure, self._years = f"Procedure {name!r}", procedure, worlds.years
        self.each: dict[str, Manager] = {}
        for stock, own in for_stocks(procedure, worlds).items():
            # A stage may keep state, so each of several stocks has its own copy.
            who, own = (
                (f"{self._who} for {stock!r}", fresh_copy(own)) if stock else (self._who, own)
            )
            self.each[stock] = Manager(worlds[stock], own, who, out.get(stock, {}))
        if procedure.joint:
            self._random = Random(worlds.stream, worlds.lanes, "joint rule")
            self._memory: dict[Any, Any] = {}

    def fault(self, stage: str, year: int, error: Exception) -> InputError:
        """The error to raise for one that a stage raised."""
        return InputError(f"{self._who}, {stage} in {year}: {cause_of(error)}")

    def catch_up(self) -> None:
        """Observe the past years, and make the decisions that fall in them."""
        due: dict[int, dict[str, int]] = {}
        for stock, manager in self.each.items():
            manager.observe_past()
            for year in manager.governed:
                if year - manager.procedure.advice_lag < self._years.start:
                    due.setdefault(year, {})[stock] = year
        for year in sorted(due):
            self._decide(due[year])

    def observe(self, year: int) -> None:
        """Record what each observer sees of a year."""
        for manager in self.each.values():
            manager.observe(year)

    def decide_if_due(self, year: int, *, before_fishing: bool) -> None:
        """Make the decisions that fall before, or after, a year's fishing."""
        due = {}
        for stock, manager in self.each.items():
            if (first := manager.due(year, before_fishing=before_fishing)) is not None:
                due[stock] = first
        if due:
            self._decide(due)

    def advice_in_force(self, year: int) -> dict[str, Advice]:
        """Each stock's advice for a year, after the steps that act in the fishery."""
        return {stock: manager.advice_in_force(year) for stock, manager in self.each.items()}

    def _decide(self, due: Mapping[str, int]) -> None:
        seen = {stock: self.each[stock].assess(year) for stock, year in due.items()}
        if self._procedure.joint:
            return self._decide_jointly(seen)
        for stock, (view, reasons) in seen.items():
            self.each[stock].decide(view, reasons)
        return None

    def _decide_jointly(self, seen: Mapping[str, tuple[View, dict[int, str]]]) -> None:
        """One call of the rule. Where one stock's estimate fails, all keep their advice."""
        views = {stock: view for stock, (view, _) in seen.items()}
        first = next(iter(views.values()))
        reasons = {
            lane: f"{stock}: {reason}"
            for stock, (_, failed) in seen.items()
            for lane, reason in failed.items()
        }

        @cache
        def decided() -> Mapping[str, Any]:
            own = {
                stock: advice_from(self.each[stock].procedure.rule, view)
                for stock, view in views.items()
                if self._procedure.stocks
            }
            view = JointView(
                views, own or None, self._random.begin(first.advice_year), self._memory
            )
            output = self._procedure.rule(view)
            if not isinstance(output, Mapping) or set(output) != set(views):
                found = (
                    f"advice for {list(output)}" if isinstance(output, Mapping) else brief(output)
                )
                raise InputError(
                    f"it returned {found}. A joint rule returns a dict with advice for each of "
                    f"{list(views)}."
                )
            return output

        def part(stock: str, _view: View) -> Advice:
            return decided()[stock]

        with remembering(self._memory, np.isin(np.arange(first.lanes), list(reasons))):
            for stock, view in views.items():
                self.each[stock].decide(view, dict(reasons), partial(part, stock))

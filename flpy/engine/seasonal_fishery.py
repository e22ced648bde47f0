"""From advice to the effort that carries it out, by fleet, season and area."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from flpy.core.errors import InputError, check_choice
from flpy.engine.advice import Advice
from flpy.engine.conditions import add_up
from flpy.engine.fishery import QUOTAS, Fishing, effort_unit, within_max_effort
from flpy.engine.pooled import Pooled
from flpy.engine.seasons import Seasons
from flpy.engine.settling import effort_to_take, settle, warn_unless_settled
from flpy.engine.steps import weighted_sum
from flpy.kernels.compile import Array

#: A refuge can put any F out of reach, so a search ends where some area or sex has this Fbar.
HARDEST = 25.0
DIVISIONS = ("fleet", "season", "area")


class Aim(NamedTuple):
    """An amount (lane,) of one kind of advice, and the pattern of effort (row, lane) to scale."""

    kind: str
    value: Any
    pattern: Array


def rows_of(seasons: Seasons, **chosen: int | None) -> np.ndarray:
    """Which rows of the effort, (row, 1), are those of a fleet, season or area, by position."""
    rows = np.zeros(seasons.rows, bool)
    rows[tuple(slice(None) if chosen.get(d) is None else chosen[d] for d in DIVISIONS)] = True
    return rows.reshape(-1, 1)


def pattern_of(seasons: Seasons, **chosen: int | None) -> Array:
    """How a fleet, season or area usually divides its effort: (row, lane), adding up to 1 or 0.

    A fleet or season that usually has no effort can still be given some.
    """
    rows, alone = rows_of(seasons, **chosen), seasons.spread_out(np.ones((len(seasons.spread), 1)))
    yearly = add_up(seasons.spread.swapaxes(0, 1))[:, None] + 0 * seasons.spread
    candidates = [seasons.effort_shares] if chosen.get("fleet") is None else [alone]
    if chosen.get("season") is not None:
        shares = 1.0 if chosen.get("fleet") is not None else seasons.fleet_shares[:, None, None]
        candidates.append((yearly * shares).reshape(len(rows), -1))
    pattern = np.zeros((len(rows), 1))
    for candidate in candidates:
        pattern = np.where(pattern.any(axis=0), pattern, candidate * rows)
    return pattern / np.maximum(add_up(pattern), 1e-300)


def after_closures(seasons: Seasons, effort: Array, closures: Sequence[Any]) -> Array:
    """Effort (row, lane) with none where it is closed. Each fleet moves its own, if it may."""
    if not closures:
        return effort
    shut = {moves: np.zeros((len(effort), 1), bool) for moves in (False, True)}
    for closure in closures:
        places: dict[str, Any] = {"season": closure.season, "area": closure.area}
        for dimension, wanted in places.items():
            known = np.ravel(seasons.layout.parts.get(dimension, ())).tolist()
            if wanted is not None and not known:
                raise InputError(f"A closure names a {dimension}, but the stock has none.")
            for label in () if wanted is None else np.ravel(wanted).tolist():
                check_choice(dimension, label, known)
            places[dimension] = np.isin(known, wanted) if wanted is not None else np.ones(1, bool)
        closed = np.broadcast_to(np.outer(places["season"], places["area"]), seasons.rows)
        shut[bool(closure.displace)] |= closed.reshape(-1, 1)
    kept = effort * ~(shut[False] | shut[True])
    moved = seasons.by_fleet(effort * (shut[True] & ~shut[False]))
    rise = 1 + moved / np.maximum(seasons.by_fleet(kept), 1e-200)
    return (seasons.by_row(kept) * rise[:, None, None]).reshape(len(effort), -1)


def as_quota(numbers: Array, seasons: Seasons, kind: str, value: Any) -> tuple[str, Any]:
    """A harvest rate as the catch that it means; any other amount as it is."""
    return (
        ("catch", value * exploitable(numbers, seasons))
        if kind == "harvest_rate"
        else (kind, value)
    )


def exploitable(numbers: Array, seasons: Seasons) -> Array:
    """The pooled stock's exploitable biomass under the usual pattern of effort, (lane,)."""
    idle = np.zeros((len(seasons.effort_shares), numbers.shape[1]))
    weight = Pooled(numbers, seasons, idle).conditions.exploitable_wt
    return weighted_sum(add_up(seasons.by_group(numbers)), weight)


class Gauge:
    """What a unit of each aim's effort gives, when all of them fish, beside any ``others``.

    The patterns do not overlap.
    """

    def __init__(
        self, numbers: Array, seasons: Seasons, aims: Sequence[Aim], others: Array | None = None
    ) -> None:
        self._numbers, self._seasons, self._others = numbers, seasons, others
        self._kinds, self._patterns = [aim.kind for aim in aims], [aim.pattern for aim in aims]
        self._rows = [np.flatnonzero(pattern.any(axis=1)) for pattern in self._patterns]
        quotas = {"catch", "landings"} & set(self._kinds)
        self._weights = "both" if len(quotas) > 1 else "".join(quotas)

    def effort(self, scales: Array) -> Array:
        """The rows of the effort, when each aim has so much, (aim, lane)."""
        if len(scales) == 1 and self._others is None:
            return self._patterns[0] * scales
        effort = np.zeros((len(self._patterns[0]), scales.shape[1]))
        for rows, pattern, scale in zip(self._rows, self._patterns, scales, strict=True):
            effort[rows] += pattern[rows] * scale
        return effort if self._others is None else effort + self._others

    def _mean_f(self, effort: Array) -> Array:
        seasons = self._seasons
        return add_up(seasons.mean_f(self._numbers, effort))[seasons.layout.fbar_rows]

    @cached_property
    def _mean_rates(self) -> tuple[Array, Any]:
        others = 0.0 if self._others is None else self._mean_f(self._others)
        return np.stack([self._mean_f(pattern) for pattern in self._patterns]), others

    def per_effort(self, scales: Array, wanted: Array | None = None) -> Array:
        """Each aim's catch, landings or part in Fbar, over its effort; (aim, lane)."""
        seasons, effort, found = self._seasons, self.effort(scales), np.ones(scales.shape)
        pooled = "fbar" in self._kinds
        if not (pooled or self._weights):
            return found
        caught, thinning = seasons.trial(
            self._numbers, effort, self._weights, pooled=pooled, wanted=wanted
        )
        if pooled:
            rates, others = self._mean_rates
            summed = add_up(rates * scales[:, None]) + others
            f = seasons.pooled_f(thinning[seasons.layout.fbar_rows], effort)
            correction = np.where(summed > 1e-5, f / np.maximum(summed, 1e-5), 1.0)
        for which, (kind, rows) in enumerate(zip(self._kinds, self._rows, strict=True)):
            if kind == "fbar":
                found[which] = add_up(rates[which] * correction) / len(f)
            elif kind != "effort":
                each = caught[0] + caught[1] if (kind, len(caught)) == ("catch", 2) else caught[0]
                rows = slice(None) if rows.size in (0, len(effort)) else rows  # type: ignore[assignment]
                found[which] = add_up(each[rows] * self._patterns[which][rows])
        return found


def f_per_effort(seasons: Seasons, pattern: Array) -> tuple[Array, Array]:
    """The Fbar of a pattern, (lane,): at the most, and if all areas and units held alike."""
    f = seasons.local_fbar(pattern)
    most, alike = (add_up(at_age) / len(at_age) for at_age in (f.max(axis=0), add_up(f) / len(f)))
    return np.maximum(most, 1e-99), np.maximum(alike, 1e-99)


def meet(
    numbers: Array,
    seasons: Seasons,
    aims: Sequence[Aim],
    max_fbar: Any,
    *,
    others: Array | None = None,
    caps: Any = np.inf,
    guess: Array | None = None,
) -> Fishing:
    """The effort (row, lane) that meets all the aims at once, within ``max_fbar``.

    ``caps`` limit each aim's effort. A ``guess``, such as last year's effort, saves time.
    """
    lanes = numbers.shape[1]
    aims = [Aim(*as_quota(numbers, seasons, aim.kind, aim.value), aim.pattern) for aim in aims]
    targets, ceiling, most, asked, start = np.zeros((5, len(aims), lanes))
    for which, aim in enumerate(aims):
        targets[which] = aim.value * (effort_unit(seasons) if aim.kind == "effort" else 1.0)
        most[which], alike = f_per_effort(seasons, aim.pattern)
        top = np.maximum(HARDEST, 5 * targets[which] if aim.kind == "fbar" else 0.0) / most[which]
        top = np.minimum(top, max_fbar / alike) if len(aims) > 1 else top
        ceiling[which] = targets[which] if aim.kind == "effort" else top
        if guess is not None:
            start[which] = add_up(guess if len(aims) == 1 else guess * (aim.pattern > 0))
    ceiling, gauge = np.minimum(ceiling, caps), Gauge(numbers, seasons, aims, others)

    def implied(scales: Array, wanted: Array) -> Array:
        found = effort_to_take(targets, gauge.per_effort(scales, wanted))
        np.copyto(asked, found, where=wanted[:lanes] > 0)
        return found

    scales, unsettled = settle(implied, start, ceiling)
    warn_unless_settled(unsettled)
    effort, unmet = gauge.effort(scales), unsettled | (asked > ceiling * (1 + 1e-7)).any(axis=0)
    if others is None and (add_up(scales * most) <= max_fbar).all():
        return Fishing(effort, unmet)
    effort, over = within_fbar(numbers, seasons, effort, max_fbar)
    return Fishing(effort, unmet | over)


def scale_to_fbar(numbers: Array, seasons: Seasons, effort: Array, target: Any) -> Fishing:
    """The multiple of a pattern of effort that gives the target Fbar."""
    pattern = effort / np.maximum(add_up(effort), 1e-300)
    return meet(numbers, seasons, [Aim("fbar", target, pattern)], np.inf)


def within_fbar(numbers: Array, seasons: Seasons, effort: Array, most: Any) -> Fishing:
    """The effort, scaled down in the lanes where its Fbar is over a limit; and those lanes."""
    over = seasons.fbar(numbers, effort) > most * (1 + 1e-10)
    if over.any():
        lower = scale_to_fbar(numbers, seasons, effort, np.where(over, most, 0.0)).effort
        effort = np.where(over, lower, effort)
    return Fishing(effort, over)


def effort_for(
    numbers: Array, seasons: Seasons, advice: Advice, max_fbar: Any, guess: Array | None = None
) -> Fishing:
    """The effort (row, lane) that carries out the advice, within its limits and ``max_fbar``.

    A quota is taken where fishing is open, if effort may be displaced. Otherwise the effort is
    that which would meet the advice without closures, and they then move or remove some of it.
    """
    if advice.max_fbar is not None:
        max_fbar = np.minimum(max_fbar, advice.max_fbar)
    early = [c for c in advice.closures if c.displace and advice.kind in QUOTAS]
    values = advice.value if advice.axes else [advice.value]
    aims = []
    for which, value in enumerate(values):
        usual = pattern_of(seasons, **dict.fromkeys(advice.axes, which))
        aims.append(Aim(advice.kind, value, after_closures(seasons, usual, early)))
    caps = np.inf
    if advice.axes == ("fleet",) and np.ndim(advice.max_effort) == 2:
        caps = advice.max_effort * effort_unit(seasons)
    effort, unmet = meet(numbers, seasons, aims, max_fbar, caps=caps, guess=guess)
    if advice.min_fbar is not None:
        floor = np.minimum(advice.min_fbar, max_fbar)
        usual = after_closures(seasons, seasons.effort_shares, early)
        raised = scale_to_fbar(numbers, seasons, np.where(effort.any(axis=0), effort, usual), floor)
        effort = np.where(seasons.fbar(numbers, effort) < floor, raised.effort, effort)
    if advice.max_effort is not None:
        share, over = within_max_effort(seasons.by_fleet(effort), advice, seasons)
        effort, unmet = effort * share, unmet | over
    if len(advice.closures) > len(early):
        effort = after_closures(seasons, effort, advice.closures)
        effort, over = within_fbar(numbers, seasons, effort, max_fbar)
        unmet = unmet | over
    return Fishing(effort if advice.multiplier is None else effort * advice.multiplier, unmet)

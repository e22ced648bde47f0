"""A stock at equilibrium under constant fishing, on plain arrays with lanes last."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from flpy.core.errors import InputError
from flpy.population import search
from flpy.population.recruitment.models import Function, lookup, model_name, replacement

# The search runs over these values of F at the most selected age.
NODES = np.concatenate([[0.0], np.geomspace(2e-3, 200, 47)])[:, None]
_SHARES = ("landed_share", "m_spwn", "harvest_spwn", "share")


class Totals(NamedTuple):
    """Sums over ages, per recruit or for the whole stock. Biomass is at spawning time."""

    ssb: np.ndarray
    biomass: np.ndarray
    landings: np.ndarray
    discards: np.ndarray
    revenue: np.ndarray


class MSY(NamedTuple):
    """Reference points by lane; NaN where there is none."""

    fmsy: np.ndarray
    bmsy: np.ndarray
    msy: np.ndarray
    b0: np.ndarray


class Equilibrium:
    """Equilibrium quantities over lanes (Sissenwine and Shepherd, 1987).

    This is ``BRP`` without labels, for use inside a simulation. A lane with a missing input, such
    as one whose assessment failed, gives NaN for whatever depends on it.

    Parameters
    ----------
    model, params
        A stock-recruit model's name or function, and its parameters as numbers or over lanes.
    selectivity
        F at age per unit of Fbar. This and the rest are (age, lane), (age,) or numbers.
    landings_wt, discards_wt, landed_share
        Weights in the catch (by default ``stock_wt``), and the share of it in numbers that is kept.
    price
        Value per unit weight of landings.
    fecundity
        Whether ``mat`` may be above 1, as it is when it gives eggs for each unit of weight.

    Examples
    --------
    >>> stock = Equilibrium(
    ...     "bevholt", {"a": 1000, "b": [200, 400]},
    ...     selectivity=[0.2, 1, 1], m=0.2, mat=[0, 0.5, 1], stock_wt=[0.2, 1, 2],
    ... )
    >>> stock.msy().fmsy.round(3)
    array([0.438, 0.367])
    """

    def __init__(
        self,
        model: str | Function,
        params: Mapping[str, Any],
        *,
        selectivity: Any,
        m: Any,
        mat: Any,
        stock_wt: Any,
        landings_wt: Any = None,
        discards_wt: Any = None,
        landed_share: Any = 1.0,
        m_spwn: Any = 0.0,
        harvest_spwn: Any = 0.0,
        price: Any = 0.0,
        plusgroup: bool = True,
        fecundity: bool = False,
    ) -> None:
        _amounts("mat", mat, is_share=not fecundity)
        landings_wt = stock_wt if landings_wt is None else landings_wt
        discards_wt = landings_wt if discards_wt is None else discards_wt
        params = _parameters(model, params)
        given = {"selectivity": selectivity, "m": m, "harvest_spwn": harvest_spwn, "m_spwn": m_spwn}
        given |= {"mat": mat, "stock_wt": stock_wt, "landed_share": landed_share}
        given |= {"landings_wt": landings_wt, "discards_wt": discards_wt, "price": price}
        vectors = _stacked(given, params)
        mat, stock_wt, landed_share, landings_wt, discards_wt, price = vectors[4:]
        self.lanes = vectors.shape[2]
        self._rates, self._plusgroup = vectors[:4], bool(plusgroup)
        self._spawning = np.stack([mat * stock_wt, stock_wt])
        kept = landed_share * landings_wt
        self._caught = np.stack([kept, (1 - landed_share) * discards_wt, kept * price])
        self.spr0 = self._per_recruit(0.0).ssb[0]
        self._crash_spr, self._recruits = replacement(model, params, self.spr0)

    def _trials(self, fbar: Any) -> np.ndarray:
        return np.atleast_2d(fbar) + np.zeros(self.lanes)

    def _checked(self, name: str, given: Any, most_axes: int) -> np.ndarray:
        values = _amounts(name, given)
        if values.ndim > most_axes or values.shape[-1:] not in ((), (1,), (self.lanes,)):
            trials = f" For several in each lane, give (trial, {self.lanes})." * (most_axes > 1)
            raise InputError(
                f"{name} has the shape {values.shape}, but there are {self.lanes} lanes.{trials}"
            )
        return values

    def per_recruit(self, fbar: Any) -> Totals:
        """Totals (trial, lane) per recruit, for Fbar as a number, (lane,) or (trial, lane)."""
        return self._per_recruit(self._checked("fbar", fbar, 2))

    def _per_recruit(self, fbar: Any) -> Totals:
        from flpy.kernels.equilibrium import per_recruit

        trials = np.ascontiguousarray(self._trials(fbar))
        totals = np.zeros((5, *trials.shape))
        per_recruit(trials, self._rates, self._spawning, self._caught, self._plusgroup, totals)
        return Totals(*totals)

    def at(self, fbar: Any) -> tuple[np.ndarray, Totals]:
        """Recruits and the whole stock's totals, each (trial, lane)."""
        return self._at(self._checked("fbar", fbar, 2))

    def _at(self, fbar: Any) -> tuple[np.ndarray, Totals]:
        each = self._per_recruit(fbar)
        rec = self._recruits(each.ssb)
        return rec, Totals(*(rec * total for total in each))

    def numbers(self, fbar: Any) -> np.ndarray:
        """Numbers at the start of the year, (age, trial, lane)."""
        fbar = self._checked("fbar", fbar, 2)
        z = self._rates[0][:, None] * self._trials(fbar) + self._rates[1][:, None]
        n = np.exp(z - np.cumsum(z, axis=0))
        if self._plusgroup:
            n[-1] /= -np.expm1(-z[-1])
        return n * self._at(fbar)[0]

    @cached_property
    def _grid(self) -> tuple[np.ndarray, Totals]:
        most = self._rates[0].max(axis=0)
        nodes = NODES / np.where(most > 0, most, 1)
        return nodes, self._per_recruit(nodes)

    @cached_property
    def b0(self) -> np.ndarray:
        """Unfished SSB: 0 if the stock cannot replace itself, NaN if it grows without limit."""
        return self._recruits(self.spr0) * self.spr0

    def _f_at_spr(self, target: np.ndarray) -> np.ndarray:
        nodes, each = self._grid
        target = np.where(target > 0, target, np.nan)
        return search.first_fall(
            lambda f: self._per_recruit(f).ssb - target, nodes, each.ssb - target
        )

    def f_spr(self, share: Any) -> np.ndarray:
        """The Fbar that leaves this share of the unfished SSB per recruit."""
        return self._f_at_spr(self._checked("share", share, 1) * self.spr0)

    def f_depletion(self, share: Any) -> np.ndarray:
        """The Fbar that leaves this share of the unfished SSB; NaN if none does."""
        share, (nodes, each) = self._checked("share", share, 1), self._grid
        target = np.where(self.b0 > 0, share * self.b0, np.nan)
        excess = self._recruits(each.ssb) * each.ssb - target
        f = search.first_fall(lambda f: self._at(f)[1].ssb - target, nodes, excess)
        f = np.where(share == 1, 0.0, f)
        # SSB can jump past the target at the crash point.
        return np.where(np.abs(self._at(f)[1].ssb[0] - target) <= 1e-6 * target, f, np.nan)

    @cached_property
    def fcrash(self) -> np.ndarray:
        """The Fbar above which the stock cannot replace itself."""
        return self._f_at_spr(self._crash_spr)

    @cached_property
    def f01(self) -> np.ndarray:
        """The Fbar at which landings per recruit rise a tenth as fast as they do at first."""
        nodes, _ = self._grid
        tiny = nodes[1] * 1e-10
        target = 0.1 * self._per_recruit(tiny).landings[0] / tiny

        def excess(f: np.ndarray) -> np.ndarray:
            step = 1e-5 * (f + nodes[1])
            rise = self._per_recruit(f + step).landings - self._per_recruit(f - step).landings
            return rise / (2 * step) - target

        return search.first_fall(excess, nodes, excess(nodes), 1e-9)

    @cached_property
    def fmax(self) -> np.ndarray:
        """The Fbar at the peak of landings per recruit."""
        nodes, each = self._grid
        f, most = search.maximise(
            lambda f: self._per_recruit(f).landings, nodes, each.landings, open_ended=True
        )
        return np.where(most > 0, f, np.nan)

    @cached_property
    def fmsy(self) -> np.ndarray:
        """The Fbar at the peak of landings."""
        f, most = self._best(lambda _, totals: totals.landings)
        return np.where(most > 0, f, np.nan)

    def fmey(self, variable_cost: Any) -> np.ndarray:
        """The Fbar at the peak of profit, given the cost of one unit of Fbar."""
        cost = self._checked("variable_cost", variable_cost, 1)
        f, _ = self._best(lambda f, totals: totals.revenue - cost * f)
        return np.where(self.b0 > 0, f, np.nan)

    def _best(
        self, gain: Callable[[np.ndarray, Totals], np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Search up to the crash point, where a segmented curve's yield can be at its highest."""
        nodes = np.fmin(self._grid[0], self.fcrash * (1 - 1e-11))
        return search.maximise(
            lambda f: gain(f, self._at(f)[1]), nodes, open_ended=np.isnan(self.fcrash)
        )

    def rises_past_msy(self) -> np.ndarray:
        """Whether landings, after their peak, climb above it without ever peaking again."""
        landings = self._at(np.stack([self.fmsy, self._grid[0][-1]]))[1].landings
        return landings[1] > landings[0]

    def msy(self) -> MSY:
        """F_MSY, the SSB and landings that it gives, and unfished SSB."""
        _, totals = self._at(self.fmsy)
        return MSY(self.fmsy, totals.ssb[0], totals.landings[0], self.b0)


def _amounts(name: str, given: Any, *, is_share: bool = False) -> np.ndarray:
    """Numbers that are not negative, nor above 1 if they are shares. NaN passes."""
    values = np.asarray(given)
    if values.dtype.kind not in "biuf" or not values.size:
        raise InputError(f"{name} must be numbers, not {given!r}.")
    is_share |= name in _SHARES
    bad = (values < 0) | (values > 1 + 1e-9) if is_share else values < 0
    if bad.any():
        wanted = "from 0 to 1" if is_share else "0 or more"
        raise InputError(f"{name} must be {wanted}, not {values[bad].flat[0]:g}.")
    return values


def _parameters(model: str | Function, params: Mapping[str, Any]) -> dict[str, np.ndarray]:
    if not isinstance(params, Mapping):
        raise InputError(f"params must be a dict by name, such as sr.params, not {params!r}.")
    if callable(model):
        return {name: np.asarray(value) for name, value in params.items()}
    wanted = lookup(model_name(model)).parameters
    if set(params) != set(wanted):
        raise InputError(
            f"{model} needs {' and '.join(wanted)}, but params has {', '.join(params) or 'none'}. "
            "For the steepness form, give fl.StockRecruit(...).params."
        )
    return {name: _amounts(f"{model}'s {name}", value) for name, value in params.items()}


def _stacked(given: Mapping[str, Any], params: Mapping[str, np.ndarray]) -> np.ndarray:
    """The inputs at age as one array, (input, age, lane)."""
    arrays = {name: _amounts(name, value) for name, value in given.items()}
    columns = [v.reshape(-1, 1) if v.ndim < 2 else v for v in arrays.values()]
    shape: tuple[int, ...] = ()
    with suppress(ValueError):
        shape = np.broadcast_shapes(*map(np.shape, (*columns, *params.values())))
    if len(shape) != 2 or any(value.ndim > 1 for value in params.values()):
        found = (f"{name} {v.shape}" for name, v in {**arrays, **params}.items() if v.ndim)
        raise InputError(
            f"The shapes do not fit: {', '.join(found)}. Give vectors as (age,) or (age, lane), "
            "and parameters as (lane,)."
        )
    vectors = np.empty((len(columns), *shape))
    for row, column in zip(vectors, columns, strict=True):
        row[...] = column
    return vectors

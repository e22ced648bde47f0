"""The simulated truth that procedures are tested against."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core import labels, limits
from flpy.core.checks import Check, table, warn_of_failures
from flpy.core.errors import InputError, check_count, check_range, unknown, warn
from flpy.core.fleet import Fleet
from flpy.core.hints import Hinted
from flpy.core.stock import Stock
from flpy.core.storage import Saveable
from flpy.engine.advice import Advice, Catch
from flpy.engine.attachment import Attachment
from flpy.engine.fishery import MAX_FBAR
from flpy.engine.lanes import Lanes
from flpy.engine.model import Model
from flpy.engine.schedule import extended, in_fishing_mortality, last_past_year
from flpy.kernels.compile import Array
from flpy.management import saving
from flpy.population.equilibrium.brp import BRP
from flpy.population.equilibrium.checks import NO_FMSY, refpt_checks
from flpy.population.equilibrium.pulses import equilibrium_in
from flpy.population.model import build_model, check_stock
from flpy.population.plausibility import stated_refpt_checks
from flpy.population.recruitment import curve as recruitment
from flpy.population.recruitment.checks import blim_check, break_point
from flpy.population.recruitment.curve import StockRecruit
from flpy.population.recruitment.models import scaled

_FROM_BRP = {
    "fmsy": ("msy", "harvest"),
    "bmsy": ("msy", "ssb"),
    "msy": ("msy", "yield"),
    "b0": ("virgin", "ssb"),
    "r0": ("virgin", "rec"),
}
_OWN_NAMES = (*_FROM_BRP, "blim")
_USUAL_NAMES = (*_OWN_NAMES, "flim", "fmey", "bmey", "ssb0", "hmsy", "umsy")


class OperatingModel(Hinted, Saveable):
    """A stock, its recruitment and its fishery, with their uncertainty, over the years to come.

    The projection starts after the last year that has both ``stock_n`` and ``harvest``. Where the
    stock already has later years, as after ``stock.extend()``, their biology and selection pattern
    are used, and so are any numbers given for the first of them. Years that it lacks get the means
    of its last ``average`` years of data.

    Parameters
    ----------
    stock, sr
        Either may have iterations, such as draws from an assessment.
    years
        How many years to project: a count, not the last year.
    iters
        How many iterations. By default as many as the inputs have; if they have none, 100 with a
        random process and 1 without.
    deviates
        Multipliers on recruitment, by the year of recruitment: a process such as ``fl.AR1``, or a
        DataArray (year, iter), whose rows are the projected years if it has no labels. By default
        there are none.
    vary
        Processes or arrays of multipliers, (year, iter) or (year, age, iter), on any of ``m``,
        ``mat``, ``selectivity``, ``stock_wt``, ``landings_wt``, ``discards_wt``, or ``weight`` for
        all three weights. Reference points ignore them.
    fleets
        The fleets that fish. By default one, with the stock's selection pattern.
    attach
        Predators and economics that follow the stock.
    agreed
        ``{year: catch or advice}`` already settled for the first projected years, or in force in
        the last past year. Fleets take it in their usual shares of effort.
    refpts
        Reference points to add or replace, as numbers or DataArrays over ``iter``; or a ``BRP``.
    max_fbar
        The most that the fishery can inflict, per year. A target beyond it is a recorded shortfall.
    average
        How many years go into the means that extend the stock.
    """

    _hints: ClassVar[Mapping[str, str]] = {
        **{name: f'Write om.refpts["{name}"].' for name in _OWN_NAMES},
        **dict.fromkeys(
            ("simulate", "run", "ssb", "catch", "fbar", "plot"),
            "It has no future until it is fished: run = fl.simulate(om, procedure).",
        ),
    }

    def __init__(
        self,
        stock: Stock,
        sr: StockRecruit,
        *,
        years: int,
        iters: int | None = None,
        deviates: Any = None,
        vary: Mapping[str, Any] | None = None,
        fleets: Fleet | Sequence[Fleet] | None = None,
        attach: Sequence[Attachment] = (),
        agreed: Mapping[int, Any] | None = None,
        refpts: Mapping[str, Any] | BRP | None = None,
        max_fbar: float = MAX_FBAR,
        average: int = 3,
    ) -> None:
        stock = in_fishing_mortality(check_stock(stock))
        first = last_past_year(stock) + 1
        # A run of 2,000 years is possible, but 2,010 is far more likely to mean the last year.
        last: Any = years[-1] if isinstance(years, range | tuple | list) and years else years
        if isinstance(last, Integral) and 1900 < first <= int(last) < first + 200:
            count = int(last) + 1 - first
            raise InputError(f"years is a count. To end in {last}, give years={count}.")
        is_long = isinstance(years, Integral) and years == 2000
        span = range(first, first + (2000 if is_long else check_count("years", years)))
        sizes = {"age": stock.ages.size, "year": span.stop - stock.years[0], "iter": stock.iters}
        limits.check_shape("The extended stock", **sizes)
        self._sr, self._average = sr, check_count("average", average)
        # The years that the stock lacks are all alike, so one of them can stand for the rest.
        last = max(min(span[-1], int(stock.years[-1]) + 1), first + 1)
        stock = extended(stock, last, self._average)
        agreed = _check_agreed({} if agreed is None else agreed, first)
        attach = _check_attachments(attach)
        stated = _check_refpts({} if refpts is None else refpts)
        given = stated | {f"the advice agreed for {y}": a.value for y, a in agreed.items()}
        model = build_model(
            stock,
            sr,
            span,
            iters=iters,
            deviates=deviates,
            vary=vary,
            fleets=fleets,
            max_fbar=max_fbar,
            other_inputs={name: array.indexes for name, array in given.items()},
        )
        points = _ReferencePoints(model, {n: np.atleast_1d(v.values) for n, v in stated.items()})
        self._model = replace(model, attach=attach, agreed=agreed, refpts=points)

    @property
    def stock(self) -> Stock:
        """The stock, extended over the projected years."""
        return self._model.schedule.stock

    @property
    def sr(self) -> StockRecruit:
        """The stock-recruit relationship."""
        return self._sr

    @property
    def fleets(self) -> tuple[Fleet, ...]:
        """The fleets; empty when the stock's own selection pattern is used."""
        return self._model.schedule.fleets

    @property
    def years(self) -> np.ndarray:
        """The projected years."""
        return np.array(self._model.years)

    @property
    def iters(self) -> int:
        """The number of iterations."""
        return self._model.iters.size

    @property
    def refpts(self) -> Mapping[str, Any]:
        """The true reference points, as numbers or DataArrays over ``iter``.

        ``fmsy``, ``bmsy``, ``msy``, ``b0`` and ``r0`` are the equilibria of the first projected
        year's biology and fishery, in pulses if the fleets fish so; the biomasses are SSB. They
        are for mean recruitment: the curve times the mean of ``AR1`` or ``Resampled`` deviates.
        ``blim`` is the lowest SSB of the past, unless it was given.
        """
        return self._model.refpts

    @property
    def checks(self) -> pd.DataFrame:
        """Whether the data support this model, in the form of ``Stock.checks``.

        The table covers its stock, its recruitment curve, its reference points, and the round
        trip: whether its assumptions return the last catch and landings.
        """
        model = self._model
        return table(
            stock=model.checks["stock"],
            recruitment=recruitment.checks_on(self.sr),
            reference_points=model.refpts.checks(),
            operating_model=model.checks["operating_model"],
        )

    def _to_tree(self) -> xr.DataTree:
        model = self._model
        arguments = {"stock": self.stock, "sr": self._sr, "years": len(model.years)}
        arguments |= {"iters": self.iters, "deviates": model.deviates, "vary": model.vary}
        arguments |= {"fleets": self.fleets, "attach": model.attach, "agreed": model.agreed}
        arguments["refpts"] = {name: self.refpts[name] for name in model.refpts.stated}
        return saving.arguments_to_tree(
            arguments | {"max_fbar": model.max_fbar, "average": self._average}
        )

    @classmethod
    def _from_tree(cls, tree: xr.DataTree) -> Self:
        return cls(**saving.arguments_from_tree(tree))

    def __repr__(self) -> str:
        model = self._model
        parts = {
            "stock": f"{self.stock.name or 'unnamed'}, ages {labels.describe(self.stock.ages)}",
            "past": labels.describe(model.schedule.past_years),
            "projection": f"{labels.describe(self.years)}, {self.iters} iterations",
            "recruitment": repr(self.sr).splitlines()[0],
            "deviates": "none" if model.deviates is None else _one_line(model.deviates),
            "varying": ", ".join(f"{n} by {_one_line(v)}" for n, v in model.vary.items()),
            "fleets": ", ".join(fleet.name for fleet in self.fleets),
            "attached": "; ".join(map(_one_line, model.attach)),
            "agreed": ", ".join(
                f"{year}: {advice.kind} {np.median(advice.value):g}"
                for year, advice in model.agreed.items()
            ),
            "refpts": ", ".join(f"{n} {np.median(v):g}" for n, v in model.refpts.stated.items()),
            "max_fbar": "" if model.max_fbar == MAX_FBAR else f"{model.max_fbar:g}",
            "average": "" if self._average == 3 else f"{self._average} years",
        }
        return "OperatingModel\n" + "\n".join(f"  {k:<12} {v}" for k, v in parts.items() if v)


def model_of(om: OperatingModel) -> Model:
    """An operating model in the engine's form."""
    return om._model  # noqa: SLF001


def _one_line(part: object) -> str:
    """A process or an attachment in words, without the addresses of a user's own objects."""
    lines = re.sub(r" at 0x\w+", "", repr(part)).splitlines()
    return ", ".join(" ".join(line.split()) for line in lines)


class _ReferencePoints(Mapping[str, Any]):
    """Looks each point up when asked, since most runs never need the equilibrium."""

    def __init__(self, model: Model, stated: Mapping[str, Array]) -> None:
        self._model, self.stated = model, stated
        self._stated_checks = stated_refpt_checks(stated, model.schedule)
        warn_of_failures(self._stated_checks)

    def checks(self) -> list[Check]:
        """Whether the data support the points."""
        blim = [] if "blim" in self.stated else self._blim[1]
        return self._stated_checks + self._points[1] + blim

    @cached_property
    def _points(self) -> tuple[dict[str, Array], list[Check]]:
        model, past = self._model, self._model.schedule.past
        first = model.schedule.conditions(model.years[0], Lanes.of(model.iters))
        curve = model.curve, model.parameters
        if model.mean_deviate is not None:
            curve = scaled(*curve, model.mean_deviate)
        equilibrium = equilibrium_in(first, *curve)
        points = equilibrium.msy()
        used = points._replace(**{n: v for n, v in self.stated.items() if n in points._fields})
        checks = refpt_checks(used, *curve, past("ssb"), past("fbar"), model.max_fbar)
        warn_of_failures(check for check in checks if check.name != NO_FMSY)
        return points._asdict() | {"r0": points.b0 / equilibrium.spr0}, checks

    @cached_property
    def _blim(self) -> tuple[Array, list[Check]]:
        ssb, rec = (self._model.schedule.past(name) for name in ("ssb", "rec"))
        lowest, lag = np.fmin.reduce(ssb, axis=0), self._model.lag
        found = break_point(ssb[: max(len(ssb) - lag, 0)], rec[lag:])
        checks = [blim_check(float(np.median(lowest)), found)]
        warn_of_failures(checks)
        return lowest, checks

    def array(self, name: str) -> Array:
        """One value for each iteration, or one for all."""
        if name in self.stated:
            return self.stated[name]
        if name == "blim":
            return self._blim[0]
        if name not in _FROM_BRP:
            raise unknown("reference point", name, self)
        return self._points[0][name]

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys([*_OWN_NAMES, *self.stated]))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __contains__(self, name: object) -> bool:
        return any(name == known for known in self)

    def __getitem__(self, name: str) -> Any:
        values = self.array(name)
        if values.size == 1:
            return float(values[0])
        return xr.DataArray(values.copy(), {"iter": self._model.iters}, name=name)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"refpts is a dict: write refpts[{name!r}].")

    def __repr__(self) -> str:
        lines = []
        for name, value in self.items():
            middle = float(np.median(value))
            shown = f"{middle:,.0f}" if middle > 999 else f"{middle:.4g}"
            lines.append(f"  {name:<8} {shown}{' (median)' if np.ndim(value) else ''}")
        return "\n".join(["Reference points", *lines])


def _check_agreed(agreed: Mapping[int, Any], first: int) -> dict[int, Advice]:
    if not isinstance(agreed, Mapping):
        raise InputError(f"agreed must be a dict by year, such as {{{first}: 500}}.")
    checked = {}
    for year in sorted(agreed):
        if year not in (first - 1, first) and year - 1 not in agreed:
            raise InputError(
                f"agreed has {year}, but its years must follow one another from "
                f"{first - 1} or {first}, the first projected year."
            )
        advice = agreed[year] if isinstance(agreed[year], Advice) else Catch(agreed[year])
        by_fleet = isinstance(advice.value, Mapping)
        value = labels.labelled(f"agreed[{year}]", 0 if by_fleet else advice.value, ("iter",))
        if by_fleet or value.dims not in ((), ("iter",)):
            raise InputError(f"agreed[{year}] is for the whole fishery, and varies only by iter.")
        check_range(f"agreed[{year}]", value.values, 0)
        checked[year] = advice.with_value(value)
    return checked


def _check_refpts(refpts: Mapping[str, Any] | BRP) -> dict[str, xr.DataArray]:
    if isinstance(refpts, BRP):
        table = refpts.refpts
        refpts = {
            n: table.sel(refpt=row, quantity=column) for n, (row, column) in _FROM_BRP.items()
        }
    if not isinstance(refpts, Mapping):
        raise InputError('refpts must be a dict such as {"blim": 200_000}, or an fl.BRP.')
    stated = {name: labels.labelled(name, value, ("iter",)) for name, value in refpts.items()}
    for name, value in stated.items():
        plain = str(name).lower().replace("_", "")
        if plain != name and plain in _OWN_NAMES:
            raise InputError(f"Write the reference point {name!r} as {plain!r}.")
        is_near = len(plain) < 6 and difflib.get_close_matches(plain, _OWN_NAMES, 1, 0.75)
        if is_near and plain not in _USUAL_NAMES:
            warn(
                f"Is the reference point {name!r} misspelt? The usual are {', '.join(_OWN_NAMES)}."
            )
        check_range(f"The reference point {name}", value.values, 0)
        if value.dims not in ((), ("iter",)):
            raise InputError(f"The reference point {name} may vary only by iter.")
    return stated


def _check_attachments(attach: Attachment | Sequence[Attachment]) -> tuple[Attachment, ...]:
    parts = tuple(attach) if isinstance(attach, Sequence) else (attach,)
    if not all(isinstance(part, Attachment) for part in parts):
        raise InputError("attach must be a list of predators, economics or your own Attachments.")
    names = [name for part in parts for name in part.units]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"Two attachments both report {name!r}. Give them different names.")
    return parts

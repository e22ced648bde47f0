"""From accepted assessments to the arguments of an operating model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from flpy.core.errors import InputError, check_integer, held_warnings
from flpy.core.fleet import Fleet
from flpy.core.labels import describe
from flpy.core.stock import Stock
from flpy.engine.schedule import extended, lengthened
from flpy.mse.accepted import AcceptedAssessment
from flpy.mse.common_form.sam_fit import is_sam_fit, of_fit
from flpy.mse.uncertainty import Draws, survival_error
from flpy.population.processes.deviates import AR1
from flpy.population.recruitment.curve import StockRecruit

_ITERS = 100


def flaw(sr: StockRecruit) -> str:
    """Why a Beverton-Holt fit should not be projected, if it should not."""
    # Half the asymptote is reached at b. Beyond the data, the stock's size would be a guess.
    if not np.all(sr.converged) or np.mean(sr.params["b"] > sr.ssb.max("year")) > 0.05:
        return "does not level off within the data"
    if np.mean(sr.params["b"] < 0.02 * sr.ssb.min("year")) > 0.05:
        return "is flat, so that the stock could hardly collapse"
    return ""


def with_future(stock: Stock, last: int, years: Any, average: int) -> Stock:
    """The stock ready to project. The biology that ends a source's forecast holds from then on."""
    is_forecast = stock.years[-1] > last and np.isnan(stock.stock_n.isel(year=-1)).all()
    stock = extended(stock, last + (1 if is_forecast else 2), average)
    # A count that is not one is refused by the operating model.
    is_count = isinstance(years, Integral) and years < 1900
    return lengthened(stock, last + 1 + int(years)) if is_forecast and is_count else stock


def conditioned(
    given: Any, iters: int | None, seed: int, uncertainty: bool | None, options: Mapping[str, Any]
) -> dict[str, Any]:
    """The arguments of ``OperatingModel`` for one assessment or a list, with the user's own."""
    runs = list(given) if isinstance(given, Sequence) else [given]
    if not runs or not all(isinstance(run, AcceptedAssessment) or is_sam_fit(run) for run in runs):
        raise InputError(
            "Give from_assessment what fl.read_assessment returned or a fit of fl.assess.SAM, or "
            "a list or dict of them."
        )
    if iters is None:
        is_fixed = "deviates" in options and options["deviates"] is None and not uncertainty
        iters = len(runs) * (1 if is_fixed else -(-_ITERS // len(runs)))
        for source in (options.get("sr"), options.get("deviates")):
            count = getattr(source, "sizes", {}).get("iter") or getattr(source, "iters", 1)
            iters = count if count > 1 else iters
    if check_integer("iters", iters, 1) < len(runs):
        raise InputError(f"iters is {iters}, fewer than the {len(runs)} assessments.")
    is_drawn = iters > 1 and (len(runs) == 1 if uncertainty is None else uncertainty)
    jointly = {"iters": iters, "seed": seed} if is_drawn and len(runs) == 1 else {}
    runs = [run if isinstance(run, AcceptedAssessment) else of_fit(run, **jointly) for run in runs]
    shares = np.array_split(np.arange(1, iters + 1), len(runs))
    each = [
        _of_one(run, share, check_integer("seed", seed, 0), is_drawn, iters > 1, options)
        for run, share in zip(runs, shares, strict=True)
    ]
    found = each[0] if len(runs) == 1 else _joined(each, shares, options)
    vary = found.pop("vary") | dict(options.get("vary") or {})
    notes = [*found.pop("notes"), *options.get("notes", ())]
    return {**options, **found, "vary": vary, "notes": notes, "iters": iters}


def _fitted(done: AcceptedAssessment) -> StockRecruit:
    with held_warnings():
        is_flawed = flaw(StockRecruit.fit(done.stock, "bevholt", drop_zeros=True))
    return StockRecruit.fit(done.stock, "segreg" if is_flawed else "bevholt", drop_zeros=True)


def _of_one(
    done: AcceptedAssessment,
    iters: np.ndarray,
    seed: int,
    is_drawn: bool,
    is_random: bool,
    options: Mapping[str, Any],
) -> dict[str, Any]:
    """The arguments for one assessment, with a note on where each came from."""
    last, average = int(done.stock.years[-1]), options.get("average", 3)
    stock = with_future(done.future or done.stock, last, options["years"], average)
    fleets = options.get("fleets", list(done.fleets) or None)
    taken = [f"the past, {describe(done.stock.years)}, of {done.source} ({done.program})"]
    assumed = []
    if done.future is None or done.future.years[-1] <= last + 1:
        assumed.append(f"future biology and selectivity are the means of the last {average} years")
    else:
        taken.append(f"the biology of its forecast, to {done.future.years[-1]}, which then holds")
    if done.fleets and "fleets" not in options:
        taken.append("the fleets, with their selectivity and shares of effort")

    sr, deviates = options.get("sr", done.sr), done.deviates
    if "sr" not in options and sr is None:
        sr = _fitted(done)
        assumed.append(f"a {sr.model} curve, fitted to its SSB and recruits, as it has no curve")
    elif "sr" not in options:
        taken.append("its stock-recruit curve")
    is_own = sr is done.sr
    if "deviates" in options or not is_random:
        deviates = options.get("deviates")
    elif getattr(sr, "fitted", False) and not (is_own and deviates):
        rho = xr.DataArray(sr.rho).fillna(0)
        deviates = AR1(sr.sd, rho if rho.ndim else float(rho), bias_correct=False)
        assumed.append("recruitment varies about the curve as its residuals do")
    elif deviates is None:
        assumed.append("recruitment does not vary, as the source gives no spread. Give deviates=")
    else:
        taken.append("the variation of recruitment about its curve")

    if getattr(done.saved, "drawn", None):
        taken.append(
            "joint draws of its whole history, its catchabilities and any curve; its variances "
            "stay as estimated"
        )
    elif is_drawn:
        draws = Draws(done, iters, seed)
        stock, sr = draws.stock(stock), draws.curve(sr) if is_own else sr
        (taken if draws.is_known else assumed).append(draws.description(is_own))
    else:
        assumed.append(f"the numbers of {last} are the point estimates, without their uncertainty")
    vary = (
        survival_error(done) if is_random and "survival" not in (options.get("vary") or ()) else {}
    )
    if vary:
        taken.append("its process error in survival, which the reference points leave out")
    if "catch_n" in done.observers and "surveys" not in options:
        taken.append(
            "its surveys and catch at age, continued with their catchability and error. They are "
            "om.surveys, which fl.assess.SAM reads unless it is given observe="
        )
    elif done.surveys and "surveys" not in options:
        taken.append("the catchability and error of its surveys; use observe=om.surveys")
    notes = [f"Taken: {text}." for text in taken] + [f"Assumed: {text}." for text in assumed]
    return {
        "stock": stock,
        "sr": sr,
        "deviates": deviates,
        "vary": vary,
        "fleets": fleets,
        "surveys": options.get("surveys", done.observers or done.surveys),
        "notes": [*notes, *measures(done), *done.notes],
    }


def measures(done: AcceptedAssessment) -> list[str]:
    """What SSB and F mean, where they are not a mature biomass and Fbar."""
    stock, f, found = done.stock, done.estimates.get("f"), []
    if stock.ssb_units != stock.biomass().attrs.get("units"):
        found.append(f"SSB is in {stock.ssb_units}, as in the source.")
    if f is not None and not done.f_is_fbar:
        meaning, (first, last) = f.attrs.get("long_name", "not stated"), stock.fbar_ages
        found.append(
            f"The source's F is another measure ({meaning}). Every F here is the mean over ages "
            f"{first}-{last}, so the source's F targets do not carry over."
        )
    return found


def _joined(
    each: Sequence[dict[str, Any]], shares: Sequence[np.ndarray], options: Mapping[str, Any]
) -> dict[str, Any]:
    """The arguments of several runs as one set, with a share of the iterations for each."""

    def repeated(parts: Sequence[Any]) -> list[Any]:
        pairs = zip(parts, shares, strict=True)
        return [p for part, share in pairs for p in [part] * (share.size // part.iters)]

    def process(parts: Sequence[Any]) -> AR1 | None:
        if all(part is parts[0] for part in parts):
            return parts[0]
        if {part.bias_correct if isinstance(part, AR1) else None for part in parts} not in (
            {True},
            {False},
        ):
            raise InputError(
                "These assessments differ in the kind of their process errors, such as whether a "
                "curve is the mean or the median. Give them as a dict by name, for a set of "
                "operating models."
            )

        def by_iteration(name: str) -> xr.DataArray:
            values = (xr.DataArray(getattr(part, name)) for part in parts)
            spread = [v.expand_dims(iter=s) for v, s in zip(values, shares, strict=True)]
            return xr.concat(spread, "iter", join="exact")

        return AR1(by_iteration("sd"), by_iteration("rho"), bias_correct=parts[0].bias_correct)

    first, column = each[0], {name: [one[name] for one in each] for name in each[0]}
    found = dict(first)
    try:
        found["stock"] = Stock.join(repeated(column["stock"]))
        if "sr" not in options:
            found["sr"] = StockRecruit.join(repeated(column["sr"]))
        if "fleets" not in options and any(column["fleets"]):
            if len({tuple(f.name for f in fleets or ()) for fleets in column["fleets"]}) > 1:
                raise InputError("They differ in their fleets.")
            found["fleets"] = [Fleet.join(repeated(f)) for f in zip(*column["fleets"], strict=True)]
    except InputError as error:
        raise InputError(
            f"These assessments cannot be iterations of one model. {error} Give them as a dict by "
            "name, for a set of operating models."
        ) from None
    if "deviates" not in options:
        found["deviates"] = process(column["deviates"])
    if any(column["vary"]):
        found["vary"] = {"survival": process([vary.get("survival") for vary in column["vary"]])}
    if "surveys" not in options:  # each run has its own scale
        found["surveys"] = {
            name: replace(one, catchability=None)
            if getattr(one, "past", None) and hasattr(one, "catchability")
            else one
            for name, one in first["surveys"].items()
        }
    counts = describe(np.unique([share.size for share in shares]))
    text = (
        f"Taken: {len(each)} assessments, in order, with {counts} iterations each. Surveys have "
        "the selectivity and error of the first, and catchability is fitted in each iteration."
    )
    later = [note for notes in column["notes"][1:] for note in notes[1:]]
    return found | {"notes": list(dict.fromkeys([text, *first["notes"][1:], *later]))}

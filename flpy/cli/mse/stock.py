"""From what the user gave to a stock that can be projected."""

import argparse
import os

import numpy as np

from flpy import assess, datasets, io
from flpy.cli.mse import source
from flpy.cli.mse.flags import Assumptions, in_flags
from flpy.cli.mse.gaps import fill_gaps, filled_check
from flpy.core import structure
from flpy.core.container import labels_of
from flpy.core.errors import InputError, held_warnings, warn
from flpy.core.labels import describe, refuse_where
from flpy.core.stock import Stock
from flpy.datasets import CODES
from flpy.engine.schedule import in_fishing_mortality, last_past_year
from flpy.io.r.reference_points import read_reference_points
from flpy.mse.accepted import AcceptedAssessment
from flpy.population.stocks import check_stocks
from flpy.population.whole import as_one
from flpy.report.text import listing

_PARTS = {"unit": "sexes or units", "season": "seasons", "area": "areas", "fleet": "fleets"}


def read(flags: argparse.Namespace, done: AcceptedAssessment | None) -> Stock:
    """The stock of the assessment or in the file, or a built-in one."""
    fbar_ages = flags.fbar_ages and tuple(flags.fbar_ages)
    settings = {"plusgroup": flags.plusgroup, "fbar_ages": fbar_ages}
    if done is not None:  # its forecast's biology belongs to its own parts and fleets
        stock = done.stock if flags.collapse else done.future or done.stock
    elif flags.stock is not None and (flags.stock not in CODES or os.path.exists(flags.stock)):
        return io.read_stock(flags.stock, flags.name, **settings)
    elif flags.name is not None:
        raise InputError(f"--name picks from a file. The built-in stocks are {', '.join(CODES)}.")
    else:
        stock = datasets.stock(flags.stock or "pollack")
    return stock.replace(**{key: value for key, value in settings.items() if value is not None})


def file_points(flags: argparse.Namespace) -> dict[str, float]:
    """The reference points in the stock's file, where they still apply."""
    # They belong to the file's own assessment, and its FMSY to its own Fbar ages.
    if not flags.file_points or flags.assess or not os.path.exists(flags.stock or ""):
        return {}
    points = read_reference_points(flags.stock, flags.name)
    if flags.fbar_ages and "fmsy" in points:
        own = io.read_stock(flags.stock, flags.name).fbar_ages
        points = {n: v for n, v in points.items() if n != "fmsy" or own == tuple(flags.fbar_ages)}
    return points


def prepare(
    stock: Stock, done: AcceptedAssessment | None, flags: argparse.Namespace, assumed: Assumptions
) -> tuple[Stock, assess.Fit | None]:
    """The stock with numbers and F, and the assessment if one was needed."""
    name = stock.name or "The stock"
    if done is None:
        described = f"{name}. {' '.join(stock.description.split())}"
        assumed.add("Stock", in_flags(described.strip()), "name")
    else:
        source.record(done, assumed)
    stock = _kept_or_merged(stock, flags, assumed)
    if stock.catch_n.isnull().all() and stock.discards_n.isnull().all():
        assumed.add("Discards", "none, as the file gives neither a catch nor discards at age")
        if stock.landings_n.notnull().any():
            stock = stock.replace(catch_n=stock.landings_n, catch_wt=stock.landings_wt)
    if flags.fill_gaps and done is None:
        given, (stock, filled) = stock, fill_gaps(stock)
        if filled:
            assumed.add("Gaps", "; ".join(filled), "no-fill-gaps")
            assumed.checks.append(filled_check(given, stock, flags.recruitment_years))
    fit, has_numbers = None, bool(np.isfinite(stock.stock_n).any())
    if has_numbers and not np.isfinite(stock.harvest).any() and not flags.assess:
        stock = stock.replace(harvest=stock.harvest_from_numbers(), units={"harvest": "f"})
        if np.isfinite(stock.harvest).any():
            assumed.add("F", "not in the file, so worked out from numbers and catches", "assess")
    if flags.assess or not (has_numbers and np.isfinite(stock.harvest).any()):
        fit = _assess(stock, flags, assumed)
        stock = fit.stock
    elif flags.indices is not None:
        warn("the stock has its own numbers and F, so --indices is not used without --assess")
        assumed.add("Assessment", "the stock's own; the surveys are not used", "assess")
    stock = in_fishing_mortality(stock)
    if "iter" in stock.dataset.dims and flags.iters is not None:
        if flags.iters > stock.iters > 1:
            raise InputError(
                f"--iters is {flags.iters}, but the stock has {stock.iters} iterations, and each "
                f"is used once. Give {stock.iters} or fewer."
            )
        stock = stock.sel(iter=stock.dataset["iter"].values[: flags.iters])
    last = last_past_year(stock)
    # The first decisions rest on the last years, and a gap there would make them all fail.
    since = last + 1 - max(flags.data_lag + flags.advice_lag, 1)
    remedy = f"The first TAC is set from the years since {since}: fill it in, or shorten the lags."
    whole = as_one(stock)
    for slot in ("stock_n", "harvest"):
        recent = getattr(whole, slot).sel(year=slice(since, last))
        refuse_where(slot, recent, recent.isnull().values, remedy)
    assumed.add(
        "Past",
        f"{stock.years[0]}-{last}; ages {describe(stock.ages)}"
        f"{'+' if stock.plusgroup else ', with no plus group'}; "
        "F is the mean over ages {}-{}".format(*stock.fbar_ages),
        *("fbar-ages", "plusgroup"),
    )
    first = max(last - flags.average + 1, int(stock.years[0]))
    own = "; later years in the file keep their own" if stock.years[-1] > last else ""
    basis = f"the means of {describe(np.arange(first, last + 1))}{own}"
    if done is not None and stock.years[-1] > last + 1:
        basis = f"as in the source's forecast to {stock.years[-1]}, whose last year then holds"
    assumed.add(
        "Future",
        f"weights, maturity, natural mortality, selectivity and discarding are {basis}",
        "average",
    )
    return stock, fit


def _kept_or_merged(stock: Stock, flags: argparse.Namespace, assumed: Assumptions) -> Stock:
    """The stock with its parts; or without, if that is asked for or its F has yet to be found."""
    parts = {dim: found for dim, found in labels_of(stock).items() if dim in _PARTS}
    if not parts:
        return stock
    reason = ""
    if flags.assess or not np.isfinite(stock.stock_n).any():
        reason = ", since the assessment has none"
    elif not np.isfinite(stock.harvest).any() and (
        parts.keys() & {"season", "fleet"} or stock.movement is not None
    ):
        reason = ", since the file does not give F in each"
    elif "fleet" in parts and not flags.collapse:
        stock = check_stocks(stock, ())[""]
        if "fleet" not in labels_of(stock):
            assumed.add("Fleets", "merged, since the file does not give F and catch for each")
            return _kept_or_merged(stock, flags, assumed)
    if flags.collapse or reason:
        merged = " and ".join(word for dim, word in _PARTS.items() if dim in parts)
        assumed.add(
            "Structure", f"{merged} are merged{reason}, keeping biomass and catch", "collapse"
        )
        return stock.collapse()
    kept = [
        f"{parts[d].size} {word} ({describe(parts[d])})" for d, word in _PARTS.items() if d in parts
    ]
    text = [f"{listing(kept)} are kept"]
    if "season" in parts:
        with held_warnings():  # it is said here
            season = parts["season"].tolist()[structure.spawning_position(stock)]
        is_guess = stock.spawning_season is None
        text.append(f"spawning is in season {season}{', the first with mature fish' * is_guess}")
        stock = stock.replace(spawning_season=season)
    if "area" in parts:
        moves = "do not move between areas" if stock.movement is None else "move as in the file"
        text.append(f"fish {moves}")
    if parts.keys() - {"fleet"}:
        origin = "recent years" if stock.rec_share is None else "the file"
        text.append(f"recruits are shared as in {origin}")
    text.append("one TAC is set for the whole stock, and effort keeps its recent pattern")
    assumed.add("Structure", "; ".join(text), "collapse")
    assumed.add(
        "Fbar",
        "that of the collapsed stock: at each age, the yearly F that leaves as many survivors in "
        "all its parts together. It can differ from the F that the assessment reports, so give "
        "--fmsy on this scale",
    )
    return stock


def _assess(stock: Stock, flags: argparse.Namespace, assumed: Assumptions) -> assess.Fit:
    if flags.indices is None:
        raise InputError(
            "The stock has no numbers at age with their F, so it must be assessed first. "
            "Give its surveys with --indices FILE."
        )
    indices = io.read_indices(flags.indices)
    fit = assess.CatchAtAge().fit(stock, indices)
    if not (fit.converged or flags.allow_unconverged):
        raise InputError(
            f"{fit!r}\nNo advice should rest on this fit. Look at it with fl.assess.CatchAtAge in "
            "Python, or add --allow-unconverged to go on all the same."
        )
    assumed.add(
        "Assessment",
        f"catch-at-age model with the surveys {', '.join(indices)}: "
        f"{'converged' if fit.converged else 'NOT CONVERGED'}. Its estimates are taken as the "
        "true past, without their uncertainty",
        "indices",
    )
    return fit

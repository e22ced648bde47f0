"""The short-term forecast of ``flpy advice``, and the record of what it assumes."""

import argparse
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flpy.advice.catch_options import HEADLINE, catch_options
from flpy.advice.options_table import CatchOptions, whole
from flpy.advice.targets import Ratio
from flpy.cli.assumptions import Assumptions
from flpy.core.checks import Check
from flpy.core.errors import InputError, held_warnings
from flpy.core.labels import describe
from flpy.core.stock import Stock
from flpy.engine.advice import Catch, F
from flpy.engine.schedule import last_past_year
from flpy.mse.accepted import AcceptedAssessment
from flpy.mse.conditioning import with_future
from flpy.population.recruitment.curve import StockRecruit
from flpy.population.whole import as_one

_GEOMEAN_YEARS = 10
_FISHERY = (
    "harvest",
    "catch_n",
    "landings_n",
    "discards_n",
    "catch_wt",
    "landings_wt",
    "discards_wt",
)


class Forecast(NamedTuple):
    """The catch options, and the basis of each value of the intermediate year."""

    options: CatchOptions
    bases: dict[str, str]


def run(
    stock: Stock,
    done: AcceptedAssessment | None,
    history: pd.DataFrame,
    last: int,
    points: Mapping[str, float],
    flags: argparse.Namespace,
    assumed: Assumptions,
) -> Forecast:
    """The options that follow ``last``, the last year with a catch."""
    year = _advice_year(last, last_past_year(stock), flags, assumed)
    stock = _with_intermediate_year(stock, done, last, flags)
    is_estimated = bool(stock.stock_n.reindex(year=[last + 1]).isel(age=0).notnull().any())
    sr, recruits = _recruits(stock.sel(year=slice(None, last)), history, flags)
    own = f"; those of {last + 1} are the assessment's estimate" * is_estimated
    assumed.add(
        "Recruits",
        recruits + own,
        "recruits",
        "geomean-years",
        *["no-keep-recruits"] * is_estimated,
    )
    settings, fished = _settings(year - last > 1, last, flags)
    if year - last > 1:
        assumed.add("Intermediate", f"{last + 1}: {fished}", "intermediate-f", "intermediate-catch")
    _record_means(stock, last, flags, assumed)
    extra: dict[str, Any] = {f"F = {value:g}": F(value) for value in flags.option_f or ()}
    extra |= {f"Catch = {value:,.10g}": Catch(value) for value in flags.option_catch or ()}
    if not points:
        extra = {"F = 0": F(0), f"F = F {year - 1}": F(Ratio(1.0))} | extra
    options = catch_options(
        stock, sr, extra or None, refpts=points, standard=bool(points), **settings
    )
    if HEADLINE in options.index and (catch := options.loc[HEADLINE, "catch"]) > 0:
        with held_warnings():  # of the scale of these recruits
            none = StockRecruit("geomean", a=1e-9 * float(np.mean(sr.params["a"])))
            row = {"": F(options.loc[HEADLINE, "fbar"])}
            if year - last > 1:
                settings["intermediate"] = F(options.intermediate["fbar"])
            known = catch_options(stock, none, row, **settings)
        assumed.checks.append(_recruits_check(1 - known["catch"].item() / catch))
    assumed.checks += _amount_checks(history, options, last, flags)
    first = (
        "The assessment's estimate." if is_estimated or year - last == 1 else _sentence(recruits)
    )
    later = (
        "The assessment's estimate." if is_estimated and year - last == 1 else _sentence(recruits)
    )
    bases = dict.fromkeys(options.intermediate.index, "From the forecast.")
    if year - last == 1:
        bases |= dict.fromkeys(("fbar", "catch", "landings", "discards", "ssb"), first)
    else:
        bases["fbar" if flags.intermediate_catch is None else "catch"] = _sentence(fished)
    return Forecast(options, bases | {"recruits": first, "recruits_advice_year": later})


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _advice_year(last: int, assessed: int, flags: argparse.Namespace, assumed: Assumptions) -> int:
    year = last + 2 if flags.advice_year is None else flags.advice_year
    if year not in (last + 1, last + 2):
        raise InputError(
            f"--advice-year is {year}, but the catches end in {last}. It can be {last + 2}, or "
            f"{last + 1} with no intermediate year."
        )
    if year == last + 1 and (flags.intermediate_f, flags.intermediate_catch) != (None, None):
        raise InputError(f"Advice for {year} has no intermediate year to give an F or a catch for.")
    text = f"{year}. The catches end in {last}"
    if assessed > last:
        text += (
            f". The assessment's last year, {assessed}, has no catch data, so its numbers at age "
            "start the forecast and its F is not used"
        )
    elif year == last + 2:
        text += f"; if that year's is a preliminary one for the present year, ask for {last + 1}"
    assumed.add("Advice year", text, "advice-year")
    return year


def _with_intermediate_year(
    stock: Stock, done: AcceptedAssessment | None, last: int, flags: argparse.Namespace
) -> Stock:
    """The stock with no fishery after its catches end. Numbers and biology there are kept."""
    if last_past_year(stock) > last:
        stock = stock.sel(year=slice(None, last + 1))
        names = (*_FISHERY, "catch_total", "landings_total", "discards_total")
        slots = {name: getattr(stock, name) for name in names}
        stock = stock.replace(**{n: slot.where(slot["year"] <= last) for n, slot in slots.items()})
    elif done is not None:
        stock = with_future(stock, last, 3, flags.average)
    if not flags.keep_recruits:
        n = stock.stock_n
        stock = stock.replace(stock_n=n.where((n["year"] <= last) | (n["age"] > stock.ages[0])))
    return stock


def _recruits(
    past: Stock, history: pd.DataFrame, flags: argparse.Namespace
) -> tuple[StockRecruit, str]:
    if flags.recruits is not None:
        return StockRecruit(
            "geomean", a=flags.recruits
        ), f"{whole(flags.recruits)} a year, as given"
    seen = history["rec"].loc[: past.years[-1]]
    years = seen.index[seen > 0][-_GEOMEAN_YEARS:]
    if flags.geomean_years:
        first, last = flags.geomean_years
        if first < past.years[0] or last > past.years[-1]:
            raise InputError(f"--geomean-years must lie within {describe(past.years)}.")
        years = seen.index[(seen > 0) & (seen.index >= first) & (seen.index <= last)]
    if years.empty:
        raise InputError("There are no recruits in those years to take a mean of. Give --recruits.")
    mean = (as_one(past).rec().sel(year=years.to_numpy()) ** (1 / years.size)).prod("year")
    sr = StockRecruit("geomean", a=mean if mean.ndim else float(mean))
    return sr, f"the geometric mean of {describe(years.to_numpy())}"


def _settings(
    has_between: bool, last: int, flags: argparse.Namespace
) -> tuple[dict[str, Any], str]:
    names = ("tac", "previous_advice", "average", "selectivity_average", "discard_average")
    settings = {name: getattr(flags, name) for name in (*names, "discard_ages")}
    settings["year_after"] = None if flags.year_after_f is None else F(flags.year_after_f)
    text = f"status quo, the F of {last}"
    if not has_between:
        settings["intermediate"] = None
    elif flags.intermediate_catch is not None:
        settings["intermediate"] = Catch(flags.intermediate_catch)
        text = f"a catch of {whole(flags.intermediate_catch)}, as given"
    elif flags.intermediate_f is not None:
        settings["intermediate"] = F(flags.intermediate_f)
        text = f"an F of {flags.intermediate_f:g}, as given"
    return settings, text


def _record_means(stock: Stock, last: int, flags: argparse.Namespace, assumed: Assumptions) -> None:
    text = assumed["Future"]
    if last_past_year(stock) < stock.years[-1] == last + 1:
        text = (
            f"{last + 1} keeps what biology the file gives it. Otherwise weights, maturity, "
            f"natural mortality, selectivity and discarding are means of the last {flags.average} "
            "years that have them"
        )
    for name, count in (
        ("selectivity", flags.selectivity_average),
        ("discarding", flags.discard_average),
    ):
        if count is not None:
            years = describe(np.arange(max(last + 1 - count, stock.years[0]), last + 1))
            text += f"; but {name} is the mean of {years}"
    del assumed["Future"]
    assumed.add("Future", text, "average", "selectivity-average", "discard-average")
    if (stock.harvest_spwn.sel(year=last) > 0).any():
        after = "its own F" if flags.year_after_f is None else f"an F of {flags.year_after_f:g}"
        text = f"some fishing comes before spawning, so each option's next SSB is under {after}"
        assumed.add("Year after", text, "year-after-f")


def _recruits_check(share: float) -> Check:
    return Check(
        "the advised catch is mostly of year classes that the assessment has seen",
        f"{max(share, 0):.0%} of it is from assumed recruits",
        share <= 0.5,
        f"{share:.0%} of the advised catch is of fish whose numbers were assumed, not estimated.",
        "Use a survey's estimate of the recruits with --recruits, or advise closer to the season.",
    )


def _amount_checks(
    history: pd.DataFrame, options: CatchOptions, last: int, flags: argparse.Namespace
) -> list[Check]:
    """Find an amount in other units, and a status quo F that is far from the TAC."""
    checks, most = [], history["catch"].max()
    given = {
        n: v for n in ("tac", "previous_advice", "intermediate_catch") if (v := getattr(flags, n))
    }
    if given and most > 0:
        least = history["catch"][history["catch"] > 0].min()
        far = [
            f"--{n.replace('_', '-')}" for n, v in given.items() if not least / 100 < v < 20 * most
        ]
        checks.append(
            Check(
                "the catches that were given are on the scale of the stock's",
                f"not {', '.join(far)}" if far else "yes",
                not far,
                f"A catch or TAC that was given is far from any of the past, {whole(least)} to "
                f"{whole(most)}.",
                "Give it in the stock's units.",
            )
        )
    if HEADLINE in options.index and most > 0:
        ratio = options.loc[HEADLINE, "catch"] / most
        checks.append(
            Check(
                "the stock has yielded as much as is advised",
                f"the advice is {ratio:.0%} of the largest past catch",
                ratio <= 1,
                f"The advice is {ratio:.0%} of the largest catch ever taken.",
                "Look again at FMSY, and at the size of the last year classes.",
            )
        )
    is_status_quo = (flags.intermediate_f, flags.intermediate_catch) == (None, None)
    if flags.tac and is_status_quo and options.attrs["advice_year"] == last + 2:
        ratio = options.intermediate["catch"] / flags.tac
        checks.append(
            Check(
                "the intermediate year's catch is near the TAC",
                f"{ratio:.0%} of it",
                0.8 <= ratio <= 1.2,
                f"The status quo F takes {ratio:.0%} of the TAC in {last + 1}.",
                "If the TAC will be taken, give it as --intermediate-catch too.",
            )
        )
    return checks

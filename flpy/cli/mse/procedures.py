"""The procedures that ``flpy mse`` compares, and the metrics that it compares them by."""

import argparse
from collections.abc import Mapping

import numpy as np
import xarray as xr

from flpy.advice.advise import advise
from flpy.advice.decision import Decision
from flpy.cli.assumptions import Assumptions, shown
from flpy.cli.mse.model import Points
from flpy.core.labels import describe
from flpy.core.slots import CELL
from flpy.core.stock import Stock
from flpy.management import estimate, implement, observe, rules
from flpy.management.procedure import Procedure
from flpy.population.whole import as_one
from flpy.results import metrics
from flpy.results.run import Results

# An index of SSB reacts too late where fish are caught before they mature, and the TAC then cycles.
# Total biomass does not, and the buffer allows for having no forecast over the lags.
_INDEX_YEARS, _INDEX_BUFFER = 2, 0.8


def standard_procedures(
    points: Points, flags: argparse.Namespace, assumed: Assumptions
) -> dict[str, tuple[Procedure, str]]:
    """Each procedure by name, with what it does in plain words."""
    _record_errors(flags, assumed)
    error = [implement.Error(cv=flags.implementation_cv)] if flags.implementation_cv else []
    # Long-term mean recruitment would go on promising fish that a depleted stock does not have.
    forecast = implement.Forecast(
        average=flags.average, recruitment_years=flags.average, skip_recruits=0
    )
    base = Procedure(
        rule=rules.NoFishing(),
        interval=flags.interval,
        data_lag=flags.data_lag,
        advice_lag=flags.advice_lag,
    )
    assessed = base.replace(
        estimate=estimate.Shortcut(
            cv=flags.assessment_cv, rho=flags.assessment_rho, bias=flags.assessment_bias
        ),
        implement=[forecast, *error],
    )
    ssb = rules.Projected("ssb", forecast=forecast)
    ices = rules.ices_msy(trigger=points.trigger, fmsy=points.fmsy, indicator=ssb)
    limit = rules.ChangeLimit(flags.tac_change, above=points.trigger, indicator=ssb)
    rate = _INDEX_BUFFER * points.catch_at_fmsy / points.biomass_at_fmsy
    index_trigger = points.biomass_at_fmsy * min(points.trigger / points.bmsy, 1)
    by_index = base.replace(
        observe=observe.BiomassSurvey(cv=flags.survey_cv),
        rule=rules.FProxy(rate, _INDEX_YEARS, trigger=index_trigger),
        implement=error,
    )
    target, trigger = f"FMSY ({shown(points.fmsy)})", shown(points.trigger, points.ssb_units)
    return {
        "No fishing": (base, "The fishery is closed. This shows what the stock can do at best."),
        "Current F": (
            assessed.replace(rule=rules.ConstantF(points.current_f)),
            f"The TAC aims at the recent fishing mortality, {shown(points.current_f)}, whatever "
            "the size of the stock.",
        ),
        "Constant FMSY": (
            assessed.replace(rule=rules.ConstantF(points.fmsy)),
            f"The TAC aims at {target}, whatever the size of the stock.",
        ),
        "ICES hockey stick": (
            assessed.replace(rule=ices),
            f"The TAC aims at {target} while the forecast SSB is above the trigger, {trigger}. "
            "Below it, F is cut in proportion to SSB.",
        ),
        "ICES with TAC limit": (
            assessed.replace(rule=ices, implement=[forecast, limit, *error]),
            f"The same, but the TAC changes by at most {100 * flags.tac_change:g}% at a time "
            "while SSB is above the trigger.",
        ),
        "Index rule": (
            by_index,
            f"No yearly assessment. The TAC is {shown(rate)} times the mean of the last "
            f"{_INDEX_YEARS} surveys of total biomass: {_INDEX_BUFFER:.0%} of the share that "
            f"FMSY takes. Below an index of {shown(index_trigger, points.biomass_units)} the "
            "share is cut in proportion.",
        ),
    }


def next_tacs(
    procedures: Mapping[str, Procedure], stock: Stock, run: Results, flags: argparse.Namespace
) -> tuple[dict[str, Decision], str]:
    """Each rule's first TAC from all the data, without simulated error, and what those rest on."""
    last = int(stock.years[-1])
    year = last + max(flags.data_lag + flags.advice_lag, 1 if flags.agreed is None else 2)
    whole = as_one(stock)
    survey = {"survey": _surveyed(stock, whole)}
    catch = run.history["catch"].sel(year=last, drop=True)
    if "iter" in catch.dims and stock.iters == 1:  # drawn about the point estimate
        catch = catch.median("iter")
    before = catch if flags.agreed is None else flags.agreed
    is_recorded = whole.catch().fillna(whole.catch_total).sel(year=last).notnull().all()
    decisions = {
        name: advise(procedure, stock, data=survey, previous=before, year=year)
        for name, procedure in procedures.items()
    }
    between = np.arange(last + 1, year)
    previous = f"the catch of {last}" if flags.agreed is None else f"the TAC agreed for {last + 1}"
    text = [
        f"Each is the whole catch, discards included, that the rule gives for {year} on the "
        f"assessment as it stands, with data to {last} and no simulated error.",
        f"The forecast keeps F in {describe(between)} at that of {last}." if between.size else "",
        f"The limit on a change of TAC is measured from {previous}.",
        "" if is_recorded else f"No catch is recorded for {last}, so it is the assessment's own.",
        "The index rule's survey is only simulated, so its figure rests on the assessment's total "
        f"biomass in {describe(stock.years[-_INDEX_YEARS:])}; a real survey would give another.",
        "The stock has several iterations, and the median is shown." if stock.iters > 1 else "",
    ]
    return decisions, " ".join(filter(None, text))


def _surveyed(stock: Stock, whole: Stock) -> xr.DataArray:
    """The biomass that the index rule's survey would have seen, at the start of each year."""
    biomass = (whole.stock_n * whole.stock_wt).sum("age", skipna=False)
    if "season" not in stock.dataset.dims:
        return biomass
    cells = {d: stock.dataset[d] for d in CELL if d in stock.dataset.dims}
    first = xr.broadcast(stock.stock_n * stock.stock_wt, *cells.values())[0].isel(
        season=0, drop=True
    )
    return first.sum(["age", *cells.keys() - {"season"}]).where(biomass.notnull())


def _record_errors(flags: argparse.Namespace, assumed: Assumptions) -> None:
    assumed.add(
        "TAC limit",
        f"{100 * flags.tac_change:g}%, not applied below the trigger; a TAC is on the whole catch, "
        "discards included",
        "tac-change",
    )
    assumed.add(
        "Estimates",
        f"true numbers times a lognormal error with CV {flags.assessment_cv:g}, autocorrelation "
        f"{flags.assessment_rho:g} and bias {flags.assessment_bias:g}",
        *("assessment-cv", "assessment-rho", "assessment-bias"),
    )
    assumed.add(
        "Forecast",
        "a target F becomes a TAC by a forecast with F unchanged until then, and recruits at "
        f"their geometric mean of the last {flags.average} years",
        "average",
    )
    assumed.add(
        "Survey",
        f"a simulated yearly index of total biomass, of known scale, with CV {flags.survey_cv:g}",
        "survey-cv",
    )
    cv = flags.implementation_cv
    assumed.add(
        "Catches",
        f"the TAC times a lognormal error with CV {cv:g}" if cv else "the TAC is taken exactly",
        "implementation-cv",
    )
    first = "is set by each rule" if flags.agreed is None else f"is {shown(flags.agreed)} for all"
    assumed.add(
        "Lags",
        f"data lag {flags.data_lag}, advice lag {flags.advice_lag}, a decision every "
        f"{'year' if flags.interval == 1 else f'{flags.interval} years'}; the first TAC {first}",
        *("data-lag", "advice-lag", "interval", "agreed"),
    )


def term(years: int) -> int:
    """The length of the short and of the long term: a third of the run."""
    return max(years // 3, 1)


def standard_metrics(years: int) -> dict[str, metrics.Metric]:
    """Yield, stability, status and risk."""
    span = term(years)
    return {
        "mean_catch": metrics.mean_catch(),
        "catch_short_term": metrics.mean_catch(first=span),
        "catch_long_term": metrics.mean_catch(last=span),
        "catch_variation": metrics.aav_cox(description="Change in catch from year to year"),
        "ssb_bmsy": metrics.ssb_bmsy(last=span),
        "f_fmsy": metrics.f_fmsy(last=span),
        "kobe_green": metrics.kobe_green(),
        "risk3": metrics.risk3(),
        "risk3_long_term": metrics.risk3(last=span),
    }

"""The stock-recruit curve of a report, and the variation about it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from flpy.core.errors import Caution, InputError, held_warnings
from flpy.core.labels import describe
from flpy.io.assessments.stock_synthesis.arrays import over, percent
from flpy.io.assessments.stock_synthesis.frame import Frame
from flpy.io.assessments.stock_synthesis.report import Report, number
from flpy.io.assessments.stock_synthesis.table import spread
from flpy.population.processes.deviates import AR1
from flpy.population.recruitment.curve import StockRecruit

CONSTANT, SURVIVAL = 4, 7
# The program adds this to SSB before it applies the curve.
_PADDING = 0.1
_REGIMES = ("SR_regime", "SR_envlink")


def curve_number(report: Report) -> float:
    """The number by which the program knows its curve; NaN if the report does not say."""
    if not report.has("SPAWN_RECRUIT"):
        labels = {"SR_Ricker": 2, "SR_SCAA": 4, "SR_hockey": 5, "SR_BH_flat": 6, "SR_surv": 7}
        labels |= {"SR_Shepherd": 8, "SR_RkrPower": 9, "SR_BH_ln": 10, "SR_BH_steep": 3}
        return next((n for key, n in labels.items() if np.isfinite(report.parameter(key))), np.nan)
    title, *rest = report.lines("SPAWN_RECRUIT")
    if "Function:" in title[:-1]:
        return number(title[title.index("Function:") + 1])
    return number(rest[0][0]) if rest else np.nan


def _curve(kind: float, values: list[float], r0: float, s0: float) -> StockRecruit:
    """A curve in flpy's form. ``values`` are its parameters, from the second on."""
    h, c, d = np.array([*values, np.nan, np.nan, np.nan][:3])
    r0, s0 = np.float64(r0), np.float64(s0)
    bevholt = {"a": 4 * h * r0 / (5 * h - 1), "b": s0 * (1 - h) / (5 * h - 1)}
    z0 = np.log(s0 / r0)
    steep = 1 + (h - 0.2) / 0.8 * (0.2**-c - 1)  # five times the Shepherd curve's steepness
    room = 1 - steep * 0.2**c
    forms: dict[float, tuple[str, dict[str, float]]] = {
        2: ("ricker", {"a": r0 / s0 * np.exp(h), "b": h / s0}),
        3: ("bevholt", bevholt),
        4: ("geomean", {"a": r0}),
        5: ("hockey", {"a": r0, "b": h * s0, "c": c}),
        6: ("flattop", bevholt | {"c": s0}),
        7: ("survival", {"a": np.exp(z0 * (h - 1)), "b": s0 * (z0 * h) ** (-1 / c), "c": c}),
        8: (
            "shepherd",
            {
                "a": steep * r0 * (1 - 0.2**c) / (s0 * room),
                "b": s0 * (room / (steep - 1)) ** (1 / c),
            }
            | {"c": c},
        ),
        9: ("rickerpower", {"a": r0 / s0, "b": s0, "c": np.log(5 * h) / 0.8**c, "d": c}),
        10: ("bevholt", {"a": np.exp(c - d), "b": np.exp(-d)}),
    }
    if kind not in forms:
        raise InputError(f"flpy does not know curve {kind:g}.")
    name, params = forms[kind]
    return StockRecruit(name, lag=None, **{key: float(value) for key, value in params.items()})


def recruitment(frame: Frame, r0: float, lag: int) -> tuple[StockRecruit | None, AR1 | None]:
    """The curve in its last regime, which is a mean, and multipliers that average 1.

    ``r0`` is the printed virgin recruits, which have more digits than their logarithm; or NaN.
    """
    report, kind = frame.report, curve_number(frame.report)
    s0 = np.nansum(frame.series.where(frame.series.words("era") == "VIRG").numbers("spawnbio"))
    r0 = r0 if r0 > 0 else np.exp(report.parameter("SR_LN(R"))
    labels = [*report.parameters]
    first = next((i for i, label in enumerate(labels) if label.startswith("SR_LN(R")), None)
    try:
        if first is None:
            raise InputError("the table PARAMETERS is missing, or has no R0.")
        values = [report.parameters[label] for label in labels[first + 1 : first + 4]]
        sr, last = _in_last_regime(frame, kind, lambda k: _curve(kind, values, k * r0, k * s0))
        sd, rho = (
            report.parameter("SR_sigmaR"),
            float(np.nan_to_num(report.parameter("SR_autocorr"))),
        )
        with held_warnings():
            deviates = AR1(sd, rho, start=last if rho and np.isfinite(last) else None)
    except InputError as error:
        report.notes.append(Caution(f"The stock-recruit curve cannot be read: {error}"))
        return None, None
    if kind == CONSTANT:
        report.notes.append("Recruitment does not depend on SSB. R0 is taken to be its mean.")
    if any(
        label.startswith(f"{own}_") for own in labels[first + 1 : first + 2] for label in labels
    ):
        report.notes.append(
            Caution(f"{labels[first + 1]} varies by year. The curve has its base value.")
        )
    return StockRecruit(sr.model, lag=lag, **_parameters(sr)), deviates


def _parameters(sr: StockRecruit, factor: float = 1.0) -> dict[str, Any]:
    """The parameters that give some multiple of a curve's recruits."""
    return {key: value * (factor if key == "a" else 1) for key, value in sr.params.items()}


def _in_last_regime(
    frame: Frame, kind: float, scaled: Callable[[float], StockRecruit]
) -> tuple[StockRecruit, float]:
    """The curve that gives the last expected recruits, and the last log deviation.

    ``scaled(k)`` is the curve with k times the virgin recruits and SSB.
    """
    notes, sr = frame.report.notes, scaled(1.0)
    if not frame.report.has("SPAWN_RECRUIT"):
        notes.append(
            Caution("The table SPAWN_RECRUIT is missing, so any shift in recruitment is unseen.")
        )
        return sr, np.nan
    table = frame.report.table("SPAWN_RECRUIT", r"(?:Yr|year)[ \t]+spawn_?bio", r"-?\d+", True)
    ssb, plain, shifted, actual, deviation = (
        spread(table, table.numbers(name), yr=frame.years)
        for name in ("spawnbio", "exp_recr", "with_regime", "pred_recr", "dev")
    )
    if not (rows := np.flatnonzero((ssb > 0) & (plain > 0) & (shifted > 0))).size:
        raise table.damaged("it has no recruits")
    ssb, regimes = np.nan_to_num(np.abs(ssb)) + _PADDING, over(shifted, plain, np.nan)
    # A forecast may set its own recruits, even in the last years of data. They look like a regime.
    is_steady = np.ptp(regimes[rows[-2:]]) < 1e-4
    fitted = rows[(rows < frame.past) & (np.nan_to_num(deviation[rows]) != 0)]
    row = rows[-1] if is_steady or not fitted.size else fitted[-1]
    has_regimes = any(
        value for label, value in frame.report.parameters.items() if label.startswith(_REGIMES)
    )
    scale, regime = 1.0, float(regimes[row]) if has_regimes else 1.0
    # What is printed for the survival curve may already hold the year's deviation.
    for _ in range(50 if kind != SURVIVAL else 0):
        miss = plain[row] / max(sr.predict(ssb[row]), 1e-300)
        if abs(miss - 1) < (1e-4 if scale == 1 else 1e-7):
            break
        scale *= miss
        sr = scaled(scale)
    if scale != 1:
        notes.append(
            f"The curve varies by year. This one has R0 and SSB0 at {scale:.3g} times the virgin "
            f"values, which gives the expected recruits of {frame.years[row]}."
        )
    if abs(regime - 1) > 1e-4:
        sr = StockRecruit(sr.model, **_parameters(sr, regime))
        notes.append(
            f"Recruitment is in the regime of {frame.years[row]}: {regime:.3g} of the curve."
        )
    misses = np.abs(over(actual, sr.predict(ssb - _PADDING), np.nan) - 1)[frame.past :]
    if (years := frame.years[frame.past :][misses > 2e-3]).size:
        is_padded = np.allclose(sr.predict(ssb)[frame.past :], actual[frame.past :], rtol=1e-3)
        cause = ", since it adds 0.1 to an SSB that is small in these units" * is_padded
        notes.append(
            f"In {describe(years)} the source's forecast has recruits up to "
            f"{percent(np.nanmax(misses))} from the curve{cause}. Projections follow the curve."
        )
    return sr, float(deviation[frame.past - 1])


def check_refpts(notes: list[str], sr: StockRecruit, refpts: dict[str, float], spr: float) -> None:
    """Note printed reference points that are not this curve's. ``spr`` is the SPR at MSY."""
    bmsy, b0, r0, virgin = (refpts.get(n, np.nan) for n in ("bmsy", "b0", "r0", "ssb_virgin"))
    for name, target in (("ssb_spr", "SPR"), ("btarget", "biomass")):
        if abs(refpts.get(name, np.nan) / bmsy - 1) < 1e-5:
            notes.append(f"The printed MSY is a proxy: it is the catch at the {target} target.")
    if abs(b0 / virgin - 1) > 0.01:
        notes.append(
            f"The printed reference points are for an unfished SSB {b0 / virgin:.3g} times the "
            "virgin one, which scales the stock-recruit curve."
        )
    elif bmsy > 0 and abs(miss := sr.predict(bmsy) * spr * b0 / r0 / bmsy - 1) > 0.01:
        notes.append(
            f"The printed MSY is not an equilibrium of this curve, whose recruits there are "
            f"{miss:+.1%} from those needed. An operating model's reference points will differ."
        )

"""What ``flpy mse`` takes from an accepted assessment."""

import argparse
from dataclasses import replace

import numpy as np

from flpy.cli.assumptions import Assumptions, shown, typical
from flpy.cli.stock import source_points
from flpy.core.checks import Check
from flpy.core.fleet import Fleet
from flpy.core.stock import Stock
from flpy.mse.accepted import AcceptedAssessment, source_checks
from flpy.mse.uncertainty import Draws
from flpy.population.equilibrium.brp import BRP, settled_at
from flpy.population.processes.deviates import AR1
from flpy.population.recruitment.curve import StockRecruit


def fleets(
    done: AcceptedAssessment | None, flags: argparse.Namespace, assumed: Assumptions
) -> list[Fleet]:
    """The source's fleets, unless they are to be merged."""
    if done is None or flags.collapse or not done.fleets:
        return []
    if len(done.fleets) > 1:
        text = f"{len(done.fleets)}, which keep their selectivity and their shares of effort"
        assumed.add("Fleets", text, "collapse")
    return list(done.fleets)


def points(done: AcceptedAssessment, stock: Stock, flags: argparse.Namespace) -> dict[str, float]:
    """Those of the source's reference points that the rules can use as they are."""
    return source_points(done, stock, flags) if keeps_curve(done, flags) else {}


def checks(done: AcceptedAssessment | None, brp: BRP, flags: argparse.Namespace) -> list[Check]:
    """Whether the stock is the one that the source printed, and has about the same MSY."""
    if done is None:
        return []
    if not (keeps_curve(done, flags) and done.refpts.get("bmsy") and done.refpts.get("msy")):
        return source_checks(done)
    at_msy = settled_at(brp, brp.refpts.sel(refpt="msy", quantity="harvest", drop=True).fillna(0))
    ssb, catch = typical(at_msy["ssb"]), typical(at_msy["catch"])
    # Programs differ in whether MSY counts the dead discards.
    yields = np.array([catch, typical(at_msy["landings"])]) / done.refpts["msy"]
    ratios = ssb / done.refpts["bmsy"], yields[np.argmin(np.abs(yields - 1))]
    found = "{:.2f} of its BMSY and {:.2f} of its MSY".format(*ratios)
    same = Check(
        "MSY and BMSY are within 15% of the source's",
        found,
        bool(np.abs(np.log(ratios)).max() < np.log(1.15)),
        f"The simulated stock has other MSY points than the source printed: {found}. They are for "
        "the biology and the mix of fleets of the first projected year, and the source may have "
        "used those of other years.",
        "See which years its reference points are for. To use its own, give --blim and --trigger.",
    )
    return [*source_checks(done), same]


def keeps_curve(done: AcceptedAssessment | None, flags: argparse.Namespace) -> bool:
    """Whether the source has a curve, and no flag asks for another."""
    asked = (flags.recruitment, flags.recruitment_years, flags.steepness)
    return done is not None and done.sr is not None and asked == (None,) * 3


def recruitment(
    done: AcceptedAssessment, pairs: StockRecruit, flags: argparse.Namespace, assumed: Assumptions
) -> tuple[StockRecruit, AR1]:
    """The source's curve and its deviates. ``pairs`` is any fit to its SSB and recruits."""
    sr, deviates, origin = done.sr, done.deviates, "as in the source"
    assert sr is not None
    params = ", ".join(f"{name} = {value:.4g}" for name, value in sr.params.items())
    text = f"the source's {sr.model} curve ({params})"
    assumed.add("Recruitment", text, "recruitment", "recruitment-years", "steepness")
    if not isinstance(deviates, AR1):
        spread = np.log(pairs.rec / sr.predict(pairs.ssb)).std()
        deviates, origin = AR1(float(spread)), "from the past, as the source states none"
    given = {"sd": flags.recruitment_sd, "rho": flags.recruitment_rho}
    given = {name: value for name, value in given.items() if value is not None}
    given |= {"bias_correct": True} if flags.deviates == "mean" else {}
    deviates = replace(deviates, **given)
    assumed.add(
        "Deviates",
        f"lognormal, sd {shown(deviates.sd)}, autocorrelation {shown(deviates.rho)}"
        f"{'' if given else f', {origin}'}; the curve is the "
        f"{'mean' if deviates.bias_correct else 'median'}",
        *("recruitment-sd", "recruitment-rho", "deviates"),
    )
    return sr, deviates


def draws(
    done: AcceptedAssessment | None, iters: int, flags: argparse.Namespace, assumed: Assumptions
) -> Draws | None:
    """Draws from the source's uncertainty, if there is a source and they are wanted."""
    if done is None or done.stock.iters > 1:
        return None
    if not flags.uncertainty or iters == 1:
        assumed.add("Uncertainty", "none in the starting numbers or in survival", "uncertainty")
        return None
    found = Draws(done, np.arange(1, iters + 1), flags.seed)
    text = found.description(keeps_curve(done, flags))
    text = f"drawn from {text}" if found.is_known else text
    if done.survival_sd is not None and (most := float(done.survival_sd.max())) > 0:
        text += f". Survival has the source's process error, with an sd of up to {shown(most)}"
    assumed.add("Uncertainty", text, *["no-uncertainty"] * found.is_known)
    return found

"""The series, standard errors and reference points that a report printed."""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from flpy.core.errors import Caution
from flpy.io.assessments.stock_synthesis.frame import Frame
from flpy.io.assessments.stock_synthesis.report import number

_REFPTS = {
    "fmsy": ("annf_msy", "fstd_msy"),
    "bmsy": ("ssb_msy",),
    "msy": ("dead_catch_msy", "totyield_msy"),
    "msy_landings": ("ret_catch_msy", "retyield_msy"),
    "b0": ("ssb_unfished", "ssb_virgin"),
    "r0": ("recr_unfished", "recr_virgin"),
    "ssb_virgin": ("ssb_virgin",),
    "ssb_initial": ("ssb_initial",),
    "f_btarget": ("annf_btgt", "fstd_btgt"),
    "btarget": ("ssb_btgt",),
    "f_spr": ("annf_spr", "fstd_spr", "fstd_sprtgt"),
    "ssb_spr": ("ssb_spr", "ssb_sprtgt"),
}


class Measure(NamedTuple):
    """What the source calls F."""

    name: str
    units: str
    ages: tuple[int, int] | None
    is_mean_f: bool


class Derived:
    """The table DERIVED_QUANTITIES."""

    def __init__(self, frame: Frame) -> None:
        report, self._frame = frame.report, frame
        if not report.has("DERIVED_QUANTITIES"):
            report.notes.append(
                Caution(
                    "The table DERIVED_QUANTITIES is missing, and with it the source's F, "
                    "reference points and standard errors."
                )
            )
        rows = report.lines("DERIVED_QUANTITIES") if report.has("DERIVED_QUANTITIES") else []
        self._rows = {row[0].lower().replace("spb_", "ssb_"): row[1:] for row in rows}

    def value(self, *labels: str, column: int = 0) -> float:
        """The first of some quantities that is above 0, or in column 1 its error; or NaN."""
        rows = (self._rows.get(label, []) for label in labels)
        # A run without estimation prints what it never set, which can be next to 0.
        row = next((row for row in rows if row and number(row[0]) > 1e-200), [])
        return number(row[column]) if len(row) > column else np.nan

    def series(self, prefix: str, column: int = 0) -> np.ndarray:
        """A quantity by year, or in column 1 its error."""
        rows = (self._rows.get(f"{prefix}_{year}", []) for year in self._frame.years)
        return np.array([number(row[column]) if len(row) > column else np.nan for row in rows])

    def _basis(self, *labels: str) -> str:
        return " ".join(next((self._rows[key] for key in labels if key in self._rows), []))

    def recruits(self) -> np.ndarray:
        """Each year's recruits, by the year of spawning."""
        printed = self.series("recr")
        return np.where(printed > 0, printed, self._frame.printed("recruit_0").sum(axis=(1, 2)))

    def refpts(self) -> dict[str, float]:
        """The reference points."""
        found = {name: self.value(*labels) for name, labels in _REFPTS.items()}
        return {name: value for name, value in found.items() if value > 0}

    def measure(self) -> Measure:
        """What the F by year is, from the line that defines it."""
        basis = self._basis("f_std_report_basis:", "f_report_basis:", "f_std_basis:")
        found = re.search(r"for_ages_(unweighted_)?(\d{1,4})_(\d{1,4})", basis)
        ages = (int(found[2]), int(found[3])) if found else None
        if found:
            how = "mean F at" if found[1] else "F on the summed numbers of"
            name = f"{how} ages {found[2]}-{found[3]}"
        else:
            names = {
                "Exploit(bio)": "exploitation rate (catch over summary biomass)",
                "Exploit(num)": "exploitation rate (numbers caught over summary numbers)",
                "sum(full_Fs)": "sum of the fleets' apical F",
            }
            name = next((names[key] for key in names if key in basis), f"F ({basis or 'unstated'})")
        units = "hr" if "Exploit" in basis else "f"
        if scale := re.match(r"\(F\)/\((.{1,30}?)\)", basis):
            name, units = f"{name}, relative to {scale[1].replace('_', ' ')}", "ratio"
        if years := re.search(r"multi:(\d+)", basis):
            name += f", averaged over {years[1]} years"
        if ";log" in basis:
            name, units = f"log of {name}", "log"
        return Measure(name, units, ages, bool(found and found[1]) and units == "f" and not years)

    def estimates(
        self, fleets: list[int], ssb_units: str, ssb_name: str
    ) -> tuple[dict[str, xr.DataArray], dict[str, xr.DataArray]]:
        """The series by year, and their standard errors."""
        frame, measure = self._frame, self.measure()

        def total(fate: str) -> np.ndarray:
            return np.sum([frame.printed(f"{fate}(b):_{fleet}") for fleet in fleets], (0, 2, 3))

        ssb = self.series("ssb")
        ssb = np.where(ssb > 0, ssb, np.nansum(frame.printed("spawnbio"), axis=(1, 2)))
        series = {
            "ssb": (ssb, ssb_units, ssb_name),
            "rec": (self.recruits(), "1000", "recruits at age 0"),
            "f": (self.series("f"), measure.units, measure.name),
            "catch": (total("dead"), "t", "landings and dead discards"),
            "landings": (total("retain"), "t", "retained catch"),
            "biomass": (frame.printed("bio_all")[:, 0].sum(axis=1), "t", "total biomass"),
        }
        estimates = {
            name: frame.labelled(values, ["year"]).rename(name).assign_attrs(units=u, long_name=s)
            for name, (values, u, s) in series.items()
            if not np.isnan(values).all()
        }
        errors = {
            name: estimates[name].copy(data=values)
            for name, prefix in {"ssb": "ssb", "rec": "recr", "f": "f"}.items()
            if ((values := self.series(prefix, 1)) > 0).any() and name in estimates
        }
        if not errors and self._rows:
            frame.report.notes.append("The run printed no standard errors: it has no Hessian.")
        b0 = _REFPTS["b0"]
        others = {"b0": (self.value(*b0, column=1), ssb_units, "unfished SSB")}
        others["depletion"] = (self._depletion_error(self.value(*b0)), "ratio", "last SSB over b0")
        for name, (value, units, meaning) in others.items():
            if value > 0:
                errors[name] = xr.DataArray(value, attrs={"units": units, "long_name": meaning})
        return estimates, errors

    def _depletion_error(self, b0: float) -> float:
        """That of the printed ratio, on the scale of b0, if the ratio is to the virgin SSB."""
        basis, last = self._basis("b_ratio_denominator:"), self._frame.last
        if not re.fullmatch(r"[\d.]+%\*(Virgin_Biomass|\w*unf\w*)", basis, re.IGNORECASE):
            return np.nan
        cv = self.value(f"bratio_{last}", column=1) / self.value(f"bratio_{last}")
        return cv * self.value(f"ssb_{last}") / b0

"""The indices of a report, and the observers that continue them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from flpy.core.errors import Caution
from flpy.core.index import Index
from flpy.core.limits import check_size
from flpy.io.assessments.stock_synthesis.arrays import carried, over
from flpy.io.assessments.stock_synthesis.fishery import Fishery, Selection
from flpy.io.assessments.stock_synthesis.frame import MAX_FLEETS, Frame
from flpy.io.assessments.stock_synthesis.population import Population
from flpy.io.assessments.stock_synthesis.spawning import Spawning, at_age_in_last_year
from flpy.io.assessments.stock_synthesis.table import Table, spread
from flpy.management.observe.surveys import BiomassSurvey

NUMBERS, BIOMASS, SSB, RECRUITS, DEPLETION = 0, 1, 30, 33, 34
#: How far, on the log scale, an observer may be from the source's last expected values.
_FOLLOWS, _USABLE = 0.02, 0.15


class _View(NamedTuple):
    """One way to see the stock: an observer's arguments, and what it would see in each year."""

    kind: str
    arguments: dict[str, Any]
    seen: np.ndarray


@dataclass
class Surveys:
    """Finds what each index measures. The fish are as the stock holds them."""

    frame: Frame
    selection: Selection
    fish: Population
    biology: Spawning
    catches: Fishery

    def read(self) -> tuple[dict[str, Index], dict[str, BiomassSurvey]]:
        """The indices and their observers. A fleet has one for each season with data."""
        frame, report = self.frame, self.frame.report
        if not report.has("INDEX_2"):
            if "INDEX_2" in report.switched_off:
                report.notes.append(
                    Caution("The table INDEX_2 was switched off, so there are no indices.")
                )
            return {}, {}
        table = report.table("INDEX_2", "Fleet", r"\d+", loose=True)
        is_data = np.isin(table.whole("yr"), frame.years[: frame.past])
        table = table.where(is_data & np.isin(table.whole("seas"), frame.seasons))
        indices, surveys = {}, {}
        left_out, unlike, rough = list[str](), list[str](), list[str]()
        fleets = np.unique(table.whole("fleet")).tolist()
        check_size("the table INDEX_2", "fleets", len(fleets), MAX_FLEETS)
        for fleet in fleets:
            own, gear = table.where(table.whole("fleet") == fleet), frame.gear(fleet)
            name = gear.name if fleet in frame.gears else str(own.words("fleet_name")[0])
            is_used = (own.numbers("use") > 0) if "use" in own.names else True
            is_abundance = gear.index_units in (NUMBERS, BIOMASS, SSB, RECRUITS, DEPLETION)
            is_abundance |= bool(np.isnan(gear.index_units))
            own = own.where(is_used & (own.numbers("obs") > 0) & (own.numbers("exp") > 0))
            if not len(own) or not is_abundance:
                left_out.append(name)
                continue
            seasons = np.unique(own.whole("seas"))
            for season in seasons:
                rows = own.where(own.whole("seas") == season)
                label = name if seasons.size == 1 else f"{name} season {season}"
                indices[label], survey, miss = self._index(label, fleet, rows)
                if miss <= _USABLE:
                    surveys[label] = survey
                if not miss <= _FOLLOWS:
                    (rough if miss <= _USABLE else unlike).append(label)
        for names, note in (
            (left_out, "Indices that are not of abundance, or were not fitted, are left out"),
            (unlike, "No observer could be found that gives the source's expected index for"),
            (rough, f"These observers are over {_FOLLOWS:.0%} from the source's expected index"),
        ):
            report.notes += [f"{note}: {', '.join(names)}."] * bool(names)
        return indices, surveys

    def _index(self, name: str, fleet: int, rows: Table) -> tuple[Index, Any, float]:
        """An index, its observer, and the most by which that misses the last expected values."""
        frame, gear = self.frame, self.frame.gear(fleet)
        years, first = np.unique(rows.whole("yr"), return_index=True)
        observed, expected, q, se, time = (
            rows.numbers(column)[first] for column in ("obs", "exp", "calc_q", "se", "time")
        )
        season = int(np.searchsorted(frame.seasons, rows.whole("seas")[0]))
        start, length = frame.lengths[:season].sum(), frame.lengths[season]
        when = time - years
        if "month" in rows.names:  # it has more digits, but can hold a code
            monthly = (rows.numbers("month")[first] - 1) / 12
            when = np.where(np.abs(monthly - when) < 0.01, monthly, when)
        shares = np.clip(np.nan_to_num((when - start) / length, nan=0.5), 0, 1)
        timing = np.interp(frame.years, years, shares)
        area = rows.numbers("area")[0] if "area" in rows.names else gear.area
        # An error of -1 is normal, and its standard error is in the index's units.
        sd = np.sqrt(np.log1p((se / expected) ** 2)) if gear.index_error == -1 else se
        sd = np.where((sd > 0) & (sd < 10), sd, np.nan)

        powers = (v for k, v in frame.report.parameters.items() if _is_power(k, fleet, gear.name))
        exponent, recent = 1 + next(powers, 0.0), years[-3:] - frame.years[0]
        best, least = None, np.inf
        for view in self._views(fleet, int(recent[-1]), season, timing, area):
            logs = np.log(expected / q)[-3:] - exponent * np.log(view.seen[recent])
            # Only the trend need agree, since the catchability is set by the last year.
            miss = np.abs(logs - logs[-1]).max()
            miss = max(miss, abs(logs[-1])) if recent.size < 3 and self._is_unsaid(fleet) else miss
            if miss < least - _FOLLOWS / 4 and exponent > 0:
                best, least = view, miss
        index = Index(
            observed,
            years=years,
            name=name,
            timing=min(start + timing[-1] * length, 1.0),
            cv=np.sqrt(np.expm1(sd**2)),
            kind=best.kind if best else "",
        )
        if best is None:
            return index, None, np.inf
        spread_seen = np.sqrt(np.mean(np.log(observed / expected) ** 2))
        survey = BiomassSurvey(
            name=name,
            past=index,
            catchability=float(expected[-1] / best.seen[recent[-1]] ** exponent),
            exponent=exponent,
            sd=float(min(np.nanmax([spread_seen, *np.nanmean(sd[None], 1)]), 3)),
            bias_correct=False,
            **best.arguments,
        )
        return index, survey, least

    def _is_unsaid(self, fleet: int) -> bool:
        """Version 3.24 does not say which indices are of SSB or of recruits."""
        return self.frame.report.version < "3.30" or np.isnan(self.frame.gear(fleet).index_units)

    def _views(self, fleet: int, row: int, season: int, timing: Any, area: float) -> list[_View]:
        """What an index may be. ``row`` is its last year, whose selectivity the observer keeps."""
        frame, fish, biology = self.frame, self.fish, self.biology
        units, is_unsaid = frame.gear(fleet).index_units, self._is_unsaid(fleet)
        everywhere = np.full(frame.areas.size, True)
        within = frame.areas == area if area in frame.areas else everywhere

        def view(kind: str, season: int, timing: Any, where: np.ndarray, x: Any) -> _View:
            elapsed = np.reshape(timing, (-1, 1, 1, 1))
            alive = fish.n[:, season] * np.exp(-elapsed * (fish.m[:, season] + fish.f[:, season]))
            arguments = {"quantity": kind, "timing": elapsed.item(-1)}
            arguments |= {"season": int(frame.seasons[season])} if frame.seasons.size > 1 else {}
            arguments |= {} if where.all() else {"area": int(frame.areas[where][0])}
            return _View(kind, arguments, (alive[:, where].sum(axis=1) * x).sum(axis=(1, 2)))

        views = []
        for code, kind in ((BIOMASS, "biomass"), (NUMBERS, "numbers")):
            weight = biology.weight[:, season] ** (code == BIOMASS)
            is_possible = units == code or np.isnan(units)
            for each in self._counted(fleet, season, code == BIOMASS) if is_possible else ():
                if (each >= 0).all() and each[row].any():
                    views.append(view(kind, season, timing, within, each * (weight > 0)))
                    selectivity = over(each, weight)[row]
                    is_shared = np.allclose(selectivity, selectivity[:1], rtol=1e-6, atol=0)
                    chosen = selectivity[:1] if is_shared else selectivity
                    views[-1].arguments["selectivity"] = frame.labelled(chosen, ("unit", "age"))
        if is_unsaid or units in (SSB, DEPLETION):
            spawners = (biology.season, biology.timing)
            views += [view("ssb", *spawners, at, biology.fecundity) for at in (within, everywhere)]
        if is_unsaid or units == RECRUITS:
            # By the last season in which any settle, all the recruits are there.
            settled = int((fish.n[..., 0] > 0).any(axis=(0, 2)).argmax(axis=0).max())
            for at in (everywhere, within):
                views.append(view("numbers", settled, 0.0, at, frame.ages == 0))
                views[-1].arguments["ages"] = (0, 0)
        return views

    def _counted(self, fleet: int, season: int, is_weighed: bool) -> list[np.ndarray]:
        """What one fish may add to an index, (year, unit, age)."""
        frame, selection, catches = self.frame, self.selection, self.catches
        numbers = frame.n[:, season].sum(axis=1)
        counted = selection.yearly("Asel2", [fleet])[:, 0, season]
        if np.isnan(counted).all():
            by_age = _by_sex(frame, selection.rows("Asel"), fleet)
            weight = self.biology.weight[:, season] ** is_weighed
            by_both = by_age * self._by_length(fleet, season, is_weighed)
            return [frame.pooled(by_both, numbers), frame.pooled(by_age, numbers) * weight]
        weight = selection.yearly("bodywt", [fleet])[:, 0, season] ** is_weighed
        counted = frame.pooled(counted * weight, numbers)
        if fleet not in catches.fleets:
            return [counted]
        # A fishery's index counts only the fish that it retains.
        own = np.s_[:, catches.fleets.index(fleet), season]
        kept = catches.caught[own] * catches.landed_share[own]
        kept = kept * catches.landings_wt[own] ** is_weighed
        exposed = self.fish.exposed[:, season, catches.area[own[1]]]
        return [over(kept, catches.effort[own][:, None, None] * exposed, counted), counted]

    def _by_length(self, fleet: int, season: int, is_weighed: bool) -> np.ndarray | float:
        """Selectivity by length as that by age, for versions that do not print it for a survey.

        Length at age is normal, with the last year's mean and spread in the middle of the season.
        """
        from scipy.special import ndtr

        frame, report = self.frame, self.frame.report
        if not all(map(report.has, ("LEN_SELEX", "BIOLOGY", "Biology_at_age"))):
            return np.nan
        selected = _by_sex(frame, report.table("LEN_SELEX", "Factor", "Lsel"), fleet)
        bins = report.table("BIOLOGY", "GP|bin", loose=True)
        bins = bins.where(np.arange(len(bins)) < selected.shape[-1])
        if len(bins) != selected.shape[-1] or "low" not in bins.names:
            return np.nan
        if is_weighed:
            male = "wt_len_m" if "wt_len_m" in bins.names else "wt_len_f"
            is_female = (frame.sex == 1)[:, None]
            selected = selected * np.where(is_female, bins.numbers("wt_len_f"), bins.numbers(male))
        mean, sd = (at_age_in_last_year(frame, x)[season, ..., None] for x in ("len_mid", "sd_mid"))
        edges = np.concatenate([[-np.inf], bins.numbers("low")[1:], [np.inf]])
        return np.einsum("ual,yul->yua", np.diff(ndtr((edges - mean) / sd)), selected)


def _by_sex(frame: Frame, rows: Table, fleet: int) -> np.ndarray:
    """Rows that are printed for each sex in the years of a change, as (year, unit, column)."""
    whole = spread(rows, rows.after("label"), yr=frame.years, fleet=[fleet], sex=(1, 2))
    return carried(whole)[:, 0, np.clip(frame.sex, 1, 2) - 1]


def _is_power(label: str, fleet: int, name: str) -> bool:
    return label in (f"Q_power_{name}({fleet})", f"Q_power_{fleet}_{name}")

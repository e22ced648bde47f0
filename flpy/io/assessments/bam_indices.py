"""BAM's indices. The file does not say how each is modelled, so that is found from its fit."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from flpy.core.errors import InputError
from flpy.core.stock import Stock
from flpy.io.assessments.rdat_indices import FittedIndex
from flpy.io.assessments.rdat_record import Record

#: Mid-year is BAM's custom, so it is tried first, and then every half month.
_TIMES = (0.5, *np.arange(25) / 24)
#: The range of log(fitted / rebuilt) that rounding explains, and the most that is accepted.
_EXACT, _NEAR = 1e-4, 0.02
#: How many of an index's last values are compared. An earlier catchability does not matter.
_COMPARED = 15


def _tables(parts: dict[str, Record]) -> Iterator[tuple[str, np.ndarray]]:
    """Those of the parts that are by year and age."""
    for name, part in parts.items():
        with suppress(InputError):
            yield name, part.at_age(gaps=True)


def _series(fit: Record, default: float, *names: str) -> np.ndarray:
    part = fit["t.series"].first(*names)
    return part.by_year() if part.exists else np.full(len(fit.years), default)


def _catchability(fit: Record, name: str) -> np.ndarray:
    """The changes in catchability: a random walk, a trend and any dependence on density."""
    keys = (f"q.{name}", f"q.{name}.rate.mult", "q.DD.mult")
    walk, trend, density = (_series(fit, 1.0, key) for key in keys)
    return np.prod([np.where(part > 0, part, 1.0) for part in (walk, trend, density)], axis=0)


def fitted_indices(fit: Record, stock: Stock, notes: list[str]) -> list[FittedIndex]:
    """Each index with the selectivity, weight and timing that give BAM's fitted values."""
    n, z, weight = stock.stock_n.values.T, stock.z().values.T, stock.stock_wt.values.T
    patterns = dict(_tables(fit["sel.age"].matching(r"sel\.[mv]\.(?!wgted)(.+)")))
    patterns |= {"recruits": np.broadcast_to(np.arange(n.shape[1]) == 0, n.shape)}
    patterns |= {"all": np.ones(n.shape), "spawners": stock.mat.values.T}
    sizes = dict(_tables(fit["size.age.fishery"].matching(r"(\w*wgt\..+)")))
    stacked = np.stack([*patterns.values()])

    found = []
    for name, part in fit["t.series"].matching(r"U\.(.+)\.ob").items():
        fitted = _series(fit, np.nan, f"U.{name}.pr")
        rows = np.flatnonzero(fitted > 0)[-_COMPARED:]
        # Catchability may be constant although a series is printed for it.
        wanted = np.log([fitted / _catchability(fit, name), fitted])[:, None, rows]
        own = [size for key, size in sizes.items() if f".{name}." in f"{key}."][:1]
        is_other = np.array([key != name for key in patterns])
        best, per_fish, time, is_weighed = _NEAR, None, 0.5, False
        # With fewer than three values, almost any pattern would fit.
        for at in _TIMES if rows.size > 2 or (rows.size and name in patterns) else ():
            for kind, each in enumerate((1.0, weight, *own)):
                alive = np.exp(-z * at) * each
                totals = np.einsum("sya,ya->sy", stacked[:, rows], (n * alive)[rows])
                ranges = np.nan_to_num(np.ptp(wanted - np.log(totals), axis=2), nan=np.inf).min(0)
                misses = np.maximum(ranges, _EXACT / 2) + is_other * _EXACT / 10
                if misses.min() < best:
                    best, time, is_weighed = misses.min(), float(at), kind > 0
                    per_fish = stacked[misses.argmin()] * alive
            if best < _EXACT:
                break
        if per_fish is not None and best > 10 * _EXACT:
            notes.append(f"The observer of {name} gives BAM's fit only to within {best:.1%}.")
        found.append(
            FittedIndex(
                name=name,
                observed=part.by_year(),
                fitted=fitted,
                cv=_series(fit, np.nan, f"cv.U.{name}"),
                per_fish=per_fish,
                timing=time,
                is_weighed=is_weighed,
            )
        )
    return found

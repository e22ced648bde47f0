"""Random stocks and fleets with sexes, seasons and areas, from a seed."""

import numpy as np
import xarray as xr

import flpy as fl

COORDS = {"age": range(1, 7), "unit": ["f", "m"], "season": [1, 2, 3], "area": ["n", "c", "s"]}
COORDS |= {"to_area": COORDS["area"], "metier": ["otter", "beam"]}
PARTS = ("unit", "season", "area")
SR = fl.StockRecruit("bevholt", a=3000, b=400)
NEW = {"year": slice(2021, None)}


def drawn(rng, low, high, *dims):
    coords = {d: list(COORDS[d]) for d in dims}
    return xr.DataArray(rng.uniform(low, high, [len(v) for v in coords.values()]), coords)


def shares(rng, over, *dims):
    values = drawn(rng, 0.1, 1, *dims, *over)
    return values / values.sum(over)


def random_stock(seed, **changes):
    rng = np.random.default_rng(seed)
    slots = {
        "stock_n": drawn(rng, 50, 500, "age", *PARTS),
        "harvest": drawn(rng, 0.02, 0.15, "age", *PARTS),
        "m": drawn(rng, 0.03, 0.1, "age", *PARTS),
        "mat": drawn(rng, 0, 1, "age", "unit"),
        "stock_wt": drawn(rng, 0.2, 2, "age", *PARTS),
        "catch_wt": drawn(rng, 0.2, 2, "age", *PARTS),
        "movement": shares(rng, ["to_area"], "age", "season", "area"),
        "rec_share": shares(rng, PARTS),
        "m_spwn": 0.3,
        "harvest_spwn": 0.6,
    }
    settings = {"years": range(2018, 2021), "fbar_ages": (2, 5), "spawning_season": 2}
    return fl.Stock(**(slots | settings | changes))


def random_fleets(seed):
    rng = np.random.default_rng(seed + 100)
    return [
        fl.Fleet(
            name=name,
            effort=rng.uniform(0.5, 1.5),
            selectivity=drawn(rng, 0, 1, "age", "unit"),
            catchability=drawn(rng, 0.3, 0.8, "area"),
            effort_share=shares(rng, ["season", "area"]),
            landed_share=drawn(rng, 0.5, 1, "age"),
            landings_wt=drawn(rng, 0.5, 2, "age", "season"),
            discards_wt=0.3,
        )
        for name in "AB"
    ]


def split(plain, seed):
    """The same fish as two sexes, in three areas between which they move, over three seasons."""
    rng, ones = np.random.default_rng(seed), drawn(np.random.default_rng(0), 1, 1, *PARTS)
    where = shares(rng, ["unit", "area"])
    elapsed = (ones.season - 1) / 3
    return fl.Stock(
        stock_n=plain.stock_n * where * np.exp(-elapsed * plain.z()),
        harvest=plain.harvest * ones / 3,
        m=plain.m * ones / 3,
        **{n: getattr(plain, n) for n in ("mat", "stock_wt", "catch_wt")},
        movement=shares(rng, ["to_area"], "area"),
        rec_share=where,
        spawning_season=1,
        fbar_ages=plain.fbar_ages,
    )


def plain_stock(seed, first_age=1):
    rng = np.random.default_rng(seed)
    ranges = {"stock_n": (200, 2000), "harvest": (0.1, 0.4), "m": (0.1, 0.3), "mat": (0.1, 1)}
    ranges |= {"stock_wt": (0.2, 2), "catch_wt": (0.2, 2)}
    slots = {name: rng.uniform(*limits, 6) for name, limits in ranges.items()}
    ages = range(first_age, first_age + 6)
    return fl.Stock(ages=ages, years=range(2015, 2021), fbar_ages=(2, 4), **slots)


def total(values):
    return values.sum([d for d in (*PARTS, "fleet") if d in values.dims])

"""FLBiol and FLFishery objects, built from a population that plain NumPy projects."""

import os
import random
import warnings
from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_allclose

import flpy as fl
from flpy.cli import main

AGES, YEARS = [1, 2, 3, 4], list(range(2001, 2007))
M, WEIGHT = 0.2, np.array([0.5, 1, 2, 3])[:, None]
SELECTIVITY = np.array([0.2, 0.6, 1, 1])[:, None]
EFFORT = np.array([10.0, 12, 14, 16, 18, 20])
BEVHOLT = ("/", ("*", "a", "ssb"), ("+", "b", "ssb"))
pytestmark = pytest.mark.usefixtures("strict")


def numbers(f, plusgroup=True):
    n = np.full(f.shape, 1000.0)
    for year in range(1, f.shape[1]):
        left = n[:, year - 1] * np.exp(-f[:, year - 1] - M)
        n[1:, year] = left[:-1]
        n[-1, year] += left[-1] * plusgroup
    return n


def baranov(n, f, total):
    return n * f / (total + M) * (1 - np.exp(-total - M))


F = 0.01 * EFFORT * SELECTIVITY
N = numbers(F)


class Objects:
    """Builders of FLR's objects from arrays (age, year[, unit, season, area])."""

    def __init__(self, r):
        self.r = r

    def quant(self, values, units="NA", **labels):
        axes = {"age": AGES, "year": YEARS} | labels
        shape = [len(axes.get(d, "1")) for d in ("age", "year", "unit", "season", "area")]
        values = np.asarray(values, float)
        values = np.broadcast_to(values.reshape(values.shape + (1,) * (5 - values.ndim)), shape)
        return self.r.quant(values.ravel("F"), units, **axes)

    def total(self, values, **labels):
        return self.quant(np.asarray(values, float)[None], **labels | {"age": ["all"]})

    def model(self, formula, params=None, **quants):
        params = params or self.r.flpar({"": np.nan})
        return self.r.vector(quants, model=self.r.call(formula), params=params)

    def biol(self, n=N, name="", labels=None, **changes):
        r, labels = self.r, labels or {}
        slots = {
            "n": self.quant(n, "1000", **labels),
            "m": self.quant(M, "m", **labels),
            "wt": self.quant(WEIGHT, "kg", **labels),
            "mat": self.model(("~", "mat"), mat=self.quant([0, 0.5, 1, 1], **labels)),
            "fec": self.model(("~", "fec"), fec=self.quant(1, **labels)),
            "rec": self.model(("~", "rec", BEVHOLT), r.flpar({"a": 1200, "b": 300})),
            "spwn": self.total(0.25, **labels),
            "name": r.strings(name),
            "range": r.limits(plusgroup=4, minfbar=2, maxfbar=4),
        }
        return r.s4("FLBiol", slots | changes)

    def catch(self, caught, alpha=0.01, beta=0, name="", labels=None, wt=1, **changes):
        labels = labels or {}
        slots = {
            "landings.n": self.quant(0.75 * np.asarray(caught), **labels),
            "discards.n": self.quant(0.25 * np.asarray(caught), **labels),
            "landings.wt": self.quant(wt * WEIGHT, **labels),
            "discards.wt": self.quant(wt * WEIGHT / 2, **labels),
            "catch.sel": self.quant(SELECTIVITY, **labels),
            "price": self.quant(np.nan, **labels),
            "catch.q": self.r.flpar({"alpha": alpha, "beta": beta}),
            "name": self.r.strings(name),
        }
        return self.r.s4("FLCatch", slots | changes)

    def fishery(self, catches, effort=EFFORT, boats=1, period=(0, 1), labels=None, **changes):
        labels = labels or {}
        values = {"effort": effort, "capacity": boats, "vcost": np.nan, "fcost": np.nan}
        slots = {name: self.total(value, **labels) for name, value in values.items()}
        slots["hperiod"] = self.quant(period, **labels | {"age": ["start", "end"]})
        return self.r.vector(catches, **slots | changes, **{"class": self.r.strings("FLFishery")})


@pytest.fixture
def flr(r):
    return Objects(r)


@pytest.fixture
def save(r, put):
    return lambda **objects: put("om.RData", r.rdata(**objects))


@pytest.fixture
def mixed(r, flr):
    """Trawls take 0.6 of cod's F and all of haddock's, and nets take the rest of cod's."""
    cod, had = baranov(N, F, F), baranov(numbers(2 * F), 2 * F, 2 * F)
    trawled = {
        "codOT": flr.catch(0.6 * cod, 0.006, name="COD", quotashare=flr.total(0.7)),
        "had": flr.catch(had, 0.02, price=flr.quant([1, 2, 3, 4])),
    }
    costs = {"vcost": flr.total(3), "fcost": flr.total(50)}
    fleets = {
        "trawl": flr.fishery(trawled, EFFORT / 4, boats=4, **costs),
        "nets": flr.fishery({"cod": flr.catch(0.4 * cod, 0.004, wt=2)}, period=(0.5, 1)),
    }
    stocks = {"cod": flr.biol(), "had": flr.biol(numbers(2 * F))}
    return r.vector({"stks": r.vector(stocks), "flts": r.vector(fleets)})


def test_stocks_take_f_and_catches_from_their_fisheries(r, save, mixed):
    stocks = fl.read_stocks(save(input=r.vector({"om": mixed})))
    cod, caught = stocks["cod"], baranov(N, F, F)
    assert list(stocks) == ["cod", "had"]
    assert_allclose(cod.harvest, F)
    assert_allclose(stocks["had"].harvest, 2 * F)
    assert_allclose(cod.catch_n, caught)
    assert_allclose(cod.landings(), (0.75 * caught * (0.6 + 0.4 * 2) * WEIGHT).sum(axis=0))
    assert_allclose(cod.catch(), cod.landings() + cod.discards())
    # The nets start after spawning, so only a quarter of the trawls' F comes before it.
    survivors = N * np.exp(-0.25 * M - 0.25 * 0.6 * F)
    assert_allclose(cod.ssb(), ([0, 0.5, 1, 1] * WEIGHT.T @ survivors)[0])
    assert (cod.fbar_ages, cod.plusgroup, cod.catch().units) == ((2, 4), 4, "t")


def test_fleets_count_all_their_boats(save, mixed):
    trawl, nets = fl.read_fleets(save(om=mixed))
    assert (trawl.name, trawl.stocks, nets.stocks) == ("trawl", ("cod", "had"), ("cod",))
    assert_allclose(trawl.effort, EFFORT)
    assert_allclose(trawl.cost(), 3 * EFFORT + 4 * 50)
    assert_allclose(trawl.harvest()["cod"] + nets.harvest()["cod"], F)
    assert_allclose(trawl.landed_share["had"], 0.75)
    assert_allclose(trawl.price["had"].sel(year=2003), [1, 2, 3, 4])
    assert list(trawl.quota_share) == ["cod"]
    assert_allclose(trawl.quota_share["cod"], 0.7)


def test_years_that_hold_shares_are_still_to_be_projected(flr, save):
    n, caught, effort = N.copy(), baranov(N, F, F), EFFORT.copy()
    n[:, 4:], caught[:, 3:], effort[3:] = np.nan, 1, 1e-12
    path = save(cod=flr.biol(n), boats=flr.fishery({"any": flr.catch(caught)}, effort))
    stock, sr, (fleet,) = fl.read_stock(path), fl.read_recruitment(path), fl.read_fleets(path)
    assert_allclose(fleet.effort, [10, 12, 14, 14, 14, 14])
    assert fleet.landings_n.sel(year=2004).isnull().all()
    wanted = dict(zip(YEARS[3:], EFFORT[3:], strict=True))
    fished, _ = fl.project_fleets(stock, sr, [fleet], effort={"boats": wanted})
    assert_allclose(fished.harvest, F)
    assert_allclose(fished.stock_n.sel(year=2005)[1:], N[1:, 4])
    assert_allclose(fl.project(stock, sr, fbar=0.3).fbar()[3:], 0.3)


def test_catchability_that_depends_on_biomass(flr, save):
    n, f = np.full(F.shape, 1000.0), np.empty(F.shape)
    for year in range(len(YEARS)):
        f[:, year] = 0.5 * (n[:, year] @ WEIGHT) ** -0.4 * EFFORT[year] * SELECTIVITY[:, 0]
        n = numbers(np.where(np.arange(len(YEARS)) <= year, f, 0))
    fishery = flr.fishery({"cod": flr.catch(baranov(n, f, f), 0.5, 0.4)})
    path = save(cod=flr.biol(n), boats=fishery)
    assert_allclose(fl.read_stock(path).harvest, f)
    with pytest.warns(fl.InputWarning, match="beta is not 0"):
        assert_allclose(fl.read_fleets(path)[0].harvest(), f)
    with pytest.raises(fl.InputError, match=r"beta is not 0.*no FLBiol"):
        fl.read_fleets(save(boats=fishery))


def test_catchability_by_year(r, flr, save):
    alpha = np.linspace(0.01, 0.02, 6)
    catch = flr.catch(2, **{"catch.q": r.flpar({"beta": 0, "alpha": alpha}, year=YEARS)})
    (fleet,) = fl.read_fleets(save(boats=flr.fishery({"cod": catch})))
    assert_allclose(fleet.harvest(), alpha * EFFORT * SELECTIVITY)


def test_catches_give_f_where_effort_is_missing_or_at_odds(flr, save):
    catches = {"cod": flr.catch(baranov(N, F, F))}
    stock = fl.read_stock(save(cod=flr.biol(), boats=flr.fishery(catches, np.nan)))
    assert_allclose(stock.harvest, F)
    assert "F is from the catches" in stock.description
    with pytest.warns(fl.InputWarning, match="times what they record.*from the catches"):
        stock = fl.read_stock(save(cod=flr.biol(), boats=flr.fishery(catches, 2 * EFFORT)))
    assert_allclose(stock.harvest, F)
    halved = {"cod": flr.catch(baranov(N, F, F) / 2)}
    with pytest.warns(fl.InputWarning, match="2 times what they record.*from the effort"):
        assert_allclose(fl.read_stock(save(cod=flr.biol(), b=flr.fishery(halved))).harvest, F)


@pytest.mark.parametrize("plusgroup", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_without_fisheries_f_follows_the_cohorts(r, flr, save, plusgroup, seed):
    f = np.random.default_rng(seed).uniform(0, 1, F.shape)
    f[-1] = f[-2]
    limits = r.limits(plusgroup=4 if plusgroup else np.nan, minfbar=2, maxfbar=4)
    with pytest.warns(fl.InputWarning, match="no FLFishery catches it.*cohorts"):
        stock = fl.read_stock(save(cod=flr.biol(n := numbers(f, plusgroup), range=limits)))
    assert_allclose(stock.harvest[:, :-1], f[:, :-1])
    assert_allclose(stock.catch_n[:, :-1], baranov(n, f, f)[:, :-1])
    assert stock.harvest[:, -1].isnull().all()


def test_sexes_and_seasons_carry_over(flr, save):
    labels = {"unit": ["F", "M"], "season": [1, 2]}
    effort = (EFFORT[:, None] * [0.25, 0.75])[:, None]
    f = 0.01 * SELECTIVITY[..., None, None] * effort * np.ones((2, 1))
    first = numbers(F + M)[..., None] * [1, 2]
    n = np.stack([first, first * np.exp(-f[..., 0] - M)], axis=-1)
    spawning = flr.total([[[np.nan, 0.5]]], **labels)
    biol = flr.biol(n, labels=labels, spwn=spawning)
    costs = {"vcost": flr.total([[[4, 8]]], season=[1, 2]), "fcost": flr.total(5, season=[1, 2])}
    catches = {"cod": flr.catch(baranov(n, f, f), labels=labels)}
    path = save(cod=biol, b=flr.fishery(catches, effort, labels={"season": [1, 2]}, **costs))
    stock, (fleet,) = fl.read_stock(path), fl.read_fleets(path)
    assert_allclose(stock.harvest, f)
    assert_allclose(fleet.harvest(), f)
    assert str(stock.spawning_season) == "2"
    assert_allclose(fleet.effort, EFFORT)
    assert_allclose(fleet.cost(), EFFORT * (0.25 * 4 + 0.75 * 8) + 10)
    assert_allclose(stock.catch_n, baranov(n, f, f))
    future, sr = stock.extend(to=2007), fl.read_recruitment(path)
    fished, _ = fl.project_fleets(future, sr, [fleet], effort={"b": EFFORT[-1]})
    assert_allclose(fished.harvest.sel(year=2007), f[:, -1])
    with pytest.warns(fl.InputWarning, match="cohorts"):
        assert_allclose(fl.read_stock(save(cod=biol)).harvest[:, :-1], f[:, :-1])


def test_areas_carry_over_but_their_cohorts_are_not_followed(flr, save):
    labels, shares = {"area": ["n", "s"]}, np.array([0.8, 0.2])
    f = F[..., None, None, None] * shares
    biol = flr.biol(1000, labels=labels)
    catches = {"cod": flr.catch(baranov(1000, f, f), labels=labels)}
    path = save(
        cod=biol, b=flr.fishery(catches, EFFORT[:, None, None, None] * shares, labels=labels)
    )
    assert_allclose(fl.read_stock(path).harvest, f.squeeze())
    assert_allclose(fl.read_fleets(path)[0].effort_share.sel(year=2002), shares)
    with pytest.warns(fl.InputWarning, match="no F or catches.*areas"):
        assert fl.read_stock(save(cod=biol)).harvest.isnull().all()


def test_each_model_keeps_its_own_fisheries(r, flr, save, mixed):
    alone = r.vector({"stks": r.vector({"cod": flr.biol()})})
    path = save(base=mixed, other=alone)
    with pytest.raises(fl.InputError, match=r"cod 2 times.*base\$stks, other\$stks"):
        fl.read_stocks(path)
    assert_allclose(fl.read_stocks(path, "base")["cod"].harvest, F)
    with pytest.warns(fl.InputWarning, match="no FLFishery catches it"):
        fl.read_stock(path, "other$stks$cod")
    fleets = r.vector({"boats": flr.fishery({"cod": flr.catch(baranov(N, F, F))})})
    with pytest.warns(fl.InputWarning, match="several lists of fisheries"):
        stock = fl.read_stock(save(cod=flr.biol(), before=fleets, after=fleets))
    assert_allclose(stock.harvest[:, :-1], F[:, :-1])


def test_a_catch_of_no_known_stock_is_pointed_out(flr, save):
    catches = {"cod": flr.catch(baranov(N, F, F)), "codd": flr.catch(5)}
    with pytest.warns(fl.InputWarning, match="no FLBiol is named codd"):
        fl.read_stock(save(cod=flr.biol(), boats=flr.fishery(catches)))


def test_an_flstock_comes_before_an_flbiol(r, save, mixed):
    seen = r.s4("FLoem", {"observations": r.vector({"cod": r.flstock()})})
    path = save(om=mixed, oem=seen)
    with pytest.warns(fl.InputWarning, match="observations. read_stocks"):
        assert fl.read_stock(path).ages.tolist() == [1, 2]
    assert fl.read_stock(path, "stks$cod").equals(fl.read_stocks(path)["cod"])
    assert fl.read_stock(path, "had").name == "had"


def test_all_the_stocks_of_other_files(r, save, put, tmp_path):
    path = save(all=r.vector({"a": r.flstock(), "b": r.flstock()}))
    stocks = fl.read_stocks(path, fbar_ages={"a": (1, 1)})
    assert {name: stock.fbar_ages for name, stock in stocks.items()} == {"a": (1, 1), "b": (2, 2)}
    with pytest.raises(fl.InputError, match="'c'"):
        fl.read_stocks(path, fbar_ages={"c": (1, 1)})
    fl.save(stocks, tmp_path / "all.nc")
    assert fl.read_stocks(tmp_path / "all.nc")["a"].equals(stocks["a"])
    table = put("all.csv", "name,year,age,n,m,sw,mat\na,2001,1,5,0.2,1,1\nb,2001,1,7,0.2,1,1\n")
    assert {k: v.stock_n.item() for k, v in fl.read_stocks(table).items()} == {"a": 5, "b": 7}


def test_formulas_are_recognised_or_named(r, flr, save):
    warnings.filterwarnings("ignore", ".*cohorts")
    sr = fl.read_recruitment(save(cod=flr.biol()))
    assert (sr.model, sr.lag, dict(sr.params)) == ("bevholt", 1, {"a": 1200, "b": 300})
    odd = flr.model(("~", ("*", "a", ("log", "ssf"))), r.flpar({"a": 1}))
    path = save(cod=flr.biol(rec=odd, mat=odd))
    with pytest.warns(fl.InputWarning, match=r"maturity is the formula ~a \* log\(ssf\)"):
        assert fl.read_stock(path).mat.isnull().all()
    path = save(cod=flr.biol(rec=odd))
    with pytest.raises(fl.InputError, match=r"~a \* log\(ssf\), is not one of"):
        fl.read_recruitment(path)
    assert fl.read_recruitment(path, model="geomean").params["a"] == pytest.approx(1000)
    yearly = flr.model(("~", BEVHOLT), r.flpar({"a": EFFORT, "b": 1}, year=YEARS))
    with pytest.raises(fl.InputError, match="vary by more than iter"):
        fl.read_recruitment(save(cod=flr.biol(rec=yearly)))


def test_accounts_that_a_fleet_cannot_hold_are_named(flr, save):
    with pytest.warns(fl.InputWarning, match="no orevenue"):
        fl.read_fleets(save(b=flr.fishery({"cod": flr.catch(2)}, orevenue=flr.total(7))))


def test_info_lists_them_and_convert_saves_the_fleets(save, mixed, capsys, tmp_path):
    path = save(om=mixed)
    assert not main(["info", str(path)])
    shown = capsys.readouterr().out
    for title in ("Stock cod", "Stock had", "StockRecruit bevholt", "Fleet trawl", "Fleet nets"):
        assert title in shown
    assert not main(["convert", str(path), str(tmp_path / "f.nc"), "--as", "fleets"])
    assert fl.read_fleets(tmp_path / "f.nc", "nets")[0].equals(fl.read_fleets(path)[1])


def test_damaged_files_give_a_result_or_an_input_error(r, flr, put):
    fishery = flr.fishery({"cod": flr.catch(baranov(N, F, F), beta=0.1)})
    content = r.rdata(cod=flr.biol(), boats=fishery)
    places = [place for place, byte in enumerate(content) if 0 < byte < 128]
    for seed in range(int(os.environ.get("FLPY_FUZZ", "10"))):
        rng, data = random.Random(seed), bytearray(content)
        data[rng.choice(places)] = rng.choice([*range(1, 8), *b"019-a"])
        for reader in (fl.read_stock, fl.read_fleets, fl.read_recruitment):
            with warnings.catch_warnings(), suppress(fl.InputError):
                warnings.simplefilter("ignore", fl.InputWarning)
                assert reader(put("x.RData", bytes(data))) is not None


def test_a_mixed_fishery_is_ready_to_project(save, mixed):
    path = save(om=mixed)
    stocks = {name: stock.extend(to=2008) for name, stock in fl.read_stocks(path).items()}
    srs = {name: fl.read_recruitment(path, name) for name in stocks}
    effort = {"trawl": 20, "nets": 10}
    fished, _ = fl.project_fleets(stocks, srs, fl.read_fleets(path), effort=effort)
    assert_allclose(fished["cod"].harvest.sel(year=2008), (0.12 + 0.04) * SELECTIVITY[:, 0])
    assert_allclose(fished["had"].harvest.sel(year=2008), 0.4 * SELECTIVITY[:, 0])

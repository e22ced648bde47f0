"""Stocks with sexes, seasons and areas, against a plain NumPy simulation."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose, assert_array_equal

import flpy as fl
from flpy.core.stock import slot_arrays, with_arrays
from flpy.core.structure import movement_shares, recruit_shares, spawning_position

pytestmark = pytest.mark.filterwarnings("error")
LABELS = {
    "year": [2017, 2018, 2019, 2020],
    "age": [0, 1, 2, 3, 4],
    "unit": ["F", "M"],
    "season": [1, 2, 3],
    "area": ["n", "m", "s"],
}
LABELS["to_area"] = LABELS["area"]
DIMS = "year age unit season area"


def array(values, dims):
    return xr.DataArray(np.array(values, float), {d: LABELS[d] for d in dims.split()})


def simulated(seed=0, *, moves=True, spawning=2, **changes):
    """A stock that follows the order of events, and the recruits that entered it.

    Recruits enter in every season, but never the last area, nor as males in the first season.
    """
    rng, shape = np.random.default_rng(seed), (4, 5, 2, 3, 3)
    m, f, weight, mature = (rng.uniform(0.02, top, shape) for top in (0.2, 0.3, 3, 1))
    share = rng.random((2, 3, 3))
    share[:, :, -1] = share[1, 0] = 0
    share /= share.sum()
    move = rng.dirichlet([1, 1, 1], (5, 3, 3)) if moves else np.tile(np.eye(3), (5, 3, 1, 1))
    recruits = rng.uniform(500, 2000, (4, 1, 1, 1)) * share
    n, now = np.empty(shape), rng.uniform(10, 100, (5, 2, 3))
    now[0] = 0
    for year, season in np.ndindex(4, 3):
        now[0] += recruits[year, :, season]
        n[year, :, :, season] = now
        now = now * np.exp(-m - f)[year, :, :, season]
        if season == 2:
            now = np.concatenate([0 * now[:1], now[:-2], now[-2:].sum(0, keepdims=True)])
        now = np.einsum("aur,art->aut", now, move[:, season])
    caught = n * f / (f + m) * -np.expm1(-f - m)
    slots = {"stock_n": n, "m": m, "harvest": f, "stock_wt": weight, "mat": mature}
    slots |= {"catch_n": caught, "landings_n": 0.8 * caught, "discards_n": 0.2 * caught}
    slots |= dict.fromkeys(("catch_wt", "landings_wt", "discards_wt"), weight)
    given = {name: array(values, DIMS) for name, values in slots.items()}
    given |= {"m_spwn": 0.3, "harvest_spwn": 0.6, "spawning_season": spawning}
    given["movement"] = array(move, "age season area to_area") if moves else None
    return fl.Stock(**(given | changes)), array(recruits, "year unit season area")


def values(slot):
    return slot.transpose(*DIMS.split()).values


@pytest.fixture(scope="module")
def stock():
    bare, recruits = simulated()
    return bare.replace(rec_share=recruits / recruits.sum(["unit", "season", "area"]))


def frame(**slots):
    return fl.Stock(ages=[1, 2], years=[2000], **slots)


def test_copies_and_files_are_equal(stock, tmp_path):
    for one in (stock, stock.with_iters(2), stock.extend(to=2022)):
        one.to_netcdf(tmp_path / "stock.nc")
        assert fl.load(tmp_path / "stock.nc").equals(one)
        assert pickle.loads(pickle.dumps(one)).equals(one)
        assert one.replace().equals(one)
    still = stock.replace(movement=np.eye(3))
    joined = fl.Stock.join([still, still.replace(movement=np.eye(3)[::-1])])
    assert joined.movement.dims == ("area", "to_area", "iter")
    assert joined.sel(iter=1).equals(still)
    assert not still.equals(stock)
    assert not stock.replace(spawning_season=1).equals(stock)
    assert "spawning in season 2" in repr(stock)
    assert len(stock.to_dataframe()) == stock.stock_n.size


def test_a_stock_in_format_version_2_opens():
    old = fl.load(Path(__file__).parent / "fixtures" / "stock-v2.nc")
    assert_array_equal(old.movement.sel(area="n"), [0.75, 0.25])
    assert_array_equal(old.rec_share.sel(season="spring"), [0.5, 0.125])
    assert old.spawning_season == "autumn"


def test_version_1_files_have_none_of_the_new_slots():
    folder = Path(__file__).parent / "fixtures"
    stock, fleet = fl.load(folder / "stock-v1.nc"), fl.load(folder / "collection-v1.nc")["trawl"]
    assert stock.movement is stock.rec_share is stock.spawning_season is None
    assert (fleet.stocks, fleet.stop, fleet.effort_share) == ((), "min", None)


def test_labels_may_come_in_any_order(stock):
    movement = stock.movement.sortby("to_area").isel(area=[2, 0, 1]).transpose()
    assert stock.replace(movement=movement, rec_share=stock.rec_share.sortby("area")).equals(stock)
    table = stock.movement[0, 0].to_pandas()
    assert_array_equal(stock.replace(movement=table).movement, table)


def test_a_dimension_that_only_the_shares_have(small_stock):
    with pytest.warns(fl.InputWarning, match="6 times as many fish"):
        wide = small_stock.replace(
            movement=array(np.eye(3), "area to_area"), rec_share=array([0.5, 0.5], "unit")
        )
    assert wide.stock_n.dims == ("age", "year")
    assert slot_arrays(wide).keys() == slot_arrays(small_stock).keys()
    assert slot_arrays(wide)["m"].shape == (12, 6, 1, 1, 1)
    assert_allclose(wide.collapse().ssb(), wide.ssb().sum("area"))
    assert wide.replace(movement=None, rec_share=None).equals(small_stock)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"movement": array(np.diag([1, 0.9, 1]), "area to_area")}, "0.9 at area m"),
        ({"movement": array([[1, 1, 1], [0] * 3, [0] * 3], "area to_area")}, "swapped"),
        ({"movement": array(np.diag([1, np.nan, 1]), "area to_area")}, "missing"),
        ({"movement": array([1, 1, 1], "area")}, "needs the dimensions"),
        ({"movement": np.eye(2)}, "same areas"),
        ({"movement": array(np.eye(3), "area to_area").assign_coords(to_area=[1, 2, 3])}, "same"),
        ({"rec_share": array([0.7, 0.7], "unit")}, "rec_share is 1.4"),
        ({"rec_share": array([1, np.nan], "unit")}, "missing"),
        ({"rec_share": xr.DataArray([1], {"area": ["n"]})}, "same areas"),
        ({"movement": array(np.eye(3), "area to_area").expand_dims(season=[3])}, "same seasons"),
        ({"rec_share": 1 / 3}, "for each season or for each area"),
        ({"rec_share": [0.5, 0.5]}, "needs labels"),
        ({"spawning_season": 4}, "Unknown season 4"),
    ],
)
def test_bad_input(stock, changes, message):
    with pytest.raises(fl.InputError, match=message):
        stock.replace(**changes)


def test_recruit_shares(stock, small_stock):
    def shares(given):
        return recruit_shares(stock.replace(rec_share=given))[0, ..., 0]

    first = np.zeros((2, 3, 3))
    first[:, 0] = 1 / 6
    for given in (1, 0.5, array([0.5, 0.5000005], "unit")):
        assert_allclose(shares(given), first, rtol=1e-6)
        assert shares(given).sum() == pytest.approx(1, abs=1e-15)
    assert_allclose(shares(1 / 18), 1 / 18)
    assert_allclose(shares(array([0, 0.25, 0.25], "season"))[0, :, 0], [0, 1 / 12, 1 / 12])
    assert_allclose(shares(None), stock.rec_share[0], atol=1e-14)
    gap = stock.replace(rec_share=stock.rec_share.where(stock.rec_share.year > 2017))
    assert np.isnan(recruit_shares(gap)).all(axis=(1, 2, 3, 4)).tolist() == [1, 0, 0, 0]
    assert_array_equal(recruit_shares(small_stock), np.ones((12, 1, 1, 1, 1)))
    assert movement_shares(stock).shape == (1, 5, 1, 3, 3, 3, 1)
    assert (spawning_position(stock), spawning_position(small_stock)) == (1, 0)


def test_selections_still_add_up(stock):
    with pytest.warns(fl.InputWarning, match="leave area s, n"):
        two = stock.sel(area=["s", "n"])
    crossing = {"area": "s", "to_area": "n"}
    assert_array_equal(two.movement.sel(crossing), stock.movement.sel(crossing))
    assert_allclose(two.movement.sum("to_area"), 1)
    with pytest.warns(fl.InputWarning, match="leave area s"):
        one = stock.sel(area="s")
    assert one.movement is one.rec_share is None
    turned = stock.sel(area=["s", "n", "m"])
    assert turned.sel(area=LABELS["area"]).equals(stock)
    females = stock.rec_share.sel(unit="F")
    assert_allclose(stock.sel(unit="F").rec_share, females / females.sum(["season", "area"]))
    assert stock.sel(season=[2, 3]).spawning_season == 2
    assert stock.sel(season=2).spawning_season is stock.sel(season=[1, 3]).spawning_season is None


def test_a_plus_group_moves_as_its_fish_did(stock):
    merged = stock.replace(fbar_ages=(1, 3)).with_plusgroup(3)
    numbers = stock.stock_n.sel(age=[3, 4]).sum(["year", "unit"])
    moving = (numbers * stock.movement).sum("age") / numbers.sum("age")
    assert_allclose(merged.movement.sel(age=3), moving)
    assert merged.rec_share.equals(stock.rec_share)


def test_longer_arrays_keep_the_shares(stock):
    arrays = {name: a[[0, 1, 2, 3, 3]] for name, a in slot_arrays(stock).items()}
    longer = with_arrays(stock, arrays, year=np.arange(2017, 2022))
    assert_array_equal(longer.rec_share.sel(year=2021), stock.rec_share.sel(year=2020))
    assert longer.sel(year=(2017, 2020)).equals(stock)


@pytest.mark.parametrize("moves", [False, True])
@pytest.mark.parametrize("spawning", [1, 2, 3])
@pytest.mark.parametrize("seed", range(2))
def test_collapse_counts_each_fish_once_and_keeps_ssb(seed, spawning, moves):
    stock, recruits = simulated(seed, moves=moves, spawning=spawning)
    entering = values(stock.stock_n) * (np.arange(3) == 0)[:, None]
    entering[:, 0] = recruits
    one = stock.collapse()
    assert_allclose(one.stock_n.T, entering.sum(axis=(2, 3, 4)))
    for rate, pooled in ((stock.m, one.m), (stock.z(), one.z())):
        onward = values(rate)[:, :, :, ::-1].cumsum(axis=3)[:, :, :, ::-1]
        left = (entering * np.exp(-onward)).sum(axis=(2, 3, 4))
        assert_allclose(pooled.T, -np.log(left / one.stock_n.T))
    assert_allclose(one.ssb(), stock.ssb().sel(season=spawning).sum("area"), rtol=1e-11)
    assert one.movement is one.rec_share is one.spawning_season is None


@pytest.mark.parametrize("units", ["f", "hr"])
def test_collapse_keeps_ssb_after_unequal_mortality(units):
    sexes = {"stock_n": [70, 30], "harvest": [0.4, 0.1], "m": [0.2, 0.3], "mat": [1, 0.2]}
    slots = {name: array(pair, "unit") for name, pair in sexes.items()}
    both = frame(**slots, stock_wt=1, m_spwn=0.5, harvest_spwn=0.5, units={"harvest": units})
    for when in ("spawning", "start"):
        assert_allclose(both.collapse().ssb(when=when), both.ssb(when=when), rtol=1e-12)


def test_numbers_that_do_not_follow_are_not_new_recruits():
    stock, _ = simulated(moves=False)
    level = stock.replace(stock_n=stock.stock_n.sel(season=3, drop=True))
    assert_allclose(level.collapse().stock_n, level.stock_n.sum(["unit", "area"]))


def test_extension_keeps_the_spread_of_fishing_and_of_recruits():
    stock, recruits = simulated()
    by_fleet = xr.DataArray([0.25, 0.75], {"fleet": ["a", "b"]})
    stock = stock.replace(harvest=stock.harvest * by_fleet)
    future = stock.extend(to=2022, average=2)
    mean = stock.harvest.sel(year=[2019, 2020]).mean("year")
    assert_allclose(future.harvest.sel(year=2022), mean / mean.max())
    assert_allclose(future.rec_share, recruits[0] / recruits[0].sum(), atol=1e-14)
    assert future.movement.equals(stock.movement)
    assert future.extend(to=2024, average=2).equals(stock.extend(to=2024, average=2))


def test_shares_by_year_get_their_recent_mean(stock):
    north = array([0.1, 0.2, 0.4, np.nan], "year")
    rows = xr.concat([north, 1 - north, 0 * north], "to_area").expand_dims(area=LABELS["area"])
    shares = rows[0].drop_vars("area").rename(to_area="area")
    future = stock.replace(movement=rows, rec_share=shares).extend(to=2022, average=2)
    assert_allclose(future.rec_share[:, 0], [0.1, 0.2, 0.4, np.nan, 0.3, 0.3])
    assert_allclose(future.movement.sel(year=2022), [[0.3, 0.7, 0]] * 3)


@pytest.mark.parametrize("blank", [0, np.nan])
def test_empty_cells_get_usable_values(blank):
    full, _ = simulated(moves=False)
    fished = array([1, 0, 1], "area") * (full.stock_n > 0)
    slots = {n: getattr(full, n).where(full.stock_n > 0, blank) for n in ("m", "stock_wt", "mat")}
    for name in ("harvest", "catch_wt", "landings_wt", "discards_wt"):
        slots[name] = getattr(full, name).where(fished > 0, blank)
    slots |= {
        name: getattr(full, name) * fished for name in ("catch_n", "landings_n", "discards_n")
    }
    stock = full.replace(**slots)
    future, usual = (one.extend(to=2021).dataset.sel(year=2021) for one in (stock, full))
    for name in ("m", "stock_wt", "catch_wt", "landings_wt", "discards_wt"):
        assert (future[name] > 0).all(), name
        assert_allclose(future[name][1:, ..., 0], usual[name][1:, ..., 0])
    assert future.mat.notnull().all()
    lately = fished.sel(year=slice(2018, None)).any("year")
    assert_array_equal(future.harvest > 0, lately.transpose(*future.harvest.dims))
    assert_allclose(future.landings_n, 0.8)


@pytest.mark.parametrize("moves", [False, True])
def test_collapse_passes_by_what_empty_cells_hold(moves):
    full, _ = simulated(moves=moves)
    names = ("m", "harvest", "stock_wt", "mat")
    gaps = full.replace(**{name: getattr(full, name).where(full.stock_n > 0) for name in names})
    for name in ("rec", "fbar", "ssb"):
        assert_allclose(getattr(gaps.collapse(), name)(), getattr(full.collapse(), name)())


def test_males_without_fish_keep_a_fecundity_of_zero():
    females = array([1, 0], "unit")
    slots = {"m": 0.2, "harvest": 0.1, "mat": 1, "catch_wt": 1}
    future = frame(stock_n=100 * females, stock_wt=females, **slots).extend(to=2001, average=1)
    assert_array_equal(future.stock_wt[0, -1], [1, 0])


def test_extension_settles_the_spawning_season():
    stock, _ = simulated(spawning=None)
    with pytest.warns(fl.InputWarning, match="season 1"):
        future = stock.extend(to=2021)
    assert future.spawning_season == 1
    assert future.extend(to=2022).collapse().years[-1] == 2022


def test_one_m_for_a_seasonal_stock_warns_once(stock, small_stock, tmp_path):
    with pytest.warns(fl.InputWarning, match="0.2 in each of 3 seasons is 0.6 a year"):
        frame(stock_n=array([3, 2, 1], "season"), m=0.2)
    with pytest.warns(fl.InputWarning, match="0.6 a year"):
        small_stock.replace(rec_share=array([1, 0, 0], "season"))
    with pytest.warns(fl.InputWarning, match="0.3 a year"):
        one = stock.replace(m=0.1)
    one.sel(year=(2018, 2020)).replace(mat=0.5).extend(to=2021).to_netcdf(tmp_path / "stock.nc")
    assert (fl.load(tmp_path / "stock.nc").m == pytest.approx(0.1)).all()


def test_cohorts_show_a_yearly_m(stock, small_stock):
    name = "m is for one season"
    assert stock.checks.passed[name]
    with pytest.warns(fl.InputWarning, match=name):
        stock.replace(m=3 * stock.m).extend(to=2021)
    thirds = small_stock.harvest * array([1 / 3] * 3, "season")
    split = small_stock.replace(harvest=thirds, m=small_stock.m, spawning_season=1)
    assert not split.checks.passed[name]
    assert split.replace(m=split.m / 3).checks.passed[name]
    assert name not in small_stock.checks.index


def test_summary_and_figure_count_each_fish_once():
    stock, recruits = simulated()
    whole, table = stock.collapse(), stock.summary()
    assert_allclose(table.rec.groupby("year").sum(), recruits.sum(["unit", "season", "area"]))
    assert_allclose(table.ssb.xs("F", level="unit").groupby("year").sum(), whole.ssb())
    panels = stock.plot().axes
    for ax, name in zip(panels, ("rec", "ssb", "catch", "fbar"), strict=True):
        total, *areas = (line.get_ydata() for line in ax.lines)
        assert [line.get_label() for line in ax.lines][1:] == ["area n", "area m", "area s"]
        assert_allclose(total, getattr(whole, name)())
        if name != "fbar":
            assert_allclose(sum(areas), total)
    assert np.isnan(stock.extend(to=2021).plot().axes[0].lines[1].get_ydata()[-1])
    plt.close("all")


def test_other_formats_say_what_they_leave_out(stock, tmp_path):
    with pytest.warns(fl.InputWarning, match="movement, rec_share, spawning_season"):
        fl.write_stock(stock, tmp_path / "stock.csv")


@pytest.mark.parametrize("case", ["hake-northern", "albacore-indian", "swordfish-indian"])
def test_stock_synthesis_shares_are_taken_as_printed(reference, case):
    found = json.loads((reference / "reference" / "structure" / "ss3" / f"{case}.json").read_text())
    coords = found["coords"] | {"to_area": found["coords"].get("area")}

    def read(entry):
        return xr.DataArray(entry["data"], {d: coords[d] for d in entry["dims"]})

    slots = {name: read(found["last_year"][name]) for name in ("stock_n", "harvest")}
    slots |= {n: read(found["stock"][n]) for n in ("rec_share", "movement") if n in found["stock"]}
    m = found["stock"]["m"]
    m = read(m) if isinstance(m, dict) else m + 0 * slots["harvest"]
    stock = fl.Stock(years=[found["last_year"]["year"]], m=m, **slots)
    assert recruit_shares(stock).sum() == pytest.approx(1, abs=1e-15)
    seasons = stock.rec().max("season") if "season" in coords else stock.rec()
    assert_allclose(stock.collapse().rec(), seasons.sum())

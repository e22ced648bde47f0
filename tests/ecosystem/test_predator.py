"""Predators, against the paper's equations written out year by year."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy as fl
from flpy import links

TUNA, TERN, DOGFISH = map(fl.Predator.builtin, ("tuna", "tern", "dogfish"))
BIOMASS = fl.Prey("biomass", relative_to=1500)


def by_hand(predator, years, recruitment=1, mortality=1, growth=1, growth_slope=1):
    given = (recruitment, mortality, growth, growth_slope)
    fed, risk, gain, kept = (np.broadcast_to(values, years) for values in given)
    a, b = predator.recruitment.values()
    n, mass = [predator.numbers], [predator.biomass]
    recruits, spared = [predator.equilibrium["rec"]] * predator.lag, 1 - predator.exploitation
    for y in range(years - 1):
        spawners = spared * mass[y]
        recruits.append(fed[y] * a * spawners / (b + spawners))
        survival = (1 - predator.mortality * risk[y]) * spared
        alpha, rho = predator.growth_intercept * gain[y], predator.growth_slope * kept[y]
        mass.append(survival * (alpha * n[y] + rho * mass[y]) + alpha * recruits[y + 1])
        n.append(survival * n[y] + recruits[y + 1])
    return n, mass, recruits[:years]


@pytest.mark.parametrize(
    ("predator", "a", "b", "settled"),
    [
        (TUNA, 76_341.65, 0, {"biomass": 32_372.11, "rec": 76_341.65, "weight": 0.0881754}),
        (TERN, 15_600, 111_000, {"numbers": 45_000, "rec": 4_500}),
        (DOGFISH, 13_047_907, 2_337.66, {"biomass": 95_634.5, "weight": 0.00132122}),
    ],
    ids=["tuna", "tern", "dogfish"],
)
def test_presets_settle_at_their_equilibria(predator, a, b, settled):
    assert predator.recruitment == pytest.approx({"a": a, "b": b}, rel=5e-6)
    last = predator.run(years=5000).dataset.isel(year=-1)
    for name, value in settled.items():
        assert predator.equilibrium[name] == pytest.approx(value, rel=5e-6)
        assert last[name] == pytest.approx(value, rel=5e-6)


def test_terns_grow_as_in_the_paper():
    terns = TERN.run(years=30)
    assert terns.numbers.sel(year=[6, 23]).values == pytest.approx([12_969, 17_662], abs=0.5)
    fledglings = 10 * terns.rec.values[4:] / terns.numbers.values[:-4]
    np.testing.assert_allclose(terns.productivity[:-4], fledglings)
    np.testing.assert_allclose(terns.status, terns.numbers / 16_000)


def test_with_no_start_given_a_predator_stays_at_equilibrium():
    still = DOGFISH.replace(numbers=None, biomass=None, reference=None).run(years=30)
    np.testing.assert_allclose([still.status, still.condition], 1)


def test_preset_links_are_equations_13_16_and_17():
    x = np.array([0, 0.3, 1, 1.2, 40])
    np.testing.assert_allclose(TERN.links["recruitment"](x), 1.09 * x / (0.09 + x))
    np.testing.assert_allclose(DOGFISH.links["mortality"](x), np.exp(-0.2 * x))
    growth = 0.9 + 0.2 / (1 + np.exp((1 - 1.1) * 100 * (x - 1)))
    np.testing.assert_allclose(TUNA.links["growth"](x), growth)


def test_pitfall_05_no_prey_gives_finite_numbers():
    off = TERN.replace(links={"recruitment": links.Saturating(BIOMASS, 1)})
    np.testing.assert_array_equal(off.run(np.zeros(9)).numbers, TERN.run(years=9).numbers)
    for predator in (TUNA, TERN, DOGFISH):
        assert np.isfinite(predator.run(np.zeros(9000)).to_dataframe()).all(axis=None)


def test_all_links_together_follow_the_equations():
    signals = np.random.default_rng(1).uniform(0.8, 1.05, (4, 40))
    signals = dict(
        zip(("recruitment", "mortality", "growth", "growth_slope"), signals, strict=True)
    )
    direct = links.Custom(fl.Prey(), lambda x: x)
    run = DOGFISH.replace(links=dict.fromkeys(signals, direct)).run(signals)
    expected = by_hand(DOGFISH, 40, **signals)
    np.testing.assert_allclose([run.numbers, run.biomass, run.rec], expected, rtol=1e-12)


def test_a_link_to_survival_cannot_take_it_above_one():
    run = TERN.replace(links={"survival": links.Custom(fl.Prey(), lambda x: x)}).run([0.5, 9, 1])
    assert run.numbers.values == pytest.approx([3000, 1350 + 4500, 5850 + 4500])


@pytest.mark.parametrize("vary", [None, {"weight": fl.AR1(0.2)}])
@pytest.mark.parametrize("quantity", ["numbers", "biomass", "mean_weight"])
def test_signals_in_the_loop_are_sums_over_the_chosen_ages(model, fished, quantity, vary):
    level = {"numbers": 900, "biomass": 600, "mean_weight": 0.7}[quantity]
    prey = fl.Prey(quantity, ages=(2, 5), selected=True, relative_to=level)
    predator = TUNA.replace(links={"growth": links.Custom(prey, np.sqrt)})
    run = fished(model(predator, vary=vary), keep=["stock_n", "stock_wt"])
    fish = run.stock_n.sel(age=slice(2, 5)) * xr.DataArray([0.6, 1, 1, 1], dims="age")
    count, mass = fish.sum("age"), (fish * run.stock_wt).sum("age")
    signal = {"numbers": count, "biomass": mass, "mean_weight": mass / count}[quantity]
    expected = by_hand(TUNA, 12, growth=np.sqrt(signal.sel(iter=3) / level))[1]
    np.testing.assert_allclose(run.tuna_biomass.sel(iter=3), expected, rtol=1e-12)
    np.testing.assert_allclose(predator.run(signal).biomass, run.tuna_biomass, rtol=1e-12)


def test_the_unfished_level_is_each_iterations_own(small_stock, fished):
    sr = fl.StockRecruit("bevholt", a=xr.DataArray([900.0, 2000.0], dims="iter"), b=200.0)
    om = fl.OperatingModel(small_stock, sr, years=12, attach=[DOGFISH])
    run = fished(om, keep=["stock_n"])
    unfished = fl.BRP(small_stock, sr).stock_n(fbar=0).sum("age")
    alone = DOGFISH.run(run.stock_n.sum("age") / unfished)
    np.testing.assert_allclose(run.dogfish_numbers, alone.numbers, rtol=1e-9)


def test_pitfall_06_thresholds_are_converted_from_the_stocks_units(small_stock, model, fished):
    names = ("stock_wt", "catch_wt", "landings_wt", "discards_wt")
    weights = {name: (1000 * getattr(small_stock, name)).drop_attrs() for name in names}
    grams = small_stock.replace(**weights, units=dict.fromkeys(names, "g"))
    parts = (TUNA, TERN, fl.Economics(100))
    sr = fl.StockRecruit("bevholt", a=1200.0, b=200_000.0)
    in_grams = fished(fl.OperatingModel(grams, sr, years=12, attach=parts))
    in_kg = fished(model(*parts, deviates=None, iters=1))
    for name in ("tuna_biomass", "tern_numbers", "net_revenue"):
        np.testing.assert_allclose(in_grams.dataset[name], in_kg.dataset[name])
    for predator in (TUNA, TERN):
        xr.testing.assert_allclose(predator.run(grams).dataset, predator.run(small_stock).dataset)
    series = xr.DataArray([100.0] * 9, dims="year", attrs={"units": "1000 t"})
    np.testing.assert_allclose(TERN.run(series).rec, TERN.run([100_000] * 9).rec)
    with pytest.raises(fl.InputError, match="needed in 't'"):
        TERN.run(series.assign_attrs(units="barrels"))


def test_a_stock_and_its_series_give_the_same(small_stock):
    xr.testing.assert_allclose(TERN.run(small_stock).dataset, TERN.run(small_stock.tsb()).dataset)


def test_predation_moves_its_share_of_natural_mortality(model, fished):
    seal = TERN.replace(name="seal", predation=fl.Predation(0.25, ages=(1, 2)))
    run = fished(model(seal), keep=["m", "stock_n", "harvest"])
    young = 0.2 * (0.75 + 0.25 * run.seal_numbers / 3000)
    np.testing.assert_allclose(run.m.sel(age=2), young)
    np.testing.assert_allclose(run.m.sel(age=3), 0.2)
    survivors = run.stock_n.sel(age=2) * np.exp(-young - run.harvest.sel(age=2))
    np.testing.assert_allclose(run.stock_n.sel(age=3)[1:], survivors[:-1])


def test_the_mortality_of_two_predators_adds_up(model, fished):
    both = [TERN.replace(name=name, predation=fl.Predation(0.1)) for name in ("one", "two")]
    run = fished(model(*both), keep=["m"])
    np.testing.assert_allclose(run.m.sel(age=1), 0.2 * (0.8 + 0.2 * run.one_numbers / 3000))


def test_a_rule_reads_a_predator_with_the_data_lag(model):
    predator = TERN.replace(links={"recruitment": links.Saturating(BIOMASS, 1.5)})
    rule = fl.rules.HockeyStick(0.3, trigger=2.0, indicator="tern_productivity")
    run = fl.simulate(model(predator), fl.Procedure(rule=rule, start=2023), seed=1)
    seen = run.tern_productivity.values[:-2]
    np.testing.assert_allclose(run.fbar.values[2:], 0.3 * np.minimum(seen / 2, 1))
    np.testing.assert_allclose(run.tern_numbers, predator.run(run.biomass).numbers, rtol=1e-12)


def test_pitfall_19_blocks_and_threads_do_not_change_the_numbers(model, fished):
    price = fl.AutoregressivePrice(intercept=90, slope=-0.3, rho=0.4, start=50)
    market = fl.Economics(price, landing_cost=30, withholding="profit")
    om = model(TUNA, TERN.replace(predation=fl.Predation(0.1)), DOGFISH, market, iters=19)
    whole, parts = fished(om, threads=1), fished(om, block_size=1, threads=2)
    xr.testing.assert_equal(whole.dataset, parts.dataset)


def test_saving_brings_back_predators_and_their_series(tmp_path):
    fed = TERN.replace(predation=fl.Predation(0.2, ages=(1, None), reference=9e3))
    series = TERN.run(pd.Series([3e5, 2e5, 1e5], [2001, 2002, 2003]))
    fl.save({"tuna": TUNA, "tern": fed, "dog": DOGFISH, "run": series}, tmp_path / "all.nc")
    back = fl.load(tmp_path / "all.nc")
    assert [back["tuna"], back["tern"], back["dog"]] == [TUNA, fed, DOGFISH]
    xr.testing.assert_equal(back["run"].dataset, series.dataset)
    assert back["run"].numbers.units == "pairs"


def test_a_users_link_is_saved_by_name_and_must_be_given_again(tmp_path):
    with pytest.warns(fl.InputWarning, match="sqrt is not saved"):
        custom(np.sqrt).to_netcdf(tmp_path / "p.nc")
    with pytest.raises(fl.InputError, match="'sqrt' was not saved"):
        fl.load(tmp_path / "p.nc").run([1, 2])


def custom(function):
    return TERN.replace(links={"recruitment": links.Custom(fl.Prey(), function)})


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: fl.Predator.builtin("terns"), "Did you mean 'tern'"),
        (lambda: TERN.replace(steepness=0.1), "steepness must be above 0.2"),
        (lambda: TERN.replace(mortality=1.0), "yearly proportion"),
        (lambda: TERN.replace(steepnes=0.5), "Did you mean 'steepness'"),
        (lambda: TERN.replace(lag=0), "lag must be at least 1"),
        (lambda: TERN.replace(unfished=[1, 2]), "one number"),
        (lambda: TERN.replace(exploitation=0.5, numbers=None), "dies out"),
        (lambda: TERN.replace(links=TUNA.links), "needs growth_intercept"),
        (lambda: TERN.replace(links={"recruitment": np.sqrt}), "links.Custom"),
        (lambda: TUNA.replace(growth_slope=1.2), "no bound"),
        (lambda: fl.Prey("biomass", units="thousands"), "must be a mass"),
        (lambda: fl.Prey(ages=(4, 2)), "at least 4"),
        (lambda: TERN.run([1, np.nan]), "year 2"),
        (lambda: TERN.run(pd.Series([1, 2], [2001, 2003])), "2001, 2003"),
        (lambda: TERN.run(), "Give either"),
        (lambda: custom(lambda x: x - 2).run([3, 1]), "gave -1 for a signal of 1"),
        (lambda: custom(lambda x: x.sum(axis=0)).run([3, 1]), "shape"),
        (lambda: custom(lambda x: 1 if x else 0).run([3, 1]), "NumPy array"),
    ],
)
def test_bad_input_is_named(act, message):
    with pytest.raises(fl.InputError, match=message):
        act()


def test_an_age_that_the_prey_lacks_is_refused(model, fished):
    predator = TERN.replace(links={"recruitment": links.Saturating(fl.Prey(ages=9), 1.1)})
    with pytest.raises(fl.InputError, match="'tern': The prey has no age 9"):
        fished(model(predator))


def test_figures_show_the_link_and_the_series():
    weights, multipliers = TUNA.plot().axes[1].lines[1].get_data()
    assert np.interp(0.15, weights, multipliers) == pytest.approx(1)
    (axis,) = TERN.run(years=4).plot("numbers").axes
    assert axis.get_ylabel() == "Numbers (pairs)"
    assert axis.lines[0].get_ydata()[1] == pytest.approx(7200)


def test_a_series_that_is_not_yet_relative_to_the_unfished_level_is_refused():
    dogfish = fl.Predator.builtin("dogfish")
    with pytest.raises(fl.InputError, match="Divide the series"):
        dogfish.run([4e6, 3e6, 5e6])
    assert dogfish.links["mortality"].prey.of([0.4, 30, 0.5]).values.tolist() == [0.4, 30, 0.5]

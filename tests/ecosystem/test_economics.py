"""Prices and revenue, against algebra and a search for each fleet's best landings."""

import numpy as np
import pytest
import xarray as xr

import flpy as fl

PRICE = fl.AutoregressivePrice(intercept=217.8, rho=0.646, slope=-1.194e-3, start=300)
MARKET = fl.Economics(
    PRICE,
    shares={"trawl": 0.7, "seine": 0.3},
    landing_cost={"trawl": 62.43, "seine": 14.27},
    ceiling=375,
)
BY_AGE = dict(zip(range(1, 7), [10, 40, 90, 160, 250, 360], strict=True))


def test_steady_landings_give_the_papers_price_and_peak():
    assert MARKET.run([85_000] * 80).price[-1] == pytest.approx(329, abs=0.5)
    revenue = MARKET.run(np.tile(np.linspace(0, 2e5, 201), (80, 1))).net_revenue[-1]
    assert revenue.max() == pytest.approx(23.9e6, abs=5e4)


def test_the_ceiling_caps_what_is_paid_but_not_what_is_carried():
    run = MARKET.run([0, 100_000, 900_000])
    carried = 217.8 + 0.646 * 300
    assert run.price.values == pytest.approx([375, 217.8 + 0.646 * carried - 119.4, 0])
    assert run.net_revenue[2] == pytest.approx(-900_000 * (0.7 * 62.43 + 0.3 * 14.27))


def chosen(base, others, most, cost, withholding):
    options = np.linspace(0, most, 200_001)
    margin = base - 1.194e-3 * (others + options) - cost
    if withholding == "profit":
        return options[np.argmax(margin * options)]
    return options[margin >= 0].max(initial=0)


@pytest.mark.parametrize("withholding", ["break_even", "profit"])
def test_fleets_give_way_in_order_of_cost(withholding):
    yields = np.random.default_rng(2).lognormal(12.3, 0.9, 60)
    run = MARKET.replace(withholding=withholding).run(yields).to_dataframe()
    last, cases = 300, set()
    for landed, row in zip(yields, run.itertuples(), strict=True):
        base, trawl, seine = 217.8 + 0.646 * last, 0.7 * landed, 0.3 * landed
        if base - 1.194e-3 * landed < 62.43:
            trawl = chosen(base, seine, trawl, 62.43, withholding)
            seine = seine if trawl else chosen(base, 0, seine, 14.27, withholding)
        cases.add((trawl < 0.7 * landed, seine < 0.3 * landed))
        assert (row.trawl_sold, row.seine_sold) == pytest.approx((trawl, seine), abs=1e-5 * landed)
        last = base - 1.194e-3 * row.sold
        assert row.price == pytest.approx(min(last, 375))
    assert len(cases) == 3
    np.testing.assert_allclose(run.gross_revenue, run.price * run.sold)
    np.testing.assert_allclose(
        run.net_revenue, run.trawl_net_revenue + run.seine_net_revenue, atol=1e-6
    )


@pytest.mark.parametrize("changes", [{"price": 50}, {"ceiling": 50}])
@pytest.mark.parametrize("withholding", ["break_even", "profit"])
def test_a_fleet_that_cannot_cover_its_cost_sells_nothing(changes, withholding):
    run = MARKET.replace(withholding=withholding, **changes).run([1000])
    assert (run.trawl_sold.item(), run.seine_sold.item()) == (0, 300)
    assert run.net_revenue.item() == pytest.approx(300 * (50 - 14.27))


def test_in_the_loop_revenue_follows_landings_not_catch(model, fished):
    market = fl.Economics(
        2.0, per="kg", landing_cost=0.5, variable_cost=1e5, fixed_cost=7e3, name="quay"
    )
    run = fished(model(market))
    assert (run.discards > 0).all()
    np.testing.assert_allclose(run.quay_net_revenue, 1500 * run.landings - 0.3e5 - 7e3)
    assert run.quay_price.units == "$/kg"


def test_prices_by_age_weigh_the_landings_at_age(model, fished, small_stock):
    market = fl.Economics(BY_AGE, ceiling=300)
    worth = np.array([10, 40, 90, 160, 250, 300]) * small_stock.landings_wt.isel(year=0, drop=True)
    run = fished(model(market), keep=["catch_n"])
    landed = run.catch_n * xr.DataArray([0.2, 0.7, 1, 1, 1, 1], dims="age")
    np.testing.assert_allclose(run.gross_revenue, (landed * worth).sum("age"))
    np.testing.assert_allclose(run.price, run.gross_revenue / run.landings)
    past = (small_stock.landings_n * worth).sum("age")
    np.testing.assert_allclose(market.run(small_stock).gross_revenue, past)
    assert (fished(model(market), fbar=0).net_revenue == 0).all()


def test_costs_follow_the_operating_models_fleets_by_name(model, fished, small_stock):
    ages = small_stock.ages
    fleets = [
        fl.Fleet(name="young", ages=ages, selectivity=[1, 1, 0.5, 0.2, 0, 0], effort=0.1),
        fl.Fleet(name="old", ages=ages, selectivity=[0, 0, 1, 1, 1, 1], effort=0.2),
    ]
    market = fl.Economics(
        100, landing_cost={"old": 10, "young": 40}, variable_cost={"young": 0, "old": 9}
    )
    run = fished(model(market, fleets=fleets))
    young, old = (run.fleet_landings.sel(fleet=name) for name in ("young", "old"))
    np.testing.assert_allclose(run.old_net_revenue, 90 * old - 9 * run.effort.sel(fleet="old"))
    np.testing.assert_allclose(run.net_revenue, run.old_net_revenue + 60 * young)
    alone = market.replace(variable_cost=0).run({"young": young, "old": old})
    np.testing.assert_allclose(alone.young_net_revenue, run.young_net_revenue)
    with pytest.raises(fl.InputError, match="fleets are: none"):
        fished(model(market))


def test_reading_the_price_each_year_changes_nothing(model, fished):
    om = model(
        MARKET.replace(price=fl.AutoregressivePrice(intercept=90, slope=-0.1, rho=0.5, start=9))
    )
    watching = fl.Procedure(observe={"p": lambda truth: truth.price}, rule=lambda view: fl.F(0.3))
    np.testing.assert_array_equal(fl.simulate(om, watching, seed=1).price, fished(om).price)


def test_economics_and_a_run_that_carries_them_are_saved(model, fished, tmp_path):
    markets = {
        "a": MARKET.replace(withholding="profit"),
        "b": fl.Economics(BY_AGE),
        "c": fl.Economics(3),
    }
    run = fished(model(MARKET))
    fl.save(markets | {"run": run}, tmp_path / "all.nc")
    back = fl.load(tmp_path / "all.nc")
    xr.testing.assert_equal(back.pop("run").net_revenue, run.net_revenue)
    assert back == markets


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: fl.Economics(-1), "price must be at least 0"),
        (lambda: fl.Economics([1, 2]), "Label prices by age"),
        (lambda: MARKET.replace(shares={"trawl": 0.7, "seine": 0.4}), "add up to 1"),
        (lambda: MARKET.replace(landing_cost={"trawl": 1}), "a value for each"),
        (lambda: MARKET.replace(withholding="proffit"), "Did you mean 'profit'"),
        (lambda: MARKET.replace(per="boxes"), "unit of weight"),
        (lambda: MARKET.replace(shares=None).run([1, 2]), "dict of landings"),
        (lambda: MARKET.run([1, -2]), "year 2"),
        (lambda: fl.Economics(BY_AGE).run([1, 2]), "need a Stock"),
        (lambda: fl.AutoregressivePrice(intercept=1, slope=1), "at most 0"),
        (lambda: fl.AutoregressivePrice(intercept=1, slope=0, rho=1, start=1), "below 1"),
        (lambda: fl.AutoregressivePrice(intercept=1, slope=0, rho=0.5), "needs start="),
    ],
)
def test_bad_input_is_named(act, message):
    with pytest.raises(fl.InputError, match=message):
        act()


def test_pitfall_03_prices_need_the_stocks_own_ages(small_stock):
    with pytest.raises(fl.InputError, match="ages 2-7, but the stock has 1-6"):
        fl.Economics({age + 1: price for age, price in BY_AGE.items()}).run(small_stock)


def test_the_figure_shows_steady_revenue():
    assert MARKET.plot().axes[1].lines[1].get_ydata().max() == pytest.approx(23.9e6, abs=5e4)
    assert len(fl.Economics(BY_AGE).plot().axes[0].patches) == 6


def test_a_fleets_own_costs_are_not_left_out_in_silence(model, fished):
    fleet = fl.Fleet(name="trawl", selectivity=1.0, variable_cost=5e4)
    with pytest.warns(fl.InputWarning, match="fleets' own variable_cost"):
        free = fished(model(fl.Economics(100), fleets=[fleet]))
    paid = fished(model(fl.Economics(100, variable_cost=5e4), fleets=[fleet]))
    np.testing.assert_allclose(free.net_revenue - paid.net_revenue, 0.3 * 5e4)

"""Grids, blocks and threads: however the work is cut, the numbers are the same."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy as fl

SR = fl.StockRecruit("bevholt", a=1300, b=300)
SHORTCUT = fl.estimate.Shortcut(cv=0.2, rho=0.5)


def escapement(view, keep=400, rate=0.3):
    return fl.Catch(rate * np.maximum(view.ssb - keep, 0))


class Smoother:
    """Keeps state in itself, and works something out when it is built."""

    def __init__(self, rate=0.2):
        self.rate, self.half, self.last = rate, rate / 2, 0.0

    def __call__(self, view):
        self.last = self.last / 2 + self.half * view.ssb
        return fl.Catch(self.last)


def survey(truth):
    return truth.total(truth.stock_wt) * truth.random.lognormal(0.3)


PROCEDURES = {
    "escapement": fl.Procedure(estimate=SHORTCUT, rule=escapement),
    "smoother": fl.Procedure(estimate=SHORTCUT, rule=Smoother(), interval=2),
    "forecast": fl.Procedure(
        estimate=SHORTCUT,
        rule=fl.rules.HockeyStick(target=0.3, trigger=900),
        implement=fl.implement.Forecast(),
    ),
    "survey": fl.Procedure(
        observe=survey, rule=lambda view: fl.Catch(0.1 * view.data["survey"][-1])
    ),
}


def model(stock, iters=37, **options):
    return fl.OperatingModel(stock, SR, years=10, iters=iters, deviates=fl.AR1(0.5, 0.3), **options)


@pytest.fixture(scope="module")
def whole(small_stock):
    return fl.simulate(model(small_stock), PROCEDURES, seed=3, threads=1)


@pytest.mark.parametrize(("threads", "block_size"), [(4, 9), (2, 1), (1, 16)])
def test_pitfall_19_threads_and_blocks_change_nothing(small_stock, whole, threads, block_size):
    run = fl.simulate(
        model(small_stock), PROCEDURES, seed=3, threads=threads, block_size=block_size
    )
    xr.testing.assert_identical(run.dataset, whole.dataset)


def test_fewer_iterations_and_fewer_procedures_change_nothing(small_stock, whole):
    for name, procedure in PROCEDURES.items():
        run = fl.simulate(model(small_stock, 11), procedure, seed=3)
        np.testing.assert_array_equal(run.catch, whole.catch.sel(procedure=name)[:, :11])


def test_the_seed_is_kept_and_matters(small_stock, whole):
    assert whole.ssb.dims == ("procedure", "year", "iter")
    fresh = fl.simulate(model(small_stock), PROCEDURES)
    assert not np.isin(fresh.rec, whole.rec).any()
    xr.testing.assert_equal(
        fl.simulate(model(small_stock), PROCEDURES, seed=fresh.seed).ssb, fresh.ssb
    )


@pytest.mark.parametrize("block_size", [None, 5, 80])
def test_each_candidate_of_a_grid_equals_its_own_run(small_stock, block_size):
    om = model(small_stock)
    grid = {"rate": [0.1, 0.2, 0.4], "keep": [200, 400], "cv": [0.0, 0.3], "interval": [1, 3]}
    run = fl.simulate(om, PROCEDURES["escapement"], grid=grid, seed=1, block_size=block_size)
    assert run.ssb.dims == ("rate", "keep", "cv", "interval", "year", "iter")
    alone = fl.Procedure(
        estimate=fl.estimate.Shortcut(cv=0.3, rho=0.5),
        rule=lambda view: escapement(view, 200, 0.2),
        interval=3,
    )
    found = run.catch.sel(rate=0.2, keep=200, cv=0.3, interval=3)
    np.testing.assert_array_equal(found, fl.simulate(om, alone, seed=1).catch)


def test_a_table_of_candidates_rebuilds_a_users_class(small_stock):
    om, procedure = model(small_stock), PROCEDURES["smoother"]
    run = fl.simulate(
        om, procedure, grid=pd.DataFrame({"rate": [0.1, 0.3], "interval": [2, 1]}), seed=1
    )
    alone = fl.simulate(om, procedure.replace(rule=Smoother(0.3), interval=1), seed=1)
    np.testing.assert_array_equal(run.catch.sel(candidate=1), alone.catch)
    assert procedure.rule.last == 0


def test_a_parameter_may_differ_by_iteration_or_share_a_results_name(small_stock):
    @dataclass
    class Fixed:
        catch: float

        def __call__(self, view):
            return fl.Catch(self.catch)

    quotas = xr.DataArray([10.0, 20, 30], dims="iter")
    run = fl.simulate(model(small_stock, 3), fl.Procedure(rule=Fixed(quotas)), seed=1, block_size=2)
    np.testing.assert_allclose(run.catch[-1], [10, 20, 30])
    run = fl.simulate(
        model(small_stock, 3), fl.Procedure(rule=Fixed(1)), grid={"catch": [5.0, 6.0]}
    )
    np.testing.assert_allclose(run.catch.sel(catch_value=6), 6)


def test_several_operating_models_give_a_dimension(small_stock):
    oms = {"base": model(small_stock), "high M": model(small_stock.replace(m=0.4))}
    run = fl.simulate(oms, PROCEDURES, seed=3)
    assert run.ssb.dims == ("om", "procedure", "year", "iter")
    np.testing.assert_array_equal(
        run.ssb.sel(om="high M"), fl.simulate(oms["high M"], PROCEDURES, seed=3).ssb
    )
    with pytest.raises(fl.InputError, match="same years and iterations"):
        fl.simulate(oms | {"short": model(small_stock, 5)}, PROCEDURES)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": {"rat": [0.1]}}, "Did you mean 'rate'"),
        ({"grid": {"rate": 0.1}}, "list of one or more"),
        ({"grid": {"rate": [0.1, 0.1]}}, "repeats a value"),
        ({"grid": {"cv": [0.1, -1.0]}}, "cv must be at least 0"),
        ({"keep": ["stockn"]}, "Did you mean 'stock_n'"),
        ({"threads": 0}, "threads must be at least 1"),
        ({"seed": 1.5}, "whole number"),
    ],
)
def test_pitfall_24_bad_options_are_refused(small_stock, options, message):
    with pytest.raises(fl.InputError, match=message):
        fl.simulate(model(small_stock), PROCEDURES["escapement"], **options)


def test_an_ambiguous_parameter_must_be_named_in_full(small_stock):
    def rule(view, cv=0.1):
        return fl.F(cv)

    procedure = fl.Procedure(estimate=SHORTCUT, rule=rule)
    with pytest.raises(fl.InputError, match=r"rule\.cv or estimate\.cv"):
        fl.simulate(model(small_stock), procedure, grid={"cv": [0.1]})
    run = fl.simulate(model(small_stock), procedure, grid={"rule.cv": [0.1, 0.2]})
    np.testing.assert_allclose(run.fbar.sel({"rule.cv": 0.2}), 0.2)


def test_the_progress_bar_reaches_the_end(small_stock, capsys):
    fl.simulate(model(small_stock), PROCEDURES, progress=True)
    assert "100%" in capsys.readouterr().err

"""Limits and reference points that do not belong to the simulated stock."""

import warnings

import numpy as np
import pytest

import flpy as fl

m = fl.metrics
COLLAPSE = fl.Procedure(rule=fl.rules.ConstantF(4.0))


def warned(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return [str(w.message) for w in caught if w.category is fl.InputWarning]


@pytest.fixture(scope="module")
def om(ple4):
    sr = fl.StockRecruit.fit(ple4, "segreg")
    return fl.OperatingModel(ple4, sr, years=20, iters=8, deviates=fl.AR1(0.5, bias_correct=False))


@pytest.fixture(scope="module")
def run(om):
    run = fl.simulate(om, COLLAPSE, seed=1)
    assert run.ssb.min() < 207
    return run


@pytest.mark.parametrize(
    "metric",
    [
        m.risk1(207.0),
        m.risk2(207),
        m.risk3(0.2),
        m.risk3(207e6),
        m.share("ssb", below=1),
        m.share("catch", above=120),
        m.share("fbar", above=30),
        m.share("ssb", below=20, relative_to="b0"),
        m.overfished(fraction=50),
        m.recovery_time(900),
        m.probability(m.final("ssb"), below=207),
        m.probability(m.mean("ssb", relative_to="bmsy"), below=207_000),
        m.probability(m.risk1(207), above=0.05),
    ],
    ids=lambda metric: metric.name,
)
def test_a_limit_on_the_wrong_scale_warns_once(om, run, metric):
    metrics = {"slip": metric}
    for found in (
        warned(run.performance, metrics),
        warned(fl.simulate, om, COLLAPSE, metrics=metrics, block_size=2, threads=2, seed=1),
    ):
        assert len(found) == 1
        assert found[0].startswith("Metric 'slip': its limit")


def test_sound_limits_are_quiet(run):
    sound = [
        *(m.risk3(limit) for limit in ("blim", 207_000, 20_000, 5e6, m.historical())),
        m.share("ssb", below=0.001, relative_to="b0"),
        m.share("ssb", at_most=0),
        m.share("catch", below=1),
        m.share("fbar", above=0.001),
        m.share("fbar", above=2),
        m.share(lambda run: run.ssb / 1000, below=207),
        m.probability(m.total("catch"), above=3e6),
        m.probability(m.mean("ssb", relative_to="bmsy"), below=0.5),
        m.probability(m.risk1(), above=0.05),
        *("closure", "overfished", "overfishing", "kobe_red", "recovery_time"),
    ]
    assert warned(run.performance, {str(i): metric for i, metric in enumerate(sound)}) == []


def test_tuning_warns_once(om):
    found = warned(
        fl.tune,
        om,
        fl.Procedure(rule=lambda view, f=0.2: fl.F(f)),
        {"f": (0.1, 0.6)},
        objectives=["mean_catch"],
        population=6,
        generations=3,
        at_most={"risk": 0.05},
        metrics={"risk": m.risk3(207)},
        seed=1,
    )
    assert sum("Metric 'risk'" in message for message in found) == 1


def test_a_cluster_warns_at_home(om):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as client:
        found = warned(fl.simulate, om, COLLAPSE, metrics={"kt": m.risk3(207)}, client=client)
    assert len(found) == 1


def test_another_mix_of_fleets_warns_of_the_reference_points(ple4):
    young = np.array([1, 1, 1, 0.5, 0.2, 0.1, 0.1, 0.1, 0.1, 0.1])
    fleets = [
        fl.Fleet(name="young", selectivity=young),
        fl.Fleet(name="old", selectivity=1 - young),
    ]

    def messages(shares, **options):
        sr = fl.StockRecruit.fit(ple4, "geomean")
        om = fl.OperatingModel(ple4, sr, years=10, iters=4, fleets=fleets, **options)
        steps = [fl.implement.Allocation(shares)] if shares else []
        procedure = fl.Procedure(rule=fl.rules.ConstantCatch(80_000), implement=steps)
        return warned(fl.simulate, om, procedure, block_size=2, seed=1)

    (message,) = messages({"old": 1})
    assert "first year's mix" in message
    assert "higher" in message
    assert messages(None) == []
    assert messages({"old": 1}, refpts={"msy": 1e5, "fmsy": 0.3, "bmsy": 1e6}) == []

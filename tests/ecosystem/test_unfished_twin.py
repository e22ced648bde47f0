"""The unfished twin of a stock that predators eat."""

import numpy as np

import flpy as fl

FEEDING = fl.links.Saturating(fl.Prey("biomass", relative_to="unfished"), 1.5)
SEAL = fl.Predator(
    "seal",
    unfished=1000,
    steepness=0.7,
    mortality=0.1,
    numbers=200,
    links={"recruitment": FEEDING},
    predation=fl.Predation(0.5),
)


def test_ssb_unfished_is_the_ssb_of_a_run_without_fishing(model):
    om = model(SEAL, fl.Economics(100))
    procedure = fl.Procedure(rule=fl.rules.ConstantF(0.0))
    run = fl.simulate(om, procedure, grid={"fbar": [0.0, 0.3]}, keep=["ssb_unfished"], seed=1)
    for twin in run.ssb_unfished.values:
        np.testing.assert_array_equal(twin, run.ssb.values[0])
    alone = fl.simulate(model(), procedure, seed=1)
    assert (run.ssb.values[0, -1] < 0.9 * alone.ssb.values[-1]).all()

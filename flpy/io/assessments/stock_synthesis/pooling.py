"""A stock that changes sex, as one unit.

flpy's units never mix. The share of each age that is female hardly depends on fishing, however, so
the pooled stock keeps that share in its fecundity and weights.
"""

from dataclasses import replace

import numpy as np

from flpy.core.errors import Caution
from flpy.io.assessments.stock_synthesis.fishery import Fishery
from flpy.io.assessments.stock_synthesis.frame import Frame
from flpy.io.assessments.stock_synthesis.population import Population
from flpy.io.assessments.stock_synthesis.spawning import Spawning


def pool(
    frame: Frame, fish: Population, biology: Spawning, catches: Fishery
) -> tuple[Population, Spawning, Fishery]:
    """All three with their morphs merged, keeping the survivors, SSB and catch."""
    frame.report.notes.append(
        Caution(
            "The fish change sex, which flpy lacks. The sexes are pooled, and the share of each "
            "age that is female stays as in the source, however the stock is fished."
        )
    )
    n, mean, last = fish.n, frame.pooled, fish.n[frame.past - 1].sum(axis=1)
    m, z = (-np.log(mean(np.exp(-rate), n)) for rate in (fish.m, fish.m + fish.f))
    pooled = Population(
        n.sum(axis=-2, keepdims=True),
        np.maximum(m, 0),
        np.maximum(z - m, 0),
        fish.exposed.sum(axis=-2, keepdims=True),
        None if fish.movement is None else mean(fish.movement, last[:, None, None]),
        fish.lag,
    )
    spawners = (n * np.exp(-biology.timing * (fish.m + fish.f)))[:, biology.season].sum(axis=1)
    biology = replace(
        biology,
        weight=mean(biology.weight, n.sum(axis=2)),
        fecundity=mean(biology.fecundity, spawners),
    )
    caught, share = catches.caught, catches.landed_share
    catches = replace(
        catches,
        caught=caught.sum(axis=-2, keepdims=True),
        landed_share=mean(share, caught),
        landings_wt=mean(catches.landings_wt, caught * share),
        discards_wt=mean(catches.discards_wt, caught * (1 - share)),
        planned=mean(catches.planned, last),
    )
    return pooled, biology, catches

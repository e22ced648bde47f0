"""Harvest control rules: general forms, modifiers, and agencies' presets."""

from flpy.management.rules.base import Modified, Rule
from flpy.management.rules.constant import (
    ConditionalConstantCatch,
    ConstantCatch,
    ConstantEffort,
    ConstantEscapement,
    ConstantF,
    ConstantHarvestRate,
    NoFishing,
)
from flpy.management.rules.data_limited import (
    RFB,
    RelativeHarvestRate,
    TwoOverThree,
    ices_chr,
    ices_rb,
    ices_rfb,
)
from flpy.management.rules.empirical import FProxy, IndexRatio, IndexSlope, IndexTarget
from flpy.management.rules.modifiers import Blocks, Bounds, Buffer, ChangeLimit, Multiplier, Tiered
from flpy.management.rules.points import Observed, Projected, Relative
from flpy.management.rules.population_state import BigFish, Evenness, Gradient, evenness
from flpy.management.rules.presets import (
    MinimumStockSize,
    canada_provisional,
    dfo_herring,
    forty_ten,
    ices_msy,
    lenfest1,
    lenfest2,
    northeast_arctic_haddock,
    norwegian_herring,
    restrepo,
    us_msy,
)
from flpy.management.rules.probabilistic import Fractile, PStar
from flpy.management.rules.projecting import (
    CCAMLR,
    Gemfish,
    Outlook,
    ccamlr_krill,
    ccamlr_toothfish,
)
from flpy.management.rules.threshold import HockeyStick, Piecewise, Steps

__all__ = [
    "CCAMLR",
    "RFB",
    "BigFish",
    "Blocks",
    "Bounds",
    "Buffer",
    "ChangeLimit",
    "ConditionalConstantCatch",
    "ConstantCatch",
    "ConstantEffort",
    "ConstantEscapement",
    "ConstantF",
    "ConstantHarvestRate",
    "Evenness",
    "FProxy",
    "Fractile",
    "Gemfish",
    "Gradient",
    "HockeyStick",
    "IndexRatio",
    "IndexSlope",
    "IndexTarget",
    "MinimumStockSize",
    "Modified",
    "Multiplier",
    "NoFishing",
    "Observed",
    "Outlook",
    "PStar",
    "Piecewise",
    "Projected",
    "Relative",
    "RelativeHarvestRate",
    "Rule",
    "Steps",
    "Tiered",
    "TwoOverThree",
    "canada_provisional",
    "ccamlr_krill",
    "ccamlr_toothfish",
    "dfo_herring",
    "evenness",
    "forty_ten",
    "ices_chr",
    "ices_msy",
    "ices_rb",
    "ices_rfb",
    "lenfest1",
    "lenfest2",
    "northeast_arctic_haddock",
    "norwegian_herring",
    "restrepo",
    "us_msy",
]

"""Rules that ease off as the stock falls."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flpy.mse.view import View
from flpy.population.advice import Advice, F


@dataclass(frozen=True, eq=False)
class HockeyStick:
    """The target above the trigger SSB, falling in a straight line to 0 at the limit."""

    target: Any
    trigger: Any
    limit: Any = 0.0
    output: type[Advice] = F

    def __call__(self, view: View) -> Advice:
        share = np.clip((view.ssb - self.limit) / (self.trigger - self.limit), 0, 1)
        return self.output(self.target * share)

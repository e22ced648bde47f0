"""How a fleet's effort is spread over seasons, areas and metiers."""

from collections.abc import Mapping

import numpy as np
from xarray import Variable

from flpy.core.arithmetic import choose, filled, ratio, total, variable, with_values
from flpy.core.assembly import Labels, Part, spread
from flpy.core.labels import refuse_where
from flpy.core.slots import GROUNDS, SHARE_TOLERANCE

_WHOLE = Part((), np.ones(()), {}, "")
#: Effort that is not given by these is spread evenly over them.
_EVEN = ("season", "metier")


def check_share(part: Part) -> None:
    """Refuse shares that spend more effort than there is."""
    sums = total(filled(variable(part), 0.0), GROUNDS)
    dims = tuple(map(str, sums.dims))
    where = Part(dims, sums.values, {d: part.labels[d] for d in dims})
    remedy = "Over all seasons, areas and metiers together it may be at most 1."
    refuse_where("The sum of effort_share", where, sums.values > 1 + SHARE_TOLERANCE, remedy)


def share_of(parts: Mapping[str, Part], shared: Labels) -> Variable:
    """What ``effort`` is multiplied by in each season, area and metier."""
    part = parts.get("effort_share", _WHOLE)
    share, own = variable(part), _grounds_of_effort(parts)
    if set(own) & set(part.dims):
        # Effort that is given by season is only spread within each; where the shares give a
        # season none, as over the year.
        within = total(share, [d for d in GROUNDS if d not in own])
        share = choose(within > 0, ratio(share, within) * total(share, GROUNDS), total(share, own))
    for dimension in _EVEN:
        if dimension in shared and dimension not in (*own, *part.dims):
            share = share / shared[dimension].size
    return share


def spelt_out(parts: Mapping[str, Part], shared: Labels) -> dict[str, Part]:
    """Any changes by which the effort and its shares keep their meaning in a selection."""
    share, part = share_of(parts, shared), parts.get("effort_share", _WHOLE)
    own, new = _grounds_of_effort(parts), {}
    if both := [d for d in own if d in part.dims]:
        effort = variable(parts["effort"])
        share = share * filled(ratio(effort, total(effort, own)), 0.0)
        new["effort"] = with_values(parts["effort"], total(effort, own))
    even = [d for d in _EVEN if d in shared and d not in (*own, *part.dims)]
    if both or even:
        new["effort_share"] = spread(with_values(part, share), even, shared)
    return {name: p._replace(labels={d: shared[d] for d in p.dims}) for name, p in new.items()}


def _grounds_of_effort(parts: Mapping[str, Part]) -> list[str]:
    return [d for d in GROUNDS if "effort" in parts and d in parts["effort"].dims]

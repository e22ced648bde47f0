"""Steps towards the effort that meets several targets at once. Arrays are as in ``fishing``."""

from typing import Any

from flpy.kernels.compile import Array, bare_kernel, inline
from flpy.kernels.fishing import decay
from flpy.kernels.lanewise import WIDTH, load, read, repeat, smaller, write
from flpy.kernels.octet import any_below, fused, store, where_below

# An earlier trial is used if this much of its square is independent of the later ones.
_INDEPENDENT = 1e-6


@inline
def _dot(room: Array, one: int, other: int) -> Any:
    total = repeat(0.0)
    for part in range(room.shape[2]):
        total = fused(load(room, (0, one, part)), load(room, (0, other, part)), total)
    return total


@inline
def _subtract(room: Array, one: int, other: int, multiple: Any) -> None:
    for side in range(2):
        for part in range(room.shape[2]):
            less = multiple * load(room, (side, other, part))
            store(room, (side, one, part), load(room, (side, one, part)) - less)


@bare_kernel
def accelerate(
    tried: Array,
    found: Array,
    latest: int,
    depth: int,
    ceiling: Array,
    tolerance: float,
    moving: Array,
    room: Array,
    following: Array,
    going_on: Array,
) -> bool:
    """The next trial in solving x = g(x), by Anderson's (1965) method; and whether any lane moves.

    tried and found [trial, part, lane] are rings of x and g(x), of which ``depth`` trials before
    the latest are used. For one unknown this is the secant method. A lane whose step should leave
    a relative miss within the tolerance is 0 in going_on. One that is 0 in moving keeps
    its value. room is [3, trial, part, 16].
    """
    ring, parts, lanes = tried.shape
    moves = False
    for lane in range(0, lanes, WIDTH):
        active = read(moving, (lane,))
        if not any_below(0.0, active):
            for part in range(parts):
                write(following, (part, lane), read(tried, (latest, part, lane)))
            write(going_on, (lane,), active)
            continue
        # room[0] holds misses and room[1] values: the latest, and its differences from the rest.
        before = repeat(0.0)
        for part in range(parts):
            x, g = read(tried, (latest, part, lane)), read(found, (latest, part, lane))
            scale = 1.0 / (where_below(x, g, g, x) + 1e-290)
            store(room, (0, 0, part), (g - x) * scale)
            store(room, (1, 0, part), g)
            store(room, (2, 0, part), scale)
            for back in range(1, depth + 1):
                at = ((latest + ring - back) % ring, part, lane)
                miss = smaller((read(found, at) - read(tried, at)) * scale, 1e6)
                miss = where_below(miss, -1e6, -1e6, miss)
                before = fused(miss, miss, before) if back == 1 else before
                store(room, (0, back, part), (g - x) * scale - miss)
                store(room, (1, back, part), g - read(found, at))
        size = _dot(room, 0, 0)
        for back in range(1, depth + 1):
            whole = _dot(room, back, back)
            for later in range(1, back):
                _subtract(room, back, later, _dot(room, back, later) * load(room, (2, later, 0)))
            own = _dot(room, back, back)
            inverse = where_below(_INDEPENDENT * whole + 1e-30, own, 1.0 / own, 0.0)
            store(room, (2, back, 0), inverse)
            _subtract(room, 0, back, _dot(room, 0, back) * inverse)
        # A step against the miss means that a quota is out of reach: hurry to the ceiling.
        agrees = repeat(0.0)
        for part in range(parts):
            x, scale = read(tried, (latest, part, lane)), load(room, (2, 0, part))
            miss = (read(found, (latest, part, lane)) - x) * scale
            agrees = fused((load(room, (1, 0, part)) - x) * scale, miss, agrees)
        for part in range(parts):
            x, g = read(tried, (latest, part, lane)), read(found, (latest, part, lane))
            top = read(ceiling, (part, lane))
            step = where_below(before, size, g, load(room, (1, 0, part)))
            step = where_below(agrees, 0.0, where_below(x, g, fused(4.0, g - x, x), g), step)
            step = where_below(step, 0.25 * smaller(x, g), g, smaller(step, top))
            step = where_below(0.0, g, where_below(g, top, step, g), g)
            write(following, (part, lane), where_below(0.0, active, step, x))
        # The square of what the step leaves: secant steps multiply misses, and others shrink them.
        left = size * (before if parts == 1 else size / before) if depth else size
        active = where_below(tolerance * tolerance, smaller(size, left), active, 0.0)
        write(going_on, (lane,), active)
        moves |= any_below(0.0, active)
    return moves


@bare_kernel
def effort_for_quotas(
    numbers: Array,
    effort: Array,
    m: Array,
    selectivity: Array,
    weight: Array,
    quotas: Array,
    wanted: Array,
    exposed: Array,
    out: Array,
) -> None:
    """Each fleet's quota over its Baranov catch for a unit of effort, under all the efforts.

    weight[fleet, cell, lane] includes selectivity. exposed[cell, 16] is room to work in.
    """
    for lane in range(0, numbers.shape[1], WIDTH):
        if not any_below(0.0, read(wanted, (lane,))):
            continue
        for cell in range(numbers.shape[0]):
            z = read(m, (cell, lane))
            for fleet in range(effort.shape[0]):
                z = fused(read(effort, (fleet, lane)), read(selectivity, (fleet, cell, lane)), z)
            store(exposed, (cell, 0), read(numbers, (cell, lane)) * decay(z)[1])
        for fleet in range(effort.shape[0]):
            total = repeat(0.0)
            for cell in range(numbers.shape[0]):
                total = fused(load(exposed, (cell, 0)), read(weight, (fleet, cell, lane)), total)
            write(out, (fleet, lane), read(quotas, (fleet, lane)) / (total + 1e-150))

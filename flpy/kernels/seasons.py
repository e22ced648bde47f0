"""A year of seasons in several areas, sixteen lanes at a time.

Arrays are as in ``fishing``, but the conditions have a single column where all lanes share it.
The cells run by area, unit and age. One vector of lanes goes through the whole year before the
next, so that its numbers stay in the processor's nearest cache.
"""

from flpy.kernels.compile import Array, bare_kernel, inline
from flpy.kernels.fishing import EXTINCT, decay
from flpy.kernels.lanewise import WIDTH, load, read, read_shared, repeat, survival, write
from flpy.kernels.octet import any_below, fused, store, where_below

# The rows of the room to work in: two for the numbers, which move from one to the other.
_EXPOSED, _LEFT = 2, 3
ROOM = 4


@inline
def _age(room: Array, now: int, ages: int, plusgroup: bool) -> None:
    for first in range(0, room.shape[1], ages):
        last = first + ages - 1
        staying = load(room, (now, last)) if plusgroup else repeat(0.0)
        store(room, (now, last), staying + load(room, (now, last - 1)))
        for cell in range(last - 1, first, -1):
            store(room, (now, cell), load(room, (now, cell - 1)))
        store(room, (now, first), repeat(0.0))


@inline
def _move(room: Array, now: int, movement: Array, season: int, lane: int) -> None:
    _, size, areas, _, _ = movement.shape
    for to in range(areas):
        for place in range(size):
            arrived = repeat(0.0)
            for area in range(areas):
                share = read_shared(movement, (season, place, to, area, lane))
                arrived = fused(load(room, (now, area * size + place)), share, arrived)
            store(room, (1 - now, to * size + place), arrived)


@bare_kernel
def fish_year(
    numbers: Array,
    effort: Array,
    weights: Array,
    rates: tuple[Array, Array, Array, Array, Array],
    spawning: tuple[int, bool, Array],
    plusgroup: bool,
    wanted: Array,
    room: Array,
    per_effort: Array,
    thinning: Array,
    ending: tuple[Array, Array, Array],
    seen: Array,
) -> None:
    """In each season recruit, fish and die, spawn, age if it is the last, and move.

    numbers[cell, lane] start the year, and the youngest cells hold all of its recruits. effort is
    [fleet, season, area, lane]. ``rates`` are m[season, cell], selectivity[fleet, season, cell],
    the share of its recruits that enter[season, area and unit], the share of each cell that would
    survive the year unfished, and movement[season, unit and age, to area, area]. ``spawning`` is
    the season, whether any fish die before it, and [4, cell] the stock weight, the mature weight,
    and the M and the share of F before spawning.

    It gives per_effort[weight, fleet, season, area, lane], the sum of the mean numbers times
    weights[weight, fleet, season, cell]; and thinning[age, lane], exp(F) of the pooled stock. The
    ``ending`` is the survivors, SSB[area, lane] and biomass. seen[2, season, cell, lane] are each
    season's first and mean numbers. Outputs without rows, and movement, are skipped; so are
    vectors of lanes that are all 0 in ``wanted``.
    """
    m, selectivity, entering, unfished, movement = rates
    spawning_season, dies_first, spawners = spawning
    survivors, ssb, biomass = ending
    fleets, seasons, areas, _ = effort.shape
    cells = numbers.shape[0]
    ages, size = cells // entering.shape[1], cells // areas
    whole, pooled = survivors.shape[0] > 0, thinning.shape[0] > 0
    for lane in range(0, numbers.shape[1], WIDTH):
        if not any_below(0.0, read(wanted, (lane,))):
            continue
        now, none = 0, repeat(0.0)
        for cell in range(cells):
            store(room, (0, cell), read(numbers, (cell, lane)))
            store(room, (_LEFT, cell), repeat(1.0))
        for cell in range(0, cells, ages):
            store(room, (0, cell), none)
            store(room, (_LEFT, cell), none)
        for season in range(seasons):
            for group in range(entering.shape[1]):
                cell, share = group * ages, read_shared(entering, (season, group, lane))
                recruits = share * read(numbers, (cell, lane))
                store(room, (now, cell), load(room, (now, cell)) + recruits)
                store(room, (_LEFT, cell), load(room, (_LEFT, cell)) + share)
            spawns = whole and season == spawning_season
            for area in range(areas):
                mature, first_effort = none, read(effort, (0, season, area, lane))
                for cell in range(area * size, (area + 1) * size):
                    f = first_effort * read_shared(selectivity, (0, season, cell, lane))
                    for k in range(1, fleets):
                        x = read(effort, (k, season, area, lane))
                        f = fused(x, read_shared(selectivity, (k, season, cell, lane)), f)
                    n = load(room, (now, cell))
                    surviving, mean = decay(f + read_shared(m, (season, cell, lane)))
                    store(room, (now, cell), n * surviving)
                    store(room, (_EXPOSED, cell), n * mean)
                    if pooled:
                        store(room, (_LEFT, cell), load(room, (_LEFT, cell)) * surviving)
                    if seen.shape[0]:
                        write(seen, (0, season, cell, lane), n)
                        write(seen, (1, season, cell, lane), n * mean)
                    if spawns:
                        if dies_first:
                            early_m = read_shared(spawners, (2, cell, lane))
                            n *= survival(fused(f, read_shared(spawners, (3, cell, lane)), early_m))
                        mature = fused(n, read_shared(spawners, (1, cell, lane)), mature)
                if spawns:
                    write(ssb, (area, lane), mature)
                for which in range(weights.shape[0]):
                    for k in range(fleets):
                        total = none
                        for cell in range(area * size, (area + 1) * size):
                            weight = read_shared(weights, (which, k, season, cell, lane))
                            total = fused(load(room, (_EXPOSED, cell)), weight, total)
                        write(per_effort, (which, k, season, area, lane), total)
            if season == seasons - 1:
                if not whole:
                    break
                _age(room, now, ages, plusgroup)
            if movement.shape[0]:
                _move(room, now, movement, season, lane)
                now = 1 - now
        for age in range(thinning.shape[0]):
            natural = left = none
            for cell in range(age, cells, ages):
                # Where an age has no fish at all, its cells count alike.
                n = read(numbers, (cell, lane)) + 1e-200
                natural = fused(n, read_shared(unfished, (cell, lane)), natural)
                left = fused(n, load(room, (_LEFT, cell)), left)
            write(thinning, (age, lane), natural / (left + 1e-300))
        if whole:
            total = none
            for cell in range(cells):
                n = load(room, (now, cell))
                write(survivors, (cell, lane), where_below(n, EXTINCT, 0.0, n))
                total = fused(
                    read(numbers, (cell, lane)), read_shared(spawners, (0, cell, lane)), total
                )
            write(biomass, (lane,), total)

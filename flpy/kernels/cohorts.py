"""The population of the catch-at-age model: forward in time, and its derivatives in reverse.

Tables are (year, age). ``d_name`` holds the derivative of the objective by ``name``. The fishery
is the first gear, so its selectivity is the first block of rows in that table.
"""

import math

from flpy.kernels.compile import Array, inline
from flpy.kernels.elementary import exp, log
from flpy.kernels.likelihood import TINY, soft_floor
from flpy.kernels.posterior import Integers, matrix, vector

# The model's arrays, in the order of its layout.
ARRAYS = (
    *("settings", "gears", "slots", "groups", "variances"),
    *("base_m", "spawning_wt", "m_spwn", "harvest_spwn", "catch_wt", "landed", "unfished"),
    *("age_wt", "total_wt", "at_age", "sizes", "totals"),
    *("n", "f", "mortality", "survival", "caught", "spawning", "selectivity", "decay", "yearly"),
    *("d_n", "d_f", "d_m", "d_caught", "d_selectivity", "d_ssb", "scratch", "squares"),
    *("fitted", "total_residuals", "ssb", "fbar", "rec", "m", "b0"),
)
SETTINGS, GEARS, SLOTS, GROUPS, VARIANCES = range(5)
BASE_M, SPAWNING_WT, M_SPWN, HARVEST_SPWN, CATCH_WT, LANDED, UNFISHED = range(5, 12)
AGE_WT, TOTAL_WT, AT_AGE, SIZES, TOTALS = range(12, 17)
N, F, MORTALITY, SURVIVAL, CAUGHT, SPAWNING, SELECTIVITY, DECAY, YEARLY = range(17, 26)
D_N, D_F, D_M, D_CAUGHT, D_SELECTIVITY, D_SSB, SCRATCH, SQUARES = range(26, 34)
FITTED, TOTAL_RESIDUALS, SSB, FBAR, REC, M, B0 = range(34, 41)

# The elements of "settings". Those that start with AT are positions in the parameter vector.
PULSE, LAG, PLUSGROUP, CURVE, DEVIATIONS, M_SD, F_SD, FBAR_FIRST, FBAR_LAST = range(9)
AT_DEVIATIONS, AT_M_STEPS, AT_LOG_F = range(9, 12)
# The first parameters.
LOG_R0, STEEPNESS, FIRST_M, LOG_N = range(4)
CURVES = ("geomean", "bevholt", "ricker")
# The rows of "yearly".
_RATE, _EXPLOITABLE, _BY_DEPLETION, _BY_STEEPNESS = range(4)

_LEAST_ESCAPEMENT = 0.05
_OVERDRAFT_PENALTY = 100.0


@inline
def set_mortality(x: Array, data: Array, layout: Integers) -> None:
    """Natural mortality; and, unless fishing is a pulse, F and all that follows from it."""
    settings, landed = vector(data, layout, SETTINGS), vector(data, layout, LANDED)
    base, m, f = (
        matrix(data, layout, BASE_M),
        matrix(data, layout, MORTALITY),
        matrix(data, layout, F),
    )
    selectivity, level = matrix(data, layout, SELECTIVITY), vector(data, layout, M)
    walk = 0.0
    for year in range(len(m)):
        if year > 0 and settings[M_SD] > 0.0:
            walk += x[int(settings[AT_M_STEPS]) + year - 1]
        level[year] = multiplier = x[FIRST_M] * exp(walk)
        fished = not settings[PULSE] and landed[year] != 0.0
        effort = exp(x[int(settings[AT_LOG_F]) + year]) if fished else 0.0
        for age in range(m.shape[1]):
            m[year, age] = base[year, age] * multiplier
            f[year, age] = selectivity[year, age] * effort
    _set_survival(data, layout)


@inline
def _set_survival(data: Array, layout: Integers) -> None:
    m, f = vector(data, layout, MORTALITY), vector(data, layout, F)
    survival, spawning = vector(data, layout, SURVIVAL), vector(data, layout, SPAWNING)
    weight, m_spwn = vector(data, layout, SPAWNING_WT), vector(data, layout, M_SPWN)
    f_spwn = vector(data, layout, HARVEST_SPWN)
    for cell in range(m.size):
        survival[cell] = exp(-m[cell] - f[cell])
    for cell in range(m.size):
        spawning[cell] = weight[cell] * exp(-m[cell] * m_spwn[cell] - f[cell] * f_spwn[cell])


@inline
def unfished_spawners(x: Array, data: Array, layout: Integers) -> tuple[float, float]:
    """Spawning biomass per recruit without fishing, and its derivative by the first year's M."""
    biology = matrix(data, layout, UNFISHED)  # rows: M, spawning weight, share of M before spawning
    ages = biology.shape[1]
    total = slope = elapsed = 0.0
    for age in range(ages):
        exposure = elapsed + biology[0, age] * biology[2, age]
        part = biology[1, age] * math.exp(-x[FIRST_M] * exposure)
        if age == ages - 1 and vector(data, layout, SETTINGS)[PLUSGROUP]:
            # Without natural mortality the plus group would have no limit.
            dying = 1.0 - math.exp(-x[FIRST_M] * biology[0, age])
            exposure += biology[0, age] * (1.0 - dying) / dying if dying > 0.01 else 0.0
            part /= max(dying, 0.01)
        total += part
        slope -= part * exposure
        elapsed += biology[0, age]
    return total, slope


@inline
def _relative_recruits(curve: float, depletion: float, h: float) -> tuple[float, float, float]:
    """R / R0, and the derivatives of its logarithm by ln depletion and by steepness."""
    if curve == 1:
        share = 1.0 / (1.0 - h + (5.0 * h - 1.0) * depletion)
        by_h = 1.0 / h - (5.0 * depletion - 1.0) * share
        return 4.0 * h * depletion * share, (1.0 - h) * share, by_h
    if curve == 2:
        rate = 1.25 * math.log(5.0 * h)
        value = depletion * math.exp(rate * (1.0 - depletion))
        return value, 1.0 - rate * depletion, 1.25 * (1.0 - depletion) / h
    return 1.0, 0.0, 0.0


@inline
def run_forward(x: Array, data: Array, layout: Integers) -> float:
    """Numbers up to the year after the last. Returns the penalty on impossible catch."""
    settings, n = vector(data, layout, SETTINGS), matrix(data, layout, N)
    survival, spawning = matrix(data, layout, SURVIVAL), matrix(data, layout, SPAWNING)
    ssb, yearly = vector(data, layout, SSB), matrix(data, layout, YEARLY)
    years, ages = survival.shape
    lag, r0, penalty = int(settings[LAG]), math.exp(x[LOG_R0]), 0.0
    b0 = vector(data, layout, B0)[0] = r0 * unfished_spawners(x, data, layout)[0]
    for age in range(ages):
        n[0, age] = math.exp(x[LOG_N + age])
    for year in range(years + 1):
        if year > 0:
            n[year, 0] = 0.0
            if lag == 0 and year < years:
                ssb[year] = _row_product(n, spawning, year)
            depletion = ssb[min(max(year - lag, 0), years - 1)] / b0
            relative, yearly[_BY_DEPLETION, year], yearly[_BY_STEEPNESS, year] = _relative_recruits(
                settings[CURVE], depletion, x[STEEPNESS]
            )
            estimated = year <= settings[DEVIATIONS]
            deviation = x[int(settings[AT_DEVIATIONS]) + year - 1] if estimated else 0.0
            n[year, 0] = r0 * relative * exp(deviation)
        if year == years:
            break
        if settings[PULSE]:
            penalty += _take_pulse(year, data, layout)
        ssb[year] = _row_product(n, spawning, year)
        for age in range(1, ages):
            n[year + 1, age] = n[year, age - 1] * survival[year, age - 1]
        n[year + 1, ages - 1] += settings[PLUSGROUP] * n[year, ages - 1] * survival[year, ages - 1]
    _finish_tables(data, layout)
    return penalty


@inline
def _row_product(first: Array, second: Array, year: int) -> float:
    total = TINY
    for age in range(first.shape[1]):
        total += first[year, age] * second[year, age]
    return total


@inline
def _take_pulse(year: int, data: Array, layout: Integers) -> float:
    """Remove the year's catch at its start. ``f`` holds the escapement until the last year."""
    ages = layout[N, 2]
    first = year * ages
    n, selectivity = vector(data, layout, N), vector(data, layout, SELECTIVITY)
    weight, f_spwn = vector(data, layout, CATCH_WT), vector(data, layout, HARVEST_SPWN)
    f, survival = vector(data, layout, F), vector(data, layout, SURVIVAL)
    exploitable, penalty = TINY, 0.0
    for cell in range(first, first + ages):
        exploitable += n[cell] * selectivity[cell] * weight[cell]
    rate = vector(data, layout, LANDED)[year] / exploitable
    yearly = matrix(data, layout, YEARLY)
    yearly[_RATE, year], yearly[_EXPLOITABLE, year] = rate, exploitable
    for cell in range(first, first + ages):
        left = 1.0 - rate * selectivity[cell]
        f[cell] = escapement = soft_floor(left, _LEAST_ESCAPEMENT)[0]
        survival[cell] *= escapement
        if left < _LEAST_ESCAPEMENT:
            penalty += _OVERDRAFT_PENALTY * math.log(1.0 + _LEAST_ESCAPEMENT - left) ** 3
        if f_spwn[cell] > 0.0:
            vector(data, layout, SPAWNING)[cell] *= escapement ** f_spwn[cell]
    return penalty


@inline
def _finish_tables(data: Array, layout: Integers) -> None:
    """Catch numbers, Fbar and recruits."""
    settings, n, f = (
        vector(data, layout, SETTINGS),
        vector(data, layout, N),
        vector(data, layout, F),
    )
    m, survival = vector(data, layout, MORTALITY), vector(data, layout, SURVIVAL)
    caught, fbar = vector(data, layout, CAUGHT), vector(data, layout, FBAR)
    if settings[PULSE]:
        for cell in range(f.size):
            caught[cell] = n[cell] * (1.0 - f[cell])
            f[cell] = -log(max(f[cell], TINY))
    else:
        for cell in range(f.size):
            caught[cell] = n[cell] * (1.0 - survival[cell]) * f[cell] / (f[cell] + m[cell] + TINY)
    ages, first, last = layout[N, 2], int(settings[FBAR_FIRST]), int(settings[FBAR_LAST])
    rec = vector(data, layout, REC)
    for year in range(fbar.size):
        total = 0.0
        for age in range(first, last + 1):
            total += f[year * ages + age]
        fbar[year], rec[year] = total / (last + 1 - first), n[year * ages]


@inline
def run_backward(x: Array, gradient: Array, data: Array, layout: Integers) -> None:
    """Carry the derivatives by numbers, catches and mortality back to the parameters."""
    settings, n, d_n = (
        vector(data, layout, SETTINGS),
        matrix(data, layout, N),
        matrix(data, layout, D_N),
    )
    d_f, d_m = matrix(data, layout, D_F), matrix(data, layout, D_M)
    survival, yearly = matrix(data, layout, SURVIVAL), matrix(data, layout, YEARLY)
    ssb, d_ssb = vector(data, layout, SSB), vector(data, layout, D_SSB)
    years, ages = survival.shape
    lag, d_log_b0 = int(settings[LAG]), 0.0
    _catch_backward(data, layout)
    for year in range(years - 1, -1, -1):
        for age in range(ages):
            later = (
                d_n[year + 1, age + 1]
                if age < ages - 1
                else settings[PLUSGROUP] * d_n[year + 1, age]
            )
            later *= survival[year, age]
            d_n[year, age] += later
            d_f[year, age] -= later * n[year, age]
            d_m[year, age] -= later * n[year, age]
        if lag > 0:
            _spawning_backward(year, data, layout)
        if settings[PULSE]:
            _pulse_backward(year, data, layout)
        if year > 0:
            d_log_rec, parent = d_n[year, 0] * n[year, 0], max(year - lag, 0)
            if year <= settings[DEVIATIONS]:
                gradient[int(settings[AT_DEVIATIONS]) + year - 1] += d_log_rec
            gradient[LOG_R0] += d_log_rec
            gradient[STEEPNESS] += d_log_rec * yearly[_BY_STEEPNESS, year]
            d_ssb[parent] += d_log_rec * yearly[_BY_DEPLETION, year] / ssb[parent]
            d_log_b0 -= d_log_rec * yearly[_BY_DEPLETION, year]
        if lag == 0:
            _spawning_backward(year, data, layout)
    for age in range(ages):
        gradient[LOG_N + age] += d_n[0, age] * n[0, age]
    per_recruit, slope = unfished_spawners(x, data, layout)
    gradient[LOG_R0] += d_log_b0
    gradient[FIRST_M] += d_log_b0 * slope / per_recruit
    _mortality_backward(x, gradient, data, layout)


@inline
def _catch_backward(data: Array, layout: Integers) -> None:
    n, f, m = vector(data, layout, N), vector(data, layout, F), vector(data, layout, MORTALITY)
    d_n, d_f, d_m = vector(data, layout, D_N), vector(data, layout, D_F), vector(data, layout, D_M)
    caught, d_caught = vector(data, layout, CAUGHT), vector(data, layout, D_CAUGHT)
    survival = vector(data, layout, SURVIVAL)
    for cell in range(f.size):
        d_n[cell] += d_caught[cell] * caught[cell] / (n[cell] + TINY)
    if vector(data, layout, SETTINGS)[PULSE]:
        for cell in range(f.size):
            d_f[cell] += d_caught[cell] * (n[cell] - caught[cell])
        return
    for cell in range(f.size):
        scale = d_caught[cell] / (f[cell] + m[cell] + TINY)
        by_z = scale * (n[cell] * f[cell] * survival[cell] - caught[cell])
        d_f[cell] += by_z + scale * n[cell] * (1.0 - survival[cell])
        d_m[cell] += by_z


@inline
def _spawning_backward(year: int, data: Array, layout: Integers) -> None:
    n, spawning = vector(data, layout, N), vector(data, layout, SPAWNING)
    d_n, d_f, d_m = vector(data, layout, D_N), vector(data, layout, D_F), vector(data, layout, D_M)
    m_spwn, f_spwn = vector(data, layout, M_SPWN), vector(data, layout, HARVEST_SPWN)
    d_ssb, ages = vector(data, layout, D_SSB)[year], layout[N, 2]
    for cell in range(year * ages, (year + 1) * ages):
        slope = d_ssb * spawning[cell]
        d_n[cell] += slope
        d_f[cell] -= slope * n[cell] * f_spwn[cell]
        d_m[cell] -= slope * n[cell] * m_spwn[cell]


@inline
def _pulse_backward(year: int, data: Array, layout: Integers) -> None:
    n, d_n, d_f = vector(data, layout, N), vector(data, layout, D_N), vector(data, layout, D_F)
    selectivity, weight = vector(data, layout, SELECTIVITY), vector(data, layout, CATCH_WT)
    d_selectivity, yearly = vector(data, layout, D_SELECTIVITY), matrix(data, layout, YEARLY)
    rate, ages, d_rate = yearly[_RATE, year], layout[N, 2], 0.0
    for cell in range(year * ages, (year + 1) * ages):
        left = 1.0 - rate * selectivity[cell]
        escapement, slope = soft_floor(left, _LEAST_ESCAPEMENT)
        d_taken = d_f[cell] * slope / escapement
        if left < _LEAST_ESCAPEMENT:
            excess = 1.0 + _LEAST_ESCAPEMENT - left
            d_taken += 3.0 * _OVERDRAFT_PENALTY * math.log(excess) ** 2 / excess
        d_selectivity[cell] += d_taken * rate
        d_rate += d_taken * selectivity[cell]
    d_exploitable = -d_rate * rate / yearly[_EXPLOITABLE, year]
    for cell in range(year * ages, (year + 1) * ages):
        d_n[cell] += d_exploitable * selectivity[cell] * weight[cell]
        d_selectivity[cell] += d_exploitable * n[cell] * weight[cell]


@inline
def _mortality_backward(x: Array, gradient: Array, data: Array, layout: Integers) -> None:
    settings, landed = vector(data, layout, SETTINGS), vector(data, layout, LANDED)
    m, d_m = matrix(data, layout, MORTALITY), matrix(data, layout, D_M)
    f, d_f = matrix(data, layout, F), matrix(data, layout, D_F)
    d_selectivity, d_walk = matrix(data, layout, D_SELECTIVITY), 0.0
    for year in range(len(m) - 1, -1, -1):
        d_walk += _row_product(d_m, m, year)
        if year > 0 and settings[M_SD] > 0.0:
            gradient[int(settings[AT_M_STEPS]) + year - 1] += d_walk
        if not settings[PULSE] and landed[year] != 0.0:
            position = int(settings[AT_LOG_F]) + year
            gradient[position] += _row_product(d_f, f, year)
            effort = exp(x[position])
            for age in range(m.shape[1]):
                d_selectivity[year, age] += d_f[year, age] * effort
    gradient[FIRST_M] += d_walk / x[FIRST_M]

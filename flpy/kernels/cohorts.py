"""The population of the catch-at-age model: forward in time, and its derivatives in reverse.

Tables are (year, age). ``d_name`` holds the derivative of the objective by ``name``. The fishery
is the first gear, so its selectivity is the first block of rows in that table.
"""

import math

from flpy.kernels.compile import Array, nested
from flpy.kernels.elementary import exp, log
from flpy.kernels.likelihood import TINY, soft_floor
from flpy.kernels.octet import add_in_any_order
from flpy.kernels.posterior import Integers, matrix, vector

# The model's arrays, in the order of its layout.
ARRAYS = (
    *("settings", "gears", "slots", "groups", "variances"),
    *("base_m", "spawning_wt", "m_spwn", "harvest_spwn", "catch_wt", "landed", "unfished"),
    *("age_wt", "total_wt", "at_age", "sizes", "totals", "age_scales", "total_scales"),
    *("n", "f", "mortality", "survival", "caught", "spawning", "selectivity", "decay", "yearly"),
    *("d_n", "d_f", "d_m", "d_caught", "d_selectivity", "d_ssb", "scratch", "squares"),
    *("fitted", "total_residuals", "ssb", "fbar", "rec", "m", "b0", "escapement", "lost"),
)
SETTINGS, GEARS, SLOTS, GROUPS, VARIANCES = range(5)
BASE_M, SPAWNING_WT, M_SPWN, HARVEST_SPWN, CATCH_WT, LANDED, UNFISHED = range(5, 12)
AGE_WT, TOTAL_WT, AT_AGE, SIZES, TOTALS, AGE_SCALES, TOTAL_SCALES = range(12, 19)
N, F, MORTALITY, SURVIVAL, CAUGHT, SPAWNING, SELECTIVITY, DECAY, YEARLY = range(19, 28)
D_N, D_F, D_M, D_CAUGHT, D_SELECTIVITY, D_SSB, SCRATCH, SQUARES = range(28, 36)
FITTED, TOTAL_RESIDUALS, SSB, FBAR, REC, M, B0, ESCAPEMENT, LOST = range(36, 45)

# The elements of "settings". Those that start with AT are positions in the parameter vector.
PULSE, LAG, PLUSGROUP, CURVE, DEVIATIONS, M_SD, F_SD, FBAR_FIRST, FBAR_LAST = range(9)
AT_DEVIATIONS, AT_M_STEPS, AT_LOG_F = range(9, 12)
# The first parameters.
LOG_R0, STEEPNESS, FIRST_M, LOG_N = range(4)
CURVES = ("geomean", "bevholt", "ricker")
# The rows of "yearly". The rate is F, or in a pulse the share taken, at a selectivity of 1.
_RATE, _EXPLOITABLE, _BY_DEPLETION, _BY_STEEPNESS = range(4)

_LEAST_ESCAPEMENT = 0.05
_OVERDRAFT_PENALTY = 2.0


@nested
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
        matrix(data, layout, YEARLY)[_RATE, year] = effort
        for age in range(m.shape[1]):
            m[year, age] = base[year, age] * multiplier
            f[year, age] = selectivity[year, age] * effort
    _set_survival(data, layout)


@nested
def _set_survival(data: Array, layout: Integers) -> None:
    m, f = vector(data, layout, MORTALITY), vector(data, layout, F)
    survival, spawning = vector(data, layout, SURVIVAL), vector(data, layout, SPAWNING)
    weight, m_spwn = vector(data, layout, SPAWNING_WT), vector(data, layout, M_SPWN)
    f_spwn = vector(data, layout, HARVEST_SPWN)
    for cell in range(m.size):
        survival[cell] = exp(-m[cell] - f[cell])
    for cell in range(m.size):
        spawning[cell] = weight[cell] * exp(-m[cell] * m_spwn[cell] - f[cell] * f_spwn[cell])


@nested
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


@nested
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


@nested
def run_forward(x: Array, data: Array, layout: Integers) -> float:
    """Numbers up to the year after the last. Returns the penalty on impossible catch."""
    settings, n = vector(data, layout, SETTINGS), matrix(data, layout, N)
    ssb, yearly = vector(data, layout, SSB), matrix(data, layout, YEARLY)
    years, lag, r0 = ssb.size, int(settings[LAG]), math.exp(x[LOG_R0])
    b0 = vector(data, layout, B0)[0] = r0 * unfished_spawners(x, data, layout)[0]
    for age in range(n.shape[1]):
        n[0, age] = math.exp(x[LOG_N + age])
    for year in range(1, years + 1):
        _fish_and_age(year - 1, data, layout)
        if lag == 0 and year < years:
            n[year, 0] = 0.0
            ssb[year] = _row_product(n, matrix(data, layout, SPAWNING), year)
        depletion = ssb[min(max(year - lag, 0), years - 1)] / b0
        relative, yearly[_BY_DEPLETION, year], yearly[_BY_STEEPNESS, year] = _relative_recruits(
            settings[CURVE], depletion, x[STEEPNESS]
        )
        estimated = year <= settings[DEVIATIONS]
        deviation = x[int(settings[AT_DEVIATIONS]) + year - 1] if estimated else 0.0
        n[year, 0] = r0 * math.exp(deviation) * relative
    penalty = _pulse_mortality(data, layout) if settings[PULSE] else _baranov_catches(data, layout)
    _summarise(data, layout)
    return penalty


@nested
def _row_product(first: Array, second: Array, year: int) -> float:
    total = TINY
    for age in range(first.shape[1]):
        total += first[year, age] * second[year, age]
    return total


@nested
def _fish_and_age(year: int, data: Array, layout: Integers) -> None:
    """The year's SSB and its survivors, after any pulse of fishing at its start."""
    settings, n = vector(data, layout, SETTINGS), matrix(data, layout, N)
    survival, spawning = matrix(data, layout, SURVIVAL), matrix(data, layout, SPAWNING)
    selectivity, weight = matrix(data, layout, SELECTIVITY), matrix(data, layout, CATCH_WT)
    escapement, f_spwn = matrix(data, layout, ESCAPEMENT), matrix(data, layout, HARVEST_SPWN)
    ages, pulse, yearly = n.shape[1], settings[PULSE] > 0.0, matrix(data, layout, YEARLY)
    rate, exploitable, ssb, survivors = 0.0, TINY, TINY, 0.0
    if pulse:
        for age in range(ages):
            exploitable += n[year, age] * selectivity[year, age] * weight[year, age]
        rate = vector(data, layout, LANDED)[year] / exploitable
        yearly[_RATE, year], yearly[_EXPLOITABLE, year] = rate, exploitable
    for age in range(ages):
        if pulse:
            taken = rate * selectivity[year, age]
            escapement[year, age] = left = soft_floor(1.0 - taken, _LEAST_ESCAPEMENT)[0]
            # 1 - left would round the catch of a barely selected age to nothing.
            taken = taken if left >= _LEAST_ESCAPEMENT else 1.0 - left
            matrix(data, layout, CAUGHT)[year, age] = n[year, age] * taken
            survival[year, age] *= left
            if f_spwn[year, age] > 0.0:
                spawning[year, age] *= left ** f_spwn[year, age]
        n[year + 1, age] = survivors
        survivors = n[year, age] * survival[year, age]
        ssb += n[year, age] * spawning[year, age]
    n[year + 1, ages - 1] += settings[PLUSGROUP] * survivors
    vector(data, layout, SSB)[year] = ssb


@nested
def _baranov_catches(data: Array, layout: Integers) -> float:
    n, f, m = vector(data, layout, N), vector(data, layout, F), vector(data, layout, MORTALITY)
    caught, survival = vector(data, layout, CAUGHT), vector(data, layout, SURVIVAL)
    for cell in range(f.size):
        caught[cell] = n[cell] * (1.0 - survival[cell]) * f[cell] / (f[cell] + m[cell] + TINY)
    return 0.0


@nested
def _pulse_mortality(data: Array, layout: Integers) -> float:
    """The F that leaves as many fish as the pulse. Returns the penalty on F above its limit."""
    f, d_f = vector(data, layout, F), vector(data, layout, D_F)
    escapement, penalty = vector(data, layout, ESCAPEMENT), 0.0
    for cell in range(f.size):
        f[cell] = 0.0 - log(max(escapement[cell], TINY))
    for cell in range(f.size):
        excess = max(f[cell] + math.log(_LEAST_ESCAPEMENT), 0.0)
        penalty = add_in_any_order(penalty, _OVERDRAFT_PENALTY * excess**3)
        d_f[cell] = 3.0 * _OVERDRAFT_PENALTY * excess**2
    return penalty


@nested
def _summarise(data: Array, layout: Integers) -> None:
    settings, n, f = (
        vector(data, layout, SETTINGS),
        matrix(data, layout, N),
        matrix(data, layout, F),
    )
    fbar, rec = vector(data, layout, FBAR), vector(data, layout, REC)
    first, last = int(settings[FBAR_FIRST]), int(settings[FBAR_LAST])
    for year in range(fbar.size):
        total = 0.0
        for age in range(max(first, 0), last + 1):
            total += f[year, age]
        fbar[year], rec[year] = total / (last + 1 - first), n[year, 0]


@nested
def run_backward(x: Array, gradient: Array, data: Array, layout: Integers) -> None:
    """Carry the derivatives by numbers, catches and mortality back to the parameters."""
    settings, n = vector(data, layout, SETTINGS), matrix(data, layout, N)
    d_walk = d_log_b0 = 0.0
    _catch_backward(data, layout)
    for year in range(len(n) - 2, -1, -1):
        d_exploitable = 0.0
        if settings[PULSE]:
            yearly, d_rate = matrix(data, layout, YEARLY), _rate_backward(year, data, layout)
            d_exploitable = -d_rate * yearly[_RATE, year] / yearly[_EXPLOITABLE, year]
        if year > 0:
            d_log_b0 += _recruits_backward(year, d_exploitable, gradient, data, layout)
        d_log_m, d_log_f = _year_backward(year, d_exploitable, data, layout)
        d_walk += d_log_m
        if year > 0 and settings[M_SD] > 0.0:
            gradient[int(settings[AT_M_STEPS]) + year - 1] += d_walk
        if not settings[PULSE]:
            gradient[int(settings[AT_LOG_F]) + year] += d_log_f
    for age in range(n.shape[1]):
        gradient[LOG_N + age] += matrix(data, layout, D_N)[0, age] * n[0, age]
    per_recruit, slope = unfished_spawners(x, data, layout)
    gradient[LOG_R0] += d_log_b0
    gradient[FIRST_M] += d_walk / x[FIRST_M] + d_log_b0 * slope / per_recruit


@nested
def _catch_backward(data: Array, layout: Integers) -> None:
    n, f, m = vector(data, layout, N), vector(data, layout, F), vector(data, layout, MORTALITY)
    d_n, d_f, d_m = vector(data, layout, D_N), vector(data, layout, D_F), vector(data, layout, D_M)
    caught, d_caught = vector(data, layout, CAUGHT), vector(data, layout, D_CAUGHT)
    survival, escapement = vector(data, layout, SURVIVAL), vector(data, layout, ESCAPEMENT)
    if vector(data, layout, SETTINGS)[PULSE]:
        for cell in range(f.size):
            left = escapement[cell]
            d_n[cell] += d_caught[cell] * caught[cell] / (n[cell] + TINY)
            d_f[cell] += d_caught[cell] * n[cell] * left
            # From here on this table holds the derivative of F by the share that is taken.
            escapement[cell] = min(1.0 / left, left / _LEAST_ESCAPEMENT**2)
        return
    for cell in range(f.size):
        scale = d_caught[cell] / (f[cell] + m[cell] + TINY)
        by_z = scale * (n[cell] * f[cell] * survival[cell] - caught[cell])
        d_n[cell] += scale * f[cell] * (1.0 - survival[cell])
        d_f[cell] += by_z + scale * n[cell] * (1.0 - survival[cell])
        d_m[cell] += by_z


@nested
def _through_cell(year: int, age: int, data: Array, layout: Integers) -> tuple[float, float, float]:
    """What one more fish adds through its survivors and its spawning; and the derivative by F."""
    d_n, n = matrix(data, layout, D_N), matrix(data, layout, N)
    if age < n.shape[1] - 1:
        later = d_n[year + 1, age + 1]
    else:
        later = d_n[year + 1, age] * vector(data, layout, SETTINGS)[PLUSGROUP]
    later *= matrix(data, layout, SURVIVAL)[year, age]
    spawned = vector(data, layout, D_SSB)[year] * matrix(data, layout, SPAWNING)[year, age]
    forgone = later + spawned * matrix(data, layout, HARVEST_SPWN)[year, age]
    return later, spawned, matrix(data, layout, D_F)[year, age] - n[year, age] * forgone


@nested
def _rate_backward(year: int, data: Array, layout: Integers) -> float:
    selectivity, gain = matrix(data, layout, SELECTIVITY), matrix(data, layout, ESCAPEMENT)
    d_rate = 0.0
    for age in range(gain.shape[1]):
        d_f = _through_cell(year, age, data, layout)[2]
        d_rate += d_f * gain[year, age] * selectivity[year, age]
    return d_rate


@nested
def _recruits_backward(
    year: int, d_exploitable: float, gradient: Array, data: Array, layout: Integers
) -> float:
    """Pass a year's recruits back to their parents. Returns the derivative by ln B0."""
    settings, yearly = vector(data, layout, SETTINGS), matrix(data, layout, YEARLY)
    later, spawned, _ = _through_cell(year, 0, data, layout)
    exposed = matrix(data, layout, SELECTIVITY)[year, 0] * matrix(data, layout, CATCH_WT)[year, 0]
    d_rec = matrix(data, layout, D_N)[year, 0] + later + spawned + d_exploitable * exposed
    d_log_rec, parent = d_rec * matrix(data, layout, N)[year, 0], max(year - int(settings[LAG]), 0)
    if year <= settings[DEVIATIONS]:
        gradient[int(settings[AT_DEVIATIONS]) + year - 1] += d_log_rec
    gradient[LOG_R0] += d_log_rec
    gradient[STEEPNESS] += d_log_rec * yearly[_BY_STEEPNESS, year]
    d_log_ssb = d_log_rec * yearly[_BY_DEPLETION, year]
    vector(data, layout, D_SSB)[parent] += d_log_ssb / vector(data, layout, SSB)[parent]
    return -d_log_ssb


@nested
def _year_backward(
    year: int, d_exploitable: float, data: Array, layout: Integers
) -> tuple[float, float]:
    """Derivatives by the year's numbers and selectivity. Returns those by its ln M and ln F."""
    n, f, m = matrix(data, layout, N), matrix(data, layout, F), matrix(data, layout, MORTALITY)
    d_n, d_m = matrix(data, layout, D_N), matrix(data, layout, D_M)
    selectivity, weight = matrix(data, layout, SELECTIVITY), matrix(data, layout, CATCH_WT)
    d_selectivity, gain = matrix(data, layout, D_SELECTIVITY), matrix(data, layout, ESCAPEMENT)
    m_spwn, rate = matrix(data, layout, M_SPWN), matrix(data, layout, YEARLY)[_RATE, year]
    d_log_m = d_log_f = 0.0
    for age in range(n.shape[1]):
        later, spawned, d_f = _through_cell(year, age, data, layout)
        exposure = d_exploitable * weight[year, age]
        d_log_m += m[year, age] * (
            d_m[year, age] - n[year, age] * (later + spawned * m_spwn[year, age])
        )
        d_log_f += d_f * f[year, age]
        d_n[year, age] += later + spawned + exposure * selectivity[year, age]
        d_selectivity[year, age] += d_f * gain[year, age] * rate + exposure * n[year, age]
    return d_log_m, d_log_f

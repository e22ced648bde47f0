"""The objective of the BASA model of Prince William Sound herring, with its reverse gradient.

The model of Muradian et al. (2017), as used by Zahner (2023). Ages 2 to 9 of one year are one
octet; ages 0 and 1 only grow older. Numbers are millions, weights grams and biomass tonnes.
"""

import math
from typing import Any

import numpy as np

from flpy.kernels.compile import Array, nested
from flpy.kernels.elementary import exp
from flpy.kernels.likelihood import logistic_selectivity, lognormal, multinomial, soft_floor
from flpy.kernels.negative_binomial import log_gamma, negative_binomial
from flpy.kernels.octet import (
    WIDTH,
    add_in_any_order,
    any_below,
    element,
    fused,
    load,
    repeat,
    shift_down,
    shift_up,
    store,
    total,
    where_below,
)
from flpy.kernels.posterior import Integers, matrix, vector

M, LOG_MEAN_RECRUITS, FLOOR = 0.25, 6.2, 0.01
_HALF_YEAR = math.exp(-M / 2)

# Positions in x.
_DIE_OFF_YOUNG, _DIE_OFF_OLD, _PLUSGROUP_M, _MATURITY_RATIO, _MATURITY_4, _A50, _SLOPE = range(7)
_INITIAL_N = 7  # ages 1 to 5
_MILT_SCALE, _SD_MILT, _Q_ADFG, _SD_ADFG, _Q_PWSSC, _SD_PWSSC, _Q_AERIAL, _SIZE = range(12, 20)
_ICH_EARLY, _ICH_LATE, _VHSV, _DEVIATION = range(20, 24)

# The arrays, in the order of ``layout``, and the rows of those that are tables.
ARRAYS = (
    *("by_age", "by_year", "cells", "indices", "counts", "compositions", "settings"),
    *("stock_n", "biomass", "ssb", "eggs", "seine_rate", "survival", "mat", "selectivity"),
    *("forecast", "terms"),
)
_BY_AGE, _BY_YEAR, _CELLS, _INDICES, _COUNTS, _COMPOSITIONS, _SETTINGS = range(7)
_STOCK_N, _BIOMASS, _SSB, _EGGS, _SEINE_RATE, _SURVIVAL, _MAT, _SELECTIVITY = range(7, 15)
_FORECAST, _TERMS = 15, 16
BY_AGE = ("young", "old", "plusgroup", "forecast_weight")
_IS_YOUNG, _IS_OLD, _IS_PLUSGROUP, _FORECAST_WEIGHT = range(4)
BY_YEAR = ("seine_yield", "die_off", "vhsv", "ich_early", "ich_late", "seine_row")
_YIELD, _DIED_OFF, _HAS_VHSV, _HAS_EARLY, _HAS_LATE, _SEINE_ROW = range(6)
_RECRUITS, _YOUNG, _YOUNG_SLOPE, _OLD, _OLD_SLOPE, _PER_MATURE, _PER_SELECTED = range(6, 13)
_BY_EGGS, _BY_BIOMASS, _BY_SSB, _BY_AGE_1, YEAR_ROWS = range(13, 18)  # adjoints
# ``cells`` is (year, these, age); spring and autumn catches are those that the survivors lose.
CELLS = ("weight", "egg_weight", "spring", "autumn", "before_spawning", "occupied")
_WEIGHT, _EGG_WEIGHT, _SPRING, _AUTUMN, _BEFORE_SPAWNING, _OCCUPIED, _FLOOR_SLOPE = range(7)
CELL_ROWS = 7
# Observations are columns. Indices are sorted by series; ``settings`` holds where each ends.
OBSERVED, GIVEN, FACTOR, YEAR, EXPECTED, VARIANCE = range(6)
_BY_EXPECTED, _BY_VARIANCE, OBSERVATION_ROWS = range(6, 9)
SERIES = ("eggs", "acoustic_adfg", "acoustic_pwssc", "milt")
_RECRUIT_YEARS, _COUNT_CONSTANT = 4, 5


@nested
def _floored(x: Any) -> tuple[Any, Any]:
    """``soft_floor`` for an octet."""
    if not any_below(x, FLOOR):
        return x, repeat(1.0)
    share = 1.0 / (2.0 - x * (1.0 / FLOOR))
    return where_below(x, FLOOR, FLOOR * share, x), where_below(x, FLOOR, share * share, 1.0)


@nested
def _cell(cells: Array, year: Any, row: int) -> Any:
    return load(cells, (year, WIDTH * row))


@nested
def _half_year_survival(extra: float) -> tuple[float, float]:
    """Survival with some extra mortality, never quite 1; and its derivative by the extra."""
    unlimited = exp(-M / 2 - extra)
    dying, slope = soft_floor(1.0 - unlimited, FLOOR)
    return 1.0 - dying, -slope * unlimited


@nested
def _set_rates(x: Array, data: Array, layout: Integers) -> None:
    """Recruits and survival by year; maturity and selectivity by age."""
    t = matrix(data, layout, _BY_YEAR)
    deviations = x[_DEVIATION:]
    for y in range(t.shape[1]):
        t[_RECRUITS, y] = exp(LOG_MEAN_RECRUITS + deviations[y])
    die_off, vhsv = x[_DIE_OFF_YOUNG], x[_VHSV]
    for y in range(t.shape[1]):
        extra = die_off * t[_DIED_OFF, y] + vhsv * t[_HAS_VHSV, y]
        t[_YOUNG, y], t[_YOUNG_SLOPE, y] = _half_year_survival(extra)
    die_off, early, late = x[_DIE_OFF_OLD], x[_ICH_EARLY], x[_ICH_LATE]
    for y in range(t.shape[1]):
        extra = die_off * t[_DIED_OFF, y] + early * t[_HAS_EARLY, y] + late * t[_HAS_LATE, y]
        t[_OLD, y], t[_OLD_SLOPE, y] = _half_year_survival(extra)
    mat, selectivity = vector(data, layout, _MAT), vector(data, layout, _SELECTIVITY)
    mat[3], mat[4] = x[_MATURITY_RATIO] * x[_MATURITY_4], x[_MATURITY_4]
    for age in range(3, 10):
        selectivity[age] = logistic_selectivity(age, x[_A50], x[_SLOPE])[0]


@nested
def _survival_shapes(x: Array, by_age: Array) -> tuple[Any, Any]:
    """What the survival of the young, and of the old, is multiplied by at each age."""
    plusgroup = math.exp((M - x[_PLUSGROUP_M]) / 2)
    old = fused(load(by_age, _IS_PLUSGROUP), plusgroup, load(by_age, _IS_OLD))
    return load(by_age, _IS_YOUNG), old


@nested
def _project(x: Array, data: Array, layout: Integers) -> None:
    """Numbers in every year, what the surveys expect of them, and the forecast."""
    by_age, t = matrix(data, layout, _BY_AGE), matrix(data, layout, _BY_YEAR)
    cells, stock_n = matrix(data, layout, _CELLS), matrix(data, layout, _STOCK_N)
    biomass, ssb = vector(data, layout, _BIOMASS), vector(data, layout, _SSB)
    eggs, seine_rate = vector(data, layout, _EGGS), vector(data, layout, _SEINE_RATE)
    survival, shares = matrix(data, layout, _SURVIVAL), matrix(data, layout, _COMPOSITIONS)
    mat = load(vector(data, layout, _MAT), 2)
    selectivity = load(vector(data, layout, _SELECTIVITY), 2)
    young, old = _survival_shapes(x, by_age)
    plusgroup, juvenile = load(by_age, _IS_PLUSGROUP), shift_up(repeat(0.0), _HALF_YEAR)
    # Age 2 has no weight. Adding ``juvenile`` to the spawners keeps it off the floor's slow path.
    for age in range(1, 6):
        stock_n[0, age] = exp(x[_INITIAL_N + age - 1])
    n, age_1, midyear = load(stock_n, (0, 2)), stock_n[0, 1], repeat(0.0)
    for y in range(np.uint64(len(stock_n))):
        stock_n[y, 0], stock_n[y, 1] = t[_RECRUITS, y], age_1
        store(stock_n, (y, 2), n)
        weight, mature, selected, left = _cell(cells, y, _WEIGHT), mat * n, selectivity * n, n
        if t[_YIELD, y] > 0.0:
            rate = seine_rate[y] = t[_YIELD, y] / total(selected * weight)
            left = fused(selected, -rate, n)
        spawners = _floored(fused(mat, left - _cell(cells, y, _BEFORE_SPAWNING), juvenile))[0]
        biomass[y], ssb[y] = total(mature * weight), total(spawners * weight)
        eggs[y] = total(spawners * _cell(cells, y, _EGG_WEIGHT))
        per_mature = t[_PER_MATURE, y] = 1.0 / total(mature)
        store(shares, (EXPECTED, WIDTH * np.int64(y)), mature * per_mature)
        if t[_SEINE_ROW, y] > 0.0:
            per_selected = t[_PER_SELECTED, y] = 1.0 / total(selected)
            store(shares, (EXPECTED, WIDTH * int(t[_SEINE_ROW, y])), selected * per_selected)
        s = fused(young, t[_YOUNG, y], fused(old, t[_OLD, y], juvenile))
        store(survival, y, s)
        midyear = (left - _cell(cells, y, _SPRING)) * s - _cell(cells, y, _AUTUMN)
        n = fused(midyear, s * plusgroup, shift_up(midyear * s, age_1 * _HALF_YEAR**2))
        age_1, slope = t[_RECRUITS, y] * _HALF_YEAR**2, repeat(1.0)
        if any_below(n, FLOOR):
            n, slope = _floored(n)
            n, slope = n * _cell(cells, y, _OCCUPIED), slope * _cell(cells, y, _OCCUPIED)
        store(cells, (y, WIDTH * _FLOOR_SLOPE), slope)
    older = _floored(fused(midyear, plusgroup, shift_up(midyear, 0.0)) * _HALF_YEAR)[0]
    recruits = _recent_recruits(stock_n, int(vector(data, layout, _SETTINGS)[_RECRUIT_YEARS]))
    ahead = shift_up(shift_up(shift_down(shift_down(older)), recruits), 0.0)
    vector(data, layout, _FORECAST)[0] = total(ahead * mat * load(by_age, _FORECAST_WEIGHT))


@nested
def _recent_recruits(stock_n: Array, years: int) -> float:
    """The geometric mean of the last numbers at age 3."""
    product = 1.0
    for y in range(len(stock_n) - years, len(stock_n)):
        product *= stock_n[y, 3]
    return product ** (1.0 / years) if years else 0.0


@nested
def _composition_terms(shares: Array) -> float:
    value = 0.0
    for i in range(shares.shape[1]):
        term, slope = multinomial(shares[OBSERVED, i], shares[EXPECTED, i], shares[GIVEN, i])
        shares[_BY_EXPECTED, i] = slope
        value = add_in_any_order(value, term)
    return value


@nested
def _expect(table: Array, span: Any, amounts: Array, log_scale: float, sd: float) -> None:
    scale = exp(log_scale)
    for i in span:
        table[EXPECTED, i] = scale * table[FACTOR, i] * amounts[np.uint64(np.int64(table[YEAR, i]))]
        table[VARIANCE, i] = table[GIVEN, i] + sd * sd


@nested
def _gather(table: Array, span: Any, by_amounts: Array, log_scale: float, sd: float) -> Any:
    """Add one series' derivatives by the amounts; give those by its log scale and by its sd."""
    scale, by_log_scale, by_variance = exp(log_scale), 0.0, 0.0
    for i in span:
        slope = table[_BY_EXPECTED, i]
        by_amounts[np.uint64(np.int64(table[YEAR, i]))] += slope * scale * table[FACTOR, i]
        by_log_scale += slope * table[EXPECTED, i]
        by_variance += table[_BY_VARIANCE, i]
    return by_log_scale, 2.0 * sd * by_variance


@nested
def _index_terms(x: Array, gradient: Array, data: Array, layout: Integers) -> float:
    """Eggs, the two acoustic surveys and milt.

    ``GIVEN`` is the known part of each variance, and ``FACTOR`` of each scale.
    """
    t, table = matrix(data, layout, _BY_YEAR), matrix(data, layout, _INDICES)
    biomass, ends = vector(data, layout, _BIOMASS), vector(data, layout, _SETTINGS)
    a, b, c, d = np.uint64(ends[0]), np.uint64(ends[1]), np.uint64(ends[2]), np.uint64(ends[3])
    eggs, adfg, pwssc, milt = range(a), range(a, b), range(b, c), range(c, d)
    _expect(table, eggs, vector(data, layout, _EGGS), 0.0, 0.0)
    _expect(table, adfg, biomass, x[_Q_ADFG], x[_SD_ADFG])
    _expect(table, pwssc, biomass, x[_Q_PWSSC], x[_SD_PWSSC])
    _expect(table, milt, vector(data, layout, _SSB), -x[_MILT_SCALE], x[_SD_MILT])
    value = 0.0
    for i in range(d):
        term, table[_BY_EXPECTED, i], table[_BY_VARIANCE, i] = lognormal(
            table[OBSERVED, i], table[EXPECTED, i], table[VARIANCE, i]
        )
        value = add_in_any_order(value, term)
    _gather(table, eggs, t[_BY_EGGS], 0.0, 0.0)
    for span, q, sd in ((adfg, _Q_ADFG, _SD_ADFG), (pwssc, _Q_PWSSC, _SD_PWSSC)):
        gradient[q], gradient[sd] = _gather(table, span, t[_BY_BIOMASS], x[q], x[sd])
    by_log_scale, by_sd = _gather(table, milt, t[_BY_SSB], -x[_MILT_SCALE], x[_SD_MILT])
    gradient[_MILT_SCALE], gradient[_SD_MILT] = -by_log_scale, by_sd
    return value


@nested
def _aerial_terms(x: Array, gradient: Array, data: Array, layout: Integers) -> float:
    t, table = matrix(data, layout, _BY_YEAR), matrix(data, layout, _COUNTS)
    stock_n, surveys = matrix(data, layout, _STOCK_N), table.shape[1]
    q, size, dispersion = exp(x[_Q_AERIAL]), x[_SIZE], 1.0 / x[_SIZE]
    for i in range(surveys):
        mean = table[EXPECTED, i] = q * stock_n[np.uint64(table[YEAR, i]), 1]
        table[VARIANCE, i] = mean + mean * mean * dispersion
    value = by_size = by_log_q = 0.0
    for i in range(surveys):
        term, by_log_mean, slope = negative_binomial(table[OBSERVED, i], table[EXPECTED, i], size)
        table[_BY_EXPECTED, i] = by_log_mean
        value, by_size = add_in_any_order(value, term), add_in_any_order(by_size, slope)
        by_log_q = add_in_any_order(by_log_q, by_log_mean)
    for i in range(surveys):
        t[_BY_AGE_1, np.uint64(table[YEAR, i])] = table[_BY_EXPECTED, i]
    gamma, digamma = log_gamma(size)
    gradient[_Q_AERIAL] += by_log_q
    gradient[_SIZE] += by_size + surveys * digamma
    return value + surveys * gamma + vector(data, layout, _SETTINGS)[_COUNT_CONSTANT]


@nested
def _by_amounts(shares: Array, row: Any, per_total: float) -> Any:
    """The derivatives of one composition's term by the amounts whose shares it expects.

    Its ``FACTOR`` is its effective size times the sum of its observed shares.
    """
    place = WIDTH * row
    return (load(shares, (_BY_EXPECTED, place)) + load(shares, (FACTOR, place))) * per_total


@nested
def _reverse(x: Array, gradient: Array, data: Array, layout: Integers) -> None:
    """Carry the surveys' derivatives back through the years. ``by_a`` is d objective / d a."""
    by_age, t = matrix(data, layout, _BY_AGE), matrix(data, layout, _BY_YEAR)
    cells, stock_n = matrix(data, layout, _CELLS), matrix(data, layout, _STOCK_N)
    survival, shares = matrix(data, layout, _SURVIVAL), matrix(data, layout, _COMPOSITIONS)
    seine_rate, mat = vector(data, layout, _SEINE_RATE), load(vector(data, layout, _MAT), 2)
    selectivity = load(vector(data, layout, _SELECTIVITY), 2)
    young, old = _survival_shapes(x, by_age)
    by_n = by_mat = by_selectivity = by_log_s = repeat(0.0)
    by_die_off = by_vhsv = by_early = by_late = repeat(0.0)
    by_log_age_1, juvenile = 0.0, shift_up(repeat(0.0), _HALF_YEAR)
    for back in range(len(stock_n)):
        y = np.uint64(len(stock_n) - 1 - back)
        by_next = by_n * _cell(cells, y, _FLOOR_SLOPE)
        gradient[np.uint64(_DEVIATION) + y] += by_log_age_1
        by_log_age_1 = element(by_next, 0) * _HALF_YEAR**2 * stock_n[y, 1] + t[_BY_AGE_1, y]
        n, s, weight = load(stock_n, (y, 2)), load(survival, y), _cell(cells, y, _WEIGHT)
        rate, selected = seine_rate[y], selectivity * n
        left, by_survivors = fused(selected, -rate, n), shift_down(by_next)
        by_s = by_survivors * (
            2.0 * (left - _cell(cells, y, _SPRING)) * s - _cell(cells, y, _AUTUMN)
        )
        by_extra = by_s * fused(young, t[_YOUNG_SLOPE, y], old * t[_OLD_SLOPE, y])
        by_log_s = fused(by_s, s, by_log_s)
        by_die_off = fused(by_extra, t[_DIED_OFF, y], by_die_off)
        by_vhsv = fused(by_extra, t[_HAS_VHSV, y], by_vhsv)
        by_early = fused(by_extra, t[_HAS_EARLY, y], by_early)
        by_late = fused(by_extra, t[_HAS_LATE, y], by_late)
        spared = left - _cell(cells, y, _BEFORE_SPAWNING)
        by_spawners = fused(weight, t[_BY_SSB, y], _cell(cells, y, _EGG_WEIGHT) * t[_BY_EGGS, y])
        by_spawners *= _floored(fused(mat, spared, juvenile))[1]
        by_left = fused(by_survivors, s * s, by_spawners * mat)
        by_mature = fused(
            weight, t[_BY_BIOMASS, y], _by_amounts(shares, np.int64(y), t[_PER_MATURE, y])
        )
        by_selected = repeat(0.0)
        if t[_SEINE_ROW, y] > 0.0:
            by_selected = _by_amounts(shares, int(t[_SEINE_ROW, y]), t[_PER_SELECTED, y])
        if rate > 0.0:
            by_rate = weight * (rate * rate / t[_YIELD, y])
            by_selected += fused(by_rate, total(by_left * selected), by_left * -rate)
        by_mat += fused(by_spawners, spared, by_mature * n)
        by_selectivity = fused(by_selected, n, by_selectivity)
        by_n = fused(by_selected, selectivity, fused(by_mature, mat, by_left))
    gradient[_INITIAL_N] += by_log_age_1
    for age in range(2, 6):
        gradient[_INITIAL_N + age - 1] += element(by_n, age - 2) * stock_n[0, age]
    old = load(by_age, _IS_OLD) + load(by_age, _IS_PLUSGROUP)
    gradient[_DIE_OFF_YOUNG] += total(by_die_off * young)
    gradient[_DIE_OFF_OLD] += total(by_die_off * old)
    gradient[_VHSV] += total(by_vhsv * young)
    gradient[_ICH_EARLY] += total(by_early * old)
    gradient[_ICH_LATE] += total(by_late * old)
    gradient[_PLUSGROUP_M] -= 0.5 * element(by_log_s, 7)
    gradient[_MATURITY_RATIO] += element(by_mat, 1) * x[_MATURITY_4]
    gradient[_MATURITY_4] += element(by_mat, 1) * x[_MATURITY_RATIO] + element(by_mat, 2)
    for age in range(3, 10):
        _, by_a50, by_slope = logistic_selectivity(age, x[_A50], x[_SLOPE])
        gradient[_A50] += element(by_selectivity, age - 2) * by_a50
        gradient[_SLOPE] += element(by_selectivity, age - 2) * by_slope


def objective(x: Array, gradient: Array, data: Array, layout: Integers) -> float:
    """The negative log likelihood, in the shape that ``flpy.kernels.posterior`` describes."""
    t, terms = vector(data, layout, _BY_YEAR), vector(data, layout, _TERMS)
    for i in range(np.uint64(_BY_EGGS * layout[_BY_YEAR, 2]), np.uint64(t.size)):
        t[i] = 0.0
    _set_rates(x, data, layout)
    _project(x, data, layout)
    terms[0] = _composition_terms(matrix(data, layout, _COMPOSITIONS))
    terms[1] = _index_terms(x, gradient, data, layout)
    terms[2] = _aerial_terms(x, gradient, data, layout)
    _reverse(x, gradient, data, layout)
    return terms[0] + terms[1] + terms[2]

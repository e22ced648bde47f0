"""Passes through the graph of a state-space model, for its value and exact derivatives.

Node k has the value ``f(z)``, where ``z`` adds up terms ``c v[p] v[j]`` of earlier nodes' values.
The factor ``v[p]`` never depends on the states, so the Hessian of the objective g by the states is

    H = sum over k of (dg / dv[k]) f''(z) J J',   with J the gradient of z,

and each J has only a few elements. The nodes are in this order: the number 1, inputs, parameters,
*static* nodes that depend on those alone, states, nodes that g needs, and nodes that are only
reported. All arrays lie in ``data``, as ``flpy.kernels.posterior`` describes.
"""

import numpy as np

from flpy.kernels.compile import Array, bare_kernel, kernel
from flpy.kernels.operations import IDENTITY, apply
from flpy.kernels.posterior import Integers, indices, matrix, vector

#: The arrays of a graph. The model's inputs follow them, and then its outputs.
ARRAYS = (
    "limits", "operations", "seeds", "reported",
    "static_ends", "static_scales", "static_factors", "static_sources",
    "ends", "scales", "factors", "sources", "row_ends", "columns", "targets",
    "values", "work", "weights", "weight_bars", "rows", "row_bars",
    "band", "inverse", "vectors", "states", "flags",
)  # fmt: skip
(
    LIMITS, OPERATIONS, SEEDS, REPORTED,
    STATIC_ENDS, STATIC_SCALES, STATIC_FACTORS, STATIC_SOURCES,
    ENDS, SCALES, FACTORS, SOURCES, ROW_ENDS, COLUMNS, TARGETS,
    VALUES, WORK, WEIGHTS, WEIGHT_BARS, ROWS, ROW_BARS,
    BAND, INVERSE, VECTORS, STATES, FLAGS, INPUTS,
) = range(len(ARRAYS) + 1)  # fmt: skip
#: In ``limits``: the first node of each kind, and the number of nodes. After them comes the number
#: of ``targets`` that g needs.
PARAMETER, STATIC, STATE, NEEDED, EXTRA, END = range(6)
#: The rows of ``work``, each with a number for every node: the static part of z; three derivatives
#: of f; dg / dv; a derivative by v of whatever is being differentiated, and the same by the static
#: part; and what is carried forward to v, to z, and as J' S J.
OFFSET, FIRST, SECOND, THIRD, SLOPE, BAR, OFFSET_BAR, CARRIED, INFLOW, SPREAD = range(10)
WORK_ROWS = 10
_1 = np.uint32(1)


@bare_kernel
def set_parameters(x: Array, data: Array, layout: Integers) -> None:
    """Work out all that does not depend on the states."""
    limits, v = indices(data, layout, LIMITS), vector(data, layout, VALUES)
    work, operations = matrix(data, layout, WORK), indices(data, layout, OPERATIONS)
    ends, scales = indices(data, layout, STATIC_ENDS), vector(data, layout, STATIC_SCALES)
    factors, sources = indices(data, layout, STATIC_FACTORS), indices(data, layout, STATIC_SOURCES)
    v[0] = 1.0
    for k in range(1, limits[PARAMETER]):
        v[k] = data[layout[INPUTS, 0] + k - 1]
    for k in range(x.size):
        v[limits[PARAMETER] + k] = x[k]
    for k in range(limits[STATIC], limits[END]):
        z = 0.0
        for e in range(ends[k - _1], ends[k]):
            z += scales[e] * v[factors[e]] * v[sources[e]]
        work[OFFSET, k] = z
        if k < limits[STATE]:
            v[k], work[FIRST, k], _, _ = apply(operations[k], z)
    weights, scales = vector(data, layout, WEIGHTS), vector(data, layout, SCALES)
    factors = indices(data, layout, FACTORS)
    for e in range(weights.size):
        weights[e] = scales[e] * v[factors[e]]


@bare_kernel
def forward(data: Array, layout: Integers, start: np.int64, stop: np.int64) -> float:
    """Evaluate the nodes from one of the ``limits`` to another, and return their part of g."""
    limits, v = indices(data, layout, LIMITS), vector(data, layout, VALUES)
    work, operations = matrix(data, layout, WORK), indices(data, layout, OPERATIONS)
    ends, sources = indices(data, layout, ENDS), indices(data, layout, SOURCES)
    weights, seeds = vector(data, layout, WEIGHTS), vector(data, layout, SEEDS)
    offset, first, second, third = work[OFFSET], work[FIRST], work[SECOND], work[THIRD]
    total = 0.0
    for k in range(limits[STATE], limits[NEEDED]):
        total += seeds[k] * v[k]
    for k in range(limits[start], limits[stop]):
        z = offset[k]
        for e in range(ends[k - _1], ends[k]):
            z += weights[e] * v[sources[e]]
        value, first[k], second[k], third[k] = apply(operations[k], z)
        v[k] = value
        total += seeds[k] * value
    return total


@bare_kernel
def backward(data: Array, layout: Integers) -> None:
    """The derivative of g by each state and each node that it needs."""
    limits, work = indices(data, layout, LIMITS), matrix(data, layout, WORK)
    ends, sources = indices(data, layout, ENDS), indices(data, layout, SOURCES)
    weights, seeds = vector(data, layout, WEIGHTS), vector(data, layout, SEEDS)
    slope, first = work[SLOPE], work[FIRST]
    for k in range(limits[STATE], limits[EXTRA]):
        slope[k] = seeds[k]
    for step in range(limits[EXTRA] - limits[NEEDED]):
        k = limits[EXTRA] - _1 - step
        by_z = slope[k] * first[k]
        for e in range(ends[k - _1], ends[k]):
            slope[sources[e]] += weights[e] * by_z


@bare_kernel
def find_rows(data: Array, layout: Integers, stop: np.int64) -> None:
    """J of each node, up to one of the ``limits``."""
    limits, first = indices(data, layout, LIMITS), matrix(data, layout, WORK)[FIRST]
    ends, sources = indices(data, layout, ENDS), indices(data, layout, SOURCES)
    row_ends, targets = indices(data, layout, ROW_ENDS), indices(data, layout, TARGETS)
    weights, rows = vector(data, layout, WEIGHTS), vector(data, layout, ROWS)
    for i in range(row_ends[limits[NEEDED] - _1], row_ends[limits[stop] - _1]):
        rows[i] = 0.0
    place = np.uint64(0)
    for e in range(ends[limits[stop] - _1]):
        source = sources[e]
        factor = weights[e] * first[source]
        for i in range(row_ends[source - _1], row_ends[source]):
            rows[targets[place]] += factor * rows[i]
            place += _1


@bare_kernel
def assemble(data: Array, layout: Integers, ridge: float) -> None:
    """The band of H. With a ridge above 0, what curves downward is left out and that is added."""
    limits, work = indices(data, layout, LIMITS), matrix(data, layout, WORK)
    row_ends, columns = indices(data, layout, ROW_ENDS), indices(data, layout, COLUMNS)
    rows, band = vector(data, layout, ROWS), vector(data, layout, BAND)
    operations, width = indices(data, layout, OPERATIONS), np.uint64(layout[BAND, 2])
    for i in range(band.size):
        band[i] = 0.0
    for j in range(limits[NEEDED] - limits[STATE]):
        band[j * width] = ridge
    for k in range(limits[NEEDED], limits[EXTRA]):
        curvature = work[SLOPE, k] * work[SECOND, k]
        if operations[k] == IDENTITY or (ridge > 0.0 and curvature < 0.0):
            continue
        for a in range(row_ends[k - _1], row_ends[k]):
            base, factor = columns[a] * (width - _1), curvature * rows[a]
            for b in range(a, row_ends[k]):
                band[base + columns[b]] += factor * rows[b]


@bare_kernel
def find_spreads(data: Array, layout: Integers, stop: np.int64) -> None:
    """With S the inverse of H: J' S J of each node, and S J times twice its weight in H."""
    limits, work = indices(data, layout, LIMITS), matrix(data, layout, WORK)
    row_ends, columns = indices(data, layout, ROW_ENDS), indices(data, layout, COLUMNS)
    rows, bars = vector(data, layout, ROWS), vector(data, layout, ROW_BARS)
    inverse, width = vector(data, layout, INVERSE), np.uint64(layout[INVERSE, 2])
    middle, half = width // np.uint64(2), bars.size // 2
    for k in range(limits[STATE] if stop == END else limits[NEEDED], limits[stop]):
        spread, curvature = 0.0, 2.0 * work[SLOPE, k] * work[SECOND, k]
        for a in range(row_ends[k - _1], row_ends[k]):
            base, product = columns[a] * (width - _1) + middle, 0.0
            for b in range(row_ends[k - _1], row_ends[k]):
                product += inverse[base + columns[b]] * rows[b]
            spread += product * rows[a]
            bars[a], bars[half + a] = curvature * product, 0.0
        work[SPREAD, k] = spread


@bare_kernel
def differentiate_trace(data: Array, layout: Integers) -> None:
    """The derivatives of tr(S H), with S held, by the states, the weights and the offsets.

    The trace is the Laplacian of g in the metric S. That is carried forward from node to node, and
    then the whole pass is reversed.
    """
    limits, work = indices(data, layout, LIMITS), matrix(data, layout, WORK)
    ends, sources = indices(data, layout, ENDS), indices(data, layout, SOURCES)
    row_ends, targets = indices(data, layout, ROW_ENDS), indices(data, layout, TARGETS)
    weights, weight_bars = vector(data, layout, WEIGHTS), vector(data, layout, WEIGHT_BARS)
    rows, both = vector(data, layout, ROWS), matrix(data, layout, ROW_BARS)
    v, first, second, slope = vector(data, layout, VALUES), work[FIRST], work[SECOND], work[SLOPE]
    bar, carried, row_bars, gradient_bars = work[BAR], work[CARRIED], both[0], both[1]
    for k in range(limits[STATE], limits[EXTRA]):
        inflow = 0.0
        for e in range(ends[k - _1], ends[k]):
            inflow += weights[e] * carried[sources[e]]
        work[INFLOW, k], bar[k] = inflow, 0.0
        carried[k] = first[k] * inflow + second[k] * work[SPREAD, k]
    place = np.uint64(limits[END + 1])
    for step in range(limits[EXTRA] - limits[NEEDED]):
        k, along = limits[EXTRA] - _1 - step, 0.0
        for i in range(row_ends[k - _1], row_ends[k]):
            along += gradient_bars[i] * rows[i]
            row_bars[i] += first[k] * gradient_bars[i]
        own = second[k] * work[INFLOW, k] + work[THIRD, k] * work[SPREAD, k]
        by_z = bar[k] * first[k] + slope[k] * own + second[k] * along
        work[OFFSET_BAR, k], by_inflow = 0.5 * by_z, slope[k] * first[k]
        for back in range(ends[k] - ends[k - _1]):
            e = ends[k] - _1 - back
            source, along = sources[e], 0.0
            start = row_ends[source - _1]
            place -= row_ends[source] - start
            for i in range(start, row_ends[source]):
                row_bar = row_bars[targets[place + i - start]]
                gradient_bars[i] += weights[e] * row_bar
                along += row_bar * rows[i]
            bar[source] += weights[e] * by_z
            total = by_z * v[source] + by_inflow * carried[source] + first[source] * along
            weight_bars[e] = 0.5 * total


@bare_kernel
def differentiate_moved(direction: Array, data: Array, layout: Integers) -> None:
    """Add the derivatives, by weights and offsets, of g plus its slope along a change of states."""
    limits, work = indices(data, layout, LIMITS), matrix(data, layout, WORK)
    ends, sources = indices(data, layout, ENDS), indices(data, layout, SOURCES)
    weights, weight_bars = vector(data, layout, WEIGHTS), vector(data, layout, WEIGHT_BARS)
    v, first, slope = vector(data, layout, VALUES), work[FIRST], work[SLOPE]
    bar, carried = work[BAR], work[CARRIED]
    for k in range(limits[STATE], limits[NEEDED]):
        carried[k] = direction[k - limits[STATE]]
    for k in range(limits[NEEDED], limits[EXTRA]):
        inflow = 0.0
        for e in range(ends[k - _1], ends[k]):
            inflow += weights[e] * carried[sources[e]]
        work[INFLOW, k], carried[k], bar[k] = inflow, first[k] * inflow, 0.0
    for step in range(limits[EXTRA] - limits[NEEDED]):
        k = limits[EXTRA] - _1 - step
        plain = slope[k] * first[k]
        by_z = bar[k] * first[k] + slope[k] * work[SECOND, k] * work[INFLOW, k]
        work[OFFSET_BAR, k] += by_z + plain
        for e in range(ends[k - _1], ends[k]):
            source = sources[e]
            bar[source] += weights[e] * by_z
            weight_bars[e] += (by_z + plain) * v[source] + plain * carried[source]


@bare_kernel
def collect(gradient: Array, data: Array, layout: Integers) -> float:
    """Add the derivatives by the parameters to ``gradient``, and return the static part of g."""
    limits, work = indices(data, layout, LIMITS), matrix(data, layout, WORK)
    v, seeds, bar = vector(data, layout, VALUES), vector(data, layout, SEEDS), work[BAR]
    scales, factors = vector(data, layout, SCALES), indices(data, layout, FACTORS)
    weight_bars, total = vector(data, layout, WEIGHT_BARS), 0.0
    for k in range(limits[STATE]):
        bar[k] = seeds[k]
        total += seeds[k] * v[k] if seeds[k] else 0.0
    for e in range(indices(data, layout, ENDS)[limits[EXTRA] - _1]):
        if factors[e]:
            bar[factors[e]] += scales[e] * weight_bars[e]
    ends, scales = indices(data, layout, STATIC_ENDS), vector(data, layout, STATIC_SCALES)
    factors, sources = indices(data, layout, STATIC_FACTORS), indices(data, layout, STATIC_SOURCES)
    for step in range(limits[EXTRA] - limits[STATIC]):
        k = limits[EXTRA] - _1 - step
        if k < limits[STATE] and bar[k] == 0.0:  # it may be missing, and only be reported
            continue
        by_z = bar[k] * work[FIRST, k] if k < limits[STATE] else work[OFFSET_BAR, k]
        for e in range(ends[k - _1], ends[k]):
            bar[factors[e]] += by_z * scales[e] * v[sources[e]]
            bar[sources[e]] += by_z * scales[e] * v[factors[e]]
    for k in range(gradient.size):
        gradient[k] += bar[limits[PARAMETER] + k]
    return total


@kernel
def mark_needed(needed: np.ndarray, owners: Integers, factors: Integers, sources: Integers) -> None:
    """Mark every node that a marked one is made from. Terms are in the order of their owners."""
    for e in range(owners.size - 1, -1, -1):
        needed[sources[e]] |= needed[owners[e]]
        needed[factors[e]] |= needed[owners[e]]


@kernel
def find_pattern(
    ends: Integers, sources: Integers, first_state: int, states: int
) -> tuple[Integers, Integers, Integers]:
    """Which states each node depends on, and where in its J each of its terms' elements goes."""
    row_ends, where = np.zeros(ends.size, np.int64), np.full(states, -1)
    columns, targets = [0][:0], [0][:0]
    for k in range(first_state, ends.size):
        start = len(columns)
        if k < first_state + states:
            columns.append(k - first_state)
        for e in range(ends[k - 1], ends[k]):
            for i in range(row_ends[sources[e] - 1], row_ends[sources[e]]):
                if where[columns[i]] < start:
                    place, column = len(columns), columns[i]
                    where[column] = start
                    columns.append(column)
                    while place > start and columns[place - 1] > column:
                        columns[place], place = columns[place - 1], place - 1
                    columns[place] = column
        row_ends[k] = len(columns)
        for i in range(start, len(columns)):
            where[columns[i]] = i
        for e in range(ends[k - 1], ends[k]):
            for i in range(row_ends[sources[e] - 1], row_ends[sources[e]]):
                targets.append(where[columns[i]])
    return row_ends, np.array(columns), np.array(targets)

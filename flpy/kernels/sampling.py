"""Sums over ages within a fished year, for observers. Inputs are as in ``fishing``."""

from flpy.kernels.compile import Array, bare_kernel
from flpy.kernels.fishing import decay
from flpy.kernels.lanewise import WIDTH, read, repeat, survival, write
from flpy.kernels.octet import fused


@bare_kernel
def sum_alive(
    numbers: Array,
    m: Array,
    selectivity: Array,
    effort: Array,
    weight: Array,
    time: float,
    out: Array,
) -> None:
    """Fill out[lane] with the weighted numbers alive after a share of the year."""
    for lane in range(0, numbers.shape[1], WIDTH):
        x, total = read(effort, (lane,)), repeat(0.0)
        for age in range(numbers.shape[0]):
            at = (age, lane)
            alive = survival(fused(x, read(selectivity, at), read(m, at)) * time)
            total = fused(read(numbers, at) * alive, read(weight, at), total)
        write(out, (lane,), total)


@bare_kernel
def sum_caught(
    numbers: Array, m: Array, selectivity: Array, effort: Array, weights: Array, out: Array
) -> None:
    """Fill out[2, lane] with the numbers caught, under each of two weights[2, age, lane]."""
    for lane in range(0, numbers.shape[1], WIDTH):
        x = read(effort, (lane,))
        first = second = repeat(0.0)
        for age in range(numbers.shape[0]):
            f = x * read(selectivity, (age, lane))
            z = f + read(m, (age, lane))
            caught = read(numbers, (age, lane)) * f * decay(z)[1]
            first = fused(caught, read(weights, (0, age, lane)), first)
            second = fused(caught, read(weights, (1, age, lane)), second)
        write(out, (0, lane), first)
        write(out, (1, lane), second)

"""Convergence of Markov chains: the rank-normalised statistics of Vehtari et al. (2021).

Every function takes draws shaped (chain, draw, ...) and gives one value for each quantity. A
quantity that is constant, or not finite, gives NaN.
"""

import functools

import numpy as np

from flpy.kernels.compile import Array


def rhat(draws: Array) -> Array:
    """Split R-hat: the larger of its values for the ranks and for the distances from the median."""
    halves = _halves(draws)
    folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    larger = np.maximum(_spread_ratio(_scores(halves)), _spread_ratio(_scores(folded)))
    return _shaped(larger, draws)


def ess_bulk(draws: Array) -> Array:
    """The effective sample size for the centre of a distribution."""
    return _shaped(_effective_size(_scores(_halves(draws))), draws)


def ess_tail(draws: Array) -> Array:
    """The smaller of the effective sample sizes of the 5% and 95% quantiles."""
    limits = np.quantile(draws, [0.05, 0.95], axis=(0, 1))
    sizes = [_effective_size(_halves(1.0 * (draws <= limit))) for limit in limits]
    return _shaped(np.minimum(*sizes), draws)


def _shaped(values: Array, draws: Array) -> Array:
    usable = np.isfinite(draws).all(axis=(0, 1)) & (np.ptp(draws, axis=(0, 1)) > 0)
    return np.where(usable, values.reshape(draws.shape[2:]), np.nan)


def _halves(draws: Array) -> Array:
    """(quantity, half chain, draw)."""
    chains, length = draws.shape[:2]
    flat, half = draws.reshape(chains, length, -1), length // 2
    return np.concatenate([flat[:, :half], flat[:, length - half :]]).transpose(2, 0, 1).copy()


@functools.lru_cache(maxsize=4)
def _normal_scores(count: int) -> Array:
    """Blom's score for each of the ranks 1, 1.5, 2, ..., count."""
    from scipy.special import ndtri

    return ndtri((np.arange(2, 2 * count + 1) / 2 - 0.375) / (count + 0.25))


def _scores(halves: Array) -> Array:
    """Each draw replaced by the normal score of its rank; ties share their mean rank."""
    pooled = halves.reshape(len(halves), -1)
    count = pooled.shape[1]
    order = (np.argsort(pooled, axis=1) + count * np.arange(len(pooled))[:, None]).ravel()
    ordered = pooled.ravel()[order]
    is_first = np.append(True, ordered[1:] != ordered[:-1])
    is_first[::count] = True
    firsts = np.flatnonzero(is_first)
    ties = np.diff(firsts, append=order.size)
    scores = np.empty(order.size)
    scores[order] = np.repeat(_normal_scores(count)[2 * (firsts % count) + ties - 1], ties)
    return scores.reshape(halves.shape)


def _spread_ratio(halves: Array) -> Array:
    length = halves.shape[2]
    within, between = halves.var(axis=2, ddof=1).mean(axis=1), halves.mean(axis=2).var(1, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt((length - 1) / length + between / within)


def _effective_size(halves: Array) -> Array:
    """Geyer's (1992) initial monotone sequence, over sums of pairs of autocorrelations."""
    length, means = halves.shape[2], halves.mean(axis=2, keepdims=True)
    power = np.abs(np.fft.rfft(halves - means, 2 * length)) ** 2
    covariance = np.fft.irfft(power.mean(axis=1))[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        correlation = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    correlation[:, 0] = 1.0
    last = max((halves.shape[2] - 3) // 2, 0)
    even = correlation[:, 0 : 2 * last + 1 : 2]
    pairs = even + correlation[:, 1 : 2 * last + 2 : 2]
    kept = np.logical_and.accumulate(pairs > 0, axis=1) & (np.arange(last + 1) < last)
    beyond = np.take_along_axis(even, kept.sum(axis=1, keepdims=True), axis=1)[:, 0]
    time = 2 * np.sum(np.minimum.accumulate(pairs, axis=1), axis=1, where=kept) - 1
    return halves[0].size / np.maximum(time + np.maximum(beyond, 0), 1 / np.log10(halves[0].size))

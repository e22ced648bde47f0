"""Random numbers as R draws them, for repeating an original run."""

import numpy as np


def r_uniform(seed: int, count: int) -> np.ndarray:
    """R's ``set.seed(seed); runif(count)``: a Mersenne Twister with a congruential start."""
    values = [seed % 2**32]
    for _ in range(51 + 624):
        values.append((69069 * values[-1] + 1) % 2**32)
    twister = np.random.MT19937()
    state = {"key": np.array(values[-624:], np.uint32), "pos": 624}
    twister.state = {"bit_generator": "MT19937", "state": state}  # type: ignore[typeddict-item]
    return np.maximum(twister.random_raw(count), 0.5) / 2**32


def r_normal(seed: int, count: int) -> np.ndarray:
    """R's ``set.seed(seed); rnorm(count)``, which inverts a uniform made of two draws."""
    from scipy.special import ndtri

    coarse, fine = r_uniform(seed, 2 * count).reshape(-1, 2).T
    return ndtri((np.floor(2**27 * coarse) + fine) / 2**27)

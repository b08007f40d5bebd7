"""Sums whose terms are added in a fixed order, so that their rounding does not depend on the block size."""

from functools import lru_cache
from itertools import count

import numpy as np

from torsomap_core.arrays import Floats


def group_sum(values: Floats, width: int) -> Floats:
    """``(n_rows, n * width)`` to a new ``(n_rows, n)``: the sums of consecutive groups of columns."""
    total = values[:, ::width].copy()
    for k in range(1, width):
        total += values[:, k::width]
    return total


def moving_sum(values: Floats, width: int) -> Floats:
    """``(n_rows, n)`` to ``(n_rows, n - width + 1)``, by doubling: a few long additions, whatever the width."""
    flat = values.ravel()
    total, covered = flat, 1
    for bit in f"{width:b}"[1:]:
        doubled = np.empty_like(flat)
        np.add(total[:-covered], total[covered:], out=doubled[:-covered])
        doubled[-covered:] = 0
        total, covered = doubled, 2 * covered
        if bit == "1":
            total[:-covered] += flat[covered:]
            covered += 1
    return total.reshape(values.shape)[:, : values.shape[1] - width + 1]


@lru_cache(maxsize=64)
def fast_length(least: int) -> int:
    """The first length from ``least`` on with no prime factor over 11, which a Fourier transform takes quickly."""
    return next(length for length in count(max(least, 1)) if (2 * 3 * 5 * 7 * 11) ** length.bit_length() % length == 0)

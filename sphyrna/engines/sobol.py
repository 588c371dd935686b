"""Sobol's evenly spread points. For a few dimensions they are made here, as SciPy's take half a second to import."""

from __future__ import annotations

import functools

import numpy as np

# For each dimension after the first, Joe and Kuo's primitive polynomial, as bits, and first direction numbers.
_DIMENSIONS = (
    (3, (1,)),
    (7, (1, 3)),
    (11, (1, 3, 1)),
    (13, (1, 1, 1)),
    (19, (1, 1, 3, 3)),
    (25, (1, 3, 5, 13)),
    (37, (1, 1, 5, 5, 17)),
)


def _directions(polynomial: int, first: tuple[int, ...], count: int) -> list[int]:
    numbers, degree = list(first), len(first)
    while len(numbers) < count:
        following = numbers[-degree]
        for back in range(1, degree + 1):
            if polynomial >> (degree - back) & 1:
                following ^= numbers[-back] << back
        numbers.append(following)
    return numbers[:count]


@functools.cache
def sobol(size: int, bits: int) -> np.ndarray:
    """The first 2^bits points of the unscrambled sequence in `size` dimensions, one per row."""
    if size > 1 + len(_DIMENSIONS):
        from scipy.stats import qmc

        return qmc.Sobol(size, scramble=False).random_base2(bits)
    later = [_directions(polynomial, first, bits) for polynomial, first in _DIMENSIONS[: size - 1]]
    directions = np.array([[1] * bits, *later])
    points = np.zeros((1, size), int)
    for bit in range(bits):
        points = np.vstack([points, points[::-1] ^ (directions[:, bit] << (bits - 1 - bit))])
    return points / 2**bits

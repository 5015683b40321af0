"""Guards against overflow and division by zero, and the one smooth ramp."""

import numpy as np
from numpy.typing import ArrayLike

from potfield_inv.base.types import Array

#: Stands in for zero under a logarithm or a division.
TINY = 1e-300
#: The largest exponent that is safe in double precision, even when squared.
MOST_EXPONENT = 300


def logistic(share: Array | float) -> Array:
    """Like `ramp`, from 2% at zero to 98% at one. Its logarithm too changes gently."""
    return np.asarray((1 + np.tanh(4 * (share - 1 / 2))) / 2)


def ramp(share: ArrayLike) -> Array:
    """Rises from 0 to 1 as `share` does, with no kink at either end."""
    return np.sin(np.pi / 2 * np.clip(share, 0, 1)) ** 2


def rising(count: int) -> Array:
    """The ramp at the centres of `count` cells."""
    return ramp((np.arange(count) + 0.5) / count)


def geometric_range(least: float, most: float, ratio: float) -> Array:
    """Like `np.arange`, with a constant `ratio` from each value to the next."""
    return np.exp(np.arange(np.log(least), np.log(most), np.log(ratio)))


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def whole_power(values: Array, exponent: int) -> Array:
    """By squaring, which is several times as fast as NumPy's `**`."""
    if exponent == 1:
        return values
    even = whole_power(values * values, exponent // 2)
    return even * values if exponent % 2 else even


def cubic_spline_weights(t: Array) -> Array:
    """Along a new last axis, those of the four coefficients about places `t` into a cell."""
    s = 1 - t
    weights = s * s * s, 4 - 3 * t * t * (1 + s), 4 - 3 * s * s * (1 + t), t * t * t
    return np.stack(weights, axis=-1) / 6

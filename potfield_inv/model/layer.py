"""The power spectrum and the covariance of one layer of small random sources.

A layer at a depth z has the power k²·exp(−2kz). Wide, thick and fractal sources are sums of
such layers, so no slope or depth has to be assumed.
"""

import math

import numpy as np

from potfield_inv.base.types import Array

#: The ratio of the depths of neighbouring layers. No spectrum can resolve depths so close.
DEPTH_RATIO = 1.18
#: A layer's peak power is this times its variance times the square of its depth.
PEAK_OVER_VARIANCE = 16 * math.pi / 3 / math.e**2


def layer_powers(depths: Array, radial: Array, log_gain: Array | float = 0) -> Array:
    """(kz)²·exp(2 − 2kz + log_gain) for each depth z, along a new last axis.

    With no gain, each layer's power has a peak of one, at k = 1 / z.
    """
    scaled = radial[..., None] * depths
    return scaled**2 * np.exp(2 - 2 * scaled + log_gain)


def layer_covariance(depth: float, squared_distance: Array, rise: Array) -> Array:
    """The covariance of one layer's field between two points.

    The field has unit variance on a level that lies `depth` above the layer. `rise` is the
    sum of the two points' heights above that level. The covariance is the Hankel transform of
    the layer's power, and is proportional to

        s·(2s² − 3r²) / (s² + r²)^3.5

    where r is the horizontal distance between the points, and s is the sum of their heights
    above the layer.
    """
    above = rise + 2 * depth
    slant = above * above
    out = slant - 1.5 * squared_distance
    out *= above
    slant += squared_distance
    root = np.sqrt(slant)
    root *= slant
    slant *= slant
    root *= slant
    out /= root
    out *= (2 * depth) ** 4
    return out

"""One layer of small random sources, which grids and scattered readings are both made of.

At a depth z it has the power k²·exp(−2kz). Wide, thick and fractal sources are sums of
such layers, so no slope or depth has to be assumed.
"""

import math

import numpy as np

from potfield_inv.base.numerics import logistic
from potfield_inv.base.types import Array

#: Layers lie in this ratio of depths, which is closer than any spectrum can tell apart.
DEPTH_RATIO = 1.18
#: A layer's peak power is this times its variance times the square of its depth.
PEAK_OVER_VARIANCE = 16 * math.pi / 3 / math.e**2
#: A layer is trusted not at all, and wholly, at these multiples of the distance. A fit
#: blurs depths by about that much.
_TRUSTED = (1.0, 1.4)
#: At those depths a layer is continued by at most these shares of its own depth. Any
#: further, and a slight error in that depth would outweigh what is gained.
_FURTHEST = (0.55, 0.8)
#: The gain of a layer that is not trusted levels off here, or its anomalies would ring.
_MOST_DOUBTFUL_GAIN = 15
#: For error bars, a layer's true field is taken to grow for this share of its depth.
_TRUE_GROWTH = 0.85


def layer_powers(depths: Array, radial: Array, log_gain: Array | float = 0) -> Array:
    """Each layer's power, along a last axis, with a peak of one; times any gain."""
    scaled = radial[..., None] * depths
    return scaled**2 * np.exp(2 - 2 * scaled + log_gain)


def layer_covariance(depth: float, squared_distance: Array, rise: Array) -> Array:
    """Of two points, for a layer whose field has unit variance `depth` above it.

    `rise` is the sum of their heights above that level. This is the Hankel transform of
    the power, s·(2s² − 3r²) / (s² + r²)^3.5, where s is the sum of the heights above the layer.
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


def trust(depths: Array, distance: Array | float) -> Array:
    """From 0 to 1: how surely each layer lies below a target this far down."""
    return logistic((depths / distance - _TRUSTED[0]) / (_TRUSTED[1] - _TRUSTED[0]))


def lowered(depths: Array, distance: Array | float) -> Array:
    """How far each layer's field is continued towards a target this far down."""
    with np.errstate(divide="ignore"):
        share = np.interp(depths / distance, _TRUSTED, _FURTHEST)
    return np.minimum(distance, share * depths)


def truly_lowered(depths: Array, distance: Array | float) -> Array:
    """The same for the true field, which grows further than it is safe to continue."""
    return np.minimum(distance, _TRUE_GROWTH * depths)


def most_log_gain(trusted: Array) -> Array:
    return np.log(_MOST_DOUBTFUL_GAIN) / (1 - trusted + 1e-9)


def levelled_off(log_gain: Array, most: Array | float) -> Array:
    """A smooth minimum that leaves a gain of one as it is."""
    excess = np.logaddexp(0, 2 * (log_gain - most)) - np.logaddexp(0, -2 * most)
    return log_gain - excess / 2

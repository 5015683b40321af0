"""How far the field of a layer may safely be continued downward.

A layer's fitted depth is uncertain, and its field grows without limit towards that depth. So a
layer near the target level is continued only part of the way, and with a limited gain.
"""

import numpy as np

from potfield_inv.base.numerics import logistic
from potfield_inv.base.types import Array

#: A layer's depth over the continuation distance, where the trust in the layer is about 0 and
#: about 1. The range is as wide as the error of a fitted depth.
_TRUSTED = (1.0, 1.4)
#: At the two depths of `_TRUSTED`, a layer is continued by at most these shares of its own
#: depth. Any further, and a slight error in the depth would outweigh what is gained.
_FURTHEST = (0.55, 0.8)
#: The largest gain for a layer that is not trusted. With more, its anomalies would ring.
_MOST_DOUBTFUL_GAIN = 15
#: For error bars, a layer's true field is taken to grow downward over this share of the
#: layer's depth, and no further.
_TRUE_GROWTH = 0.85


def trust(depths: Array, distance: Array | float) -> Array:
    """From 0 to 1: how surely each layer lies below a target that is `distance` metres down."""
    return logistic((depths / distance - _TRUSTED[0]) / (_TRUSTED[1] - _TRUSTED[0]))


def lowered(depths: Array, distance: Array | float) -> Array:
    """Metres by which each layer's field is continued, for a target `distance` metres down."""
    with np.errstate(divide="ignore"):
        share = np.interp(depths / distance, _TRUSTED, _FURTHEST)
    return np.minimum(distance, share * depths)


def truly_lowered(depths: Array, distance: Array | float) -> Array:
    """Metres over which each layer's true field grows, which is further than `lowered`."""
    return np.minimum(distance, _TRUE_GROWTH * depths)


def most_log_gain(trusted: Array) -> Array:
    """The logarithm of each layer's largest gain. A fully trusted layer has no limit."""
    return np.log(_MOST_DOUBTFUL_GAIN) / (1 - trusted + 1e-9)


def levelled_off(log_gain: Array, most: Array | float) -> Array:
    """A smooth minimum of `log_gain` and `most`, which is exactly zero where `log_gain` is."""
    excess = np.logaddexp(0, 2 * (log_gain - most)) - np.logaddexp(0, -2 * most)
    return log_gain - excess / 2

"""Rocks that run from one side of a map to the other, as spectra across their strike.

They are the limit of a `Strike` with no aspect. Dykes, contacts and pipes at random places are
sums of the usual layers. Furrows, land drains and even folds repeat, so their power lies in
narrow peaks, at the harmonics of one wavenumber.
"""

import math

import numpy as np

from potfield_inv.base.types import Array
from potfield_inv.model.layer import DEPTH_RATIO, layer_powers

#: The half width of a peak, in the wavenumber steps of the map. A wave that the map
#: cuts off is about this wide.
_PEAK_STEPS = 1.5


def random_rocks(wavenumbers: Array, shallowest: float) -> Array:
    """The power of sources at random places, with a column for each depth.

    The `wavenumbers` rise evenly from zero. The first stands for all waves longer than the map,
    and the deepest layer has its peak there.
    """
    lowest = wavenumbers[1] / 2
    count = int(math.log(1 / lowest / shallowest, DEPTH_RATIO)) + 2
    depths = shallowest * DEPTH_RATIO ** np.arange(count)
    return layer_powers(depths, np.maximum(wavenumbers, lowest))


def peaks(wavenumbers: Array, centres: Array) -> Array:
    """A column for a peak at each centre. The `wavenumbers` rise evenly from zero."""
    offsets = (wavenumbers[:, None] - centres) / (_PEAK_STEPS * wavenumbers[1])
    return 1 / (1 + offsets**4)


def harmonics(fundamental: float, wavenumbers: Array) -> Array:
    """The centres of the peaks of regular rocks, as far as they show at these wavenumbers."""
    highest = wavenumbers[-1] + 2 * _PEAK_STEPS * wavenumbers[1]
    return fundamental * np.arange(1, max(int(highest / fundamental), 1) + 1)

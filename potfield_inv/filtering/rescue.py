"""The last check on a filter: finding anomalies in the part that it removes as noise.

A spectrum describes the whole map, so the anomalies of a few small bodies can look like noise
in it. On a map of the removed part they stand out: neighbouring nodes are correlated, and the
local energy (mean square) is far above the energy elsewhere. Around such places the removed
part is put back, without being continued.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from potfield_inv.base.numerics import ramp
from potfield_inv.base.types import Array
from potfield_inv.filtering.local_variance import high_pass, local_energy
from potfield_inv.filtering.transform import GridTransform
from potfield_inv.fitting.split import NEGLIGIBLE, Split
from potfield_inv.grids.wavenumbers import Wavenumbers

#: Anomalies are looked for only if `LocalVariance.sharpest` reaches this many standard
#: deviations. Random noise stays under 6, even on the largest grids.
SHARP_ENOUGH = 6.5
#: Nodes along the side of the window that averages the energy. No anomaly is much narrower.
_WINDOW = 5
#: An anomaly must have this many times the removed energy of quiet ground, which is this
#: percentile of the map. The anomaly's weight starts to rise at half of that limit.
_ABOVE_NOISE, _QUIET_PERCENT = 16, 25
#: Gridding errors stand out too, but only on top of stronger anomalies. So on an interpolated
#: grid, an anomaly must also have the first number times the local energy in the highest
#: octave that the filter keeps. With the second number times that energy, it is certainly not
#: a gridding error.
_OVER_KEPT, _SURELY_OVER_KEPT = 3, 40
#: The removed part is put back in full in a square this many nodes wide around an anomaly.
#: The weight then falls to zero over this many more nodes.
_SURROUNDINGS, _FADE = 14, 7


@dataclass(frozen=True)
class Rescue:
    """Where what a filter leaves out is put back."""

    #: From 0 to 1 at each node.
    weights: Array
    #: The number of separate areas that are put back.
    places: int
    #: True if some anomaly is too strong to be a gridding error, which calls for a warning.
    is_geology: bool


def _coherent_energy(left_out: Array) -> Array:
    """The local autocovariance at a lag of one node, along the axis where it is smaller.

    A spike or a stripe has none.
    """
    products = np.zeros((2, *left_out.shape), left_out.dtype)
    products[0, 1:-1] = left_out[1:-1] * (left_out[2:] + left_out[:-2]) / 2
    products[1, :, 1:-1] = left_out[:, 1:-1] * (left_out[:, 2:] + left_out[:, :-2]) / 2
    return scipy.ndimage.uniform_filter(products, (1, _WINDOW, _WINDOW)).min(0)


def _kept_energy(transform: GridTransform, split: Split) -> Array:
    """The local energy of the shortest wavelengths that were kept."""
    cut_off = lowest = split.cut_off_wavenumber()
    if lines := split.model.lines:
        # The gridder's errors between the lines come from waves near the lines' Nyquist
        # wavenumber, so the band must include those waves.
        lowest = min(cut_off, lines.wavenumber / 2)

    def band(k: Wavenumbers) -> Array:
        return high_pass(lowest / 2, k) - high_pass(cut_off, k)

    multiply = transform.multiplier(band, radial=True)
    energy, _ = local_energy(transform.grid, split, partial(transform.filter, multiply))
    return energy.on_grid(transform.grid.shape)


def rescue(
    left_out: Array, transform: GridTransform, split: Split, sharpest: float
) -> Rescue | None:
    """The anomalies in `left_out`, the part that a filter removed; None if there are none.

    `sharpest` is as in `LocalVariance`.
    """
    values = transform.grid.values
    seen = np.isfinite(values)
    in_noise = np.where(seen, left_out * split.model.noise**-0.5, 0).astype(np.float32)
    energy = scipy.ndimage.uniform_filter(in_noise**2, _WINDOW)
    negligible = (
        NEGLIGIBLE * np.std(values[seen], dtype=float)
    ) ** 2 / split.model.noise
    quiet = max(float(np.percentile(energy[seen], _QUIET_PERCENT)), 1, negligible)
    coherent = _coherent_energy(in_noise)
    # Nodes next to the outline are ignored, as they also hold the errors of the extension.
    inside = scipy.ndimage.minimum_filter(seen, _WINDOW, mode="constant")
    kept = _kept_energy(transform, split) if split.model.is_interpolated else 0
    excess = inside * coherent / np.maximum(_ABOVE_NOISE * quiet, _OVER_KEPT * kept)
    found = ramp(2 * excess - 1) * ramp(sharpest - SHARP_ENOUGH)
    if not found.any():
        return None
    weights = scipy.ndimage.maximum_filter(found, _SURROUNDINGS + _FADE)
    weights = scipy.ndimage.uniform_filter(weights, _FADE).astype(left_out.dtype)
    is_geology = (found == 1) & (coherent > _SURELY_OVER_KEPT * kept)
    places = scipy.ndimage.label(weights > 1 / 2)[1]
    return Rescue(weights, places, bool(is_geology.any()))

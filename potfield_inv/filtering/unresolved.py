"""The strength of unresolved rocks: those too few or too shallow to show in the spectrum.

A spectrum describes the whole map, so it counts a few small bodies as noise. They are a set of
rocks whose strength is zero nearly everywhere. That strength is measured on the part of the
grid that the Wiener filter leaves out, as its local energy above what errors can have. Their
depth is unknown, so they stay in the map without being continued.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from potfield_inv.base.numerics import ramp
from potfield_inv.base.types import Array
from potfield_inv.filtering.local_mean import LocalMean
from potfield_inv.filtering.local_variance import (
    high_pass,
    local_energy,
    smoothed,
    weight_widths,
)
from potfield_inv.filtering.transform import GridTransform
from potfield_inv.fitting.split import NEGLIGIBLE, Split
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.model.strength import SmoothMap

#: Nodes along the side of the window that averages the energy. No anomaly is much narrower.
_WINDOW = 5
#: Noise has at most this many times the energy of quiet ground, which is this percentile of
#: the map.
_MOST_NOISE, _QUIET_PERCENT = 16, 25
#: Gridding errors lie on top of stronger anomalies. They seldom have the first number times
#: the energy in the highest octave that the filter keeps, and never the second.
_USUAL_GRIDDING, _MOST_GRIDDING = 3, 40
#: Half of what the filter leaves out stays where this many nodes nearby hold rocks. It is far
#: less than one, because the filter spreads an anomaly far beyond its own nodes.
_HALF_KEPT = 0.1


@dataclass(frozen=True)
class Unresolved:
    """Where the part that a filter leaves out is rock."""

    #: From 0 to 1: the share of that part which stays in the map.
    share: SmoothMap
    #: The local variance of that part, at each node.
    variance: Array
    #: True where an anomaly is too strong to be a gridding error, which calls for a warning.
    is_geology: Array

    @property
    def places(self) -> int:
        """The number of separate areas."""
        return int(scipy.ndimage.label(self.share.values > 1 / 2)[1])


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


def unresolved_in(
    left_out: Array, transform: GridTransform, split: Split, belief: float
) -> Unresolved | None:
    """The rocks in `left_out`, the part that a filter removed; None if there are none.

    `belief` runs from 0 to 1, and says how surely the grid holds anything sharper than noise.
    """
    grid, white = transform.grid, split.model.noise
    seen = np.isfinite(grid.values)
    # Energies are in units of the white noise, which keeps them within single precision.
    in_noise = np.where(seen, left_out * white**-0.5, 0).astype(np.float32)
    energy = np.maximum(scipy.ndimage.uniform_filter(in_noise**2, _WINDOW), 0)
    negligible = (NEGLIGIBLE * np.std(grid.values[seen], dtype=float)) ** 2 / white
    fitted = 1 + split.variance_of(split.doubtful) / white
    quiet = max(float(np.percentile(energy[seen], _QUIET_PERCENT)), fitted, negligible)
    kept = _kept_energy(transform, split) if split.model.is_interpolated else 0
    errors = np.maximum(_MOST_NOISE * quiet, _USUAL_GRIDDING * kept)
    # Nodes next to the outline are ignored, as they also hold the errors of the extension.
    inside = scipy.ndimage.minimum_filter(seen, _WINDOW, mode="constant")
    is_rock = belief * inside * ramp(2 * energy / errors - 1)
    if not is_rock.any():
        return None
    is_geology = (is_rock == 1) & (energy > _MOST_GRIDDING * kept)

    widths = weight_widths(split)
    mean = LocalMean(grid.values, grid.has_blanks, widths)
    mean.add(slice(None), is_rock)
    density = mean.result()
    nearby = density.values * (2 * np.pi * widths[0] * widths[1])
    share = density.with_values(nearby / (nearby + _HALF_KEPT))
    return Unresolved(smoothed(share, widths), white * energy.astype(float), is_geology)

"""What a continuation's response says of its sharpness and its gain."""

import numpy as np

from potfield_inv.base.types import Spacing
from potfield_inv.grids.wavenumbers import Response, Wavenumbers

#: The rings run from this share of the highest wavenumber, and lie 1% apart.
_LOWEST_SHARE, _RINGS, _DIRECTIONS = 1e-5, 1200, 8


def _all_rings(spacing: Spacing) -> Wavenumbers:
    radial = np.geomspace(_LOWEST_SHARE, 1, _RINGS) * Wavenumbers.highest(spacing)
    return Wavenumbers.rings(radial, _DIRECTIONS)


def resolution_of(response: Response, distance: float, spacing: Spacing) -> float:
    """The shortest wavelength that a continuation restores to half its height."""
    k = _all_rings(spacing)
    kept = (response(k) * np.exp(-distance * k.radial)).mean(1)
    cut = np.interp(-0.5, -np.minimum.accumulate(kept), k.radial[:, 0])
    return float(max(2 * np.pi / cut, 2 * min(spacing)))


def largest_gain(response: Response, spacing: Spacing) -> float:
    return float(abs(response(_all_rings(spacing))).max())

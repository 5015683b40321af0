"""The resolution and the largest gain of a downward continuation, from its response.

The resolution is the wavelength at which response(k)·exp(−|k|·distance) first falls to one
half. That product is the share of a true wave's amplitude that the continuation recovers.
"""

import math
from dataclasses import dataclass

import numpy as np

from potfield_inv.base.types import Array, Spacing
from potfield_inv.fitting.lines import FlightLines
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.grids.wavenumbers import Response, Wavenumbers

#: The response is sampled from this share of the highest wavenumber upward, on this many
#: rings, which then lie 2% apart.
_LOWEST_SHARE, _RINGS = 1e-5, 600
#: The directions, in radians, of a mean over all directions.
_ALL_ROUND = (np.arange(8) + 0.5) * np.pi / 8
#: The response in one direction is averaged over these angles from that direction.
_FAN = np.radians([-12, -6, 6, 12])


@dataclass(frozen=True)
class Resolution:
    """The shortest wavelengths that are recovered with half their amplitude, in metres."""

    #: The coarser of the other two. With no lines, it comes from the mean over all
    #: directions.
    overall: float
    along_lines: float | None = None
    across_lines: float | None = None


def _rays(spacing: Spacing, angles: Array) -> Wavenumbers:
    radial = np.geomspace(_LOWEST_SHARE, 1, _RINGS)[:, None] * Wavenumbers.highest(
        spacing
    )
    return Wavenumbers(radial * np.sin(angles), radial * np.cos(angles))


def _half_height(response: Response, distance: float, k: Wavenumbers) -> float:
    kept = (response(k) * np.exp(-distance * k.radial)).mean(1)
    return float(
        2 * np.pi / np.interp(-0.5, -np.minimum.accumulate(kept), k.radial[:, 0])
    )


def resolution_of(
    response: Response, distance: float, grid: CheckedGrid, lines: FlightLines | None
) -> Resolution:
    """The resolution: never finer than two cells, or two line spacings across flight lines.

    If nothing is recovered, it is the width of the grid.
    """
    spacing = grid.spacing
    widest = float(np.max((np.array(grid.shape) - 1) * spacing))

    def towards(angles: Array, finest: float) -> float:
        found = _half_height(response, distance, _rays(spacing, angles))
        return min(max(found, finest), widest)

    if lines is None:
        return Resolution(towards(_ALL_ROUND, 2 * min(spacing)))
    cell = max(
        abs(math.sin(lines.angle)) * spacing[0], abs(math.cos(lines.angle)) * spacing[1]
    )
    along = towards(lines.angle + _FAN, 2 * cell)
    across = towards(lines.angle + np.pi / 2 + _FAN, 2 * lines.spacing)
    return Resolution(max(along, across), along, across)


def largest_gain(response: Response, spacing: Spacing) -> float:
    """The largest absolute value of the response, over the wavenumbers that the grid holds."""
    k = _rays(spacing, np.r_[_ALL_ROUND, math.atan2(spacing[1], spacing[0])])
    held = k.nyquist_share(spacing) <= 1 + 1e-9  # The corner itself, despite rounding.
    return float(abs(response(Wavenumbers(k.y[held], k.x[held]))).max())

"""The error of a terrain effect that comes from the unknown ground beyond the DEM.

Ground that lies Δ above or below a point, in a long strip at the distance x, lessens the
terrain's pull there by G·ρ·Δ² / x² for each metre of the strip's width. Beyond an edge of the
DEM, the true ground differs from that at the edge by some e. That changes Δ² by e² + 2·e·Δ.
If e is normal with the variance σ², the RMS of the two terms is √3·σ² and 2·σ·Δ. The DEM gives
σ, at the same distance inward from that edge. Farther than the DEM is wide, σ grows as in a
random walk.
"""

from dataclasses import dataclass

import numpy as np

from potfield_inv.base.types import Array
from potfield_inv.inversion.prisms import Gravity

#: The number of strips beyond each edge. Their widths grow in a constant ratio.
_STRIPS = 24
#: The ground is taken to grow no rougher beyond these metres, the width of a mountain range.
_FARTHEST = 50_000


@dataclass(frozen=True)
class Beyond:
    """Likely errors in mGal, for rock of 1 kg/m³."""

    #: The error that all the points share, which only shifts the level of a map.
    shared: float
    #: The standard error of each point, apart from that. Only this part is fit for a weight.
    own: Array


def _terms(
    heights: Array, step: float, distance: Array, upward: Array, radius: float
) -> tuple[Array, Array]:
    """The RMS of the two terms, for the ground beyond the first row of `heights`."""
    widest = 1 + min(radius, _FARTHEST) / step
    lags = np.geomspace(1, widest, _STRIPS).round().astype(int)
    seen = lags.clip(0, len(heights) - 1)
    variance = np.mean((heights[seen] - heights[0]) ** 2, 1) * lags / seen
    limits = step * np.r_[1 / 2, np.sqrt(lags[1:] * lags[:-1]), np.inf]
    x = np.minimum(distance[:, None] + limits, radius)
    weights = -Gravity.strength * np.diff(1 / x)
    rise = heights[0].mean() - upward
    return np.sqrt(3) * weights @ variance, 2 * rise * (weights @ np.sqrt(variance))


def errors_from_beyond(
    heights: Array, steps: Array, index: Array, upward: Array, radius: float
) -> Beyond:
    """For points at these rows and columns of a DEM, whose nodes are `steps` metres apart."""
    edges = [
        _terms(inward, step, step * nodes.clip(0), upward, radius)
        for ground, step, at in zip((heights, heights.T), steps, index, strict=True)
        for inward, nodes in ((ground, at), (ground[::-1], len(ground) - 1 - at))
    ]
    terms: Array = np.concatenate(edges)
    shared = np.median(terms, 1, keepdims=True)
    return Beyond(float(abs(shared).sum()), np.linalg.norm(terms - shared, axis=0))

"""Columns for a dyke that runs nearly along the lines.

One such dyke stands out of a Gaussian field as errors in the lines above it would. Unless the
geology has columns of its own, levelling takes it away. These are fitted, but not taken out.
"""

from typing import Any

import numpy as np

from potfield_inv.base.types import Array
from potfield_inv.scattered.tracks import TrackReadings

#: The dyke is this many line spacings down, and has this many terms. Any shallower, or with more
#: terms, it could take the shape of a step in level.
_DEPTH, _TERMS = 2, 3
#: It crosses about this many lines. One that crosses more looks like no error of a line.
_LINES_CROSSED = np.arange(-6, 7, 2)
#: It is judged by the readings within this many of its depths.
_REACH = 4


def _shapes(depths_away: Array) -> Array:
    """A column for each field of a body of infinite length, across its strike.

    They are the real and imaginary parts of (u + i)ⁿ / (u − i)ⁿ⁺¹, where u is the distance over
    the depth. These are orthogonal, and together describe any magnetisation and dip.
    """
    u = depths_away[..., None]
    terms = ((u + 1j) / (u - 1j)) ** np.arange(_TERMS) / (u - 1j)
    return np.concatenate([terms.real, terms.imag], -1)


def _gains(whitening: Any, white: Array, depths_away: Array) -> Array:
    """How far a dyke would lower χ², for each row of distances from it."""
    shapes = _shapes(depths_away.T)
    columns = whitening @ shapes.reshape(len(shapes), -1)
    columns = columns.reshape(len(white), *shapes.shape[1:]).transpose(1, 0, 2)
    right = white @ columns
    return np.einsum("ki,kij,kj->k", right, np.linalg.pinv(columns.mT @ columns), right)


def likeliest_dyke(
    readings: TrackReadings, whitening: Any, white: Array, spacing: float
) -> Array:
    """Its columns: the shapes, and the same changing evenly along the strike.

    `whitening` is a sparse matrix that makes the `white` values of the first readings.
    """
    if not spacing or not len(white):
        return np.zeros((len(readings), 0))
    place = (readings.place - readings.place.mean()) / readings.direction
    across, along = place.imag / (_DEPTH * spacing), place.real / np.ptp(place.real)
    strikes = across - np.outer(_LINES_CROSSED, along) / _DEPTH
    best_gain, best = 0.0, across
    for centre in np.unique(np.rint(across)):
        rows = np.flatnonzero(abs(across[: len(white)] - centre) < _REACH)
        near = np.unique(whitening[rows].indices)
        gains = _gains(whitening[rows][:, near], white[rows], strikes[:, near] - centre)
        if gains.max() > best_gain:
            best_gain, best = gains.max(), strikes[gains.argmax()] - centre
    shapes = _shapes(best)
    return np.hstack([shapes, along[:, None] * shapes])

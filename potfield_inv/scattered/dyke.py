"""Columns for a dyke that runs nearly along the lines.

One such dyke stands out of a Gaussian field as errors in the lines above it would. Unless the
geology has columns of its own, levelling takes it away. These are fitted, but not taken out.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import scipy

from potfield_inv.base.types import Array
from potfield_inv.scattered.tracks import TrackReadings

#: The dyke is this many line spacings down, and has this many terms. Any shallower, or with
#: more terms, it could take the shape of a step in level.
_DEPTH, _TERMS = 2, 3
#: From end to end it moves across the lines by about this many of its depths. One that crosses
#: more lines looks like no error of theirs.
_SLANTS = range(-7, 8)
#: It is judged by the readings within this many of its depths, and placed to this share of one.
_REACH, _CLOSE = 5, 0.02
#: The search is quick with no more readings than this. In a larger survey, one dyke
#: matters less.
_MOST_READINGS = 3000


def _shapes(depths_away: Array) -> Array:
    """A column for each field of a body of infinite length, across its strike.

    They are the real and imaginary parts of (u + i)ⁿ / (u − i)ⁿ⁺¹, where u is the distance over
    the depth. These are orthogonal, and together describe any magnetisation and dip.
    """
    u = depths_away[..., None]
    terms = ((u + 1j) / (u - 1j)) ** np.arange(_TERMS) / (u - 1j)
    return np.concatenate([terms.real, terms.imag], -1)


@dataclass(frozen=True)
class Dyke:
    #: A place above it, and a vector across its strike that is as long as it is deep.
    centre: complex
    across: complex
    #: The length of the lines, as a vector along them.
    along: complex
    #: Of its columns.
    sizes: Array | float = 0

    def shapes(self, place: Array) -> Array:
        return _shapes(((place - self.centre) / self.across).real)

    def columns(self, place: Array) -> Array:
        """The shapes, and the same changing evenly along the strike."""
        shapes, along = self.shapes(place), ((place - self.centre) / self.along).real
        return np.hstack([shapes, along[:, None] * shapes])

    def at(self, place: Array) -> Array:
        return (self.columns(place) * self.sizes).sum(1)


def _gain(dyke: Dyke, place: Array, whitening: Any, white: Array) -> float:
    """How far the dyke's shapes would lower χ²."""
    columns = whitening @ dyke.shapes(place)
    right = white @ columns
    return float(right @ np.linalg.lstsq(columns.T @ columns, right)[0])


def likeliest_dyke(readings: TrackReadings, whitening: Any, spacing: float) -> Dyke:
    """By a coarse search over its place and strike, and then by Nelder and Mead's method.

    `whitening` is a sparse matrix that whitens the first readings.
    """
    whitening = whitening[:_MOST_READINGS, :_MOST_READINGS]
    place = readings.place[:_MOST_READINGS]
    white = whitening @ readings.value[:_MOST_READINGS]
    middle, direction = readings.place.mean(), readings.direction
    depth = _DEPTH * spacing or readings.extent
    length = max(np.ptp((readings.place / direction).real), depth)
    across = ((place[: len(white)] - middle) / direction).imag / depth

    def dyke_at(centre: float, slant: float) -> Dyke:
        """Its distance from the middle, and that between its two ends, across the lines."""
        strike = direction * np.exp(1j * np.arctan(slant * depth / length))
        above = middle + 1j * direction * depth * centre
        return Dyke(above, 1j * strike * depth, length * direction)

    def cost_near(centre: float) -> Callable[[Sequence[float]], float]:
        rows = abs(across - centre) < _REACH
        near = np.unique(whitening[rows].indices)
        data = place[near], whitening[rows][:, near], white[rows]
        return lambda trial: -_gain(dyke_at(*trial), *data)

    costs = {centre: cost_near(centre) for centre in np.unique(np.rint(across))}
    if not costs:
        return dyke_at(0, 0)
    start = min(product(costs, _SLANTS), key=lambda trial: costs[trial[0]](trial))
    simplex = start + np.vstack([np.zeros(2), np.eye(2) / 2])
    options = {"initial_simplex": simplex, "xatol": _CLOSE, "fatol": np.inf}
    best = scipy.optimize.minimize(
        costs[start[0]], start, method="Nelder-Mead", options=options
    )
    return dyke_at(*best.x)

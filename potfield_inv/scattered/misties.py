"""Less weight for readings where two lines contradict each other.

Levelling leaves mis-ties that belong to one crossover alone. A line that was misplaced in a
steep gradient has them. A field that met both lines there would swing far beyond either.

So each mis-tie β is estimated from the readings d around it, by generalised least squares:

    β = xᵀC⁻¹d / xᵀC⁻¹x,    where x is +½ on one line and −½ on the other

If β is significant, either line may be the wrong one. Both then get more noise near there.
A sharp anomaly is safe from this, as the two lines agree on it.
"""

from dataclasses import replace

import numpy as np
import scipy

from potfield_inv.base.numerics import TINY
from potfield_inv.base.threads import parallel_map, slices, worker_count
from potfield_inv.base.types import Array
from potfield_inv.estimation.groups import inverse_factors
from potfield_inv.estimation.variances import belief_in
from potfield_inv.scattered.layout import WITHIN_A_LINE, tree_of
from potfield_inv.scattered.model import Model
from potfield_inv.scattered.tracks import TrackReadings

#: Another run is sought among this many of a reading's nearest. At their usual step, fewer of
#: its own run lie within reach of a crossover.
_NEAREST = 8
#: The readings around a crossover. At their usual step they reach about to the next line.
_AROUND = 32
#: Crossovers whose matrices are solved at once, so that they stay in the cache.
_BATCH = 200


def _crossovers(
    readings: TrackReadings, tree: "scipy.spatial.cKDTree", spacing: float
) -> Array:
    """The closest pair of readings wherever two runs meet, at most one to a line spacing."""
    away, near = tree.query(tree.data, _NEAREST, workers=worker_count())
    is_close = away < WITHIN_A_LINE * spacing
    pairs = np.c_[is_close.nonzero()[0], near[is_close]]
    pairs = pairs[np.not_equal(*readings.run[pairs.T])]
    lengths = abs(np.subtract(*readings.place[pairs.T]))
    pairs = pairs[np.argsort(lengths, kind="stable")]
    squares = tree.data[pairs].mean(1) // spacing
    meetings = np.c_[np.sort(readings.run[pairs]), squares]
    return pairs[np.unique(meetings, return_index=True, axis=0)[1]]


def _misties(
    readings: TrackReadings, model: Model, around: Array, sides: Array
) -> Array:
    """For each row of readings `around` a crossover: β², and its gain in log likelihood."""
    factors = inverse_factors(model.matrices(readings, around), around)
    design, data = (
        np.einsum("pij,pj->pi", factors, each)
        for each in (sides, readings.value[around])
    )
    information = (design**2).sum(1) + TINY
    sizes = (design * data).sum(1) / information
    # Where the model fits badly even with the mis-tie, the evidence is that much weaker.
    misfit = np.mean((data - sizes[:, None] * design) ** 2, 1).clip(1)
    return np.array([sizes**2, sizes**2 * information / misfit / 2])


def with_misties(
    readings: TrackReadings, model: Model, spacing: float
) -> TrackReadings:
    """The readings, with less weight around each significant mis-tie."""
    tree = tree_of(readings.place)
    if not (spacing and len(pairs := _crossovers(readings, tree, spacing))):
        return readings
    away, around = tree.query(tree.data[pairs].mean(1), min(_AROUND, len(readings)))
    first, second = (
        readings.run[around] == readings.run[each, None] for each in pairs.T
    )
    sides = first / 2 - second / 2
    squares, gains = np.hstack(
        parallel_map(
            lambda own: _misties(readings, model, around[own], sides[own]),
            slices(len(pairs), _BATCH),
        )
    )
    squares *= [belief_in(gain, len(pairs)) for gain in gains]
    # The added variance fades to nothing at the farthest of those readings.
    fading = 1 - (away / (away[:, -1:] + TINY)) ** 2
    added = np.zeros(len(readings))
    np.maximum.at(added, around, squares[:, None] * sides**2 * fading)
    white = model.white.at(readings)
    return replace(readings, weight=readings.weight / (1 + added / white))

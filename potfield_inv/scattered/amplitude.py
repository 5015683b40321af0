"""The field's amplitude over the map, so that a wreck does not set the model for quiet ground.

Each reading is predicted from its neighbours by a model that is the same everywhere. The local
mean square of those errors, over what the model expects, is the local variance.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from potfield_inv.base.numerics import TINY
from potfield_inv.base.types import Array
from potfield_inv.scattered.layout import Coverage, neighbour_distance
from potfield_inv.scattered.model import Model, Sources
from potfield_inv.scattered.smoothing import Smoother

#: The mean is taken over the distance to this many readings, this share of the line spacing, or
#: the depth to the sources, whichever is most.
_READINGS, _IN_SPACINGS = 8, 0.5
#: Layers vary in strength down to this many times the second of those distances, and this many
#: times the others. Deeper ones are too broad to follow the map.
_DEEPEST_IN_SPACINGS, _DEEPEST_IN_WIDTHS = 2.5, 2
#: The layers' variance follows the local variance to a mixture of these powers. The first is
#: for geology, where the errors mostly show the shortest waves, whose power varies more than
#: that of the waves which cross from line to line. The second is for a wreck on quiet ground.
_POWERS = (0.5, 1)
#: No ground is quieter than this share of the busiest, below which the sums are rounding.
_QUIETEST = 1e-12

#: Gives a model its most likely variances.
Refit = Callable[[Model], Model]


def _dipole_decay(squared: Array) -> Array:
    """The power of a compact source's anomaly falls as the sixth power of the distance."""
    return (1 + squared) ** -3


def local_smoother(place: Array, model: Model, coverage: Coverage) -> Smoother:
    """It averages over the smallest patch in which the readings can show a variance."""
    widths = neighbour_distance(place, _READINGS), _IN_SPACINGS * coverage.spacing
    return Smoother(place, max(*widths, model.depth), _dipole_decay)


def with_local_amplitude(
    model: Model, place: Array, white: Array, coverage: Coverage, refit: Refit
) -> Model:
    """`white` holds the readings, whitened by this `model`."""
    smoother, squares = local_smoother(place, model, coverage), white**2
    variance = smoother.mean(squares, float(np.median(squares)))
    variance = np.maximum(variance, _QUIETEST * variance.max())
    partly, wholly = (
        smoother.as_map(variance**power).with_unit_mean(place)[0] for power in _POWERS
    )
    deepest = max(
        _DEEPEST_IN_SPACINGS * coverage.spacing, _DEEPEST_IN_WIDTHS * smoother.width
    )
    shallow, rest = model.sources[0].layers.split_at(deepest)
    halved = replace(shallow, variances=shallow.variances / 2)
    sources = [Sources(halved, partly), Sources(halved, wholly)]
    if len(rest.depths):
        sources.append(Sources(rest))
    noise = replace(model.white, strength=wholly)
    model = refit(replace(model, sources=tuple(sources), white=noise))
    # One map serves all the shallow layers: the mean of the two, by their fitted variances.
    first, second, *deep = model.sources
    share = second.variances.sum() / (np.sum(first.variances + second.variances) + TINY)
    strength = partly.with_values((1 - share) * partly.values + share * wholly.values)
    both = first.with_variances(first.variances + second.variances)
    return replace(model, sources=(replace(both, strength=strength), *deep))

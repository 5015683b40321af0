"""The field's amplitude over the map, so that a wreck does not set the model for quiet ground.

Each reading is predicted from its neighbours by a model that is the same everywhere. The local
mean square of those errors, over what the model expects, is the local variance.
"""

from dataclasses import replace

import numpy as np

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
#: The errors mostly show the shortest waves, whose power varies more than that of the waves
#: which cross from line to line. So the layers' variance follows the local variance to this
#: power.
_EXPONENT = 0.5
#: No ground is quieter than this share of the busiest, below which the sums are rounding.
_QUIETEST = 1e-12


def _dipole_decay(squared: Array) -> Array:
    """The power of a compact source's anomaly falls as the sixth power of the distance."""
    return (1 + squared) ** -3


def local_smoother(place: Array, model: Model, coverage: Coverage) -> Smoother:
    """It averages over the smallest patch in which the readings can show a variance."""
    widths = neighbour_distance(place, _READINGS), _IN_SPACINGS * coverage.spacing
    return Smoother(place, max(*widths, model.depth), _dipole_decay)


def with_local_amplitude(
    model: Model, place: Array, white: Array, coverage: Coverage
) -> Model:
    """`white` holds the readings, whitened by this `model`. Refit the variances afterwards."""
    smoother, squares = local_smoother(place, model, coverage), white**2
    variance = smoother.mean(squares, float(np.median(squares)))
    variance = np.maximum(variance, _QUIETEST * variance.max())
    (uniform,) = model.sources
    deepest = max(
        _DEEPEST_IN_SPACINGS * coverage.spacing, _DEEPEST_IN_WIDTHS * smoother.width
    )
    shallow, deep = uniform.layers.split_at(deepest)
    sources = [Sources(shallow).varying_as(smoother.as_map(variance**_EXPONENT), place)]
    if len(deep.depths):
        sources.append(Sources(deep))
    noise = replace(
        model.white, strength=smoother.as_map(variance).with_unit_mean(place)[0]
    )
    return replace(model, sources=tuple(sources), white=noise)

"""The weighted mean of the levelled surveys, node by node.

    f = Σ wᵢ·fᵢ / Σ wᵢ,    wᵢ = taperᵢ / varianceᵢ

The taper falls smoothly to zero in a survey's collar, so the map has no step at an outline.
"""

from dataclasses import dataclass

import numpy as np

from potfield_inv.base.numerics import TINY, ramp
from potfield_inv.base.progress import report
from potfield_inv.base.types import Array, Shape
from potfield_inv.merging.levels import Planes, plane_terms
from potfield_inv.merging.patches import COLLAR, Patch

#: The taper is complete this many cells inside the outline.
_FEATHER = 20
#: A gap between two surveys is closed where it lies within this many cells of both.
_SLIVER = 1


@dataclass(frozen=True)
class Mosaic:
    """Each is blank where no survey has data."""

    values: Array
    standard_error: Array
    #: The number of the survey that has the most weight.
    source: Array


def mosaic_of(
    patches: list[Patch], planes: Planes, datums: Array, shape: Shape
) -> Mosaic:
    """`datums` are added to the levelled `values` of the patches.

    The surveys' errors are taken to go together, as all of them lack the finest detail. Where
    the surveys scatter by more than that, the scatter is the error.
    """
    total, mean, scatter, errors = (np.zeros(shape) for _ in range(4))
    heaviest, source = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    cover = np.zeros(shape, np.int16)
    for number, patch in enumerate(patches):
        report("Blending the surveys", number / len(patches))
        at = patch.window
        terms = plane_terms(patch, *np.ogrid[at])
        values = patch.values - planes.at(number, terms) + datums[number]
        variance = patch.variance.astype(float)
        weight = ramp((patch.inward + COLLAR) / (_FEATHER + COLLAR)) ** 2 / variance
        # West's (1979) update of a weighted mean and its sum of squares.
        total[at] += weight
        change = values - mean[at]
        mean[at] += weight / np.maximum(total[at], TINY) * change
        scatter[at] += weight * change * (values - mean[at])
        errors[at] += weight * np.sqrt(variance + planes.variance_at(number, terms))
        source[at][weight > heaviest[at]] = number
        heaviest[at] = np.maximum(heaviest[at], weight)
        cover[at] += (patch.inward > -_SLIVER).astype(np.int16) + (patch.inward > 0)
    is_blank = cover < 2
    total[is_blank] = mean[is_blank] = source[is_blank] = np.nan
    scatter /= total
    errors /= total
    np.maximum(errors, np.sqrt(abs(scatter), out=scatter), out=errors)
    return Mosaic(mean, errors, source)

"""Continuing one extended grid to several depths, and the deepest that the data support.

Here a level is a flat surface. A level is supported if it lies above the ground and the
sources, and if its expected error is small.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from potfield_inv.base.messages import metres
from potfield_inv.base.numerics import TINY
from potfield_inv.base.progress import listening
from potfield_inv.base.types import Array
from potfield_inv.defects.report import Defects
from potfield_inv.filtering.extended import ExtendedGrid
from potfield_inv.filtering.operation import Filter
from potfield_inv.filtering.resolution import resolution_of
from potfield_inv.filtering.uncertainty import ErrorBudget
from potfield_inv.filtering.wiener import Wiener
from potfield_inv.fitting.model import SpectrumModel
from potfield_inv.fitting.split import split_for
from potfield_inv.fitting.summary import source_depth

#: A level is supported if its expected RMS error is at most this share of the standard
#: deviation of the continued field.
MOST_ERROR = 0.25
#: A level is supported down to this share of the sources' depth, as that depth is uncertain.
_SAFE_SHARE = 0.7


@dataclass(frozen=True)
class Level:
    """The resolution and the error of a continuation by one distance."""

    distance: float
    resolution: float
    expected_error: float
    relative_error: float
    #: Some anomalies could not be continued this far.
    reaches_sources: bool


def level_at(
    extended: ExtendedGrid, distance: float, defects: Defects | None
) -> tuple[Level, Array, ErrorBudget]:
    """Continue with the adaptive α. Return the `Level`, the values and their errors."""
    assert extended.fit is not None
    model = extended.fit.model
    split = split_for(model, distance)
    wiener = Wiener(split)
    with listening(None):
        adapted = extended.adapt(wiener)
        values = adapted.apply(Filter(radial=True, far_field=True))
    errors = ErrorBudget.of(extended, adapted.blend, wiener.response, defects)
    error = errors.overall()
    variation = max(float(np.nanstd((-extended.plane).add(values))), TINY)
    resolution = resolution_of(wiener.response, distance, extended.grid, model.lines)
    erased = split.reaches_sources or bool(
        adapted.unresolved and adapted.unresolved.is_geology.any()
    )
    level = Level(distance, resolution.overall, error, error / variation, erased)
    return level, values, errors


def is_underground(distance: float, clearance: float | None) -> bool:
    """Whether a level lies under the ground that an airborne or raised sensor passed over.

    A clearance of zero is that of a ground survey. All its lower levels are under the ground,
    so only the depth of its sources limits them.
    """
    return distance > clearance if clearance else False


def _objection(level: Level, sources: float, clearance: float | None) -> str | None:
    at = f"At {level.distance:g} m"
    if clearance and is_underground(level.distance, clearance):
        return f"The ground is {metres(clearance)} below the survey."
    if level.distance > max(_SAFE_SHARE * sources, clearance or 0):
        return (
            f"{at} the level is too near the shallowest sources, which the spectrum puts about "
            f"{metres(sources)} below the survey."
        )
    if level.reaches_sources:
        return f"{at} some anomalies are too near their sources to continue."
    if level.relative_error > MOST_ERROR:
        return (
            f"{at} the expected error is {level.relative_error:.0%} of the map's standard "
            "deviation."
        )
    return None


def verdict(levels: Sequence[Level], model: SpectrumModel) -> tuple[float, str]:
    """The deepest distance that is supported, and the reason that no deeper one is."""
    sources, deepest = source_depth(model), 0.0
    reason = (
        f"All levels are supported; the sources begin about {metres(sources)} down."
    )
    for level in levels:
        if objection := _objection(level, sources, model.clearance):
            reason = objection
            break
        deepest = level.distance
    if deepest and model.clearance is None:
        reason += " No clearance was given, so this level may lie under the ground."
    if deepest and model.clearance == 0:
        reason += (
            " This level is under the ground, and is real only if the cover is barren."
        )
    return deepest, reason

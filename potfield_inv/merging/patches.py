"""One survey at the target height, on the map's nodes, with the variance of its errors.

The survey is mended, continued with the Wiener filter (or kriged, if it or the target is
draped), and resampled with splines. The field is also predicted in a collar, which is a strip
of nodes around the survey. So surveys that only touch still overlap in their collars, and the
map passes smoothly from one survey to the other.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from potfield_inv.base.numerics import TINY
from potfield_inv.base.types import Array, Window
from potfield_inv.defects.report import Defects
from potfield_inv.fields.surface import heights_at_nodes, solve_surface
from potfield_inv.filtering.cautions import warn_of_sources, warn_of_unresolved
from potfield_inv.filtering.operation import (
    ADAPTIVE,
    CONTINUATION_REACH,
    Filter,
    Plan,
)
from potfield_inv.filtering.path import made_ready, mend, reported
from potfield_inv.filtering.uncertainty import ErrorBudget
from potfield_inv.filtering.whole import WholeGrid
from potfield_inv.filtering.wiener import Wiener
from potfield_inv.fitting.split import split_for
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.grids.lattice import Lattice
from potfield_inv.grids.resample import indices_in
from potfield_inv.merging.frame import cell_of, reach_on
from potfield_inv.merging.surveys import Survey, as_level_or_drape

#: The collar's width, in the survey's own cells.
COLLAR = 12
#: Variances are smoothed by a Gaussian with this standard deviation in cells, so that the
#: weights which come from them add no pattern of their own to the map.
_SMOOTHING = 3
#: The order of the splines that resample the field. They have no kinks in their derivatives,
#: and they keep the detail of a sharp field.
_ORDER = 5


@dataclass(frozen=True)
class Patch:
    """Arrays on a `window` of the map's nodes."""

    name: str
    window: Window
    #: The field is `datum` plus `values`. So a large constant, such as the main field, does
    #: not use up the digits of single precision.
    datum: float
    values: Array
    variance: Array
    #: How far each node lies inside the outline, in the survey's cells; negative outside.
    inward: Array
    #: The size of the survey's cells, in cells of the map.
    cell: float
    #: How far the survey was continued, up or down, in its own cells.
    travel: float
    #: What was mended, in one line.
    mended: str
    #: The RMS of the noise that the filter removed, at the survey's own height.
    noise_removed: float
    #: Whether the user wants this survey wherever it has data, whatever its errors.
    is_preferred: bool = False

    @property
    def middle(self) -> list[float]:
        """The row and column of the patch's middle on the map."""
        return [(along.start + along.stop - 1) / 2 for along in self.window]

    @property
    def _is_inside(self) -> Array:
        return self.inward >= min(self.inward.max(), 0)

    @cached_property
    def deviation(self) -> float:
        """The standard deviation of the field."""
        return float(self.values[self._is_inside].std())

    @property
    def typical_error(self) -> float:
        """The median standard error."""
        return float(np.median(self.variance[self._is_inside]) ** 0.5)

    def part(self, window: Window) -> Window:
        """Where a window of the map lies in these arrays."""
        rows, columns = (
            slice(wanted.start - own.start, wanted.stop - own.start)
            for wanted, own in zip(window, self.window, strict=True)
        )
        return rows, columns


@dataclass(frozen=True)
class _AtTarget:
    """A survey's field at the target, on its own nodes and in its blanks too."""

    #: The grid with its collar.
    grid: CheckedGrid
    values: Array
    variance: Array
    noise_removed: float


def _with_collar(grid: CheckedGrid) -> CheckedGrid:
    values = np.pad(grid.values, COLLAR, constant_values=np.nan)
    origin = grid.lattice.position(-COLLAR, -COLLAR)
    lattice = replace(grid.lattice, shape=values.shape, origin=origin)
    return replace(grid, values=values, lattice=lattice, has_blanks=True)


def _continued(grid: CheckedGrid, rise: float, defects: Defects | None) -> _AtTarget:
    """The field `rise` metres higher, with its noise removed."""
    grid.check_distance("change of height", rise)
    up, down = max(rise, 0), max(-rise, 0)
    reach = CONTINUATION_REACH * abs(rise)
    plan = Plan(reach=reach, distance=down, thorough=True)
    extended = made_ready(grid, plan)
    assert isinstance(extended, WholeGrid) and extended.fit
    wiener = Wiener(split_for(extended.fit.model, down))
    adapted = extended.adapt(wiener)
    if down:
        warn_of_sources(wiener.split, ADAPTIVE)
        warn_of_unresolved(adapted.unresolved)

    def raised(by: float) -> Array:
        upward = Filter(lambda k: np.exp(-by * k.radial), radial=True, far_field=True)
        return adapted.everywhere(upward)

    at_target = raised(up)
    at_own_height = raised(down) if rise else at_target
    noise_removed = float(np.nanstd(grid.values - at_own_height, dtype=float))
    budget = ErrorBudget.of(extended, adapted.blend, wiener.response, defects)
    errors = budget.raised(up).standard_error()
    return _AtTarget(grid, at_target, errors**2, noise_removed)


def _inward(seen: Array) -> tuple[Array, Array]:
    """`Patch.inward` for each node, and the row and column of the nearest node with data."""
    outward, nearest = scipy.ndimage.distance_transform_edt(~seen, return_indices=True)
    inward = scipy.ndimage.distance_transform_edt(seen)
    # The outline runs midway between a node with data and a blank.
    return np.where(seen, inward - 1 / 2, 1 / 2 - outward), nearest


def _with_outside(
    values: Array, variance: Array, inward: Array, nearest: Array
) -> Array:
    """The error variance, extended into the blanks with the variance of the prediction.

    At a distance s from the data, a prediction that keeps the field's value and its slope is
    wrong by about f″·s² / 2, by Taylor's theorem. The curvature f″ is the local RMS of the
    field's Laplacian at the nearest node with data.
    """
    is_inside = inward > 0
    squares, count = (
        scipy.ndimage.gaussian_filter(part * is_inside, _SMOOTHING)
        for part in (scipy.ndimage.laplace(values) ** 2, 1.0)
    )
    curvature = (squares / np.maximum(count, TINY))[tuple(nearest)]
    outside = curvature * np.minimum(inward, 0) ** 4 / 4
    logs = np.log(variance[tuple(nearest)] + outside + np.finfo(np.float32).tiny)
    return np.exp(scipy.ndimage.gaussian_filter(logs, _SMOOTHING))


def _at_target(survey: Survey, end: Array, repair: bool) -> tuple[_AtTarget, str]:
    """The survey at the target, and what was mended.

    If the survey or the target is draped, the field is first kriged onto the target in three
    dimensions. The result is then extended into the collar in the same way as a level survey.
    """
    # Mending can move the outline, as when it blanks a border of zeros.
    grid, repaired = mend(_with_collar(survey.grid), Plan(repair=repair))
    defects = reported(repaired, None)
    mended = "nothing" if defects is None else defects.mended
    if not (survey.height.ndim or end.ndim):
        return _continued(grid, float(end - survey.height), defects), mended
    own = grid.values[COLLAR:-COLLAR, COLLAR:-COLLAR]
    kriged = solve_surface(own, survey.height, end, repair=False, spacing=grid.spacing)
    grid = _with_collar(survey.grid.with_values(kriged.grid))
    extended = _continued(grid, 0, None)
    variance = extended.variance + np.pad(kriged.uncertainty, COLLAR) ** 2
    # Kriging has already removed noise, and does not say how much.
    return replace(extended, variance=variance, noise_removed=np.nan), mended


def patch_of(survey: Survey, target: Any, lattice: Lattice, repair: bool) -> Patch:
    """Mend a survey, continue it to the target, and resample it to the map's `lattice`."""
    end = heights_at_nodes("target", target, survey.grid)
    end = as_level_or_drape(np.where(np.isfinite(survey.grid.values), end, np.nan))
    at_target, mended = _at_target(survey, end, repair)
    grid = at_target.grid
    datum = float(np.nanmean(grid.values, dtype=float))
    values = at_target.values.astype(float) - datum
    inward, nearest = _inward(np.isfinite(grid.values))
    variance = _with_outside(values, at_target.variance, inward, nearest)

    first, last = reach_on(lattice, grid.lattice)
    rows, columns = (
        slice(max(int(np.floor(low)), 0), min(int(np.ceil(high)) + 1, size))
        for low, high, size in zip(first, last, lattice.shape, strict=True)
    )
    places = indices_in(grid.lattice, lattice, *np.ogrid[rows, columns])

    def resampled(part: Array, order: int) -> Array:
        return scipy.ndimage.map_coordinates(part, places, np.float32, order, "nearest")

    # Beyond its array a survey has no weight, whatever the nearest node of the collar has.
    inward[[0, -1]] = inward[:, [0, -1]] = -COLLAR
    return Patch(
        survey.name,
        (rows, columns),
        datum,
        resampled(values, _ORDER),
        resampled(variance, 1),
        resampled(inward, 1),
        survey.cell / cell_of(lattice)[0],
        float(np.nanmean(abs(end - survey.height))) / survey.cell,
        mended,
        at_target.noise_removed,
    )

"""Extending and filtering a grid that is in memory, with one Fourier transform of the whole."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from potfield_inv.base.threads import over_rows
from potfield_inv.base.types import Array, Shape
from potfield_inv.extension.periodic import PeriodicGrid, copied, padded_shape
from potfield_inv.extension.prediction import predict
from potfield_inv.filtering.adaptive import Blend, blend_for
from potfield_inv.filtering.extended import ExtendedGrid
from potfield_inv.filtering.operation import Filter, Plan
from potfield_inv.filtering.transform import GridTransform
from potfield_inv.filtering.unresolved import Unresolved
from potfield_inv.filtering.wiener import Wiener
from potfield_inv.fitting.fit import Fit
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.grids.plane import Plane, least_squares_plane


@dataclass(frozen=True)
class WholeGrid(ExtendedGrid):
    """An extended grid that is filtered in one piece."""

    transform: GridTransform

    def transformed(self) -> Self:
        return replace(self, transform=self.transform.kept())

    def apply(self, filter: Filter) -> Array:
        plane = self.filtered_plane(filter)
        out = np.empty(self.grid.shape, self.grid.values.dtype)
        self.transform.filter(
            self.transform.multiplier(filter.response, filter.radial),
            lambda rows, lines: plane.add(lines, out[rows], rows.start),
        )
        return self.grid.blank(out)

    def adapt(self, wiener: Wiener) -> "WholeBlend":
        return WholeBlend(self, blend_for(self.transform.rounded(), wiener))

    def filled(self) -> Array:
        return _filled(self.grid, self.transform.periodic, self.plane)


@dataclass(frozen=True)
class WholeBlend:
    """A Wiener filter that is adapted to the local variance of a grid in memory."""

    extended: WholeGrid
    blend: Blend

    @property
    def highest_level(self) -> float:
        return float(self.blend.local_variance.level.values.max())

    @property
    def unresolved(self) -> Unresolved | None:
        return self.blend.unresolved

    def apply(self, after: Filter) -> Array:
        return self.extended.grid.blank(self.everywhere(after))

    def everywhere(self, after: Filter) -> Array:
        """Like `apply`, but with the filtered prediction in the grid's blanks."""
        plane = self.extended.filtered_plane(self.blend.wiener.at_long_waves(after))
        grid, blended = self.extended.grid, self.blend.apply(after)
        dtype = grid.values.dtype
        out = blended if blended.dtype == dtype else np.empty(grid.shape, dtype)
        over_rows(
            lambda rows: plane.add(blended[rows], out[rows], rows.start), out.shape
        )
        return out


def _filled(grid: CheckedGrid, periodic: PeriodicGrid, plane: Plane) -> Array:
    """The grid with its blanks filled from `periodic`, which holds the field less `plane`."""
    filled = plane.add(periodic.core[: grid.shape[0], : grid.shape[1]])
    np.copyto(filled, grid.values, where=np.isfinite(grid.values))
    return filled


def extend_whole(
    grid: CheckedGrid, fit: Fit | None, plan: Plan, shape: Shape | None = None
) -> WholeGrid:
    """Extend a grid to a periodic array, by default of the `shape` that the plan needs."""
    shape = shape or padded_shape(grid.shape, grid.spacing, plan.reach, grid.has_blanks)
    values, converged = grid.values, True
    if plan.padding == "predict" or grid.has_blanks:
        assert fit is not None
        prediction = predict(
            values, grid.has_blanks, fit.plane, fit.model, shape, fit.far_field
        )
        fit = replace(fit, model=prediction.model)
        if plan.padding == "predict":
            transform = GridTransform(grid, prediction.periodic)
            return WholeGrid(
                grid, plan, fit, fit.plane, prediction.converged, shape, transform
            )
        values = _filled(grid, prediction.periodic, fit.plane)
        converged = prediction.converged
    plane = least_squares_plane(grid.values) if plan.detrend else Plane()
    transform = GridTransform(grid, copied(values, plane, shape, plan.padding))
    return WholeGrid(grid, plan, fit, plane, converged, shape, transform)

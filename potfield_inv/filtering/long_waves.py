"""The long wavelengths of a chunked grid, held in a coarse copy that fits in memory."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from potfield_inv.base.lazy import computed, extra
from potfield_inv.base.numerics import ramp
from potfield_inv.base.types import Array, Shape
from potfield_inv.extension.periodic import PeriodicGrid
from potfield_inv.filtering.operation import Plan, unchanged
from potfield_inv.filtering.whole import extend_whole
from potfield_inv.fitting.far_field import FarField
from potfield_inv.fitting.fit import fit_grid
from potfield_inv.fitting.regional import Tilt
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.grids.plane import Plane, least_squares_plane
from potfield_inv.grids.sampling import COARSENING, coarsen, lazy_coarsen
from potfield_inv.grids.wavenumbers import Response, Wavenumbers
from potfield_inv.spectral.fftw import irfft2, rfft2

#: The half width, in coarse cells, and Kaiser's β of the interpolating sinc. Together they
#: keep its ripple near 1e-6, which a gain of 1000 leaves harmless.
_HALF_WIDTH, _KAISER_BETA = 14, 13
#: The copy is made no coarser than leaves this many nodes a side.
_NARROWEST = 32
#: In cycles a coarse cell: the copy holds nothing beyond the first, which is well clear of
#: its aliases, and fades out over the second.
_HIGHEST_CYCLES, _FADE = 0.35, 0.2


@dataclass(frozen=True)
class CoarseCopy:
    """Means over blocks of `factor` nodes a side."""

    values: Array
    factor: int

    def least_squares_plane(self) -> Plane:
        """On the nodes of the grid itself."""
        centre = (self.factor - 1) / 2
        plane = least_squares_plane(self.values).in_steps_of(1 / self.factor)
        return plane.starting_at(-centre, -centre)

    def less(self, plane: Plane) -> Array:
        """The means less a plane that is given on the nodes of the grid itself."""
        centre = (self.factor - 1) / 2
        on_blocks = plane.starting_at(centre, centre).in_steps_of(self.factor)
        return (-on_blocks).add(self.values)


@dataclass(frozen=True)
class Background:
    """A plane plus a smooth periodic field, to be interpolated to the grid's nodes."""

    plane: Plane
    coarse: CoarseCopy

    def _weights(self, first: int, length: int) -> tuple[Array, Array]:
        """The coarse nodes that a run of nodes draws on, and the weights of each.

        A windowed sinc adds no short wavelengths for a filter to amplify.
        """
        factor = self.coarse.factor
        place = (first + np.arange(length) - (factor - 1) / 2) / factor
        near = np.arange(
            int(place[0]) - _HALF_WIDTH - 1, int(place[-1]) + _HALF_WIDTH + 2
        )
        offset = (place[:, None] - near) / _HALF_WIDTH
        window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - offset**2, 0)))
        weights = np.sinc(offset * _HALF_WIDTH) * window * (abs(offset) < 1)
        return near, weights / weights.sum(1, keepdims=True)

    def window(self, start: Shape, shape: Shape) -> Array:
        rows, row_weights = self._weights(start[0], shape[0])
        columns, column_weights = self._weights(start[1], shape[1])
        period = self.coarse.values.shape
        near = self.coarse.values[np.ix_(rows % period[0], columns % period[1])]
        values = row_weights @ near @ column_weights.T
        return self.plane.starting_at(*start).add(values, values)


@dataclass(frozen=True)
class LongWaves:
    """The spectrum of a coarse copy, detrended and extended."""

    spectrum: Array
    wavenumbers: Wavenumbers
    columns: int
    factor: int

    def background(self, plane: Plane, response: Response = unchanged) -> Background:
        values = irfft2(self.spectrum * response(self.wavenumbers), self.columns)
        return Background(plane, CoarseCopy(values, self.factor))


def _with_margins(margins: PeriodicGrid) -> Any:
    """The lazy grid with its margins, and with the plane going on across them."""
    values, plane = margins.core, margins.offset
    rows, columns = values.shape
    right = plane.starting_at(0, columns).add(margins.right).astype(values.dtype)
    top = plane.starting_at(rows, 0).add(margins.top).astype(values.dtype)
    join = extra("dask.array").concatenate
    return join([join([values, right], axis=1), top])


def coarse_copy(
    grid: CheckedGrid, crossover: float, margins: PeriodicGrid | None, shape: Shape
) -> CoarseCopy:
    """A copy, with any `margins`, too coarse to hold the band where signal meets noise.

    Its blocks divide the periodic `shape`.
    """
    factor, values = grid.pyramid.finest_in_memory()
    if margins:
        # Only the blocks that reach into the margins are new.
        whole, (rows, columns) = (
            _with_margins(margins),
            np.multiply(values.shape, factor),
        )
        strips = [whole[:rows, columns:], whole[rows:]]
        for _ in range(round(math.log(factor, COARSENING))):
            strips = [lazy_coarsen(strip) for strip in strips]
        right, top = computed(*strips)
        values = np.block([[values, right], [top]])
    cut_off = 2 * np.pi / crossover / min(grid.spacing)
    while factor < cut_off / 2 and min(values.shape) >= _NARROWEST * COARSENING:
        if any(n % (factor * COARSENING) for n in shape):
            break
        values = coarsen(values)
        factor *= COARSENING
    return CoarseCopy(values, factor)


def _extended(
    copy: CheckedGrid, far_field: FarField | None, padding: str | None, shape: Shape
) -> Array:
    """A detrended coarse copy, extended under a fit of its own."""
    fit = fit_grid(copy, thorough=False, tilt=Tilt.NEVER).detrended()
    fit = replace(fit, far_field=far_field)
    plan = Plan(padding, detrend=False)
    return extend_whole(copy, fit, plan, shape).transform.periodic.array()


def long_waves(
    grid: CheckedGrid,
    coarse: CoarseCopy,
    plane: Plane,
    far_field: FarField | None,
    padding: str | None,
    shape: Shape,
) -> LongWaves:
    """From a coarse copy, which is extended to the periodic `shape` if it falls short."""
    factor = coarse.factor
    spacing = (grid.spacing[0] * factor, grid.spacing[1] * factor)
    period = tuple(n // factor for n in shape)
    periodic = coarse.less(plane)
    if periodic.shape != period:
        if far_field:
            centre = np.multiply(grid.spacing, (factor - 1) / 2)
            far_field = far_field.starting_at(*centre)
        periodic = _extended(grid.part(periodic, spacing), far_field, padding, period)
    spectrum = rfft2(periodic)
    cycles = Wavenumbers.of(periodic.shape, (2 * np.pi, 2 * np.pi))
    for along in (abs(cycles.y), cycles.x):
        spectrum *= np.sinc(along / factor) / np.sinc(along)  # Undo the block means.
        spectrum *= ramp((_HIGHEST_CYCLES - along) / _FADE)
    k = Wavenumbers.of(periodic.shape, spacing, grid.rotation)
    return LongWaves(spectrum, k, periodic.shape[1], factor)

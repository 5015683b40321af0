"""The path for a chunked grid, which is never in memory at once.

The filters' kernels have long tails, so overlapping tiles alone would leave seams.
A coarse copy of the whole grid carries the long wavelengths. The tiles filter
only what it leaves, which reaches no further than their overlap.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from potfield_inv.base.lazy import extra, is_lazy
from potfield_inv.base.progress import listening, report
from potfield_inv.base.threads import use_workers
from potfield_inv.base.types import Array, Shape, Spacing
from potfield_inv.grids.frame import Frame
from potfield_inv.grids.model import SpectrumModel
from potfield_inv.grids.periodogram import Periodogram, periodogram
from potfield_inv.grids.sampling import FACTOR, Pyramid, coarsen, lazy_coarsen
from potfield_inv.grids.survey import Survey
from potfield_inv.grids.trend import Plane, least_squares_plane
from potfield_inv.grids.wavenumbers import Response, Wavenumbers
from potfield_inv.spectral.fftw import irfft2, rfft2

#: In coarse cells: the tiles' overlap, and the half width of the interpolation.
_OVERLAP, _HALF_WIDTH = 16, 14
_TILE = (512, 2048)


@dataclass(frozen=True)
class _Background:
    """A smooth periodic field on a coarse lattice, to be interpolated to the grid."""

    coarse: Array
    factor: int

    def window(self, start: Shape, shape: Shape, dtype: np.dtype) -> Array:
        """By a windowed sinc, which adds no short wavelengths for a filter to amplify."""
        matrices, indices = [], []
        for first, length, period in zip(start, shape, self.coarse.shape):
            place = (first + np.arange(length) - (self.factor - 1) / 2) / self.factor
            near = np.arange(
                int(place[0]) - _HALF_WIDTH - 1, int(place[-1]) + _HALF_WIDTH + 2
            )
            offset = (place[:, None] - near) / _HALF_WIDTH
            fade = np.i0(13 * np.sqrt(np.maximum(1 - offset**2, 0))) * (abs(offset) < 1)
            weights = np.sinc(offset * _HALF_WIDTH) * fade
            matrices.append(weights / weights.sum(1, keepdims=True))
            indices.append(near % period)
        rows = matrices[0] @ self.coarse[np.ix_(*indices)]
        return (rows @ matrices[1].T).astype(dtype, copy=False)


@dataclass(frozen=True)
class _TileJob:
    """All that a worker needs for any one tile."""

    work: Callable[[Survey], Array]
    #: The frame with no values of its own, and what was fitted to the whole grid.
    frame: Frame
    model: SpectrumModel
    padding: str | None
    distance: float
    #: What is taken out before the work, and what is put back after it.
    before: tuple[Plane, _Background]
    after: tuple[Plane, _Background]
    limits: tuple[Array, ...]
    overlap: int
    #: Whether a tile with no data gets the background, or stays blank.
    fills: bool

    def __call__(self, block: Array, block_id: tuple[int, int]) -> Array:
        first = [int(limits[n]) for limits, n in zip(self.limits, block_id)]
        shape = tuple(
            int(limits[n + 1] - limits[n]) for limits, n in zip(self.limits, block_id)
        )
        start = tuple(
            max(n - self.overlap, int(along[0])) for n, along in zip(first, self.limits)
        )
        core = tuple(slice(a - b, a - b + n) for a, b, n in zip(first, start, shape))

        def smooth(parts: tuple[Plane, _Background], at: Shape, size: Shape) -> Array:
            plane, background = parts
            values = background.window(at, size, np.dtype(float))
            moved = replace(plane, level=plane.level + plane.per_column * at[1])
            return moved.add(values, values, at[0])

        with use_workers(1), listening(None):
            residual = (block - smooth(self.before, start, block.shape)).astype(
                block.dtype
            )
            seen = np.isfinite(residual)
            if seen.any():
                frame = replace(self.frame, values=residual, blanks=not seen.all())
                tile = Survey(
                    frame, padding=self.padding, distance=self.distance, detrend=False
                )
                tile.adopt(self.model)
                residual = self.work(tile)
            elif self.fills:
                residual = np.zeros_like(residual)
            return (residual[core] + smooth(self.after, tuple(first), shape)).astype(
                block.dtype
            )


class TiledSurvey(Survey):
    """A survey whose values, and whose results, are Dask arrays."""

    _values: Any

    @cached_property
    def _pyramid(self) -> Pyramid:
        report("Sampling the grid")
        return Pyramid(self._values)

    @cached_property
    def periodogram(self) -> Periodogram:
        return periodogram(self._pyramid, self.frame.spacing, self.windows)

    def settled_model(self) -> SpectrumModel:
        return self.model

    @property
    def _has_margins(self) -> bool:
        """A full rectangle's margins come from its edges alone, just as in memory."""
        return self.padding == "predict" and not self.frame.blanks

    @cached_property
    def _periodic(self) -> Any:
        """The grid with its margins, and with the trend going on across them."""
        extended, values = self.extended, self._values
        rows, columns = values.shape
        beside = replace(
            self.trend, level=self.trend.level + columns * self.trend.per_column
        )
        right = beside.add(extended.right).astype(values.dtype)
        top = self.trend.add(extended.top, first_row=rows).astype(values.dtype)
        join = extra("dask.array").concatenate
        return join([join([values, right], axis=1), top])

    @cached_property
    def _coarse(self) -> tuple[int, Array]:
        """A coarse copy in memory, too coarse to hold the band where signal meets noise."""
        factor, values = self._pyramid.in_memory()
        if self._has_margins:
            values = self._periodic
            for _ in range(round(math.log(factor, FACTOR))):
                values = lazy_coarsen(values)
            values = values.compute()
        cutoff = 2 * np.pi / self.model.crossover() / min(self.frame.spacing)
        while factor < cutoff / 2 and min(values.shape) >= 32 * FACTOR:
            if any(n % (factor * FACTOR) for n in self._room):
                break
            factor, values = factor * FACTOR, coarsen(values)
        return factor, values

    @cached_property
    def trend(self) -> Plane:
        if self.padding == "predict":
            return self._regional[0]
        if not self.detrend:
            return Plane()
        factor, values = self._coarse
        level, *slopes = vars(least_squares_plane(values)).values()
        y, x = (slope / factor for slope in slopes)
        return Plane(level - (y + x) * (factor - 1) / 2, y, x)

    def _extended_coarse(self, spacing: Spacing) -> Array:
        (factor, values), plane = self._coarse, self.trend
        centre = plane.level + (plane.per_row + plane.per_column) * (factor - 1) / 2
        residual = Plane(
            -centre, -plane.per_row * factor, -plane.per_column * factor
        ).add(values)
        if self._has_margins:
            return residual
        blanks = bool(np.isnan(values).any())
        frame = replace(self.frame, values=residual, spacing=spacing, blanks=blanks)
        copy = Survey(frame, padding=self.padding, detrend=False)
        copy.adopt(copy.model, tuple(n // factor for n in self._room))
        return copy.extended.array()

    @cached_property
    def _long_waves(self) -> tuple[Array, Wavenumbers, int]:
        """The spectrum of the extended coarse copy, its wavenumbers and its width."""
        factor = self._coarse[0]
        spacing = (self.frame.spacing[0] * factor, self.frame.spacing[1] * factor)
        extended = self._extended_coarse(spacing)
        cycles = Wavenumbers.of(extended.shape, (2 * np.pi, 2 * np.pi))
        spectrum = rfft2(extended)
        for along in (abs(cycles.y), cycles.x):  # Undo the block means, and fade out.
            spectrum *= np.sinc(along / factor) / np.sinc(along)
            spectrum *= np.sin(np.pi / 2 * np.clip((0.35 - along) / 0.2, 0, 1)) ** 2
        k = Wavenumbers.of(extended.shape, spacing, self.frame.lattice.rotation)
        return spectrum, k, extended.shape[1]

    def _with_overlap(self, overlap: int) -> Any:
        """The grid with its margins on all four sides."""
        extended, values, trend = self.extended, self._values, self.trend
        (rows, columns), join = values.shape, extra("dask.array").concatenate

        def beside(margin: Array, row: int, column: int) -> Array:
            moved = replace(trend, level=trend.level + column * trend.per_column)
            return moved.add(margin, first_row=row).astype(values.dtype)

        left, right = extended.right[:, -overlap:], extended.right[:, :overlap]
        top = extended.top.take(
            np.arange(-overlap, columns + overlap), axis=1, mode="wrap"
        )
        middle = join(
            [beside(left, 0, -overlap), values, beside(right, 0, columns)], axis=1
        )
        return join(
            [
                beside(top[-overlap:], -overlap, -overlap),
                middle,
                beside(top[:overlap], rows, -overlap),
            ]
        )

    def _background(self, response: Response | None) -> _Background:
        spectrum, k, columns = self._long_waves
        return _Background(
            irfft2(spectrum * response(k) if response else spectrum, columns),
            self._coarse[0],
        )

    def _tiled(
        self,
        work: Callable[[Survey], Array],
        response: Response | None,
        plane: Plane,
        fills: bool = False,
    ) -> Any:
        if self.padding is None:
            raise ValueError(
                "padding=None needs the whole grid at once; call .compute() first."
            )
        dask, array = extra("dask"), extra("dask.array")
        factor, values = self._coarse[0], self._values
        overlap = int(
            max(_OVERLAP * factor, 4 * self.distance / min(self.frame.spacing))
        )
        overlap = min(overlap, *values.shape)
        source, outset = values, 0
        if self._has_margins:
            outset = min(overlap, *(n - m for n, m in zip(self._room, values.shape)))
            source = self._with_overlap(outset)
        limits = tuple(
            np.linspace(
                0, n, max(n // max(int(np.clip(chunk, *_TILE)), 2 * overlap), 1) + 1
            ).astype(int)
            for n, chunk in zip(source.shape, values.chunksize)
        )
        chunks = tuple(tuple(np.diff(along).tolist()) for along in limits)
        # A residual holds nothing longer than a few coarse cells.
        corner = 2 * np.pi / (6 * factor * max(self.frame.spacing))
        job = _TileJob(
            work,
            replace(self.frame, values=np.empty((0, 0)), source=xr.DataArray()),
            self.model.levelled_at(max(corner, self.model.corner)),
            "edge" if outset else self.padding,
            self.distance,
            (self.trend, self._background(None)),
            (plane, self._background(response)),
            tuple(along - outset for along in limits),
            overlap,
            fills,
        )
        wider = array.overlap.overlap(
            source.rechunk(chunks), overlap, "none", allow_rechunk=False
        )
        shared = dask.delayed(job, traverse=False)  # Sent to each worker only once.
        out = array.map_blocks(
            _run, wider, shared, chunks=chunks, meta=np.empty((0, 0), values.dtype)
        )
        return out[outset:, outset:][: len(values), : values.shape[1]].rechunk(
            values.chunks
        )

    def filter(
        self,
        response: Response,
        image: Callable[[Plane], Plane] | None = None,
        *,
        radial: bool = False,
        last: bool = True,
    ) -> Array:
        return self.local(
            lambda tile: tile.filter(response, radial=radial), response, image
        )

    def local(
        self,
        work: Callable[[Survey], Array],
        response: Response,
        image: Callable[[Plane], Plane] | None,
    ) -> Array:
        return self._tiled(work, response, self.regional(response, image))

    def filled(self) -> Array:
        if not self.frame.blanks:
            return self._values
        fill = self._tiled(Survey.filled, None, self.trend, fills=True)
        return np.where(np.isnan(self._values), fill, self._values)


def _run(block: Array, job: _TileJob, block_id: tuple[int, int]) -> Array:
    return job(block, block_id)


def survey_of(frame: Frame, **plans: Any) -> Survey:
    """The kind of survey that suits the frame."""
    return (TiledSurvey if is_lazy(frame.values) else Survey)(frame, **plans)

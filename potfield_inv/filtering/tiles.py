"""Extending and filtering a chunked grid, which is never in memory at once.

The filters' kernels have long tails, so overlapping tiles alone would leave seams. The field
is therefore split in two. A coarse copy of the whole grid carries the long wavelengths; see
`long_waves.py`. Overlapping tiles filter only the residual, whose short wavelengths have no
effect beyond the overlap. The two results are added.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from potfield_inv.base.audience import Audience, current
from potfield_inv.base.lazy import extra
from potfield_inv.base.progress import listening
from potfield_inv.base.threads import use_workers
from potfield_inv.base.types import Array, Shape, Window
from potfield_inv.extension.periodic import PeriodicGrid, padded_shape
from potfield_inv.extension.prediction import predict
from potfield_inv.filtering.adaptive import Blend
from potfield_inv.filtering.cautions import warn_of_unresolved
from potfield_inv.filtering.extended import ExtendedGrid
from potfield_inv.filtering.local_variance import LEVELS
from potfield_inv.filtering.long_waves import (
    Background,
    LongWaves,
    coarse_copy,
    long_waves,
)
from potfield_inv.filtering.operation import Filter, Plan
from potfield_inv.filtering.whole import WholeGrid, extend_whole
from potfield_inv.filtering.wiener import Wiener
from potfield_inv.fitting.fit import Fit
from potfield_inv.fitting.split import Split
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.grids.plane import Plane
from potfield_inv.grids.sampling import COARSENING
from potfield_inv.spectral.fftw import fast_size

#: The longest wavelength of the residual, in cells of the coarse copy. It sets the corner
#: wavenumber of the tiles' model.
_LONGEST_LEFT = 6
#: Tiles overlap by this many coarse cells, or by this many times the distance of the
#: continuation, whichever is more.
_OVERLAP_CELLS, _OVERLAP_DISTANCES = 16, 4
#: The least and the most nodes along a tile's side. A smaller tile is mostly overlap, and a
#: larger tile takes too much memory.
_TILE_SIDES = (512, 2048)
#: The seam between the grid and its margins disturbs this many nodes.
_SEAM = 5

#: What is done to each tile of the residual, once that is extended. It is also told the nodes
#: that it may warn of. The others belong to another tile, or hold errors of the extension.
TileWork = Callable[[WholeGrid, Window], Array]


@dataclass(frozen=True)
class _TileTask:
    """All that a worker needs for any one tile."""

    work: TileWork
    #: The grid with no values of its own.
    template: CheckedGrid
    fit: Fit
    plan: Plan
    #: The long wavelengths that are subtracted before the work, and the filtered long
    #: wavelengths that are added after it.
    before: Background
    after: Background
    #: The grid's rows, and its columns, at which tiles meet.
    limits: tuple[Array, Array]
    overlap: int
    #: The residual of a tile with no data: NaN to stay blank, or 0 to get the background.
    if_empty: float
    #: Dask runs a tile on a thread of its own, which does not know the caller's audience.
    audience: Audience = field(default_factory=current)

    def _extended(self, residual: Array) -> WholeGrid:
        """Extend one tile. The residual's reach is within the overlap, so the margin is too."""
        rows, columns = (
            fast_size(n + self.overlap, 2 * COARSENING) for n in residual.shape
        )
        return extend_whole(
            self.template.part(residual), self.fit, self.plan, (rows, columns)
        )

    def __call__(self, block: Array, block_id: tuple[int, int]) -> Array:
        first, end, start = (np.zeros(2, int) for _ in range(3))
        for axis, (limits, number) in enumerate(
            zip(self.limits, block_id, strict=True)
        ):
            first[axis], end[axis] = limits[number : number + 2]
            start[axis] = max(first[axis] - self.overlap, limits[0])
        core = tuple(map(slice, first - start, end - start))
        inner_end = [limits[-1] + limits[0] - _SEAM for limits in self.limits]
        own = tuple(
            map(slice, first.clip(_SEAM) - start, end.clip(0, inner_end) - start)
        )
        with use_workers(1), listening(None), self.audience.attending():
            residual = np.subtract(
                block,
                self.before.window(tuple(start), block.shape),
                out=np.empty_like(block),
            )
            if np.isfinite(residual).any():
                done = self.work(self._extended(residual), own)
            else:
                done = np.full(block.shape, self.if_empty)
            whole = self.after.window(tuple(first), tuple(end - first))
            whole += done[core]
            return whole.astype(block.dtype, copy=False)


def _run(block: Array, task: _TileTask, block_id: tuple[int, int]) -> Array:
    return task(block, block_id)


def _surrounded(margins: PeriodicGrid, width: int) -> Any:
    """The lazy grid with `width` nodes of its margins on all four sides."""
    values, plane = margins.core, margins.offset
    rows, columns = values.shape
    join = extra("dask.array").concatenate

    def placed(margin: Array, row: int, column: int) -> Array:
        return plane.starting_at(row, column).add(margin).astype(values.dtype)

    left = placed(margins.right[:, -width:], 0, -width)
    right = placed(margins.right[:, :width], 0, columns)
    top = margins.top.take(np.arange(-width, columns + width), axis=1, mode="wrap")
    below = placed(top[-width:], -width, -width)
    above = placed(top[:width], rows, -width)
    return join([below, join([left, values, right], axis=1), above])


def _tile_limits(chunks: tuple[int, ...], overlap: int, outset: int) -> Array:
    """The indices at which tiles meet, along an axis with `outset` more nodes at each end.

    Tiles meet wherever chunks do. A tile across two chunks would be computed once for each.
    """
    least = min(max(_TILE_SIDES[0], 2 * overlap), sum(chunks))
    most = max(_TILE_SIDES[1], 2 * least)
    limits = [0]
    for size in extra("dask.array").overlap.ensure_minimum_chunksize(least, chunks):
        count = -(-size // most)
        limits += [limits[-1] + size * part // count for part in range(1, count + 1)]
    return np.array([-outset, *limits[1:-1], limits[-1] + outset])


@dataclass(frozen=True)
class TiledGrid(ExtendedGrid):
    """An extended grid whose values, and whose results, are Dask arrays."""

    fit: Fit
    long_waves: LongWaves
    #: The margins of a grid with no blanks. They are predicted from its edges, as in memory.
    margins: PeriodicGrid | None

    def apply(self, filter: Filter) -> Array:
        return self.in_tiles(lambda tile, _: tile.apply(filter), filter)

    def adapt(self, wiener: Wiener) -> "TiledBlend":
        return TiledBlend(self, wiener)

    def filled(self) -> Array:
        def work(tile: WholeGrid, _: Window) -> Array:
            return tile.filled() if tile.grid.has_blanks else tile.grid.values

        values = self.grid.values
        fill = self.in_tiles(work, Filter(), if_empty=0)
        return np.where(np.isnan(values), fill, values)

    def _overlap(self) -> int:
        for_long_waves = _OVERLAP_CELLS * self.long_waves.factor
        for_kernel = _OVERLAP_DISTANCES * self.plan.distance / min(self.grid.spacing)
        return min(int(max(for_long_waves, for_kernel)), *self.grid.shape)

    def _tile_fit(self) -> Fit:
        longest = _LONGEST_LEFT * self.long_waves.factor * max(self.grid.spacing)
        model = self.fit.model
        levelled = model.levelled_at(max(2 * np.pi / longest, model.corner))
        return replace(self.fit.detrended(), model=levelled)

    def in_tiles(self, work: TileWork, filter: Filter, if_empty: float = np.nan) -> Any:
        """`work` on each tile of the residual, plus the long waves through `filter`."""
        dask, array = extra("dask"), extra("dask.array")
        values: Any = self.grid.values
        overlap = self._overlap()
        source, outset = values, 0
        if self.margins:
            outset = min(overlap, len(self.margins.top), self.margins.right.shape[1])
            source = _surrounded(self.margins, outset)
        rows, columns = (_tile_limits(each, overlap, outset) for each in values.chunks)
        plane = self.filtered_plane(filter)
        task = _TileTask(
            work,
            template=self.grid.part(np.empty((0, 0))),
            fit=self._tile_fit(),
            plan=Plan("edge" if outset else self.plan.padding, detrend=False),
            before=self.long_waves.background(self.plane),
            after=self.long_waves.background(plane, filter.response),
            limits=(rows, columns),
            overlap=overlap,
            if_empty=if_empty,
        )
        chunks = tuple(tuple(np.diff(limits).tolist()) for limits in task.limits)
        wider = array.overlap.overlap(
            source.rechunk(chunks), overlap, "none", allow_rechunk=False
        )
        shared = dask.delayed(task, traverse=False)  # Sent to each worker only once.
        meta = np.empty((0, 0), values.dtype)
        out = array.map_blocks(_run, wider, shared, chunks=chunks, meta=meta)
        inside = out[outset:, outset:][: len(values), : values.shape[1]]
        return inside.rechunk(values.chunks)


@dataclass(frozen=True)
class TiledBlend:
    """A Wiener filter that adapts to each tile's local variance when the tile is computed."""

    extended: TiledGrid
    wiener: Wiener

    @property
    def highest_level(self) -> float:
        """The highest level that any tile could use."""
        return float(LEVELS[-1])

    @property
    def unresolved(self) -> None:
        return None

    @property
    def blend(self) -> Blend:
        raise ValueError(
            "The uncertainty needs the grid in memory. Continue a part of it that "
            "fits, after .compute()."
        )

    def apply(self, after: Filter) -> Array:
        wiener = self.wiener  # The work goes to other processes; the grid must not.

        def work(tile: WholeGrid, own: Window) -> Array:
            adapted = tile.adapt(wiener)
            warn_of_unresolved(adapted.unresolved, own)
            return adapted.apply(after)

        return self.extended.in_tiles(work, wiener.at_long_waves(after))


def _margins(
    grid: CheckedGrid, fit: Fit, plan: Plan, shape: Shape
) -> PeriodicGrid | None:
    if plan.padding != "predict" or grid.has_blanks:
        return None
    return predict(
        grid.values, False, fit.plane, fit.model, shape, fit.far_field
    ).periodic


def extend_in_tiles(grid: CheckedGrid, fit: Fit, plan: Plan) -> TiledGrid:
    """Extend the long wavelengths now. Each tile extends the rest when it is computed."""
    if plan.padding is None:
        raise ValueError(
            "padding=None needs the whole grid at once; call .compute() first."
        )
    shape = padded_shape(grid.shape, grid.spacing, plan.reach)
    margins = _margins(grid, fit, plan, shape)
    cut_off_wavenumber = Split(fit.model, plan.distance).cut_off_wavenumber()
    coarse = coarse_copy(grid, cut_off_wavenumber, margins, shape)
    if plan.padding == "predict":
        plane = fit.plane
    else:
        plane = coarse.least_squares_plane() if plan.detrend else Plane()
    waves = long_waves(grid, coarse, plane, fit.far_field, plan.padding, shape)
    return TiledGrid(grid, plan, fit, plane, True, shape, waves, margins)

"""Small samples that stand for a large grid: coarse copies and scattered windows."""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from potfield_inv.base.lazy import computed, is_lazy
from potfield_inv.base.threads import over_rows
from potfield_inv.base.types import Array, Shape
from potfield_inv.grids.plane import Plane

#: Each coarse copy has blocks of this many nodes a side.
COARSENING = 4
#: The most nodes of a grid that is analysed whole, in a few tenths of a second.
SMALL_GRID = 400_000
#: A coarse copy with fewer nodes a side than this has no spectrum to speak of.
_NARROWEST_COPY = 16
#: Chunks of a coarse copy are at least this many nodes a side, or Dask's overhead shows.
_LEAST_CHUNK = 64
#: Nodes a side of a window: enough to reach the wavelengths of the next coarse copy. Its
#: Laplacian has two fewer, which is a quick size to transform.
_WINDOW = 258
#: Windows are chosen among at most this many places along each side.
_MOST_PLACES = 16
#: A window is used if it has this share of the data of the fullest one.
_FULL_ENOUGH = 0.8
_GOLDEN_RATIO = 0.6180339887

#: Windows of a grid and of its coarse copies, by the nodes a side of their blocks.
Samples = dict[int, list[Array]]


def is_large(shape: Shape, most_nodes: int = SMALL_GRID) -> bool:
    """Whether a grid is worked on through a coarse copy. A thin strip never is."""
    return (
        shape[0] * shape[1] > most_nodes and min(shape) >= _NARROWEST_COPY * COARSENING
    )


def spread(length: int, count: int) -> Array:
    """About `count` indices spread evenly, the same when counted from either end."""
    half = np.rint(np.linspace(0, length - 1, count)[: (count + 1) // 2]).astype(int)
    return np.unique(np.r_[half, length - 1 - half])


def rows_and_columns(values: Array, counts: ArrayLike) -> tuple[Array, Array]:
    """About `counts` rows, and columns as rows. A chunked grid is read once for both."""
    rows, columns = map(spread, values.shape, np.broadcast_to(counts, 2))
    along_rows, along_columns = computed(values[rows], values[:, columns].T)
    return along_rows, along_columns


def scattered(fullness: Array, count: int) -> Array:
    """The indices of up to `count` windows, spread among the fullest of data."""
    good = np.flatnonzero(fullness >= _FULL_ENOUGH * fullness.max())
    # Steps of the golden ratio do not fall into line with the rows of windows.
    return good[np.argsort(np.arange(len(good)) * _GOLDEN_RATIO % 1)[:count]]


def thinned(
    values: Array, plane: Plane, counts: ArrayLike
) -> tuple[Array, Array, Array]:
    """About `counts` rows and columns, spread evenly; and the values there, less `plane`."""
    wanted = np.clip(np.rint(counts), 2, values.shape).astype(int)
    rows, columns = map(spread, values.shape, wanted)
    sample = np.asarray(values[rows][:, columns], float)
    sample -= plane.level + plane.per_row * rows[:, None] + plane.per_column * columns
    return rows, columns, sample


def _block_mean(values: Array) -> Array:
    """Means of square blocks, NaN where a block has a blank; part blocks are cut."""
    side = COARSENING
    rows, columns = (n // side for n in values.shape)
    out = np.empty((rows, columns))

    def work(block: slice) -> None:
        part = values[block.start * side : block.stop * side, : columns * side]
        summed = part.reshape(-1, side, columns * side).sum(1, dtype=np.float64)
        out[block] = sum(summed[:, i::side] for i in range(side))
        out[block] /= side**2

    over_rows(work, (rows, columns * side))
    return out


def coarsen(values: Array) -> Array:
    """Block means; blocks with blanks are left out unless that loses most data."""
    coarse = _block_mean(values)
    if not np.isnan(coarse).any():
        return coarse
    seen = np.isfinite(values)
    if np.isfinite(coarse).sum() * COARSENING**2 > np.count_nonzero(seen) / 2:
        return coarse
    share = _block_mean(seen)
    return _block_mean(np.where(seen, values, 0)) / np.where(share > 0, share, np.nan)


def lazy_coarsen(values: Any) -> Any:
    """`coarsen` for a Dask array."""
    rows, columns = (n // COARSENING * COARSENING for n in values.shape)
    sizes = tuple(
        max(n // COARSENING, _LEAST_CHUNK) * COARSENING for n in values.chunksize
    )
    even = values[:rows, :columns].rechunk(sizes)
    chunks = tuple(tuple(n // COARSENING for n in along) for along in even.chunks)
    return even.map_blocks(coarsen, chunks=chunks, meta=np.empty((0, 0)))


class Pyramid:
    """A grid, in memory or lazy, and ever coarser copies of it.

    The last copy is small enough to use whole, unless the grid is a long strip.
    """

    def __init__(self, values: Array) -> None:
        self.levels = [values]
        while is_large(values.shape):
            values = lazy_coarsen(values) if is_lazy(values) else coarsen(values)
            if values.size <= COARSENING**2 * SMALL_GRID:
                (values,) = computed(values)
            self.levels.append(values)

    def finest_in_memory(self) -> tuple[int, Array]:
        """The nodes a side of its blocks, and the finest level that is not lazy."""
        index = min(sum(map(is_lazy, self.levels)), len(self.levels) - 1)
        return COARSENING**index, np.asarray(self.levels[index])

    def _windows(self, values: Array, count: int) -> list[Array]:
        """Up to `count` windows spread over a level, among the fullest of data."""
        longest = max(_WINDOW, _WINDOW**2 // min(values.shape))
        height, width = (min(n, longest) for n in values.shape)
        starts = [
            spread(n - side + 1, min(_MOST_PLACES, -(-n // side)))
            for n, side in zip(values.shape, (height, width), strict=True)
        ]
        corners = np.array(list(product(*starts)))
        seen = np.isfinite(np.asarray(self.levels[-1]))
        scale = len(seen) / len(values)
        rows, columns = int(height * scale) + 1, int(width * scale) + 1
        fullness = np.array(
            [
                seen[int(y * scale) :, int(x * scale) :][:rows, :columns].mean()
                for y, x in corners
            ]
        )
        chosen = scattered(fullness, count)
        windows = (values[y : y + height, x : x + width] for y, x in corners[chosen])
        return list(computed(*windows))

    def samples(self, count: int) -> Samples:
        """Each level whole if it is small, and otherwise up to `count` windows of it."""
        return {
            COARSENING**index: (
                [values] if values.size <= SMALL_GRID else self._windows(values, count)
            )
            for index, values in enumerate(self.levels)
        }

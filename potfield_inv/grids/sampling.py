"""Small samples that stand for a large grid: coarse copies and scattered windows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import scipy

from potfield_inv.base.lazy import computed, is_lazy
from potfield_inv.base.threads import over_rows, parallel_map
from potfield_inv.base.types import Array, Shape

#: Each coarse copy has blocks of this many nodes a side.
FACTOR = 4
_WINDOW = 256
#: The most nodes of a grid that is small: one that is analysed, and kriged, whole.
WHOLE = 400_000


def spread(length: int, count: int) -> Array:
    """About `count` indices spread evenly, the same when counted from either end."""
    half = np.rint(np.linspace(0, length - 1, count)[: (count + 1) // 2]).astype(int)
    return np.unique(np.r_[half, length - 1 - half])


def _block_mean(values: Array, factor: int = FACTOR) -> Array:
    """Means of square blocks, NaN where a block has a blank; part blocks are cut."""
    rows, columns = (n // factor for n in values.shape)
    out = np.empty((rows, columns))

    def work(block: slice) -> None:
        part = values[block.start * factor : block.stop * factor, : columns * factor]
        summed = part.reshape(-1, factor, columns * factor).sum(1, dtype=np.float64)
        out[block] = sum(summed[:, i::factor] for i in range(factor))
        out[block] /= factor**2

    over_rows(work, (rows, columns * factor))
    return out


def coarsen(values: Array) -> Array:
    """Block means; blocks with blanks are left out unless that loses most data."""
    coarse = _block_mean(values)
    if not np.isnan(coarse).any():
        return coarse
    seen = np.isfinite(values)
    if np.isfinite(coarse).sum() * FACTOR**2 > 0.5 * np.count_nonzero(seen):
        return coarse
    share = _block_mean(seen)
    return _block_mean(np.where(seen, values, 0)) / np.where(share > 0, share, np.nan)


def lazy_coarsen(values: Any) -> Any:
    rows, columns = (n // FACTOR * FACTOR for n in values.shape)
    sizes = tuple(max(n // FACTOR, 64) * FACTOR for n in values.chunksize)
    even = values[:rows, :columns].rechunk(sizes)
    chunks = tuple(tuple(n // FACTOR for n in along) for along in even.chunks)
    return even.map_blocks(coarsen, chunks=chunks, meta=np.empty((0, 0)))


class Pyramid:
    """A grid, in memory or lazy, and ever coarser copies of it.

    The last copy is small enough to use whole, unless the grid is a long strip.
    """

    def __init__(self, values: Array) -> None:
        self.levels = [values]
        while values.size > WHOLE and min(values.shape) >= 16 * FACTOR:
            values = lazy_coarsen(values) if is_lazy(values) else coarsen(values)
            if values.size <= FACTOR**2 * WHOLE:
                (values,) = computed(values)
            self.levels.append(values)

    def in_memory(self) -> tuple[int, Array]:
        """The finest level that is not lazy, and the nodes a side of its blocks."""
        index = min(sum(map(is_lazy, self.levels)), len(self.levels) - 1)
        return FACTOR**index, np.asarray(self.levels[index])

    def _windows(self, values: Array, count: int) -> list[Array]:
        """Up to `count` windows spread over a level, among the fullest of data."""
        shape = [
            min(n, max(_WINDOW, _WINDOW**2 // min(values.shape))) for n in values.shape
        ]
        starts = [
            spread(n - w + 1, min(16, -(-n // w))) for n, w in zip(values.shape, shape)
        ]
        corners = list(product(*starts))
        seen, scale = (
            np.isfinite(np.asarray(self.levels[-1])),
            len(self.levels[-1]) / len(values),
        )
        rows, columns = (int(n * scale) + 1 for n in shape)
        full = np.array(
            [
                seen[int(y * scale) :, int(x * scale) :][:rows, :columns].mean()
                for y, x in corners
            ]
        )
        good = np.flatnonzero(full >= 0.8 * full.max())
        # Steps of the golden ratio do not fall into line with the rows of windows.
        chosen = good[np.argsort(np.arange(len(good)) * 0.6180339887 % 1)[:count]]
        return list(
            computed(
                *(
                    values[y : y + shape[0], x : x + shape[1]]
                    for y, x in np.array(corners)[chosen]
                )
            )
        )

    def samples(self, count: int) -> Iterator[tuple[int, list[Array]]]:
        """Yield (nodes a block side, windows), from fine to coarse."""
        for index, values in enumerate(self.levels):
            yield (
                FACTOR**index,
                [values] if values.size <= WHOLE else self._windows(values, count),
            )


@dataclass(frozen=True)
class SmoothMap:
    """A slowly varying map of a grid, held as one value for each block of nodes."""

    coarse: Array
    shape: Shape
    stride: int

    def with_values(self, coarse: Array) -> "SmoothMap":
        return replace(self, coarse=coarse)

    def _between(self, values: Array, nodes: Array, axis: int) -> Array:
        """Interpolate `values`, which stand for blocks, to these nodes along an axis."""
        last = values.shape[axis] - 1
        place = np.clip((nodes - (self.stride - 1) / 2) / self.stride, 0, last)
        low = place.astype(int)
        below, out = (
            values.take(low, axis),
            values.take(np.minimum(low + 1, last), axis),
        )
        out -= below
        out *= np.expand_dims(place - low, 1 - axis).astype(values.dtype)
        out += below
        return out

    @cached_property
    def _wide(self) -> Array:
        return self._between(self.coarse, np.arange(self.shape[1]), 1)

    def rows(self, rows: slice = slice(None)) -> Array:
        """Some rows at full resolution, interpolated linearly."""
        if self.coarse.shape == self.shape:
            return self.coarse[rows]
        return self._between(self._wide, np.arange(self.shape[0])[rows], 0)


class LocalMean:
    """A Gaussian-weighted mean over the nodes with data, gathered row by row.

    `grid` shows the blanks, if it has `blanks`; `widths` count nodes.
    """

    def __init__(self, grid: Array, blanks: bool, widths: list[float]) -> None:
        self._grid, self._blanks, self._widths = (
            grid,
            blanks,
            np.minimum(widths, grid.shape),
        )
        small = grid.size <= WHOLE and max(widths) < 32
        self._stride = (
            1 if small else int(np.clip(min(widths) / 0.8, 1, min(grid.shape) // 4))
        )
        shape = 1 + blanks, len(grid), grid.shape[1] // self._stride
        self._sums = np.empty(shape, np.float64 if small else np.float32)

    def add(self, rows: slice, values: Array) -> None:
        """Take these rows' `values`, which may be overwritten."""
        parts, stride = [values], self._stride
        if self._blanks:
            parts.append(np.isfinite(self._grid[rows]))
            values *= parts[1]
        for sums, part in zip(self._sums[:, rows], parts):
            sums[:] = 0
            for first in range(stride):
                sums += part[:, first : sums.shape[1] * stride : stride]

    def result(self) -> SmoothMap:
        stride, (layers, rows, columns) = self._stride, self._sums.shape
        blocks = self._sums[:, : rows // stride * stride].reshape(
            layers, -1, stride, columns
        )
        total, *count = parallel_map(
            lambda part: scipy.ndimage.gaussian_filter(
                part.sum(1), self._widths / stride, truncate=3
            ),
            blocks,
        )
        mean = total / (np.maximum(count[0], 1e-12) if count else stride**2)
        return SmoothMap(mean, self._grid.shape, stride)

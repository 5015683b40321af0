"""Small samples that stand for a large grid: coarse copies and scattered windows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.typing import DTypeLike

from potfield_inv.base.threads import over_rows
from potfield_inv.base.types import Array, Shape

#: Each coarse copy has blocks of this many nodes a side.
FACTOR = 4
_WINDOW = 256
_WHOLE = 400_000


def spread(length: int, count: int) -> Array:
    """About `count` indices spread evenly, the same when counted from either end."""
    half = np.rint(np.linspace(0, length - 1, count)[: (count + 1) // 2]).astype(int)
    return np.unique(np.r_[half, length - 1 - half])


def block_mean(values: Array, factor: int = FACTOR) -> Array:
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
    coarse = block_mean(values)
    if not np.isnan(coarse).any():
        return coarse
    seen = np.isfinite(values)
    if np.isfinite(coarse).sum() * FACTOR**2 > 0.5 * np.count_nonzero(seen):
        return coarse
    share = block_mean(seen)
    return block_mean(np.where(seen, values, 0)) / np.where(share > 0, share, np.nan)


def _windows(values: Array, count: int) -> list[Array]:
    """Up to `count` windows spread over the grid, among the fullest of data."""
    shape = [
        min(n, max(_WINDOW, _WINDOW**2 // min(values.shape))) for n in values.shape
    ]
    starts = [
        spread(n - w + 1, min(16, -(-n // w))) for n, w in zip(values.shape, shape)
    ]
    windows = [
        values[y : y + shape[0], x : x + shape[1]] for y in starts[0] for x in starts[1]
    ]
    full = np.array([np.isfinite(w[3::7, 3::7]).mean() for w in windows])
    if not full.any():
        full = np.array([np.isfinite(w).mean() for w in windows])
    good = np.flatnonzero(full >= 0.8 * full.max())
    # Steps of the golden ratio do not fall into line with the rows of windows.
    order = np.argsort(np.arange(len(good)) * 0.6180339887 % 1)
    return [windows[i] for i in good[order[:count]]]


def pyramid(values: Array, count: int) -> Iterator[tuple[int, list[Array]]]:
    """Yield (nodes a block side, windows), from fine to coarse.

    The last level is one whole copy of the grid, unless the grid is a long strip.
    """
    factor = 1
    while values.size > _WHOLE:
        yield factor, _windows(values, count)
        if min(values.shape) < 16 * FACTOR:
            return
        values, factor = coarsen(values), factor * FACTOR
    yield factor, [values]


@dataclass(frozen=True)
class SmoothMap:
    """A slowly varying map of a grid, held as one value for each block of nodes."""

    coarse: Array
    shape: Shape
    stride: int

    def with_values(self, coarse: Array) -> "SmoothMap":
        return replace(self, coarse=coarse)

    def rows(self, rows: slice = slice(None), dtype: DTypeLike = float) -> Array:
        """Some rows at full resolution, interpolated linearly."""
        if self.stride == 1 and self.coarse.shape == self.shape:
            return self.coarse[rows]
        values = self.coarse
        wanted = np.arange(self.shape[0])[rows], np.arange(self.shape[1])
        for axis, nodes in enumerate(wanted):
            last = values.shape[axis] - 1
            place = np.clip((nodes - (self.stride - 1) / 2) / self.stride, 0, last)
            low = place.astype(int)
            share = np.expand_dims(place - low, 1 - axis).astype(dtype)
            below = values.take(low, axis).astype(dtype, copy=False)
            above = values.take(np.minimum(low + 1, last), axis).astype(
                dtype, copy=False
            )
            values = below + (above - below) * share
        return values


def local_mean(values: Array, widths: list[float]) -> SmoothMap:
    """A Gaussian-weighted mean of the nodes with data; `widths` count nodes."""
    stride = int(np.clip(min(widths) / 2, 1, min(values.shape) // 4))
    if values.size <= _WHOLE and max(widths) < 32:
        stride = 1
    seen = np.isfinite(values)
    total, share = (
        scipy.ndimage.gaussian_filter(
            block_mean(part, stride),
            np.minimum(widths, values.shape) / stride,
            truncate=3,
        )
        for part in (np.where(seen, values, 0), seen)
    )
    return SmoothMap(total / np.maximum(share, 1e-12), values.shape, stride)

"""A local mean over a grid, held at a fraction of the grid's resolution."""

import numpy as np
import scipy

from potfield_inv.base.threads import parallel_map
from potfield_inv.base.types import Array
from potfield_inv.model.strength import SmoothMap

#: On a grid of more nodes than this, or with a Gaussian wider than this many, the mean is slow
#: node by node, so blocks are used.
_MOST_NODES, _WIDEST_ON_NODES = 100_000, 32
#: The Gaussian is at least this many blocks wide, or the blocks would show.
_LEAST_WIDTH_IN_BLOCKS = 0.8
_FEWEST_BLOCKS = 4
#: The Gaussian is cut off at this many widths.
_TRUNCATION = 3


class LocalMean:
    """A Gaussian-weighted mean over the nodes with data, gathered row by row.

    `grid` shows the blanks, if it has any. `widths` count nodes along each axis.
    """

    def __init__(self, grid: Array, has_blanks: bool, widths: list[float]) -> None:
        self._grid = grid
        self._has_blanks = has_blanks
        self._widths = np.minimum(widths, grid.shape)
        on_nodes = grid.size <= _MOST_NODES and max(widths) < _WIDEST_ON_NODES
        stride = min(widths) / _LEAST_WIDTH_IN_BLOCKS
        most = min(grid.shape) // _FEWEST_BLOCKS
        self._stride = 1 if on_nodes else int(np.clip(stride, 1, most))
        shape = 1 + has_blanks, len(grid), grid.shape[1] // self._stride
        self._sums = np.empty(shape, np.float64 if on_nodes else np.float32)

    def add(self, rows: slice, values: Array) -> None:
        """Take these rows' `values`, which may be overwritten."""
        parts, stride = [values], self._stride
        if self._has_blanks:
            seen = np.isfinite(self._grid[rows])
            values *= seen
            parts.append(seen)
        for sums, part in zip(self._sums[:, rows], parts, strict=True):
            sums[:] = 0
            for first in range(stride):
                sums += part[:, first : sums.shape[1] * stride : stride]

    def result(self) -> SmoothMap:
        stride = self._stride
        layers, rows, columns = self._sums.shape
        whole_blocks = self._sums[:, : rows // stride * stride]

        def blurred(sums: Array) -> Array:
            return scipy.ndimage.gaussian_filter(
                sums.sum(1), self._widths / stride, truncate=_TRUNCATION
            )

        total, *count = parallel_map(
            blurred, whole_blocks.reshape(layers, -1, stride, columns)
        )
        mean = total / (np.maximum(count[0], 1e-12) if count else stride**2)
        return SmoothMap(mean, (stride - 1) / 2 * (1 + 1j), stride)

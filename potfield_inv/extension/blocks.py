"""Convolution with a short kernel, between some square blocks of a large periodic array.

The effect of one block on another is a small matrix that depends only on their offset. So the
work is one matrix product for each offset. The work is proportional to the number of blocks
that are used, and not to the size of the array.
"""

import math
from functools import cache, partial, reduce

import numpy as np
import scipy

from potfield_inv.base.threads import parallel_map
from potfield_inv.base.types import Array, Shape

#: Nodes along a block's side. Smaller blocks cost more to gather, and larger blocks are
#: mostly empty.
_SIDE = 8
#: The offsets are dealt into this many shares for the threads. The number is fixed, so that
#: the rounding does not depend on the number of threads.
_SHARES = 2

#: For each offset, the numbers of the source blocks and of the target blocks that it joins.
Pairs = list[tuple[Array, Array]]


def full_blocks(flags: Array, side: int, shape: Shape) -> Array:
    """For each block of an array of this `shape`, whether `flags` is true at all its nodes."""
    rows, columns = (n // side for n in flags.shape)
    by_rows = np.asarray(
        flags[: rows * side, : columns * side].reshape(rows, side, -1).all(1)
    )
    out = np.zeros([-(-n // side) for n in shape], bool)
    out[:rows, :columns] = np.all([by_rows[:, n::side] for n in range(side)], axis=0)
    return out


def _matrices(kernel: Array, side: int) -> tuple[Array, Array]:
    """The offsets, in blocks, that the kernel reaches across, and the matrix of each."""
    reach = len(kernel) // 2
    most = -(-reach // side)
    padded = np.pad(kernel, (most + 1) * side - reach)
    strides = len(padded), 1
    offsets = np.argwhere(np.ones((2 * most + 1,) * 2)) - most
    nodes = np.argwhere(np.ones((side, side))) @ strides
    middles = padded.size // 2 + side * offsets @ strides
    matrices = padded.take(middles[:, None, None] + (nodes - nodes[:, None]))
    is_used = matrices.any(axis=(1, 2))
    return offsets[is_used], matrices[is_used]


def _pairs(sources: Array, targets: Array, offsets: Array) -> Pairs:
    """For each offset, the source and target blocks that lie that far apart.

    `sources` and `targets` are masks of blocks. The blocks of each mask are numbered in the
    order of `np.nonzero`.
    """
    numbers = np.full(targets.shape, -1)
    numbers[targets] = np.arange(np.count_nonzero(targets))
    most = int(offsets.max())
    numbers = np.pad(numbers, most, "wrap")
    strides = len(numbers[0]), 1
    places = (np.argwhere(sources) + most) @ strides
    reached = (numbers.take(places + step) for step in offsets @ strides)
    return [(np.flatnonzero(own >= 0), own[own >= 0]) for own in reached]


class BlockConvolution:
    """C w in blocks, for weights w at some `nodes` of a periodic array of the shape `period`.

    `nodes` holds rows and columns. `seen` marks the nodes with data, and starts at the
    array's first row and column. The `kernel` is the covariance: a square with lag zero in
    its middle.
    """

    def __init__(
        self, nodes: tuple[Array, Array], seen: Array, period: Shape, kernel: Array
    ) -> None:
        self._side = side = math.gcd(_SIDE, *period)
        offsets, matrices = _matrices(kernel, side)
        self._matrices = cache(partial(np.asarray, matrices))  # In each precision.
        blocks, within = np.divmod(nodes, side)
        sources = np.zeros([n // side for n in period], bool)
        sources[tuple(blocks)] = True
        numbers = np.cumsum(sources).reshape(sources.shape) - 1
        self._count = int(sources.sum())
        self._slots = (numbers[tuple(blocks)] * side + within[0]) * side + within[1]
        self._among_data = _pairs(sources, sources, offsets)
        is_near = scipy.ndimage.maximum_filter(
            sources, 2 * offsets.max() + 1, mode="wrap"
        )
        self._targets = is_near & ~full_blocks(seen, side, period)
        self._outward = _pairs(sources, self._targets, offsets)

    @property
    def multiplications(self) -> int:
        """The number of multiplications in one call of `at_data`."""
        return sum(len(sources) for sources, _ in self._among_data) * self._side**4

    def _convolve(self, dtype: type, weights: Array, pairs: Pairs, count: int) -> Array:
        """The convolution, with a row for each of `count` target blocks."""
        blocks: Array = np.zeros((self._count, self._side**2), dtype)
        blocks.put(self._slots, weights)
        by_offset = list(zip(self._matrices(dtype), pairs, strict=True))

        def share(first: int) -> Array:
            out: Array = np.zeros((count, self._side**2), dtype)
            for matrix, (sources, targets) in by_offset[first::_SHARES]:
                product = blocks.take(sources, 0) @ matrix
                product += out.take(targets, 0)
                out[targets] = product
            return out

        return reduce(np.add, parallel_map(share, range(_SHARES)))

    def at_data(self, dtype: type, weights: Array) -> Array:
        product = self._convolve(dtype, weights, self._among_data, self._count)
        return product.take(self._slots).astype(float)

    def add(self, weights: Array, field: Array) -> None:
        side, count = self._side, int(self._targets.sum())
        change = self._convolve(np.float64, weights, self._outward, count)
        by_block = field.reshape(len(field) // side, side, -1, side).swapaxes(1, 2)
        by_block[self._targets] += change.reshape(-1, side, side)

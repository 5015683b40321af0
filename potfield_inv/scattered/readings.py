"""Readings in coarse-to-fine order, and each one's nearest forerunners."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np
import scipy

from potfield_inv.base.threads import worker_count
from potfield_inv.base.types import Array

#: The survey is halved at most this many times, to a millionth of its extent.
_MOST_HALVINGS = 20
#: The area is measured in squares, this many to the extent. They are then halved for as long
#: as the sum of their sides grows by this factor.
_AREA_CELLS, _STILL_GROWING = 8, 1.15
#: Forerunners are sought in batches that each add this share more readings, up to so many.
_BATCH_GROWTH, _LARGEST_BATCH = 1.4, 200_000
#: This many times the forerunners wanted are asked for, as some come later in the batch.
_SURPLUS = 1.6


@dataclass(frozen=True)
class Readings:
    """Values at points. The variance of each one's noise is inverse to its weight."""

    east: Array
    north: Array
    height: Array
    value: Array
    weight: Array

    def __len__(self) -> int:
        return len(self.value)

    def take(self, index: Array) -> Self:
        return type(self)(*(part[index] for part in vars(self).values()))

    def first(self, count: int) -> Self:
        return self.take(np.arange(min(count, len(self))))

    @property
    def place(self) -> Array:
        """As complex numbers, east + i·north."""
        return self.east + 1j * self.north

    @property
    def extent(self) -> float:
        return float(max(np.ptp(self.east), np.ptp(self.north)))

    def _blocks(self, size: float, *axes: Array, apart: Sequence[Array] = ()) -> Array:
        """A number for each reading's block."""
        index = [
            *(((axis - axis.min()) / size).astype(np.int64) for axis in axes),
            *apart,
        ]
        return np.ravel_multi_index(index, [i.max() + 1 for i in index])

    def coverage(self) -> tuple[float, float]:
        """Roughly, the area that the readings cover, and the metres between their lines.

        Scattered stations count as lines about one and a half spacings apart.
        """

        def occupied(size: float) -> int:
            return len(np.unique(self._blocks(size, self.east, self.north)))

        size = 1.000001 * self.extent / _AREA_CELLS
        area, length = occupied(size) * size**2, 0.0
        # Squares along lines add up to their length, once they are smaller than the spacing.
        while (longer := occupied(size) * size) > _STILL_GROWING * length:
            length, size = longer, size / 2
        return area, area / max(length, longer)

    def _apart(self) -> list[Array]:
        """Labels of readings that must not be averaged together."""
        return []

    def reduced(self, size: float) -> Self:
        """Weighted means over cubes. Readings at other heights are kept apart."""
        blocks = self._blocks(
            size, self.east, self.north, self.height, apart=self._apart()
        )
        _, first, block = np.unique(blocks, return_index=True, return_inverse=True)
        total = np.bincount(block, self.weight)
        mean = scipy.sparse.csr_array(
            (self.weight / total[block], (block, np.arange(len(self))))
        )
        parts = {
            name: part[first] if part.dtype.kind == "i" else mean @ part
            for name, part in vars(self).items()
        }
        return type(self)(**parts | {"weight": total})

    def coarse_to_fine(self) -> Self:
        """One reading from each empty square, then the same with half the side."""
        level = np.full(len(self), _MOST_HALVINGS)
        for halvings in range(_MOST_HALVINGS):
            size = 1.000001 * self.extent / 2**halvings
            block = self._blocks(size, self.east, self.north)
            free = np.flatnonzero(~np.isin(block, block[level < _MOST_HALVINGS]))
            off = sum(
                ((a[free] - a.min()) / size % 1 - 0.5) ** 2
                for a in (self.east, self.north)
            )
            free = free[np.argsort(off, kind="stable")]
            level[free[np.unique(block[free], return_index=True)[1]]] = halvings
            if level.max() < _MOST_HALVINGS:
                break
        shuffle = np.random.default_rng(0).random(len(self))
        return self.take(np.lexsort((shuffle, level)))

    def forerunners(self, count: int) -> Array:
        """For each reading, the nearest of those before it; -1 where there are too few."""
        points = np.column_stack([self.east, self.north])
        found = np.full((len(self), count), -1, np.int32)
        first = 0
        while first < len(self):
            end = min(
                max(2 * count, min(int(_BATCH_GROWTH * first), first + _LARGEST_BATCH)),
                len(self),
            )
            wanted = min(2 * count if first == 0 else int(_SURPLUS * count), end)
            tree = scipy.spatial.cKDTree(points[:end], balanced_tree=False)
            near = tree.query(points[first:end], wanted, workers=worker_count())[1]
            near = near.reshape(end - first, -1)
            earlier = near < np.arange(first, end)[:, None]
            order = np.argsort(~earlier, axis=1, kind="stable")[:, :count]
            chosen = np.take_along_axis(np.where(earlier, near, -1), order, axis=1)
            found[first:end, : chosen.shape[1]] = chosen
            first = end
        return found


AnyReadings = TypeVar("AnyReadings", bound=Readings)

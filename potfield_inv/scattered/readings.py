"""Values at points, and their block means."""

from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np
import scipy

from potfield_inv.base.types import Array

#: Easting, northing and height.
Points = tuple[Array, Array, Array]
#: Fewer readings than this cannot show a covariance.
FEWEST = 10


@dataclass(frozen=True)
class Readings:
    """Values at points. The variance of a reading's noise is proportional to 1 / weight."""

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
    def support(self) -> Array:
        """The places, along a new first axis, over which each reading averages the field."""
        return self.place[None]

    @property
    def reach(self) -> float:
        """The farthest that a reading's support lies from its place."""
        return 0

    def moved_to(self, place: Array) -> Self:
        return replace(self, east=place.real, north=place.imag)

    def turned(self, turn: complex) -> Self:
        """In a frame where each place is multiplied by `turn`."""
        return self.moved_to(self.place * turn)

    @property
    def extent(self) -> float:
        return float(max(np.ptp(self.east), np.ptp(self.north)))

    def _blocks(self, size: float) -> list[Array]:
        """Whole numbers that together name each reading's block. Here the blocks are cubes."""
        axes = self.east, self.north, self.height
        return [np.rint((axis - axis.min()) / size) for axis in axes]

    def reduced(self, size: float) -> Self:
        """The weighted means over blocks of this size."""
        index = [part.astype(np.int64) for part in self._blocks(size)]
        blocks = np.ravel_multi_index(index, [part.max() + 1 for part in index])
        _, first, block = np.unique(blocks, return_index=True, return_inverse=True)
        total = np.bincount(block, self.weight)
        mean = scipy.sparse.csr_array(
            (self.weight / total[block], (block, np.arange(len(self))))
        )
        # The mean is taken of the differences from the block's first reading, so that a
        # constant stays exactly constant.
        parts = {
            name: part[first] + mean @ (part - part[first][block])
            if part.dtype.kind != "i"
            else part[first]
            for name, part in vars(self).items()
        }
        return type(self)(**parts | {"weight": total})


AnyReadings = TypeVar("AnyReadings", bound=Readings)

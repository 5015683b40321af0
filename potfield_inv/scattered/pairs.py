"""The geometry of every pair of readings within small sets of them."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np

from potfield_inv.base.types import Array
from potfield_inv.scattered.readings import Readings


@cache
def _triangle(size: int) -> tuple[Array, Array, Array]:
    """Indices for the upper triangle of a symmetric matrix of this size.

    They are the row and the column of each pair, and the pair's number at each matrix entry.
    """
    first, second = np.triu_indices(size)
    pair = np.zeros((size, size), int)
    pair[first, second] = pair[second, first] = np.arange(len(first))
    return first, second, pair


class Pairs:
    """Each row of `members` lists a set. Each pair in a set is held once, along a last axis."""

    def __init__(self, readings: Readings, members: Array) -> None:
        self.readings: Any = readings.take(members)
        self._first, self._second, self._pair = _triangle(members.shape[-1])

    def of(self, combine: Callable[[Array, Array], Array], values: Array) -> Array:
        """Combine the values of each pair's two members."""
        return combine(values.take(self._first, -1), values.take(self._second, -1))

    def alone(self, values: Array) -> Array:
        """Each member's value where it is paired with itself, and zero elsewhere."""
        of_pairs = np.zeros((*values.shape[:-1], len(self._first)))
        of_pairs[..., self._pair.diagonal()] = values
        return of_pairs

    @cached_property
    def offset(self) -> Array:
        """Between every two points of the two members' supports, along a new first axis."""
        support = self.readings.support
        offsets = support.take(self._first, -1)[:, None] - support.take(
            self._second, -1
        )
        return offsets.reshape(-1, *offsets.shape[2:])

    @cached_property
    def height_sum(self) -> Array:
        """On a level surface it is one number, which makes the kernels quicker."""
        height = self.readings.height
        if not np.ptp(height):
            return 2 * height.flat[0]
        return np.broadcast_to(self.of(np.add, height), self.offset.shape)

    def matrices(self, of_pairs: Array) -> Array:
        """A square matrix for each set, from a value for each pair."""
        return of_pairs.take(self._pair, axis=-1)

"""Vecchia's approximation at scattered points: each reading, given its forerunners."""

import numpy as np

from potfield_inv.base.threads import parallel_map, slices
from potfield_inv.base.types import Array
from potfield_inv.extension.vecchia import VecchiaFactor, conditional_weights
from potfield_inv.scattered.layers import Layers, stretched
from potfield_inv.scattered.readings import Readings
from potfield_inv.scattered.tracks import LineReadings

#: Entries of the matrices that are solved at once. Fewer keep the threads waiting on each
#: other, and more do not stay in cache.
_ENTRIES = 150_000


def batches(count: int, size: int) -> list[slice]:
    """Of `count` groups, each of this `size`."""
    return slices(count, max(min(_ENTRIES // size**2, -(-count // 2)), 1))


def row_weights(matrices: Array) -> Array:
    """Weights that turn each group's values into one of unit variance."""
    # Each reading goes last, after its forerunners.
    order = np.roll(np.arange(matrices.shape[1]), -1)
    by_member = np.moveaxis(matrices, 0, -1)
    return conditional_weights(lambda i: by_member[order[i], order[i:]], len(order))


class Groups:
    """Some readings, each followed by its forerunners, and the geometry of every pair."""

    def __init__(
        self, readings: Readings, rows: Array, near: Array, stretch: complex
    ) -> None:
        members = np.column_stack([rows, near])
        self._real = members >= 0
        self.members = np.maximum(members, 0)
        size = members.shape[1]
        first, second = np.triu_indices(size)
        self._pair = np.zeros((size, size), int)
        self._pair[first, second] = self._pair[second, first] = np.arange(len(first))
        chosen = readings.take(self.members)
        place = stretched(chosen.place - chosen.place[:, :1], stretch)
        self._chosen, self._ends = chosen, (first, second)
        self.values, self.weights = chosen.value, chosen.weight
        self.squared = np.zeros((len(members), len(first)))
        for along in (place.real, place.imag):
            self.squared += (along.take(first, 1) - along.take(second, 1)) ** 2
        self.heights = chosen.height.take(first, 1) + chosen.height.take(second, 1)

    def matrices(self, of_pairs: Array) -> Array:
        """A square matrix for each group, from a value for each pair."""
        matrices = of_pairs.take(self._pair, axis=1)
        if not self._real.all():
            matrices *= self._real[:, :, None] & self._real[:, None, :]
        return matrices

    def with_noise(self, of_pairs: Array, noise: float) -> Array:
        matrices = self.matrices(of_pairs)
        diagonal = np.arange(matrices.shape[1])
        matrices[:, diagonal, diagonal] += noise / self.weights
        return matrices

    def covariances(self, layers: Layers) -> Array:
        same_line = None
        if layers.misplaced and isinstance(self._chosen, LineReadings):
            same_line = np.equal(
                *(self._chosen.line.take(end, 1) for end in self._ends)
            )
        signal = layers.covariance(self.squared, self.heights, same_line)
        return self.with_noise(signal, layers.noise)


def factor_rows(
    readings: Readings, rows: Array, near: Array, layers: Layers
) -> tuple[Array, Array]:
    """These rows of the factor: their members, and those members' weights."""
    layers = layers.strong
    shape = len(rows), near.shape[1] + 1
    weights, members = np.empty(shape), np.empty(shape, np.int32)

    def fill(block: slice) -> None:
        groups = Groups(readings, rows[block], near[rows[block]], layers.stretch)
        weights[block] = row_weights(groups.covariances(layers))
        members[block] = groups.members

    parallel_map(fill, batches(*shape))
    return members, weights


def scattered_factor(readings: Readings, near: Array, layers: Layers) -> VecchiaFactor:
    """The factor for readings whose forerunners are `near`."""
    return VecchiaFactor(*factor_rows(readings, np.arange(len(readings)), near, layers))


def misfits(
    readings: Readings, rows: Array, near: Array, layers: Layers
) -> tuple[Array, Array]:
    """The log variance of each prediction, and its error over its standard deviation."""
    members, weights = factor_rows(readings, rows, near, layers)
    return -2 * np.log(weights[:, 0]), (weights * readings.value[members]).sum(1)

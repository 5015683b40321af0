"""Vecchia's approximation at scattered points: a preconditioner, and a likelihood."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from potfield_inv.base.threads import parallel_map, slices
from potfield_inv.base.types import Array
from potfield_inv.grids.vecchia import conditional_weights
from potfield_inv.scattered.layers import Layers
from potfield_inv.scattered.readings import Readings

_SAMPLE, _SAMPLE_NEIGHBOURS = 500, 20
#: The least noise variance, as a share of the field's.
_LEAST_NOISE = 1e-8


class _Groups:
    """Some readings, each with its forerunners, and the geometry of every pair."""

    def __init__(self, readings: Readings, rows: Array, near: Array) -> None:
        members = np.column_stack([rows, near])
        self._real = members >= 0
        self.members = np.maximum(members, 0)
        size = members.shape[1]
        first, second = np.triu_indices(size)
        self._pair = np.zeros((size, size), int)
        self._pair[first, second] = self._pair[second, first] = np.arange(len(first))
        east, north, height, self._weight = (
            part[self.members]
            for part in (
                readings.east,
                readings.north,
                readings.height,
                readings.weight,
            )
        )
        self._squared = (east[:, first] - east[:, second]) ** 2
        self._squared += (north[:, first] - north[:, second]) ** 2
        self._heights = height[:, first] + height[:, second]

    def factor_rows(self, layers: Layers) -> Array:
        """Weights that turn each group's values into one of unit variance."""
        matrices = layers.covariance(self._squared, self._heights).take(
            self._pair, axis=1
        )
        if not self._real.all():
            matrices *= self._real[:, :, None] & self._real[:, None, :]
        diagonal = np.arange(matrices.shape[1])
        matrices[:, diagonal, diagonal] += layers.noise / self._weight
        return conditional_weights(
            matrices[:, 1:, 1:], matrices[:, 0, 1:], matrices[:, 0, 0]
        )


def inverse_factor(readings: Readings, near: Array, layers: Layers) -> Any:
    """A sparse L with LᵀL close to the inverse covariance of the readings."""
    count, width = len(readings), near.shape[1] + 1
    weights, columns = np.empty((count, width)), np.empty((count, width), np.int32)

    def fill(block: slice) -> None:
        groups = _Groups(readings, np.arange(block.start, block.stop), near[block])
        weights[block], columns[block] = groups.factor_rows(layers), groups.members

    parallel_map(fill, slices(count, 100))
    starts = np.arange(count + 1) * width
    return scipy.sparse.csr_array(
        (weights.ravel(), columns.ravel(), starts), (count, count)
    )


def fit_layers(
    readings: Readings, near: Array, lowest: float, noise: float | None
) -> tuple[Layers, float]:
    """The most likely layers that lie below `lowest`, and the cost of that fit.

    A few hundred readings stand for all, as many from each scale as there are.
    """
    count, extent, datum = len(readings), readings.extent, float(readings.height.min())
    offset = min(count, 8 * _SAMPLE) / 20
    rows = np.unique(
        (np.geomspace(offset, count - 1 + offset, _SAMPLE) - offset).astype(int)
    )[1:]
    groups = [
        _Groups(readings, part, near[part, :_SAMPLE_NEIGHBOURS])
        for part in np.array_split(rows, min(2, len(rows)))
    ]
    values = np.vstack([readings.value[group.members] for group in groups])
    spacing = extent / np.sqrt(count)
    least = max(1.02 * (datum - lowest), spacing / 20)
    scale = max(float(np.mean(readings.value**2)), 1e-100)

    def solve(p: Array) -> tuple[Array, Layers]:
        """Each reading's log variance and misfit; the amplitude is the best one."""
        shape = Layers(
            datum, float(np.exp(p[0])), float(p[1]), extent / 3, 1, float(np.exp(p[2]))
        )
        weights = np.vstack(
            parallel_map(lambda group: group.factor_rows(shape), groups)
        )
        white = (weights * values).sum(1)
        variance = (
            noise**2 / shape.noise if noise else max(np.mean(white**2), 1e-12 * scale)
        )
        log_variance = np.log(variance) - 2 * np.log(weights[:, 0])
        fitted = replace(shape, variance=variance, noise=shape.noise * variance)
        return np.array([log_variance, white / np.sqrt(variance)]), fitted

    def cost(parts: Array, p: Array) -> float:
        return float(parts[0].sum() + parts[1] @ parts[1] + (p[1] - 2.5) ** 2) / 2

    lower = np.array([np.log(least), 0, np.log(_LEAST_NOISE)])
    upper = np.array([np.log(max(extent, 2 * least)), 4.5, np.log(100)])
    p = np.clip(
        [np.log(max(5 * spacing, 1.5 * least)), 2.5, np.log(1e-4)], lower, upper
    )
    parts, layers = solve(p)
    # Fisher's scoring: a few steps, where a search would take dozens.
    for _ in range(20):
        slopes = np.array(
            [(solve(p + nudge)[0] - parts) / 1e-3 for nudge in 1e-3 * np.eye(3)]
        )
        spread, shift = slopes[:, 0], slopes[:, 1] + slopes[:, 0] * parts[1] / 2
        gradient = spread.sum(1) / 2 + slopes[:, 1] @ parts[1] + [0, p[1] - 2.5, 0]
        information = spread @ spread.T / 2 + shift @ shift.T + np.diag([0.1, 1, 0.1])
        free = ~(((p <= lower) & (gradient > 0)) | ((p >= upper) & (gradient < 0)))
        step = np.zeros(3)
        step[free] = -np.linalg.solve(information[np.ix_(free, free)], gradient[free])
        step /= max(1, *abs(step) / (1, 1.5, 4))
        before = cost(parts, p)
        for share in (1, 0.4, 0.1):
            trial = np.clip(p + share * step, lower, upper)
            if cost((found := solve(trial))[0], trial) < before:
                p, (parts, layers) = trial, found
                break
        if before - cost(parts, p) < 0.5:
            break
    return layers, cost(parts, p)

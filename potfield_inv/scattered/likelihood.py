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

_SAMPLE, _WIDE_SAMPLE = 500, 20_000
#: The β that is expected, give or take one.
_SLOPE = 2.5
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


class _Likelihood:
    """Of some readings given their forerunners, each standing for `weight` of them."""

    def __init__(
        self,
        readings: Readings,
        near: Array,
        rows: Array,
        weight: Array,
        noise: float | None,
    ) -> None:
        parts = np.array_split(rows, max(min(2, len(rows)), len(rows) // 400))
        self._groups = [_Groups(readings, part, near[part]) for part in parts]
        self._values = np.vstack(
            [readings.value[group.members] for group in self._groups]
        )
        self._weight, self._noise = weight, noise
        self._datum, self._deepest = float(readings.height.min()), readings.extent / 3
        self._least = 1e-12 * max(float(np.mean(readings.value**2)), 1e-100)

    def terms(self, p: Array) -> tuple[Array, Layers]:
        """Each reading's log variance and misfit, for log depth, β and log noise share."""
        shape = Layers(
            self._datum,
            float(np.exp(p[0])),
            float(p[1]),
            self._deepest,
            1,
            float(np.exp(p[2])),
        )
        rows = np.vstack(
            parallel_map(lambda group: group.factor_rows(shape), self._groups)
        )
        white = (rows * self._values).sum(1)
        variance = max(np.average(white**2, weights=self._weight), self._least)
        if self._noise:
            variance = self._noise**2 / shape.noise
        log_variance = np.log(variance) - 2 * np.log(rows[:, 0])
        fitted = replace(shape, variance=variance, noise=shape.noise * variance)
        return np.array([log_variance, white / np.sqrt(variance)]), fitted

    def cost(self, terms: Array, p: Array) -> float:
        return (
            float(self._weight @ (terms[0] + terms[1] ** 2) + (p[1] - _SLOPE) ** 2) / 2
        )

    def maximise(self, p: Array, lower: Array, upper: Array) -> Array:
        """Fisher's scoring: a few steps, where a search would take dozens."""
        terms, weight = self.terms(p)[0], self._weight
        for _ in range(20):
            slopes = (
                np.array(
                    [self.terms(p + nudge)[0] - terms for nudge in 1e-3 * np.eye(3)]
                )
                / 1e-3
            )
            spread, shift = slopes[:, 0], slopes[:, 1] + slopes[:, 0] * terms[1] / 2
            gradient = (spread / 2 + slopes[:, 1] * terms[1]) @ weight + [
                0,
                p[1] - _SLOPE,
                0,
            ]
            information = spread * weight @ spread.T / 2 + shift * weight @ shift.T
            information += np.diag([0.1, 1, 0.1])
            free = ~(((p <= lower) & (gradient > 0)) | ((p >= upper) & (gradient < 0)))
            step = np.zeros(3)
            step[free] = -np.linalg.solve(
                information[np.ix_(free, free)], gradient[free]
            )
            step /= max(1, *abs(step) / (1, 1.5, 4))
            before = self.cost(terms, p)
            for share in (1, 0.4, 0.1):
                trial = np.clip(p + share * step, lower, upper)
                if self.cost(found := self.terms(trial)[0], trial) < before:
                    p, terms = trial, found
                    break
            if before - self.cost(terms, p) < 0.5:
                break
        return p


def _sample(importance: Array, size: int) -> tuple[Array, Array]:
    """About `size` indices, spread in proportion to `importance`, and each one's chance."""
    chance = np.minimum(size * importance / importance.sum(), 1)
    picked = np.flatnonzero(np.diff(np.floor(np.r_[0, np.cumsum(chance)] + 1e-9)))
    return picked, chance[picked]


def fit_layers(
    readings: Readings,
    near: Array,
    lowest: float,
    noise: float | None,
    on_lattice: bool,
) -> tuple[Layers, float]:
    """The most likely layers that lie below `lowest`, and the cost of that fit.

    A few hundred readings stand for all, as many from each scale. A few sharp
    anomalies can outweigh the rest of a survey, so after a first fit the sample
    is drawn again to favour the readings that were predicted worst.
    """
    # Along lines the nearest readings are all on one line, which hides the errors
    # between lines. That takes more neighbours, and a larger sample, than a lattice.
    near, final = (near[:, :20], _SAMPLE) if on_lattice else (near, 3 * _SAMPLE)
    count, extent = len(readings), readings.extent
    spacing = extent / np.sqrt(count)
    # Sources nearer than the readings are to each other cannot be told from noise.
    gaps = [
        (along - along[near[:, 0]])[1:] for along in (readings.east, readings.north)
    ]
    closest = max(0.7 * np.median(np.hypot(gaps[0], gaps[1])), spacing / 20)
    least = max(1.02 * (readings.height.min() - lowest), closest)
    lower = np.array([np.log(least), 0, np.log(_LEAST_NOISE)])
    upper = np.array([np.log(max(extent, 2 * least)), 4.5, np.log(100)])
    p = np.clip(
        [np.log(max(5 * spacing, 1.5 * least)), _SLOPE, np.log(1e-4)], lower, upper
    )
    worth = 1 / (np.arange(count) + min(count, 8 * _SAMPLE) / 20)
    worth[0] = 0  # It has no forerunner.
    worth *= min(_SAMPLE, count) / worth.sum()

    def likelihood(rows: Array, chance: Array) -> _Likelihood:
        return _Likelihood(readings, near, rows, worth[rows] / chance, noise)

    p = likelihood(*_sample(worth, _SAMPLE // 2)).maximise(p, lower, upper)
    rows, chance = _sample(np.sqrt(worth), _WIDE_SAMPLE)
    wide = likelihood(rows, chance)
    misfit = wide.terms(p)[0][1] ** 2
    again, second = _sample(
        worth[rows] / chance * (misfit + misfit.mean() + 1e-30), final
    )
    p = likelihood(rows[again], chance[again] * second).maximise(p, lower, upper)
    terms, layers = wide.terms(p)
    return layers.within(3 * readings.value.var()), wide.cost(terms, p)

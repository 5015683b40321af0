"""Vecchia's approximation at scattered points: a preconditioner, and a likelihood."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from potfield_inv.base.threads import parallel_map, slices
from potfield_inv.base.types import Array
from potfield_inv.extension.vecchia import VecchiaFactor, conditional_weights
from potfield_inv.scattered.layers import Layers
from potfield_inv.scattered.readings import Readings


class _Parameters(NamedTuple):
    """What the likelihood is maximised over."""

    log_depth: float
    slope: float
    #: Of the noise's variance over the field's.
    log_noise_share: float


#: Readings that stand for all in the search, and in the look for the worst predicted.
_SAMPLE, _WIDE_SAMPLE = 500, 20_000
#: Along lines the nearest readings are all on one line, which hides the errors between
#: lines. So a lattice needs only this many neighbours, and lines this many times the sample.
_LATTICE_NEIGHBOURS, _LINES_SAMPLE = 20, 3
#: Every scale counts alike, but the coarsest readings are too few to: this share of a survey,
#: or of this many readings, count as one scale.
_COARSEST_SHARE, _COARSEST_OF = 1 / 20, 4000
#: Groups of readings that are solved at once, in the factor and in the likelihood.
_FACTOR_BATCH, _LIKELIHOOD_BATCH = 100, 400
#: The β that is expected, give or take one, and its limits.
_SLOPE, _SLOPES = 2.5, (0, 4.5)
#: The noise's share of the variance: where the search starts, and its limits.
_FIRST_NOISE, _NOISES = 1e-4, (1e-8, 100)
#: The search starts this many mean spacings down, or this many times the least depth.
_FIRST_SPACINGS, _FIRST_OVER_LEAST = 5, 1.5
#: Sources cannot be told from noise if they are nearer than this share of the gap between
#: readings, or this share of their mean spacing.
_CLOSEST_IN_GAPS, _CLOSEST_IN_SPACINGS = 0.7, 1 / 20
#: Sources lie at least this many times as far down as the lowest target.
_BELOW_TARGET = 1.02
#: Layers deeper than this share of the survey's extent show only as a level.
_DEEPEST = 1 / 3
#: The fitted field may vary this many times as much as the readings do.
_MOST_VARIANCE = 3
#: Scoring: the most steps, the nudge that gives slopes, the shares of a step that are tried,
#: and the gain in log likelihood that is too small to go on for.
_MOST_STEPS, _NUDGE, _STEP_SHARES, _SMALL_GAIN = 20, 1e-3, (1, 0.4, 0.1), 0.5
#: The longest step, and the information that is added so that a step always exists.
_LONGEST_STEP = _Parameters(log_depth=1, slope=1.5, log_noise_share=4)
_LEAST_INFORMATION = _Parameters(log_depth=0.1, slope=1, log_noise_share=0.1)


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


def scattered_factor(readings: Readings, near: Array, layers: Layers) -> VecchiaFactor:
    """The factor for readings whose forerunners are `near`."""
    shape = len(readings), near.shape[1] + 1
    weights, members = np.empty(shape), np.empty(shape, np.int32)

    def fill(block: slice) -> None:
        groups = _Groups(readings, np.arange(block.start, block.stop), near[block])
        weights[block] = groups.factor_rows(layers)
        members[block] = groups.members

    parallel_map(fill, slices(len(readings), _FACTOR_BATCH))
    return VecchiaFactor(members, weights)


class _Trial(NamedTuple):
    """How well some parameters predict each reading from its forerunners."""

    parameters: _Parameters
    layers: Layers
    #: Of each prediction; and each error over its standard deviation.
    log_variance: Array
    misfit: Array
    #: The negative log likelihood, with the prior on β.
    cost: float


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
        batches = max(min(2, len(rows)), len(rows) // _LIKELIHOOD_BATCH)
        parts = np.array_split(rows, batches)
        self._groups = [_Groups(readings, part, near[part]) for part in parts]
        self._values = np.vstack(
            [readings.value[group.members] for group in self._groups]
        )
        self._weight = weight
        self._noise = noise
        self._datum = float(readings.height.min())
        self._deepest = _DEEPEST * readings.extent
        # Readings that are all alike must still have a variance.
        self._least_variance = 1e-12 * max(float(np.mean(readings.value**2)), 1e-100)

    def trial(self, parameters: _Parameters) -> _Trial:
        unit_layers = Layers(
            datum=self._datum,
            depth=float(np.exp(parameters.log_depth)),
            slope=float(parameters.slope),
            deepest=self._deepest,
            noise=float(np.exp(parameters.log_noise_share)),
        )
        rows = np.vstack(
            parallel_map(lambda group: group.factor_rows(unit_layers), self._groups)
        )
        white = (rows * self._values).sum(1)
        if self._noise:
            variance = self._noise**2 / unit_layers.noise
        else:
            mean_square = np.average(white**2, weights=self._weight)
            variance = max(mean_square, self._least_variance)
        layers = replace(
            unit_layers, variance=variance, noise=unit_layers.noise * variance
        )
        log_variance = np.log(variance) - 2 * np.log(rows[:, 0])
        misfit = white / np.sqrt(variance)
        prior = (parameters.slope - _SLOPE) ** 2
        cost = float(self._weight @ (log_variance + misfit**2) + prior) / 2
        return _Trial(parameters, layers, log_variance, misfit, cost)

    def _scoring_step(
        self, here: _Trial, lower: _Parameters, upper: _Parameters
    ) -> Array:
        values, weight = np.array(here.parameters), self._weight
        nudges = _NUDGE * np.eye(len(values))
        nudged = [self.trial(_Parameters(*values + nudge)) for nudge in nudges]
        of_variance = (
            np.array([t.log_variance - here.log_variance for t in nudged]) / _NUDGE
        )
        of_misfit = np.array([t.misfit - here.misfit for t in nudged]) / _NUDGE
        of_mean = of_misfit + of_variance * here.misfit / 2
        gradient = (of_variance / 2 + of_misfit * here.misfit) @ weight
        gradient += _Parameters(0, here.parameters.slope - _SLOPE, 0)
        information = of_variance * weight @ of_variance.T / 2
        information += of_mean * weight @ of_mean.T
        information += np.diag(_LEAST_INFORMATION)
        held = ((values <= lower) & (gradient > 0)) | (
            (values >= upper) & (gradient < 0)
        )
        step = np.zeros(len(values))
        step[~held] = -np.linalg.solve(
            information[np.ix_(~held, ~held)], gradient[~held]
        )
        return step / max(1, *abs(step) / _LONGEST_STEP)

    def maximise(
        self, start: _Parameters, lower: _Parameters, upper: _Parameters
    ) -> _Parameters:
        """Fisher's scoring: a few steps, where a search would take dozens."""
        best = self.trial(start)
        for _ in range(_MOST_STEPS):
            step = self._scoring_step(best, lower, upper)
            before = best.cost
            for share in _STEP_SHARES:
                moved = np.clip(best.parameters + share * step, lower, upper)
                if (trial := self.trial(_Parameters(*moved))).cost < before:
                    best = trial
                    break
            if before - best.cost < _SMALL_GAIN:
                break
        return best.parameters


def _sample(importance: Array, size: int) -> tuple[Array, Array]:
    """About `size` indices, spread in proportion to `importance`, and each one's chance."""
    chance = np.minimum(size * importance / importance.sum(), 1)
    picked = np.flatnonzero(np.diff(np.floor(np.r_[0, np.cumsum(chance)] + 1e-9)))
    return picked, chance[picked]


def _start_and_limits(
    readings: Readings, near: Array, lowest: float
) -> tuple[_Parameters, _Parameters, _Parameters]:
    spacing = readings.extent / np.sqrt(len(readings))
    nearest = readings.take(near[:, 0])
    gaps = np.hypot(readings.east - nearest.east, readings.north - nearest.north)[1:]
    least = max(
        _BELOW_TARGET * (readings.height.min() - lowest),
        _CLOSEST_IN_GAPS * np.median(gaps),
        _CLOSEST_IN_SPACINGS * spacing,
    )
    most = max(readings.extent, 2 * least)
    depth = min(max(_FIRST_SPACINGS * spacing, _FIRST_OVER_LEAST * least), most)
    return (
        _Parameters(np.log(depth), _SLOPE, np.log(_FIRST_NOISE)),
        _Parameters(np.log(least), _SLOPES[0], np.log(_NOISES[0])),
        _Parameters(np.log(most), _SLOPES[1], np.log(_NOISES[1])),
    )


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
    if on_lattice:
        near = near[:, :_LATTICE_NEIGHBOURS]
    count = len(readings)
    start, lower, upper = _start_and_limits(readings, near, lowest)
    worth = 1 / (np.arange(count) + _COARSEST_SHARE * min(count, _COARSEST_OF))
    worth[0] = 0  # It has no forerunner.
    worth *= min(_SAMPLE, count) / worth.sum()

    def likelihood(rows: Array, chance: Array) -> _Likelihood:
        return _Likelihood(readings, near, rows, worth[rows] / chance, noise)

    first = likelihood(*_sample(worth, _SAMPLE // 2)).maximise(start, lower, upper)
    rows, chance = _sample(np.sqrt(worth), _WIDE_SAMPLE)
    wide = likelihood(rows, chance)
    squared = wide.trial(first).misfit ** 2
    importance = worth[rows] / chance * (squared + squared.mean() + 1e-30)
    size = _SAMPLE if on_lattice else _LINES_SAMPLE * _SAMPLE
    again, second_chance = _sample(importance, size)
    final = likelihood(rows[again], chance[again] * second_chance)
    best = wide.trial(final.maximise(first, lower, upper))
    return best.layers.within(_MOST_VARIANCE * readings.value.var()), best.cost

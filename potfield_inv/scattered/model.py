"""The covariance of readings: that of the field, plus that of the random errors.

    C = white noise + errors along the track + errors of level + layers of sources

Each of these parts is a sum Σ θᵢ·Kᵢ of known kernels Kᵢ times fitted variances θᵢ. Every part
has the attribute `variances`, a method `kernels` that gives the Kᵢ for pairs of readings, and a
method `with_variances` that makes a copy with other θᵢ.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from potfield_inv.base.types import Array
from potfield_inv.estimation.groups import Groups, grouped_factor
from potfield_inv.estimation.vecchia import VecchiaFactor
from potfield_inv.model.layers import Layers
from potfield_inv.model.rocks import Rocks
from potfield_inv.model.strength import SmoothMap, strength_at
from potfield_inv.scattered.pairs import Pairs
from potfield_inv.scattered.readings import Readings
from potfield_inv.scattered.track_noise import NO_TRACK_NOISE, TrackNoise

#: The shallowest layers could be noise, and so are tested, while the sum of their variances is
#: under this many times the variance of the white noise.
_FAINT_IN_NOISE = 10


class Sources(Rocks):
    """A set of rocks, as a part of the readings' covariance."""

    def kernels(self, pairs: Pairs, which: Array) -> Iterator[Array]:
        """Each layer's covariance for each pair, as in `Rocks.at_points`.

        It is a mean over the supports of the two readings.
        """
        if not len(which):
            return
        rise = pairs.height_sum - 2 * self.layers.datum
        if self.strength:
            roots = np.sqrt(self.strength.at(pairs.readings.place))
            amplitudes = pairs.of(np.multiply, roots)
        depths = self.layers.depths[which]
        for each in self.strike.covariances(depths, pairs.offset, rise):
            kernel = each.mean(0) if len(each) > 1 else each[0]
            yield kernel * amplitudes if self.strength else kernel


@dataclass(frozen=True)
class WhiteNoise:
    """Independent errors. A reading's variance is (θ₀ + θ₁·strength + θ₂·turning) / weight.

    The θ are the `variances`, of which only readings on tracks have the last. The term in θ₁ is
    for errors that grow with the local variance of the field (`strength`). Small errors of
    position do so, and so does the noise of a magnetometer in a steep gradient. The term in θ₂
    is for the noise of a sensor that banks or swings in a turn.
    """

    variances: Array
    strength: SmoothMap | None = None

    def with_variances(self, variances: Array) -> "WhiteNoise":
        return replace(self, variances=variances)

    def _shapes(self, readings: Any) -> Array:
        strength = self.strength.at(readings.place) if self.strength else 0
        shapes = [1, strength, *([readings.turning] if len(self.variances) > 2 else [])]
        return np.array([shape / readings.weight for shape in shapes])

    def at(self, readings: Readings) -> Array:
        return np.tensordot(self.variances, self._shapes(readings), 1)

    def kernels(self, pairs: Pairs, which: Array) -> Iterator[Array]:
        return map(pairs.alone, self._shapes(pairs.readings)[which])


@dataclass(frozen=True)
class RunLevels:
    """The systematic errors as random effects, for readings that still hold them."""

    #: Of the heading error, of each run's drift, of each run's offset, and then of each kind of
    #: level. It is empty if there are no runs.
    variances: Array
    #: For each kind of group, the number of each run's group.
    labels: Sequence[Array] = ()
    #: The runs after which the level steps.
    steps: Sequence[int] = ()

    @classmethod
    def of(cls, labels: Sequence[Array]) -> "RunLevels":
        return cls(np.zeros(3 + len(labels)), labels)

    @property
    def unmarked(self) -> Array:
        """A mask of the `variances` of the drifts, the offsets and the steps."""
        marked = np.r_[0, 3 : 3 + len(self.labels)]
        return ~np.isin(np.arange(len(self.variances)), marked)

    def with_steps(self, steps: Sequence[int]) -> "RunLevels":
        """With these steps, of which the first are the present ones."""
        variances = np.pad(self.variances, (0, len(steps) - len(self.steps)))
        return RunLevels(variances, self.labels, steps)

    def with_variances(self, variances: Array) -> "RunLevels":
        return replace(self, variances=variances)

    def kernels(self, pairs: Pairs, which: Array) -> Iterator[Array]:
        for each in which:
            own = pairs.readings
            if each == 0:
                yield pairs.of(lambda a, b: (a * b.conj()).real, own.course)
            elif each == 1:
                yield pairs.of(np.equal, own.run) * pairs.of(np.multiply, own.along)
            else:
                groups = [label[own.run] for label in self.labels]
                sides = [own.run > last for last in self.steps]
                yield pairs.of(np.equal, [own.run, *groups, *sides][each - 2])


NO_LEVELS = RunLevels(np.zeros(0))


@dataclass(frozen=True)
class Model:
    """The covariance of any two readings."""

    white: WhiteNoise
    sources: tuple[Sources, ...]
    track: TrackNoise = NO_TRACK_NOISE
    levels: RunLevels = NO_LEVELS

    @property
    def _parts(self) -> list[Any]:
        return [self.white, self.track, self.levels, *self.sources]

    @property
    def variances(self) -> Array:
        """The variances of all the parts, in one array. The white noise comes first."""
        return np.concatenate([part.variances for part in self._parts])

    @property
    def doubtful(self) -> Array:
        """The indices of the `variances` that must pass a significance test.

        They are the errors along the track, longest first, the noise of turns, and then the
        faint shallow layers. Errors along the track can imitate part of the field, and the
        slowest do so most easily. The shallowest layers can imitate noise, which downward
        continuation would then amplify. Noise up to the `sure_length` is not in doubt.
        """
        white, track, _, *sources = self._numbers
        numbers = np.concatenate(sources)
        depths = np.concatenate([s.layers.depths for s in self.sources])
        is_sure = self.track.lengths <= self.track.sure_length
        faint = _FAINT_IN_NOISE * self.noise + self.track.variances[is_sure].sum()
        is_faint = depths < self.layers.depth_beside(faint)
        slowest_first = track[~is_sure][np.argsort(-self.track.lengths[~is_sure])]
        return np.r_[slowest_first, white[2:], numbers[is_faint]]

    @property
    def of_levels(self) -> Array:
        """The indices of the `variances` of the systematic errors."""
        return self._numbers[2]

    @property
    def _numbers(self) -> list[Array]:
        """For each part, the indices of its variances in `variances`."""
        ends = np.cumsum([len(part.variances) for part in self._parts])
        return np.split(np.arange(ends[-1]), ends[:-1])

    def with_variances(self, variances: Array) -> "Model":
        white, track, levels, *sources = (
            part.with_variances(variances[own])
            for part, own in zip(self._parts, self._numbers, strict=True)
        )
        return Model(white, tuple(sources), track, levels)

    def within(self, variance: float) -> "Model":
        """See `Layers.within`."""
        weaker = (replace(s, layers=s.layers.within(variance)) for s in self.sources)
        return replace(self, sources=tuple(weaker))

    @property
    def field_alone(self) -> "Model":
        """The model with no errors but white noise.

        It is used for first estimates of effects that the other error terms would absorb.
        """
        return replace(self, levels=NO_LEVELS, track=NO_TRACK_NOISE)

    @property
    def noise(self) -> float:
        """The white noise's mean variance in readings of unit weight."""
        return float(self.white.variances[:2].sum())

    @cached_property
    def layers(self) -> Layers:
        """All the sources, at their mean strength."""
        every = [sources.layers for sources in self.sources]
        depths = np.concatenate([layers.depths for layers in every])
        variances = np.concatenate([layers.variances for layers in every])
        depths, index = np.unique(depths, return_inverse=True)
        return Layers(every[0].datum, depths, np.bincount(index, variances)).strong

    @property
    def depth(self) -> float:
        """From the lowest reading down to the shallowest sources."""
        return self.layers.depth_beside(self.noise)

    @property
    def top(self) -> float:
        """The height of the shallowest sources."""
        return self.layers.datum - self.depth

    def kernels(self, readings: Readings, members: Array) -> Array:
        """For each row of reading indices in `members`, the matrix Kᵢ of each kernel."""
        pairs = Pairs(readings, members)
        every = [
            kernel
            for part in self._parts
            for kernel in part.kernels(pairs, np.arange(len(part.variances)))
        ]
        return pairs.matrices(np.stack(every, 1))

    def matrices(self, readings: Readings, members: Array) -> Array:
        """For each row of members, their covariance matrix."""
        pairs = Pairs(readings, members)
        total = np.zeros(pairs.offset.shape[1:])
        for part in self._parts:
            which = np.flatnonzero(part.variances)
            for each, kernel in zip(which, part.kernels(pairs, which), strict=True):
                total += part.variances[each] * kernel
        return pairs.matrices(total)

    def among(self, readings: Readings) -> Array:
        """The covariance matrix of a few readings."""
        return self.matrices(readings, np.arange(len(readings)))

    def factor(self, readings: Readings, groups: Groups) -> VecchiaFactor:
        """Vecchia's whitening matrix for the first readings: the targets of `groups`."""
        return grouped_factor(groups, lambda members: self.matrices(readings, members))

    def uncontinued(self, place: Array, height: Array) -> Array:
        """See `Layers.uncontinued`."""
        parts = (
            strength_at(s.strength, place) * s.layers.strong.uncontinued(height)
            for s in self.sources
        )
        return sum(parts, np.zeros(len(place)))

    def at_points(
        self, place: Array, height: Array, rows: Readings
    ) -> tuple[Array, Array]:
        """The field's variance at each point, and its covariance with a row of readings."""
        support = rows.support
        parts = (
            s.at_points((place, height), (other, rows.height))
            for s in self.sources
            for other in support
        )
        variance, towards = (
            np.sum(each, 0) / len(support) for each in zip(*parts, strict=True)
        )
        return variance, towards

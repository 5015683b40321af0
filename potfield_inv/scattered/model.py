"""The covariance of readings: the field's, plus that of their random errors.

Each part of it is a sum of kernels, each times a variance. A part has `variances`, gives its
`kernels` for pairs of readings, and is copied `with_variances`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from potfield_inv.base.types import Array
from potfield_inv.estimation.groups import Groups, grouped_factor
from potfield_inv.estimation.vecchia import VecchiaFactor
from potfield_inv.fitting.layer import layer_covariance
from potfield_inv.scattered.layers import Layers
from potfield_inv.scattered.pairs import Pairs
from potfield_inv.scattered.readings import Readings
from potfield_inv.scattered.smoothing import SmoothMap
from potfield_inv.scattered.track_noise import NO_TRACK_NOISE, TrackNoise

#: No anisotropy makes a layer seem to lie at less than this share of its depth.
_LEAST_DEPTH = 0.5
#: Layers could be noise while they have under this many times the variance that is fitted to
#: it.
_FAINT_IN_NOISE = 10


def strength_at(strength: SmoothMap | None, place: Array) -> Array:
    """The local variance over its mean. With no map it is the same everywhere."""
    return strength.at(place) if strength else np.ones(place.shape)


@dataclass(frozen=True)
class Anisotropy:
    """Anomalies that are drawn out along a strike, but look as before along the lines.

    With x along the lines and y across them, distances are measured in (x − shear·y,
    squeeze·y).
    """

    #: The lines' direction, as a unit east + i·north.
    direction: complex = 1
    shear: float = 0
    squeeze: float = 1
    #: That holds this far above the datum, where most readings are.
    rise: float = 0

    def of_places(self, place: Array) -> Array:
        own = place / self.direction
        return own.real + (1j * self.squeeze - self.shear) * own.imag

    def of_wavenumbers(self, wavenumbers: Array) -> Array:
        own = wavenumbers / self.direction
        return own.real + 1j * (own.imag + self.shear * own.real) / self.squeeze


ISOTROPIC = Anisotropy()


@dataclass(frozen=True)
class Sources:
    """Layers whose variance may vary over the map, and which may follow a strike."""

    layers: Layers
    strength: SmoothMap | None = None
    anisotropy: Anisotropy = ISOTROPIC

    @property
    def variances(self) -> Array:
        return self.layers.variances

    def with_variances(self, variances: Array) -> "Sources":
        return replace(self, layers=replace(self.layers, variances=variances))

    def varying_as(self, factor: SmoothMap, place: Array) -> "Sources":
        """With the strength of this `factor`, whose mean at `place` goes into the variances."""
        strength, mean = factor.with_unit_mean(place)
        return replace(self.with_variances(mean * self.variances), strength=strength)

    def kernels(self, pairs: Pairs, which: Array) -> Iterator[Array]:
        """Each layer's, times the amplitudes at both places.

        That is close to the covariance of sources of varying strength, as the strength is
        smooth.
        """
        place = pairs.readings.place
        squared = pairs.squared_distance(self.anisotropy.of_places(place))
        rise = pairs.height_sum - 2 * self.layers.datum
        if self.strength:
            amplitudes = pairs.of(np.multiply, np.sqrt(self.strength.at(place)))
        for depth in self.layers.depths[which]:
            kernel = layer_covariance(depth, squared, rise)
            yield kernel * amplitudes if self.strength else kernel

    def power(self, wavenumbers: Array) -> Array:
        """The spectral density at the datum, at wavenumbers east + i·north."""
        layers, rise, radial = (
            self.layers.strong,
            self.anisotropy.rise,
            abs(wavenumbers),
        )
        seeming = abs(self.anisotropy.of_wavenumbers(wavenumbers))
        total = np.zeros(radial.shape)
        for depth, variance in zip(layers.depths, layers.variances, strict=True):
            decay = np.maximum(
                seeming * (depth + rise) - radial * rise, _LEAST_DEPTH * radial * depth
            )
            total += variance * depth**4 * np.exp(-2 * decay)
        return 16 * np.pi / 3 * seeming**2 * total / self.anisotropy.squeeze


@dataclass(frozen=True)
class WhiteNoise:
    """Independent errors, inverse in variance to the readings' weights.

    The second variance is that of errors which grow with the field's `strength`. Small errors
    of position are like that, and so is a magnetometer in a steep gradient.
    """

    variances: Array
    strength: SmoothMap | None = None

    def with_variances(self, variances: Array) -> "WhiteNoise":
        return replace(self, variances=variances)

    def _shapes(self, readings: Readings) -> Array:
        strength = self.strength.at(readings.place) if self.strength else 0
        return np.array([1 / readings.weight, strength / readings.weight])

    def at(self, readings: Readings) -> Array:
        return np.tensordot(self.variances, self._shapes(readings), 1)

    def kernels(self, pairs: Pairs, which: Array) -> Iterator[Array]:
        return map(pairs.alone, self._shapes(pairs.readings)[which])


@dataclass(frozen=True)
class RunLevels:
    """Errors of level, which stand in for systematic errors that are not yet taken out."""

    #: That of each run's own level, and that of a step; or none if there are no runs.
    variances: Array
    #: The run after which a step is suspected.
    suspect: int = -1

    def with_variances(self, variances: Array) -> "RunLevels":
        return replace(self, variances=variances)

    def kernels(self, pairs: Pairs, which: Array) -> Iterator[Array]:
        for each in which:
            run = pairs.readings.run
            yield pairs.of(np.equal, run > self.suspect if each else run)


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
        """Those of all the parts. The first is the white noise's."""
        return np.concatenate([part.variances for part in self._parts])

    @property
    def doubtful(self) -> Array:
        """Which of those could be chance.

        Errors along the track can stand in for part of the field, the slowest most easily. The
        shallowest layers can stand in for noise, and would be amplified going down.
        """
        _, track, _, *sources = self._numbers
        numbers, depths = (
            np.concatenate(sources),
            np.concatenate([s.layers.depths for s in self.sources]),
        )
        is_faint = depths < self.layers.depth_beside(_FAINT_IN_NOISE * self.noise)
        return np.r_[track[np.argsort(-self.track.lengths)], numbers[is_faint]]

    @property
    def _numbers(self) -> list[Array]:
        """For each part, where its variances stand among all."""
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
        """With no errors but white noise, for first estimates of what the others took up."""
        return replace(self, levels=NO_LEVELS, track=NO_TRACK_NOISE)

    @property
    def noise(self) -> float:
        """The white noise's mean variance in readings of unit weight."""
        return float(self.white.variances.sum())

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
        """For each row of members, the matrix of each kernel."""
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
        total = np.zeros(pairs.height_sum.shape)
        for part in self._parts:
            which = np.flatnonzero(part.variances)
            for each, kernel in zip(which, part.kernels(pairs, which), strict=True):
                total += part.variances[each] * kernel
        return pairs.matrices(total)

    def among(self, readings: Readings) -> Array:
        """The covariance matrix of a few readings."""
        return self.matrices(readings, np.arange(len(readings)))

    def factor(self, readings: Readings, groups: Groups) -> VecchiaFactor:
        """For the first readings, as many as the groups hold."""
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
        squared = abs(rows.place - place[:, None]) ** 2
        heights = np.broadcast_to(rows.height, squared.shape)
        variance, towards = np.zeros(len(place)), np.zeros(squared.shape)
        for sources in self.sources:
            own, theirs = (
                strength_at(sources.strength, p) for p in (place, rows.place)
            )
            parts = sources.layers.strong.at_points(squared, heights, height)
            variance += own * parts[0]
            towards += np.sqrt(own[:, None] * theirs) * parts[1]
        return variance, towards

"""The covariance of readings: that of the field, plus that of the random errors.

    C = white noise + errors along the track + errors of level + layers of sources

Each of these parts is a sum Σ θᵢ·Kᵢ of known kernels Kᵢ times fitted variances θᵢ. Every part
has the attribute `variances`, a method `kernels` that gives the Kᵢ for pairs of readings, and a
method `with_variances` that makes a copy with other θᵢ.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from potfield_inv.base.types import Array
from potfield_inv.estimation.groups import Groups, grouped_factor
from potfield_inv.estimation.vecchia import VecchiaFactor
from potfield_inv.model.layer import layer_covariance
from potfield_inv.model.layers import Layers
from potfield_inv.model.strength import SmoothMap, strength_at
from potfield_inv.scattered.pairs import Pairs
from potfield_inv.scattered.readings import Readings
from potfield_inv.scattered.track_noise import NO_TRACK_NOISE, TrackNoise

#: With anisotropy, a layer's apparent depth depends on direction. It is kept at or above this
#: fraction of the true depth.
_LEAST_DEPTH = 0.5
#: The shallowest layers could be noise, and so are tested, while the sum of their variances is
#: under this many times the variance of the white noise.
_FAINT_IN_NOISE = 10


@dataclass(frozen=True)
class Anisotropy:
    """Geometric anisotropy, which elongates anomalies along a strike.

    With x along the survey lines and y across them, distances are measured in the coordinates
    (x − shear·y, squeeze·y). So the covariance along a line does not change.
    """

    #: The lines' direction, as a unit east + i·north.
    direction: complex = 1
    shear: float = 0
    squeeze: float = 1
    #: The height above the datum, in metres, at which the anisotropy has these values. It is
    #: the height of most readings.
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
        """These sources with their variance multiplied by the map `factor`.

        The map is scaled to a mean of one at `place`, and its mean goes into the variances.
        """
        strength, mean = factor.with_unit_mean(place)
        return replace(self.with_variances(mean * self.variances), strength=strength)

    def kernels(self, pairs: Pairs, which: Array) -> Iterator[Array]:
        """Each layer's covariance for each pair, times √strength at both readings of the pair.

        Because the strength is smooth, this is close to the exact covariance of sources whose
        variance changes over the map.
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
        apparent = abs(self.anisotropy.of_wavenumbers(wavenumbers))
        total = np.zeros(radial.shape)
        for depth, variance in zip(layers.depths, layers.variances, strict=True):
            decay = np.maximum(
                apparent * (depth + rise) - radial * rise, _LEAST_DEPTH * radial * depth
            )
            total += variance * depth**4 * np.exp(-2 * decay)
        return 16 * np.pi / 3 * apparent**2 * total / self.anisotropy.squeeze


@dataclass(frozen=True)
class WhiteNoise:
    """Independent errors. A reading's variance is (θ₀ + θ₁·strength) / weight.

    θ₀ and θ₁ are the two `variances`. The term in θ₁ is for errors that grow with the local
    variance of the field (`strength`). Small errors of position do so, and so does the noise of
    a magnetometer in a steep gradient.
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
    """Random offsets of whole runs, which stand in for levelling errors not yet removed."""

    #: The variance of each run's own offset, and then optionally the variance of a step in
    #: level. It is empty if there are no runs.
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
        """The variances of all the parts, in one array. The white noise comes first."""
        return np.concatenate([part.variances for part in self._parts])

    @property
    def doubtful(self) -> Array:
        """The indices of the `variances` that must pass a significance test.

        They are the errors along the track, longest first, and then the faint shallow layers.
        Errors along the track can imitate part of the field, and the slowest do so most easily.
        The shallowest layers can imitate noise, which downward continuation would then amplify.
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

"""The model of a grid's power spectrum: sets of rocks, seen through the sampling, and noise.

    P(k) = G(k)² · Σ S(k + a) + N(k),    S(k) = Σ Aᵢ(k) · Σ sᵢⱼ·Lⱼ(|k|)

S is the power of the field. Aᵢ is the strike of set i, Lⱼ is the power of layer j, and sᵢⱼ is
that layer's strength in that set; see the package `model`. The first sum is over the aliases
k + a, which the sampling cannot tell from k. G is the response of any gridding or resampling.
N is the power of white noise and of the gridder's errors. `whittle.py` fits the model.
"""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from potfield_inv.base.numerics import TINY, whole_power
from potfield_inv.base.types import Array, Spacing
from potfield_inv.fitting.errors import ErrorShape, LineOffsets
from potfield_inv.fitting.lines import FlightLines, node_aliases
from potfield_inv.fitting.resampling import Resampling
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.model.layer import layer_powers
from potfield_inv.model.lowering import levelled_off
from potfield_inv.model.rocks import Rocks

#: The least ratio of the noise power to the strongest signal power at short and medium
#: wavelengths. With less noise, the covariance cannot be inverted in double precision.
POWER_RANGE = 1e-11
#: At wavelengths too long to measure, the signal power may exceed the limit that
#: `POWER_RANGE` sets by this factor.
_LONG_WAVE_ALLOWANCE = 100
#: The exponent β in k^−β, which extrapolates the power below the lowest measured wavenumber.
#: It is typical of the crust.
_CRUSTAL_SLOPE = 2.5
#: The share of the Nyquist wavenumber at which a noise floor is looked for. Any white noise
#: that matters is stronger than the signal there.
_FLOOR_FROM = 0.85
#: Aspects of a strike. Under the first, its anomalies are linear features. Over the second,
#: they could be a gridder's errors, which follow the grain of the geology.
_LINEAR_ASPECTS = (0.15, 0.25)
#: A `Profile` is tabulated at this many wavenumbers, up to this multiple of the grid's
#: highest wavenumber, so that the table covers every alias.
_SAMPLES, _TABLE_REACH = 2048, 4

#: What a grid's nodes were interpolated from, or None if each was measured.
Origin = FlightLines | Resampling | None


def true_cell(spacing: Spacing, origin: Origin) -> float:
    """The shorter side of the cells that were measured, in metres."""
    return min(origin.spacing if isinstance(origin, Resampling) else spacing)


def linearity(aspect: Array | float) -> Array:
    """From 0 to 1: how surely anomalies with this aspect are linear features."""
    return np.asarray(np.interp(aspect, _LINEAR_ASPECTS, (1, 0)))


def sampled(
    k: Wavenumbers, spacing: Spacing, origin: Origin
) -> tuple[list[Wavenumbers], Array | float]:
    """The aliases that add to the grid's spectrum at `k`, and the gridding response at `k`."""
    if origin:
        return origin.aliases(k), origin.gridding_response(k)
    return node_aliases(k, spacing), 1.0


@dataclass(frozen=True)
class Profile:
    """A radial power spectrum, tabulated in even steps of √|k| to suit every depth alike."""

    #: The highest wavenumber of the table, in rad/m.
    top: float
    #: A row for each set of rocks.
    log_power: Array

    @staticmethod
    def wavenumbers(top: float) -> Array:
        return top * np.linspace(0, 1, _SAMPLES) ** 2

    def log_at(self, radial: Array) -> Array:
        place = np.sqrt(np.minimum(radial * (1 / self.top), 1)) * (_SAMPLES - 1)
        below = np.minimum(place.astype(int), _SAMPLES - 2)
        low = self.log_power.take(below, axis=1)
        return low + (place - below) * (self.log_power.take(below + 1, axis=1) - low)


@dataclass(frozen=True)
class SpectrumModel:
    """Signal and noise power at the level of the observations."""

    spacing: Spacing
    #: The first set has no strike. The layers' depths count from the observations.
    rocks: tuple[Rocks, ...]
    origin: Origin
    #: The power of white noise.
    noise: float
    #: The errors that are not white: the spectral shape of each, and its strength.
    errors: tuple[tuple[ErrorShape, float], ...]
    #: The lowest wavenumber that was measured, in rad/m.
    lowest: float
    #: The corner wavenumber, in rad/m. Below it the signal power levels off.
    corner: float
    #: Metres from the observations down to the ground, if that is known.
    clearance: float | None = None

    @cached_property
    def depths(self) -> Array:
        """The depth of every layer, set after set. Other arrays of layers have this order."""
        return np.concatenate([each.layers.depths for each in self.rocks])

    @cached_property
    def layer_variances(self) -> Array:
        """The variance that each layer adds to the field."""
        return np.concatenate([each.layers.variances for each in self.rocks])

    @cached_property
    def strengths(self) -> Array:
        """The peak power of each layer, as a mean over directions."""
        peaks = np.concatenate([each.layers.peaks for each in self.rocks])
        return peaks / (self.spacing[0] * self.spacing[1])

    @cached_property
    def members(self) -> Array:
        """A mask of the layers that belong to each set, with a row for each set."""
        counts = [len(each.layers.depths) for each in self.rocks]
        return np.repeat(np.eye(len(counts), dtype=bool), counts, axis=1)

    @cached_property
    def aspects(self) -> Array:
        """The aspect of each layer's strike."""
        return np.array([each.strike.aspect for each in self.rocks]) @ self.members

    @property
    def linearity(self) -> Array:
        """The `linearity` of each layer."""
        return linearity(self.aspects)

    def profile(
        self,
        shares: Array | float = 1,
        lowered: Array | float = 0,
        most_log_gain: Array | float = np.inf,
    ) -> Profile:
        """The radial power of the layers, with each layer multiplied by its entry in `shares`.

        With `lowered`, the result is the cross-power of each layer's field with the same
        field `lowered` metres further down. The gain exp(|k|·lowered) between the two fields
        levels off at exp(`most_log_gain`).
        """
        top = _TABLE_REACH * Wavenumbers.highest(self.spacing)
        radial = Profile.wavenumbers(top)
        levelled = (radial**4 + self.corner**4) ** 0.25
        measured = np.maximum(levelled, self.lowest)
        log_gain: Array | float = 0
        if np.any(lowered):
            log_gain = levelled_off(radial[:, None] * lowered, most_log_gain)
        layers = layer_powers(self.depths, measured, log_gain)
        power = (self.members * shares * self.strengths) @ layers.T
        power *= (measured / levelled) ** _CRUSTAL_SLOPE
        return Profile(top, np.log(power + TINY))

    @property
    def lines(self) -> FlightLines | None:
        return self.origin if isinstance(self.origin, FlightLines) else None

    @cached_property
    def all_layers(self) -> Profile:
        return self.profile()

    @cached_property
    def is_interpolated(self) -> bool:
        """Whether the nodes seem to have been interpolated, and not measured one by one.

        That is so if the grid has an `origin`, or if its spectrum has no noise floor. Layers
        less than one cell deep are nearly white, so they count as part of the noise floor.
        Linear features do not count, as the floor would show in other directions.
        """
        radial = np.array(_FLOOR_FROM * np.pi / min(self.spacing))
        powers = (
            layer_powers(self.depths, radial) * self.strengths * (1 - self.linearity)
        )
        is_white = self.depths < min(self.spacing)
        return bool(
            self.origin or powers[~is_white].sum() > self.noise + powers[is_white].sum()
        )

    def powers(self, k: Wavenumbers, *profiles: Profile) -> list[Array]:
        """The power of each profile at `k`, with the strikes but before any sampling."""
        factors: list[Array | float] = [1.0]
        if striking := self.rocks[1:]:
            # The longest waves were not measured, so they may run in any direction.
            unmeasured = 1 / (1 + whole_power(k.radial * (2 / self.lowest), 4))
            factors += [unmeasured + each.strike.power(k) for each in striking]
        return [
            reduce(np.add, map(np.multiply, np.exp(profile.log_at(k.radial)), factors))
            for profile in profiles
        ]

    def signal(self, k: Wavenumbers) -> Array:
        """The power of all the layers at `k`, with the strikes but before any sampling."""
        return self.powers(k, self.all_layers)[0]

    def as_sampled(self, k: Wavenumbers, profile: Profile) -> Array:
        """The power of some layers as the grid holds them: aliased, and then interpolated."""
        aliases, gridding = sampled(k, self.spacing, self.origin)
        return gridding**2 * self._summed(aliases, profile)

    def _summed(self, aliases: list[Wavenumbers], profile: Profile) -> Array:
        return np.sum([self.powers(a, profile)[0] for a in aliases], axis=0)

    def noise_power(self, k: Wavenumbers, gridding: Array | float) -> Array:
        """The power of white noise plus the other errors, for this `gridding` response."""
        white = np.full(k.radial.shape, self.noise)
        return sum(
            (size * shape.power(k, gridding) for shape, size in self.errors), white
        )

    @property
    def offsets(self) -> list[tuple[ErrorShape, float]]:
        """Those of the `errors` that are offsets of the flight lines."""
        return [each for each in self.errors if isinstance(each[0], LineOffsets)]

    def offsets_power(self, k: Wavenumbers) -> Array | float:
        if not (self.lines and self.offsets):
            return 0
        ((shape, size),) = self.offsets
        return size * shape.power(k, self.lines.gridding_response(k))

    def total(self, k: Wavenumbers) -> Array:
        """The power of the grid itself: the aliased signal plus the noise.

        The signal-to-noise ratio is limited smoothly, so that the covariance can be inverted.
        """
        aliases, gridding = sampled(k, self.spacing, self.origin)
        layers = gridding**2 * self._summed(aliases, self.all_layers)
        most = _LONG_WAVE_ALLOWANCE * self.noise / POWER_RANGE
        return layers / (1 + layers / most) + self.noise_power(k, gridding)

    def with_noise(self, power: float) -> "SpectrumModel":
        return replace(self, noise=power)

    def raised(self, height: float) -> "SpectrumModel":
        """The model with its layers as they are seen from `height` metres higher."""
        rocks = (replace(r, layers=r.layers.raised(height)) for r in self.rocks)
        return replace(self, rocks=tuple(rocks))

    def levelled_at(self, corner: float) -> "SpectrumModel":
        return replace(self, corner=corner)

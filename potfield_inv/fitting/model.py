"""A model of a grid's spectrum: layers of sources, seen through the sampling, plus noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from potfield_inv.base.numerics import TINY
from potfield_inv.base.types import Array, Spacing
from potfield_inv.fitting.errors import ErrorShape
from potfield_inv.fitting.layer import layer_powers, levelled_off
from potfield_inv.fitting.lines import FlightLines, node_aliases
from potfield_inv.fitting.resampling import Resampling
from potfield_inv.grids.wavenumbers import Wavenumbers

#: Noise is never taken to be weaker than this share of the strongest signal nearby; beyond
#: that the covariance cannot be inverted in double precision.
POWER_RANGE = 1e-11
#: Wavelengths too long to measure may be this many times stronger still.
_LONG_WAVE_ALLOWANCE = 100
#: Their power is taken to rise as this power of the wavelength, as the crust's does.
_CRUSTAL_SLOPE = 2.5
#: White noise shows by this share of the Nyquist wavenumber, if there is any to speak of.
_FLOOR_FROM = 0.85
#: A profile is tabulated at this many wavenumbers, to this multiple of the grid's highest,
#: which holds every alias.
_SAMPLES, _TABLE_REACH = 2048, 4

#: What a grid's nodes were interpolated from, or None if each was measured.
Origin = FlightLines | Resampling | None


def direction_terms(k: Wavenumbers, pivot: float) -> list[Array]:
    """cos 2θ, sin 2θ, cos 4θ and sin 4θ; and the same, fading out below the `pivot`."""
    squared = k.radial * k.radial
    inverse = 1 / (squared + TINY)
    cos, sin = (k.x * k.x - k.y * k.y) * inverse, 2 * k.x * k.y * inverse
    harmonics = [cos, sin, cos * cos - sin * sin, 2 * cos * sin]
    short = squared / (squared + pivot**2)
    return harmonics + [short * term for term in harmonics]


def true_cell(spacing: Spacing, origin: Origin) -> float:
    """The shorter side of the cells that were measured, in metres."""
    return min(origin.spacing if isinstance(origin, Resampling) else spacing)


def sampled(
    k: Wavenumbers, spacing: Spacing, origin: Origin
) -> tuple[list[Wavenumbers], Array | float]:
    """The wavenumbers that a grid holds at `k`, and the share of each that it holds."""
    if origin:
        return origin.aliases(k), origin.gridding_response(k)
    return node_aliases(k, spacing), 1.0


@dataclass(frozen=True)
class Profile:
    """A power against |k|, tabulated evenly in √|k|, which suits every depth alike."""

    top: float
    log_power: Array

    @staticmethod
    def wavenumbers(top: float) -> Array:
        return top * np.linspace(0, 1, _SAMPLES) ** 2

    def log_at(self, radial: Array) -> Array:
        place = np.sqrt(np.minimum(radial * (1 / self.top), 1)) * (_SAMPLES - 1)
        below = np.minimum(place.astype(int), _SAMPLES - 2)
        low = self.log_power.take(below)
        return low + (place - below) * (self.log_power.take(below + 1) - low)


@dataclass(frozen=True)
class SpectrumModel:
    """Signal and noise power at the level of the observations."""

    spacing: Spacing
    #: Metres from the observations down to each layer, shallowest first; and its peak power.
    depths: Array
    strengths: Array
    #: The weights of `direction_terms` in the logarithm of every layer's power.
    directional: Array
    pivot: float
    origin: Origin
    #: The power of white noise.
    noise: float
    #: Other errors, each with its strength.
    errors: tuple[tuple[ErrorShape, float], ...]
    #: The lowest wavenumber that was measured.
    lowest: float
    #: The signal levels off below about this wavenumber.
    corner: float
    #: Metres from the observations down to the ground, if that is known.
    clearance: float | None = None

    def profile(
        self,
        shares: Array | float = 1,
        lowered: Array | float = 0,
        most_log_gain: Array | float = np.inf,
    ) -> Profile:
        """The power of these shares of the layers.

        With `lowered`, it is the cross-power of each layer's field with itself that far
        down, where the gain levels off at exp(`most_log_gain`).
        """
        top = _TABLE_REACH * Wavenumbers.highest(self.spacing)
        radial = Profile.wavenumbers(top)
        levelled = (radial**4 + self.corner**4) ** 0.25
        measured = np.maximum(levelled, self.lowest)
        log_gain: Array | float = 0
        if np.any(lowered):
            log_gain = levelled_off(radial[:, None] * lowered, most_log_gain)
        layers = layer_powers(self.depths, measured, log_gain)
        power = (
            layers @ (shares * self.strengths) * (measured / levelled) ** _CRUSTAL_SLOPE
        )
        return Profile(top, np.log(power + TINY))

    @property
    def lines(self) -> FlightLines | None:
        return self.origin if isinstance(self.origin, FlightLines) else None

    @cached_property
    def all_layers(self) -> Profile:
        return self.profile()

    @property
    def layer_variances(self) -> Array:
        """In proportion to what each layer adds to the field's variance."""
        return self.strengths / self.depths**2

    @property
    def is_interpolated(self) -> bool:
        """Whether the grid has an `origin`, or lacks the white noise of measured nodes."""
        radial = np.array(_FLOOR_FROM * np.pi / min(self.spacing))
        powers = layer_powers(self.depths, radial) * self.strengths
        is_white = self.depths < min(self.spacing)
        return bool(
            self.origin or powers[~is_white].sum() > self.noise + powers[is_white].sum()
        )

    def powers(self, k: Wavenumbers, *profiles: Profile) -> list[Array]:
        """Each profile's power in the field itself, with the directional terms."""
        terms = direction_terms(k, self.pivot)
        direction = sum(
            w * term for w, term in zip(self.directional, terms, strict=True)
        )
        return [np.exp(profile.log_at(k.radial) + direction) for profile in profiles]

    def signal(self, k: Wavenumbers) -> Array:
        """The power of all layers in the field itself."""
        return self.powers(k, self.all_layers)[0]

    def noise_power(self, k: Wavenumbers, gridding: Array | float) -> Array:
        """White noise and the other errors."""
        white = np.full(k.radial.shape, self.noise)
        return sum(
            (size * shape.power(k, gridding) for shape, size in self.errors), white
        )

    def total(self, k: Wavenumbers) -> Array:
        """What the grid holds, within a range over the noise that can be inverted."""
        aliases, gridding = sampled(k, self.spacing, self.origin)
        layers = gridding**2 * sum(self.powers(a, self.all_layers)[0] for a in aliases)
        most = _LONG_WAVE_ALLOWANCE * self.noise / POWER_RANGE
        return layers / (1 + layers / most) + self.noise_power(k, gridding)

    def with_noise(self, power: float) -> "SpectrumModel":
        return replace(self, noise=power)

    def raised(self, height: float) -> "SpectrumModel":
        """With the layers as they are seen from this many metres higher."""
        depths = self.depths + height
        return replace(
            self, depths=depths, strengths=self.strengths * (self.depths / depths) ** 2
        )

    def levelled_at(self, corner: float) -> "SpectrumModel":
        return replace(self, corner=corner)

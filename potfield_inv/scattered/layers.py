"""A field's covariance in three dimensions, as that of layers of random sources."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from potfield_inv.base.types import Array

#: Each layer lies this many times as far below the lowest reading as the last.
_RATIO = 3
#: Layers below the deepest that counts fade as this power of their depth.
_FADE_POWER = 4
#: That depth is raised in steps of this ratio, to no less than this many times the top's.
_RAISING, _LEAST_THICKNESS = 1.3, 6


@dataclass(frozen=True)
class Layers:
    """Layers whose spectra add up to about k^−β·exp(−2kz).

    Each has a closed form in space as well as in wavenumber, so the covariance of
    any two points is exact and always positive definite.
    """

    #: The height of the lowest reading, and how far below that the top layer lies.
    datum: float
    depth: float
    slope: float
    #: No layer counts for much below this depth.
    deepest: float
    #: The variance of the field at the datum, and of a reading of unit weight.
    variance: float = 1.0
    noise: float = 0.0

    @property
    def _shares(self) -> Array:
        """Each layer's variance, before the whole is scaled."""
        count = 1 + int(max(np.log(2 * self.deepest / self.depth) / np.log(_RATIO), 0))
        scales = _RATIO ** np.arange(count, dtype=float)
        return scales ** (self.slope - 2) / (
            1 + (scales * self.depth / self.deepest) ** _FADE_POWER
        )

    @cached_property
    def _terms(self) -> list[tuple[float, float]]:
        """Each layer's strength, and twice its height."""
        shares = self._shares
        depths = self.depth * _RATIO ** np.arange(len(shares), dtype=float)
        strengths = self.variance * shares / shares.sum() * (2 * depths) ** 2
        return list(
            zip(strengths.tolist(), (2 * (self.datum - depths)).tolist(), strict=True)
        )

    def within(self, variance: float) -> "Layers":
        """With deep layers weakened until the field varies no more than this.

        A β fitted to short wavelengths can promise long ones that the data lack.
        """
        layers = self
        while (
            layers.variance > variance
            and layers.deepest > _LEAST_THICKNESS * layers.depth
        ):
            shorter = replace(layers, deepest=layers.deepest / _RAISING)
            kept = shorter._shares.sum() / layers._shares.sum()
            layers = replace(shorter, variance=layers.variance * kept)
        return layers

    @property
    def top(self) -> float:
        """The height of the top layer."""
        return self.datum - self.depth

    def covariance(self, squared_distance: Array, height_sum: Array) -> Array:
        """Of two points, from their horizontal distance and the sum of their heights."""
        total = np.zeros_like(squared_distance)
        for strength, level in self._terms:
            above = height_sum - level
            slant = above * above
            slant += squared_distance
            slant *= np.sqrt(slant)
            above *= strength
            above /= slant
            total += above
        return total

    def density(self, radial: Array, height_sum: float) -> Array:
        """The spectral density that goes with `covariance`."""
        parts = (a * np.exp(-radial * (height_sum - level)) for a, level in self._terms)
        return 2 * np.pi * sum(parts, np.zeros_like(radial))

    def variance_above(self, radial: Array, height: float) -> Array:
        """The variance, at a height, of the wavenumbers above `radial`."""
        total = np.zeros_like(radial)
        for strength, level in self._terms:
            above = 2 * height - level
            total += (
                strength / above**2 * (1 + radial * above) * np.exp(-radial * above)
            )
        return total

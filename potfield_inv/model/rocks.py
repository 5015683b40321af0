"""One set of rocks: layers of random sources that share a strike and a strength."""

from dataclasses import dataclass

import numpy as np

from potfield_inv.base.types import Array
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.model.layers import Layers
from potfield_inv.model.strength import SmoothMap, strength_at
from potfield_inv.model.strike import NO_STRIKE, Strike


@dataclass(frozen=True)
class Rocks:
    """A swarm of dykes, folded beds, or bodies with no strike.

    Different sets are independent, so their spectra add, and so do their covariances.
    """

    layers: Layers
    strike: Strike = NO_STRIKE
    strength: SmoothMap | None = None

    def power(self, k: Wavenumbers) -> Array:
        """The spectral density at the layers' datum, where the strength is one."""
        return self.layers.powers(k.radial).sum(-1) * self.strike.power(k)

    def covariance(
        self, first: tuple[Array, Array], second: tuple[Array, Array]
    ) -> Array:
        """The covariance of the field at two points, each given as its x + iy and its height.

        It is the Fourier transform of `power`, continued to the two heights, times √strength
        at both points. Because the strength is smooth, that is close to the exact covariance
        of sources whose variance changes over the map.
        """
        (place, height), (other, other_height) = first, second
        layers = self.layers
        rise = height + other_height - 2 * layers.datum
        stationary = sum(
            variance * self.strike.covariance(depth, place - other, rise)
            for depth, variance in zip(layers.depths, layers.variances, strict=True)
        )
        both = strength_at(self.strength, place) * strength_at(self.strength, other)
        return stationary * np.sqrt(both)

"""A field's covariance in three dimensions, as that of a mixture of layers of sources."""

from dataclasses import dataclass, replace

import numpy as np

from potfield_inv.base.numerics import TINY
from potfield_inv.base.types import Array
from potfield_inv.fitting.layer import (
    PEAK_OVER_VARIANCE,
    layer_covariance,
    layer_powers,
    levelled_off,
    lowered,
    most_log_gain,
    truly_lowered,
    trust,
)

#: The shallowest layers are too faint to be called sources while their variance is under the
#: noise's, or under this share of the field's.
_FAINT = 3e-4


@dataclass(frozen=True)
class Layers:
    """Each has a closed form in space as well as in wavenumber, so the covariance of
    any two points is always positive definite."""

    #: The height of the lowest reading, and how far below that each layer lies, in order.
    datum: float
    depths: Array
    #: Of each layer's field at the datum.
    variances: Array

    @property
    def variance(self) -> float:
        return float(self.variances.sum())

    @property
    def strong(self) -> "Layers":
        """Without the layers that have no variance."""
        kept = self.variances > 0
        kept[-1] |= not kept.any()
        return replace(self, depths=self.depths[kept], variances=self.variances[kept])

    def split_at(self, depth: float) -> tuple["Layers", "Layers"]:
        """Those that lie above this depth, and the rest."""
        above, below = (
            replace(self, depths=self.depths[kept], variances=self.variances[kept])
            for kept in (self.depths < depth, self.depths >= depth)
        )
        return above, below

    def within(self, variance: float) -> "Layers":
        """With the deepest layers weakened until the field varies no more than this.

        A tilt is best explained by a deep layer far stronger than anything in the data.
        """
        most = np.minimum(np.cumsum(self.variances), variance)
        return replace(self, variances=np.diff(most, prepend=0))

    def depth_beside(self, noise: float) -> float:
        """Of the shallowest sources that stand out of noise with this variance."""
        faint = min(max(noise, _FAINT * self.variance), self.variance / 2)
        return float(self.depths[np.searchsorted(np.cumsum(self.variances), faint)])

    def at_points(
        self, squared_distance: Array, heights: Array, own_height: Array
    ) -> tuple[Array, Array]:
        """The variance at points of any height, and their covariance with rows of readings."""
        variance, towards = np.zeros(len(own_height)), np.zeros(heights.shape)
        rise = own_height - self.datum
        for depth, size in zip(self.depths, self.variances, strict=True):
            own = np.maximum(rise, -lowered(depth, np.maximum(-rise, 0)))
            variance += size * (depth / (depth + own)) ** 4
            both = heights - self.datum + own[:, None]
            towards += size * layer_covariance(depth, squared_distance, both)
        return variance, towards

    def uncontinued(self, height: Array) -> Array:
        """The variance of the true field at these heights, less the field of `at_points`."""
        drop = np.maximum(self.datum - height, 0)[:, None]
        true, continued = (
            1 - how_far(self.depths, drop) / self.depths
            for how_far in (truly_lowered, lowered)
        )
        # As shares of the depth, these are the two levels' heights above each layer.
        growth = true**-4 + continued**-4 - 2 * ((true + continued) / 2) ** -4
        return np.maximum(growth, 0) @ self.variances

    @property
    def peaks(self) -> Array:
        """Each layer's greatest spectral density at the datum."""
        return PEAK_OVER_VARIANCE * self.variances * self.depths**2

    def powers(self, radial: Array) -> Array:
        """Each layer's spectral density at the datum, along a last axis."""
        return self.peaks * layer_powers(self.depths, radial)

    def gain(self, radial: Array, height: float) -> Array:
        """From the datum to this height. As on a grid, no layer is continued into itself."""
        drop = self.datum - height
        if drop <= 0:
            return np.exp(radial * drop)
        powers = self.powers(radial)
        log_gains = levelled_off(
            radial[..., None] * lowered(self.depths, drop),
            most_log_gain(trust(self.depths, drop)),
        )
        with np.errstate(divide="ignore"):
            continued = np.exp(np.log(powers) + log_gains).sum(-1)
        return continued / (powers.sum(-1) + TINY)

    def variance_above(self, radial: Array, height: Array | float) -> Array:
        """The variance, at a height, of the wavenumbers above `radial`."""
        above = self.depths + (np.asarray(height)[..., None] - self.datum)
        x = 2 * radial[..., None] * above
        shares = (1 + x + x**2 / 2 + x**3 / 6) * np.exp(-x)
        return (shares * (self.depths / above) ** 4) @ self.variances

"""A field's covariance in three dimensions, as that of a mixture of layers of sources."""

from dataclasses import dataclass, replace
from functools import cached_property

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
    trust,
)
from potfield_inv.scattered.readings import Readings

#: The variance of a layer's slope is this times its own, over the square of its depth.
_SLOPE_VARIANCE = 2.5
#: No stretch makes a layer seem to lie at less than this share of its depth.
_LEAST_DEPTH = 0.5
#: The shallowest layers are too faint to be called sources while their variance is under the
#: noise's, or under this share of the field's.
_FAINT = 3e-4


def stretched(offsets: Array, stretch: complex) -> Array:
    """Offsets east + i·north, lengthened across the strike and shortened along it.

    Both are by the factor exp(|stretch|), and its angle is twice that of the dip direction.
    """
    size = abs(stretch)
    return np.cosh(size) * offsets + np.sinh(size) * np.sign(stretch) * offsets.conj()


@dataclass(frozen=True)
class Layers:
    """Each has a closed form in space as well as in wavenumber, so the covariance of
    any two points is always positive definite."""

    #: The height of the lowest reading, and how far below that each layer lies, in order.
    datum: float
    depths: Array
    #: Of each layer's field at the datum.
    variances: Array
    #: The variance of a reading of unit weight.
    noise: float
    #: How anomalies are drawn out along the strike; see `stretched`.
    stretch: complex = 0
    #: That holds this far above the datum, where most readings are. A stretched field is not
    #: harmonic, so `covariance` is exact only there.
    usual_rise: float = 0
    #: Metres by which each line is out of place, which gives it a slight field of its own.
    misplaced: float = 0

    @property
    def variance(self) -> float:
        return float(self.variances.sum())

    def slope_variance(self, height: float) -> float:
        """Of the field's slope along any one direction."""
        above = self.depths + (height - self.datum)
        return float(_SLOPE_VARIANCE * self.variances @ (self.depths**4 / above**6))

    @property
    def strong(self) -> "Layers":
        """Without the layers that have no variance."""
        kept = self.variances > 0
        kept[-1] |= not kept.any()
        return replace(self, depths=self.depths[kept], variances=self.variances[kept])

    def within(self, variance: float) -> "Layers":
        """With the deepest layers weakened until the field varies no more than this.

        A tilt is best explained by a deep layer far stronger than anything in the data.
        """
        most = np.minimum(np.cumsum(self.variances), variance)
        return replace(self, variances=np.diff(most, prepend=0))

    @cached_property
    def depth(self) -> float:
        """Of the shallowest sources."""
        faint = min(max(self.noise, _FAINT * self.variance), self.variance / 2)
        return float(self.depths[np.searchsorted(np.cumsum(self.variances), faint)])

    @property
    def top(self) -> float:
        """The height of the shallowest sources."""
        return self.datum - self.depth

    @property
    def least_depths(self) -> Array:
        """How deep each layer seems across the strike, where its anomalies are sharpest."""
        return self._seeming_depths(np.exp(-abs(self.stretch)))

    def _seeming_depths(self, factor: Array | float) -> Array:
        """Along a last axis, in a direction whose wavenumbers are stretched by `factor`."""
        below_readings = np.multiply.outer(factor, self.depths + self.usual_rise)
        return np.maximum(below_readings - self.usual_rise, _LEAST_DEPTH * self.depths)

    def stretched(self, offsets: Array) -> Array:
        return stretched(offsets, self.stretch)

    def covariance(
        self, squared_distance: Array, height_sum: Array, same_line: Array | None = None
    ) -> Array:
        """Of two points, from their `stretched` distance and the sum of their heights."""
        rise = height_sum - 2 * self.datum
        total, own = np.zeros((2, *squared_distance.shape))
        for depth, variance in zip(self.depths, self.variances, strict=True):
            layer = layer_covariance(depth, squared_distance, rise)
            layer *= variance
            total += layer
            if same_line is not None:
                layer *= min(_SLOPE_VARIANCE * (self.misplaced / depth) ** 2, 1)
                own += layer
        return total if same_line is None else total + own * same_line

    def among(self, readings: Readings) -> Array:
        """The covariance matrix of a few readings, with their noise."""
        squared = abs(self.stretched(readings.place[:, None] - readings.place)) ** 2
        signal = self.covariance(squared, readings.height[:, None] + readings.height)
        return signal + np.diag(self.noise / readings.weight)

    def at_points(
        self, squared_distance: Array, heights: Array, own_height: Array
    ) -> tuple[Array, Array]:
        """The variance at points of any height, and their covariance with rows of readings."""
        variance, towards = np.zeros(len(own_height)), np.zeros(heights.shape)
        rise = own_height - self.datum
        for depth, least, size in zip(
            self.depths, self.least_depths, self.variances, strict=True
        ):
            own = np.maximum(rise, -lowered(least, np.maximum(-rise, 0)))
            variance += size * (depth / (depth + own)) ** 4
            both = heights - self.datum + own[:, None]
            towards += size * layer_covariance(depth, squared_distance, both)
        return variance, towards

    def _seen_at(self, wavenumbers: Array) -> tuple[Array, Array]:
        """Each layer's seeming depth and its power, along a last axis."""
        radial = abs(wavenumbers)
        factor = abs(stretched(wavenumbers, -self.stretch)) / radial
        depths = self._seeming_depths(factor)
        peaks = PEAK_OVER_VARIANCE * self.variances * self.depths**4
        return depths, peaks * (factor[..., None] / depths) ** 2 * layer_powers(
            depths, radial
        )

    def power(self, wavenumbers: Array) -> Array:
        """The spectral density at the datum, at wavenumbers east + i·north."""
        return self._seen_at(wavenumbers)[1].sum(-1)

    def gain(self, wavenumbers: Array, height: float) -> Array:
        """From the datum to this height. As on a grid, no layer is continued into itself."""
        radial, drop = abs(wavenumbers), self.datum - height
        if drop <= 0:
            return np.exp(radial * drop)
        depths, powers = self._seen_at(wavenumbers)
        log_gains = levelled_off(
            radial[..., None] * lowered(depths, drop),
            most_log_gain(trust(depths, drop)),
        )
        with np.errstate(divide="ignore"):
            continued = np.exp(np.log(powers) + log_gains).sum(-1)
        return continued / (powers.sum(-1) + TINY)

    def variance_above(self, radial: Array, height: Array | float) -> Array:
        """The variance, at a height, of the wavenumbers above `radial`."""
        depths = self.least_depths
        above = depths + (np.asarray(height)[..., None] - self.datum)
        x = 2 * radial[..., None] * above
        shares = (1 + x + x**2 / 2 + x**3 / 6) * np.exp(-x)
        return (shares * (depths / above) ** 4) @ self.variances

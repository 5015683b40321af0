"""The standard error of a downward continuation, against the true field.

The variance is the sum of five parts, which are taken to be independent:

    interior    amplified noise and unrecovered signal, integrated over the model's spectra
    edges       the error of the padding and in the gaps, by Monte Carlo simulation
    far field   the effect of the unknown field far outside, by an empirical formula
    mending     the errors that a repair leaves, by Monte Carlo simulation
    gridding    any error that is recorded in the grid's attributes
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from potfield_inv.base.numerics import TINY
from potfield_inv.base.types import Array
from potfield_inv.defects.findings import DRAWS
from potfield_inv.defects.report import Defects
from potfield_inv.extension.periodic import copied, padded_shape
from potfield_inv.filtering.adaptive import Blend
from potfield_inv.filtering.edge_errors import EdgeErrors, exposure
from potfield_inv.filtering.extended import ExtendedGrid
from potfield_inv.filtering.local_variance import LEVELS, narrow_strength
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.grids.gridding_record import GriddingRecord
from potfield_inv.grids.plane import Plane
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.spectral.planar import convolve

#: The filter's response, given the wavenumbers and the local level; see `Wiener`.
LevelResponse = Callable[[Wavenumbers, float], Array]

#: The interior's variance is worked out at this many levels, and interpolated.
_LEVEL_STEPS = 10
#: On a grid from flight lines, the variance of the unrecovered signal is zero on the lines
#: and twice its mean midway between them. A node's position between the lines is not known.
#: So every node gets this multiple of the mean, with which the error bars cover as many
#: nodes.
_BETWEEN_LINES = 1.4
#: The largest natural logarithm of the gain on a gridding error. Any further down, the
#: continuation would have reached the error's sources.
_MOST_GROWTH = np.pi
#: A repair has few simulations, so their squares are averaged over this many nodes a side.
_POOLED = 5
#: The error from the far field is estimated on about this many nodes. Broad anomalies are
#: measured by smoothing with a Gaussian that is this share of the grid's width.
_FAR_NODES, _BROAD_SHARE = 1e5, 1 / 8
#: The weights of the variance along the outline, and of the broad anomalies' mean square, in
#: the variance of the unknown field. They were chosen so that two standard errors cover
#: nearly all of the nodes of random prisms and fractal fields.
_RIM_WEIGHT, _BROAD_WEIGHT = 0.55, 1.8
#: A fitted far field multiplies that error by `FarField.narrowing` times the first number, as
#: the fit overstates its own precision. The factor is kept between the second number and one.
_OVERCONFIDENCE, _LEAST_LEFT = 7, 0.2


def _interior_variance(blend: Blend, response: LevelResponse) -> Array:
    """The variance of amplified noise plus unrecovered signal, at every node."""
    split, local_variance = blend.wiener.split, blend.local_variance
    k, share, found = split.quadrature

    def variances(level: float) -> tuple[float, float]:
        gain = response(k, level)
        signal_error = split.signal_error(gain) * (
            _BETWEEN_LINES if split.model.lines else 1
        )
        return signal_error, float(np.sum(share * gain**2 * found.noise))

    levels = np.linspace(LEVELS[0], LEVELS[-1], _LEVEL_STEPS)
    logs = np.log(np.maximum([variances(level) for level in levels], TINY))
    local_level = local_variance.level
    signal_error, noise_error = (
        np.exp(np.interp(local_level.values, levels, part)) for part in logs.T
    )
    transform = blend.passband.transform
    narrow = narrow_strength(transform, split)
    strength = np.maximum(local_variance.signal.values, narrow)
    variance = strength * signal_error + local_variance.noise * noise_error
    return local_level.with_values(variance).on_grid(transform.grid.shape)


def _unresolved_variance(blend: Blend) -> Array | float:
    """What stays unsharpened is either an error, or far weaker than it should be."""
    if (unresolved := blend.unresolved) is None:
        return 0.0
    return unresolved.share.on_grid(unresolved.variance.shape) * unresolved.variance


def _gridding_variance(grid: CheckedGrid, blend: Blend) -> Array | float:
    """The variance of a grid's recorded gridding error, after downward continuation.

    That error is mostly waves at the lines' Nyquist wavenumber, so it grows by the factor
    exp(π·distance / line spacing). Its variance follows the square root of the local signal
    power. It does not follow the power itself, as the lines may have missed an anomaly
    altogether.
    """
    record = GriddingRecord.in_attrs(grid.source.attrs)
    if record is None:
        return 0.0
    log_gain = np.pi * blend.wiener.split.distance / record.line_spacing
    error = (
        record.relative_error
        * np.nanstd(grid.values)
        * np.exp(min(log_gain, _MOST_GROWTH))
    )
    signal = np.sqrt(blend.local_variance.signal.on_grid(grid.shape))
    return error**2 * signal / signal[np.isfinite(grid.values)].mean()


def _effective_width(grid: CheckedGrid) -> float:
    """The side of a square with the area that has data."""
    area = np.isfinite(grid.values).sum() * grid.spacing[0] * grid.spacing[1]
    return float(np.sqrt(area))


def _far_variance(extended: ExtendedGrid, distance: float) -> float:
    """The variance that the unknown field far outside adds, as a mean over the map.

    It is (distance / width)² times the variance of that field. The field outside is uncertain
    by about as much as the data vary along their outline, and also because broad anomalies
    inside have tails that go on outside.
    """
    grid, plane = extended.grid, extended.plane
    stride = max(1, int(np.sqrt(grid.values.size / _FAR_NODES)))
    thinned = grid.values[::stride, ::stride].astype(float)
    residual = (-plane.in_steps_of(stride)).add(thinned)
    seen = np.isfinite(residual)
    rim = residual[seen & ~scipy.ndimage.binary_erosion(seen)]
    width = _effective_width(grid)
    blur = [_BROAD_SHARE * width / (stride * step) for step in grid.spacing]
    broad = scipy.ndimage.gaussian_filter(
        np.where(seen, residual - rim.mean(), 0), blur
    )
    unknown = _RIM_WEIGHT * rim.var() + _BROAD_WEIGHT * np.mean(broad[seen] ** 2)
    if extended.fit and extended.fit.far_field:
        left = extended.fit.far_field.narrowing * _OVERCONFIDENCE
        unknown *= np.clip(left, _LEAST_LEFT, 1) ** 2
    return float((distance / width) ** 2 * unknown)


def _mending_variance(
    defects: Defects | None, response: LevelResponse
) -> Array | float:
    """The variance of the errors that a repair leaves, from simulations that are continued."""
    if defects is None or not (mend := defects._repair.mend).errors:
        return 0.0
    grid = mend.grid
    shape = padded_shape(grid.shape, grid.spacing, 0)
    gain = response(Wavenumbers.of(shape, grid.spacing), 0).T
    squares = np.zeros(grid.shape)
    for draw in range(DRAWS):
        error = np.zeros(grid.shape)
        for add_error in mend.errors:
            add_error(draw, error)
        continued = convolve(copied(error, Plane(), shape, "mirror").array(), gain)
        squares += continued[: grid.shape[0], : grid.shape[1]] ** 2
    return np.maximum(scipy.ndimage.uniform_filter(squares / DRAWS, _POOLED), 0)


@dataclass(frozen=True)
class ErrorBudget:
    """A continuation's errors. The edge errors are slow, so they are computed on request."""

    extended: ExtendedGrid
    blend: Blend
    response: LevelResponse
    #: The interior, mending and gridding variances, summed at each node.
    inside: Array
    #: The mean over the map of the variance that the far field adds.
    far: float

    @classmethod
    def of(
        cls,
        extended: ExtendedGrid,
        blend: Blend,
        response: LevelResponse,
        defects: Defects | None,
    ) -> "ErrorBudget":
        inside = _interior_variance(blend, response) + _unresolved_variance(blend)
        inside = inside + _mending_variance(defects, response)
        inside = inside + _gridding_variance(extended.grid, blend)
        far = _far_variance(extended, blend.wiener.split.distance)
        return cls(extended, blend, response, inside, far)

    def raised(self, rise: float) -> "ErrorBudget":
        """The errors after the result is continued `rise` metres up, which smooths noise."""
        if not rise:
            return self

        def response(k: Wavenumbers, level: float) -> Array:
            return self.response(k, level) * np.exp(-rise * k.radial)

        split = self.blend.wiener.split
        _, before = split.variances(lambda k: self.response(k, 0))
        _, after = split.variances(lambda k: response(k, 0))
        inside, far = (
            self.inside * after / (before + TINY),
            _far_variance(self.extended, rise),
        )
        return replace(self, response=response, inside=inside, far=self.far + far)

    @property
    def _seen(self) -> Array:
        return np.isfinite(self.extended.grid.values)

    def overall(self) -> float:
        """The RMS error over the map, apart from that of its edges."""
        return float(np.sqrt(self.inside[self._seen].mean() + self.far))

    def edge_errors(self) -> EdgeErrors:
        """They do not depend on the distance, so several continuations can share them."""
        model, padding = self.blend.wiener.split.model, self.extended.plan.padding
        return EdgeErrors.simulated(model, padding, self._seen)

    def standard_error(self, edges: EdgeErrors | None = None) -> Array:
        """The standard error at every node that has data, from all five parts."""
        grid, seen, split = self.extended.grid, self._seen, self.blend.wiener.split
        signal, edges = self.blend.local_variance.signal, edges or self.edge_errors()
        height = max(1 / split.cut_off_wavenumber(), *grid.spacing)
        edge = edges.variance(lambda k: self.response(k, 0), height)
        edge *= signal.with_values(np.sqrt(signal.values)).on_grid(grid.shape)

        outward = exposure(seen, grid.spacing, _BROAD_SHARE * _effective_width(grid))
        far = self.far * outward / outward[seen].mean()
        return grid.blank(np.sqrt(self.inside + edge + far))

"""The far field: the level that a survey's anomalies decay to, and their tails outside it.

A spectrum is stationary, so it gives a quiet edge the variance of the whole map. Here block
means of the field are fitted by a few hundred equivalent sources instead:

    d = level + K·m + e,    mⱼ ~ N(0, vⱼ)

d holds the block means, K the field of each source at each block, m the strengths of the
sources, and e the noise. Each source has its own variance vⱼ, which is learned from the data
near it (sparse Bayesian learning). Under quiet ground the variances go to zero. The field
there is then the level plus the tails of the other sources, which fixes the level.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from potfield_inv.base.numerics import TINY
from potfield_inv.base.types import Array, Shape, Spacing
from potfield_inv.estimation.covariance import DenseFactor
from potfield_inv.estimation.fixed_effects import LinearFit
from potfield_inv.fitting.sources import Source
from potfield_inv.grids.wavenumbers import Response, Wavenumbers

#: Readings are averaged over about this many blocks, which keeps the dense solves quick.
BLOCKS = 256
#: With fewer blocks of data than this, the sources could fit any level.
_FEWEST_BLOCKS = 40
#: A block with under this share of the median number of readings is left out, as its mean
#: does not represent the block.
_FULL_ENOUGH = 0.4
#: The depths of the layers of sources, in block sides. The spacing of the sources is this
#: share of their depth, but at least one block side. This many more rows of sources lie
#: beyond the data on each side.
_DEPTHS, _SOURCE_SPACING, _SOURCES_OUTSIDE = (1, 2, 4), 0.75, 1
#: The number of updates of the variances; and the standard deviation, in source spacings, of
#: the Gaussian that averages each update over neighbouring sources.
_ROUNDS, _POOLING = 8, 0.7
#: From this round on, the error of the level falls ever more slowly. So the fit is given up
#: if even the present rate could not narrow that error enough.
_FASTEST_ROUND = 3
#: The first variance of each source, and the least variance of a block's noise. Both are
#: shares of the variance of the block means.
_FIRST_VARIANCE, _LEAST_VARIANCE = 0.1, 1e-8
#: The nugget, which stands for detail too fine for the sources. It is added to each block's
#: noise, as this share of the variance that the shallowest layer gives that block.
_NUGGET = 3e-2
#: The values of `FarField.narrowing` at which the trust in the level is 0 and 1. If there are
#: anomalies everywhere the error narrows little, and the regional plane's level is better.
_NARROWING = (0.14, 0.07)
#: The tails are computed up to this many cycles per block side, and are smoothed by a
#: Gaussian whose standard deviation is this many block sides. Sources of an unknown kind are
#: right only at long wavelengths, so their tails are smoothed more.
_HIGHEST_CYCLES, _BLUR_IF_KNOWN, _BLUR_IF_STAND_IN = 1.25, 0.3, 1.0
#: The sum of 1 / r³ over a square lattice of unit spacing, without its origin.
_LATTICE_SUM = 9.034


def wavenumber_of_mean(area: float) -> float:
    """The wavenumber at which to filter the anomalies' mean, in a periodic array of this area.

    A periodic array repeats the sources. The repeats add a vertical gradient that is nearly
    the same all over the survey. Filtering the mean as if it had this wavenumber, and not
    zero, removes that gradient.
    """
    return _LATTICE_SUM / (2 * np.pi * float(np.sqrt(area)))


@dataclass(frozen=True)
class Blocks:
    """Means of readings over squares, with positions in metres."""

    y: Array
    x: Array
    height: Array
    value: Array
    count: Array
    side: float


def block_means(y: Array, x: Array, height: Array, value: Array, side: float) -> Blocks:
    """Average the readings over blocks of about this `side`, centred on the survey."""
    index = []
    # Each axis has an odd count of blocks, numbered from the middle. Positions are shrunk
    # very slightly, so that the outermost readings do not round to a further block.
    for along in (y, x):
        extent = max(np.ptp(along), TINY)
        count = 2 * round((extent / side - 1) / 2) + 1
        index.append(
            np.rint(((along - along.min()) / extent - 0.5) * count * (1 - 1e-9))
        )
    label = np.unique(index[0] + 1j * index[1], return_inverse=True)[1]
    counts = np.bincount(label)
    full = counts > _FULL_ENOUGH * np.median(counts)

    def mean(part: Array) -> Array:
        return (np.bincount(label, part) / counts)[full]

    return Blocks(mean(y), mean(x), mean(height), mean(value), counts[full], side)


@dataclass(frozen=True)
class SourceLayer:
    """Sources on a lattice, with positions in metres."""

    y: Array
    x: Array
    depth: float
    strengths: Array


@dataclass(frozen=True)
class FarField:
    """A level, and the equivalent sources whose field decays to that level."""

    level: float
    #: The standard error of the level, over its standard error if all sources had one
    #: variance.
    narrowing: float
    source: Source
    layers: tuple[SourceLayer, ...]

    @property
    def block_side(self) -> float:
        return self.layers[0].depth / _DEPTHS[0]

    def images(self, shape: Shape, spacing: Spacing, response: Response) -> float:
        """The constant that corrects a radial filter for the sources' periodic images.

        It is added to the filter's result. See `wavenumber_of_mean`.
        """
        area = float(np.prod(shape) * np.prod(spacing))
        k = Wavenumbers(np.zeros(2), np.array([0, wavenumber_of_mean(area)]))
        strength = sum(layer.strengths.sum() for layer in self.layers)
        mean = strength * self.source.spectrum(k, 0)[0].real / area
        at_zero, at_small = np.broadcast_to(response(k), 2).real
        return float(mean * (at_small - at_zero))

    def scaled(self, share: float) -> "FarField":
        layers = tuple(replace(s, strengths=share * s.strengths) for s in self.layers)
        return replace(self, level=share * self.level, layers=layers)

    def starting_at(self, y: float, x: float) -> "FarField":
        """The far field with its positions counted from this point."""
        layers = tuple(replace(s, y=s.y - y, x=s.x - x) for s in self.layers)
        return replace(self, layers=layers)

    def periodic(self, shape: Shape, spacing: Spacing) -> tuple[Array, Array]:
        """The sources' field on a periodic array, as the factors U and V of U @ V.T."""
        side = self.block_side
        periods = np.multiply(shape, spacing)
        most = np.minimum(
            _HIGHEST_CYCLES * periods / side, (np.array(shape) - 1) // 2
        ).astype(int)
        y = 2 * np.pi / periods[0] * np.arange(-most[0], most[0] + 1)
        x = 2 * np.pi / periods[1] * np.arange(most[1] + 1)
        k = Wavenumbers(y[:, None], x)
        spectrum = sum(
            self.source.spectrum(k, layer.depth)
            * (
                np.exp(-1j * np.outer(y, layer.y))
                @ layer.strengths
                @ np.exp(-1j * np.outer(layer.x, x))
            )
            for layer in self.layers
        )
        blur = _BLUR_IF_KNOWN if self.source.is_known else _BLUR_IF_STAND_IN
        conjugates = np.where(x > 0, 2, 1)
        spectrum = spectrum * np.exp(-((k.radial * side * blur) ** 2) / 2) * conjugates
        rows = np.exp(1j * np.outer(np.arange(shape[0]) * spacing[0], y)) @ spectrum
        rows /= periods.prod()
        columns = np.exp(1j * np.outer(np.arange(shape[1]) * spacing[1], x))
        return np.hstack([rows.real, -rows.imag]), np.hstack(
            [columns.real, columns.imag]
        )


def _empty_layer(blocks: Blocks, depth: float) -> SourceLayer:
    step = max(_SOURCE_SPACING * depth, blocks.side)
    axes = []
    for along in (blocks.y, blocks.x):
        count = int(np.ptp(along) / step + 1e-6) + 2 + 2 * _SOURCES_OUTSIDE
        middle = (along.min() + along.max()) / 2
        axes.append(middle + step * (np.arange(count) - (count - 1) / 2))
    y, x = axes
    return SourceLayer(y, x, depth, np.zeros((len(y), len(x))))


def _kernel(blocks: Blocks, layer: SourceLayer, source: Source) -> Array:
    """The field of each source at each block."""
    y = (blocks.y[:, None] - layer.y)[:, :, None]
    x = (blocks.x[:, None] - layer.x)[:, None]
    up = (blocks.height - blocks.height.min() + layer.depth)[:, None, None]
    return source.field(x, y, up).reshape(len(blocks.value), -1)


@dataclass(frozen=True)
class _Posterior:
    """The level and the sources' scores, for given variances of the sources."""

    level: float
    level_error: float
    #: KᵀC⁻¹(d − level), where C is the covariance of the data. A source's posterior mean
    #: strength is its score times its variance.
    score: Array
    #: The variance that each score would have if the sources' variances were right.
    score_variance: Array


def _posterior(
    kernel: Array, variances: Array, data: Array, noise: Array
) -> _Posterior:
    scaled = kernel * np.sqrt(variances)
    factor = DenseFactor(scaled @ scaled.T + np.diag(noise))
    ones = np.ones((len(data), 1))
    level = LinearFit.of(factor.matrix @ ones, factor.matrix @ data)
    # The level may have any value, so a constant in the data says nothing about the sources.
    # It is projected out, as in restricted maximum likelihood.
    sources = factor.blind_to(ones) @ kernel
    score_variance = np.einsum("ij,ij->j", sources, sources)
    error = level.information.item() ** -0.5
    return _Posterior(level.sizes.item(), error, level.left @ sources, score_variance)


def fit_far_field(blocks: Blocks, noise: float, source: Source) -> FarField | None:
    """Fit a level and equivalent sources to block means, by sparse Bayesian learning.

    A first guess at the level has been taken from the readings. `noise` is the variance of
    one reading. The level and the strengths are multiplied by the trust in them, from 0 to 1.
    If the trust is 0, the result is None.
    """
    spread = float(blocks.value.std())
    if len(blocks.value) < _FEWEST_BLOCKS or not spread > TINY:
        return None
    layers = [_empty_layer(blocks, depth * blocks.side) for depth in _DEPTHS]
    kernels = [_kernel(blocks, layer, source) for layer in layers]
    peaks = [abs(part).max() for part in kernels]
    kernel = np.hstack([part / peak for part, peak in zip(kernels, peaks, strict=True)])
    shallowest = kernel[:, : layers[0].strengths.size] ** 2
    limits = np.cumsum([layer.strengths.size for layer in layers])[:-1]
    data = (blocks.value - blocks.value.mean()) / spread
    own_noise = noise / blocks.count / spread**2 + _LEAST_VARIANCE

    def by_layer(values: Array) -> list[Array]:
        parts = zip(np.split(values, limits), layers, strict=True)
        return [part.reshape(layer.strengths.shape) for part, layer in parts]

    def pooled(values: Array) -> Array:
        blurred = (scipy.ndimage.gaussian_filter(p, _POOLING) for p in by_layer(values))
        return np.concatenate([part.ravel() for part in blurred])

    def solve(variances: Array) -> _Posterior:
        nugget = _NUGGET * shallowest @ variances[: shallowest.shape[1]]
        return _posterior(kernel, variances, data, own_noise + nugget)

    variances = np.full(kernel.shape[1], _FIRST_VARIANCE)
    found = solve(variances)
    # The error of the level if all sources had one variance, scaled to fit the data.
    even_error = found.level_error * np.sqrt(
        np.sum(found.score**2) / np.sum(found.score_variance)
    )
    for done in range(1, _ROUNDS + 1):
        # MacKay's update, v ← v·score² / Var(score), with both parts averaged over
        # neighbours.
        ratio = pooled(found.score**2 * variances) / (
            pooled(found.score_variance * variances) + TINY
        )
        variances = variances * ratio
        # The data hardly limit a source beyond their outline, so it could grow into a huge
        # false anomaly there. Each source's peak levels off at about the range of the data.
        variances /= 1 + variances / np.ptp(data) ** 2
        error_before, found = found.level_error, solve(variances)
        pace = min(found.level_error / error_before, 1)
        at_best = found.level_error / even_error * pace ** (_ROUNDS - done)
        if done >= _FASTEST_ROUND and at_best > _NARROWING[0]:
            return None

    narrowing = float(found.level_error / even_error)
    trust = float(np.interp(-np.log(narrowing), -np.log(_NARROWING), (0, 1)))
    if source.is_known:
        # The tails of known sources replace the model's long wavelengths in the prediction.
        # That cannot be done in part, so the trust is 0 or 1.
        trust = round(trust)
    strengths = by_layer(found.score * variances)
    fitted = tuple(
        replace(layer, strengths=part * spread / peak)
        for layer, part, peak in zip(layers, strengths, peaks, strict=True)
    )
    level = float(blocks.value.mean() + spread * found.level)
    return FarField(level, narrowing, source, fitted).scaled(trust) if trust else None

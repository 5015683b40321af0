"""The power spectrum of a grid with edges and gaps, free of leakage.

A potential field's spectrum spans ten decades, and a taper alone lets the long
wavelengths leak over the short ones. So the grid's Laplacian is tapered and
transformed, and the Laplacian's response is divided out afterwards.

Power is scaled so that white noise of variance σ² has power σ² everywhere.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from potfield_inv.base.numerics import ramp
from potfield_inv.base.threads import parallel_map
from potfield_inv.base.types import Array, Shape, Spacing
from potfield_inv.grids.sampling import COARSENING, Samples
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.spectral.fftw import rfft2
from potfield_inv.spectral.planar import gaussian_blur

#: The share of each side over which the taper falls to zero. So short a taper is enough, as
#: the Laplacian has made the spectrum nearly flat.
_TAPER = 0.15
#: In a ragged outline the taper is narrowed, so that only this percentage of the data
#: lies under its slope.
_TAPERED_PERCENT = 70
#: The taper around gaps starts to rise this share of its width inside the data. It is then
#: smoothed by a Gaussian whose standard deviation is the second share of its width.
_TAPER_INSET, _TAPER_BLUR = 0.25, 1 / 6
#: Gaps narrower than this many nodes are bridged, that is, filled by smooth interpolation.
_NARROW_GAP = 7
#: The Tikhonov damping of that interpolation. A bridged node that is in no third difference
#: then keeps the value of its nearest reading.
_BRIDGE_DAMPING = 1e-8
#: The least data that give a spectrum: the nodes along a window's shorter side, and the nodes
#: in a window at which the Laplacian is known.
SHORTEST_SIDE, _FEWEST_NODES = 8, 30
#: Along each axis, this many cells of the periodogram are one wavenumber step wide. Further
#: cells widen in proportion to the wavenumber. So the spectrum of stripes, which lies on an
#: axis, is resolved, and the power does not fall much within any cell.
_NARROW_CELLS = 8
#: Wavenumbers within this many steps of zero are left out, as the taper blurs them together.
_BLURRED_STEPS = 1.5
#: This many rings are one wavenumber step wide. Further rings widen in proportion to |k|.
_NARROW_RINGS = 40
_TOO_FEW = (
    "The grid has too few neighbouring nodes with data to estimate its spectrum: "
    "it needs a patch of about 8 by 8. On a small grid with no blanks, give alpha "
    "a number and use padding 'mirror'; otherwise grid the data again."
)


@dataclass(frozen=True)
class Bins:
    """Mean power in bins of wavenumber."""

    #: The means of the wavenumber's components, and of its length.
    y: Array
    x: Array
    radial: Array
    power: Array
    #: About how many independent values stand behind each mean.
    count: Array
    #: The area of each bin in the half plane of wavenumbers, in (rad/m)².
    area: Array

    @property
    def k(self) -> Wavenumbers:
        return Wavenumbers(self.y, self.x)

    def select(self, keep: Array) -> "Bins":
        return Bins(*(part[keep] for part in vars(self).values()))

    @classmethod
    def join(cls, parts: list["Bins"]) -> "Bins":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))


@dataclass(frozen=True)
class Periodogram:
    """A grid's power, in rings of |k| and in small rectangular cells of wavenumber."""

    rings: Bins
    cells: Bins
    spacing: Spacing
    #: The lowest wavenumber that the grid resolves in every direction.
    step: float


def _third_differences(closed: Array, narrow: Array) -> "scipy.sparse.csr_array":
    """The sparse matrix of the third differences, along y and x, that involve a narrow gap.

    It has a row for each run of four nodes that are all `closed` (have data or are bridged),
    and of which at least one is in a `narrow` gap.
    """
    runs = []
    for axis, step in enumerate((closed.shape[1], 1)):
        ends = np.argwhere(narrow)[:, None] - np.outer(
            np.arange(4), np.eye(2, dtype=int)[axis]
        )
        fits = (ends[..., axis] >= 0) & (ends[..., axis] < closed.shape[axis] - 3)
        starts = np.unique(np.ravel_multi_index(ends[fits].T, closed.shape))
        runs.append(starts[:, None] + step * np.arange(4))
    nodes = np.vstack(runs)
    nodes = nodes[closed.take(nodes).all(1)]
    weights = np.tile([-1.0, 3, -3, 1], len(nodes))
    shape = len(nodes), closed.size
    return scipy.sparse.csr_array(
        (weights, nodes.ravel(), 4 * np.arange(len(nodes) + 1)), shape
    )


def _nearest_readings(values: Array, narrow: Array) -> Array:
    """The value of the nearest node with data, for each node in a narrow gap."""
    offsets = np.argwhere(np.ones((_NARROW_GAP, _NARROW_GAP))) - _NARROW_GAP // 2
    places = np.argwhere(narrow)
    found = np.full(len(places), np.nan)
    for offset in offsets[np.argsort(np.hypot(*offsets.T), kind="stable")]:
        if not (missing := np.isnan(found)).any():
            break
        beside = (places[missing] + offset).clip(0, np.subtract(values.shape, 1))
        found[missing] = values[tuple(beside.T)]
    return found


def _bridge_narrow_gaps(values: Array) -> Array:
    """Fill gaps a few nodes wide, by minimising the sum of squared third differences.

    Otherwise the taper would have to fall to zero at each of these gaps.
    """
    seen = np.isfinite(values)
    closed = scipy.ndimage.minimum_filter(
        scipy.ndimage.maximum_filter(seen, _NARROW_GAP), _NARROW_GAP
    )
    narrow = closed & ~seen
    if not narrow.any():
        return values
    bridged = values.copy()
    bridged[narrow] = _nearest_readings(values, narrow)
    rough = _third_differences(closed, narrow)
    free = rough[:, np.flatnonzero(narrow)]
    normal = free.T @ free + _BRIDGE_DAMPING * scipy.sparse.eye(free.shape[1])
    bridged[narrow] -= scipy.sparse.linalg.spsolve(
        normal.tocsc(), free.T @ (rough @ bridged.ravel())
    )
    return bridged


def edge_taper(shape: Shape) -> Array:
    """A window that falls smoothly to zero at the edges."""
    y, x = (
        ramp((n / 2 - abs(np.arange(n) - (n - 1) / 2)) / (_TAPER * n)) for n in shape
    )
    return y[:, None] * x


def _taper(usable: Array) -> Array:
    """A window that falls smoothly to zero at the edges and at every gap."""
    window = edge_taper(usable.shape)
    if usable.all():
        return window
    inside = scipy.ndimage.distance_transform_edt(usable).astype(np.float32)
    most_inside = float(np.percentile(inside[usable], _TAPERED_PERCENT))
    width = min(_TAPER * min(usable.shape), most_inside)
    # The distance map has kinks. Smooth them, then bring the window back to zero at the gaps.
    blurred = gaussian_blur(ramp(inside / width - _TAPER_INSET), _TAPER_BLUR * width)
    return window * blurred * ramp(2 * inside / width)


def _laplacian_power(values: Array, spacing: Spacing) -> tuple[Array, float, float]:
    """The tapered Laplacian's power, and the taper's energy and effective number of nodes.

    For a taper w, the energy is Σw² and the effective number of nodes is (Σw²)² / Σw⁴.
    """
    values = values.astype(np.float64)
    if np.isnan(values).any():
        values = _bridge_narrow_gaps(values)
    twice = 2 * values[1:-1, 1:-1]
    laplacian = (values[2:, 1:-1] + values[:-2, 1:-1] - twice) / spacing[0] ** 2
    laplacian += (values[1:-1, 2:] + values[1:-1, :-2] - twice) / spacing[1] ** 2
    usable = np.isfinite(laplacian)
    if usable.sum() < _FEWEST_NODES:
        return np.zeros((len(usable), usable.shape[1] // 2 + 1)), 0, 0
    window = _taper(usable)
    laplacian[~usable] = 0
    laplacian -= np.vdot(laplacian, window) / window.sum()
    squared = window * window
    energy = squared.sum()
    spanned = energy**2 / np.vdot(squared, squared)
    return abs(rfft2(laplacian * window)) ** 2, energy, spanned


def _widening(steps: Array, narrow: int) -> Array:
    """The bin of each wavenumber, which is given in `steps`.

    Bins are one step wide up to `narrow` steps, and evenly spaced in ln k beyond that.
    """
    widened = narrow * (1 + np.log(np.maximum(steps / narrow, 1)))
    return np.rint(np.minimum(steps, widened)).astype(int)


def _binned(
    label: Array, k: Wavenumbers, power: Array, weight: Array, worth: float
) -> Bins:
    """The mean power for each `label`. One value counts as `worth` independent values."""

    def total(values: Array | float) -> Array:
        return np.bincount(label.ravel(), (weight * values).ravel())

    count = total(1)
    used = count > 0
    y, x, radial, mean = (
        total(part)[used] / count[used] for part in (k.y, k.x, k.radial, power)
    )
    area = k.y[1, 0] * k.x[0, 1]
    return Bins(y, x, radial, mean, worth * count[used], area * count[used])


def _cell_labels(k: Wavenumbers) -> Array:
    """The cell of each wavenumber. Mirroring or transposing the grid gives the same cells."""
    row = _widening(abs(k.y) / k.y[1, 0], _NARROW_CELLS)
    column = _widening(k.x / k.x[0, 1], _NARROW_CELLS)
    southward = (k.y < 0) & (column > 0)
    return (2 * row + southward) * (column.max() + 1) + column


def _level(windows: list[Array], cell: Spacing, factor: int) -> Periodogram | None:
    """The periodogram of windows on a copy of the grid with `factor` times its cell."""
    spacing = (cell[0] * factor, cell[1] * factor)
    parts = parallel_map(lambda window: _laplacian_power(window, spacing), windows)
    power, energy, spanned = map(sum, zip(*parts, strict=True))
    if not energy:
        return None
    rows, columns = (n - 2 for n in windows[0].shape)
    k = Wavenumbers.of((rows, columns), spacing)
    response = sum(
        (2 * np.sin(a * d / 2) / d) ** 2
        for a, d in zip((k.y, k.x), spacing, strict=True)
    )
    for along, size in zip((k.y, k.x), cell, strict=True):
        half = along * size / (2 * np.pi)
        # The response of the block means that made a coarse copy is divided out too.
        response = response * np.sinc(half * factor) / np.sinc(half)
    power = power * factor**2 / energy / np.where(k.radial > 0, response, np.inf) ** 2

    steps = float(k.y[1, 0]), float(k.x[0, 1])
    ring = k.radial / max(steps)
    weight = (ring > _BLURRED_STEPS).astype(float)
    # Nyquist's row and column stand for both signs, so they belong to no one cell.
    weight[rows // 2] *= rows % 2
    weight[:, -1] *= columns % 2
    # The first column holds each value twice, as its own conjugate too.
    weight[rows // 2 + 1 :, 0] = 0
    worth = spanned / (rows * columns)
    rings = _binned(_widening(ring, _NARROW_RINGS), k, power, weight, worth)
    cells = _binned(_cell_labels(k), k, power, weight, worth)
    return Periodogram(rings, cells, cell, max(steps))


def periodogram(samples: Samples, spacing: Spacing) -> Periodogram:
    """Estimate a grid's spectrum from `Pyramid.samples`; blanks are NaN.

    A large grid gives its short wavelengths through windows, and its long ones
    through coarse copies.
    """
    if min(samples[1][0].shape) < SHORTEST_SIDE:
        raise ValueError(_TOO_FEW)
    levels = [
        (factor, level)
        for factor, sample in samples.items()
        if (level := _level(sample, spacing, factor))
    ]
    if not levels or not len(levels[0][1].rings.radial):
        raise ValueError(_TOO_FEW)
    # A coarse copy is used only well below its Nyquist wavenumber, where it has little
    # aliasing.
    tops = [np.pi / (COARSENING * factor * max(spacing)) for factor, _ in levels[1:]]
    limits = [np.inf, *tops, 0]

    def joined(name: str) -> Bins:
        parts = [getattr(level, name) for _, level in levels]
        return Bins.join(
            [
                bins.select((bins.radial < high) & (bins.radial >= low))
                for bins, high, low in zip(parts, limits[:-1], limits[1:], strict=True)
            ][::-1]
        )

    return Periodogram(joined("rings"), joined("cells"), spacing, levels[-1][1].step)

"""The margin of a full rectangle, predicted edge by edge.

Transformed along an edge, a stationary field falls apart into independent 1-D
series running away from that edge, one for each wavenumber. Each is kriged
across the margin from the lines nearest its two ends. The cost goes with the
perimeter.
"""

from typing import Any

import numpy as np

from potfield_inv.base.lazy import computed
from potfield_inv.base.threads import parallel_map
from potfield_inv.base.types import Array, Shape
from potfield_inv.grids.model import SpectrumModel
from potfield_inv.grids.trend import Plane
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.spectral.acceleration import Anderson
from potfield_inv.spectral.fftw import transform

#: Sweeps end when the corners change by this share of the range along the edges.
_TOLERANCE, _MOST_SWEEPS = 1e-2, 30


def faded_margin(values: Array, period: int, image: str) -> Array:
    """Rows that fade from an image of the array's end into one of its start.

    The `image` is the "edge" row repeated, a "mirror", an "odd" reflection, or
    the array's other end, to "wrap".
    """
    margin = period - len(values)
    mode: Any = image if image in ("edge", "wrap") else "symmetric"
    index = np.pad(np.arange(len(values)), margin, mode)
    after, before = values[index[-margin:]], values[index[:margin]]
    if image == "odd":
        after, before = 2 * values[-1] - after, 2 * values[0] - before
    share = np.sin(np.pi / 2 * (np.arange(margin) + 0.5) / margin)[:, None] ** 2
    return after * (1 - share) + before * share


def _bands(length: int, depth: int) -> Array:
    """Limits of bands of lines: single lines at both ends, wider ones inward.

    Bands are averaged, so that an oversampled field is seen through its noise.
    """
    limits = [0]
    while (wider := limits[-1] + max(1, limits[-1] // 7)) <= min(length // 2, depth):
        limits.append(wider)
    inward = np.column_stack([limits[:-1], limits[1:]])
    return np.vstack([inward, length - inward[::-1, ::-1]])


def _averaging(bands: Array) -> Array:
    """The matrix that takes the lines of both ends, in order, to their bands' means."""
    widths = np.diff(bands).ravel()
    return np.repeat(np.diag(1 / widths), widths, axis=1)


def _band_means(values: Array, bands: Array) -> Array:
    depth, end = bands[len(bands) // 2 - 1, 1], bands[-1, 1]
    halves = np.hsplit(_averaging(bands), 2)
    ends = computed(values[:depth], values[end - depth : end])
    return np.vstack([half[half.any(1)] @ strip for half, strip in zip(halves, ends)])


def _knots(count: int) -> Array:
    """Wavenumbers, by index, to solve at; predictors are interpolated between."""
    steps = int(np.log(count) / np.log(1.2)) + 2
    return np.unique(np.rint(np.r_[0, np.geomspace(1, count - 1, steps)]).astype(int))


class _Bridge:
    """Predicts the margin along `axis` from bands that are periodic the other way."""

    def __init__(
        self, model: SpectrumModel, length: int, shape: Shape, axis: int
    ) -> None:
        cutoff = 2 * np.pi / model.crossover() / model.spacing[axis]
        self.bands = _bands(length, int(np.clip(5 * cutoff, 100, 400)))
        period, self._size = shape[axis], shape[1 - axis]
        along = 2 * np.pi * np.fft.rfftfreq(self._size, model.spacing[1 - axis])
        if not model.stripes:  # Nothing can be predicted where there is only noise.
            along = along[: max(int((along < model.crossover(10)).sum()), 4)]
        across = 2 * np.pi * np.fft.rfftfreq(period, model.spacing[axis])
        knots = _knots(len(along))
        both = np.array([across, -across])[:, None], along[knots, None]
        power = model.total(Wavenumbers(both[axis], both[1 - axis])).mean(0)
        covariances = transform("irfft", power / power.min(), length=period)
        limits = np.r_[knots[0] - 1, knots, knots[-1] + 1]
        self._shares = [
            (low + 1, np.interp(np.arange(low + 1, high), (low, knot, high), (0, 1, 0)))
            for low, knot, high in zip(limits, limits[1:], limits[2:])
        ]
        # The bands and the margin between them are one unbroken run round the period.
        averaging, margin = _averaging(self.bands), period - length
        depth = averaging.shape[1] // 2
        span = 2 * depth + margin
        run = np.hstack(
            [
                averaging[:, depth:],
                np.zeros((len(averaging), margin)),
                averaging[:, :depth],
            ]
        )
        lags = covariances[:, np.arange(1 - span, span) % period]
        table = np.empty((len(knots), len(run), span))
        windows = np.lib.stride_tricks.sliding_window_view(lags, span, axis=1)[:, ::-1]
        for band, weights in enumerate(run):
            first, last = np.flatnonzero(weights)[[0, -1]]
            table[:, band] = windows[:, first : last + 1].mean(1)
        self._predictors = np.linalg.solve(table @ run.T, table[:, :, depth:-depth])
        self._count = len(along)

    def __call__(self, means: Array) -> Array:
        """The margin's lines, from the means of the bands."""
        series = transform("rfft", means)
        out = np.zeros((self._predictors.shape[2], self._count), complex)
        for matrix, (first, share) in zip(self._predictors, self._shares):
            span = slice(first, first + len(share))
            part = np.ascontiguousarray(series[:, span] * (share / self._size))
            out[:, span] += (matrix.T @ part.view(np.float64)).view(complex)
        return transform("irfft", out, length=self._size)


def _corners(
    first: _Bridge, sides: Array, second: _Bridge, ends: Array, period: int
) -> tuple[Array, Array]:
    """The first margin beside the data, and the second along its whole period.

    Each needs the other to make its bands periodic. Start from a reflection that
    keeps the slope, and go back and forth until the corners settle.
    """
    beyond = faded_margin(sides.T, period, "odd").T
    # The corners of a large grid are a small part of it.
    close = _TOLERANCE * max(1, sides.shape[1] / 500) * max(np.ptp(sides), np.ptp(ends))
    mixer = Anderson(_MOST_SWEEPS)  # Or a noise-free grid takes hundreds of sweeps.
    for _ in range(_MOST_SWEEPS):
        beside = first(np.hstack([sides, beyond]))[:, : sides.shape[1]]
        around = second(np.hstack([ends, _band_means(beside.T, second.bands)]))
        image = _band_means(around.T, first.bands)
        if abs(image - beyond).max() <= close:
            break
        beyond = mixer.next(beyond, image)
    return beside, around


def predict_margins(
    values: Array, trend: Plane, model: SpectrumModel, shape: Shape
) -> tuple[Array, Array]:
    """The columns to the right of `values` less `trend`, and the rows above both."""
    rows, columns = values.shape
    upward, across = parallel_map(
        lambda a: _Bridge(model, values.shape[a], shape, a), (0, 1)
    )

    def residual(means: Array, y: Array, x: Array) -> Array:
        return means - trend.level - trend.per_row * y - trend.per_column * x

    y, x = ((b.bands.sum(1, keepdims=True) - 1) / 2 for b in (upward, across))
    sides = residual(_band_means(values.T, across.bands), np.arange(rows), x)
    ends = residual(_band_means(values, upward.bands), y, np.arange(columns))
    # The order goes by the data, so that turning a grid only turns its margins.
    if np.std(sides) > np.std(ends):
        top, right = _corners(upward, ends, across, sides, shape[1])
        return right[:, :rows].T, np.hstack([top, right[:, rows:].T])
    right, top = _corners(across, sides, upward, ends, shape[0])
    return right.T, top

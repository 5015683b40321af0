"""Lag: a sensor that trails its recorded position, on lines that were run to and fro."""

import numpy as np
import scipy

from potfield_inv.base.numerics import TINY, rms
from potfield_inv.base.threads import parallel_map, slices
from potfield_inv.base.types import Array
from potfield_inv.defects.findings import Finding, Mend, corners_of, random_errors
from potfield_inv.defects.lag_search import Herringbone, herringbone_in
from potfield_inv.defects.tiles import SIDE, Nodes, sample_of
from potfield_inv.defects.whitening import Whitener, field_model
from potfield_inv.estimation.fixed_effects import LinearFit
from potfield_inv.extension.periodic import padded_shape
from potfield_inv.extension.prediction import predict
from potfield_inv.fitting.lines import FlightLines
from potfield_inv.fitting.model import SpectrumModel
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.grids.plane import least_squares_plane

#: Tiles of a large grid that are searched. A lag is the same all over a survey.
_SEARCHED = 2
#: Splines of this order shift even a field that is barely sampled to within its noise.
_ORDER = 5
#: Lags are tried from this share of a cell, in this ratio, up to this many cells.
_LEAST_LAG, _RATIO, _MOST_LAG = 0.02, 2, 6
#: Lines are compared after a Gaussian this many cells wide along them.
_SMOOTHING = 1
#: The lag is found to this share of itself.
_PRECISION = 1e-3
#: Taking it out must smooth the whole map, as bending a few anomalies can smooth those. So the
#: gains in blocks of this many nodes a side must agree, to this many standard errors.
_BLOCK, _LEAST_AGREEMENT = 8, 4
#: A node whose reading lies further than this share of a cell outside the data is predicted.
_OUTSIDE = 0.05


def _extended(grid: CheckedGrid, model: SpectrumModel) -> Array:
    """The grid on a periodic array, less its plane."""
    shape = padded_shape(grid.shape, grid.spacing, 0)
    plane = least_squares_plane(grid.values)
    return predict(grid.values, grid.has_blanks, plane, model, shape).periodic.array()


class _Shifter:
    """Reads a grid's field where the readings of its nodes really lie."""

    def __init__(
        self, grid: CheckedGrid, model: SpectrumModel, pattern: Herringbone
    ) -> None:
        self._pattern = pattern
        self._plane = least_squares_plane(grid.values)
        self._seen = np.isfinite(grid.values).astype(np.float32)
        self._splines = scipy.ndimage.spline_filter(
            _extended(grid, model), _ORDER, mode="grid-wrap"
        )

    def _places(self, lag: float, nodes: Nodes) -> Array:
        return np.mgrid[nodes] - lag * self._pattern.shifts(nodes)

    def values(self, lag: float, nodes: Nodes) -> Array:
        places = self._places(lag, nodes)
        values = scipy.ndimage.map_coordinates(
            self._splines, places, order=_ORDER, mode="grid-wrap", prefilter=False
        )
        return values + self._plane.at(*places)

    def was_read(self, lag: float, nodes: Nodes) -> Array:
        places = self._places(lag, nodes)
        inside = scipy.ndimage.map_coordinates(
            self._seen, places, order=1, mode="grid-constant"
        )
        return (inside > 1 - _OUTSIDE) & (self._seen[nodes] > 0)


def _agreement(seen: Array, gains: Array) -> float:
    """The mean gain of blocks of nodes, in standard errors."""
    rows, columns = np.array(np.nonzero(seen)) // _BLOCK
    _, block = np.unique(rows * seen.shape[1] + columns, return_inverse=True)
    sums = np.bincount(block, gains)
    return float(sums.sum() / np.sqrt(sums @ sums + TINY))


def _most_likely(
    shifter: _Shifter, whitener: Whitener, nodes: Nodes, ahead: Array
) -> tuple[float, Array] | None:
    """The lag that leaves the smoothest field, and the variance of its error.

    `ahead` is the rows and columns in a metre along the lines.
    """
    cell = 1 / float(np.hypot(*ahead))

    def white(lag: float) -> Array:
        # A shift by part of a cell dulls the shortest waves, which must not favour it.
        widths = _SMOOTHING * abs(ahead) * cell
        return whitener(
            scipy.ndimage.gaussian_filter(shifter.values(lag, nodes), widths)
        )

    def roughness(lag: float) -> float:
        # Quiet ground is not weighted up here: a lag shows, and matters, on steep slopes.
        return rms(white(lag))

    lags = [0.0, _LEAST_LAG * cell]
    costs = [roughness(lag) for lag in lags]
    while costs[-1] < costs[-2]:
        if lags[-1] > _MOST_LAG * cell:
            return None
        lags.append(_RATIO * lags[-1])
        costs.append(roughness(lags[-1]))
    if len(lags) < 3:
        return None
    options = {"xatol": _PRECISION * lags[-2]}
    lag = float(
        scipy.optimize.minimize_scalar(
            roughness, bounds=(lags[-3], lags[-1]), options=options
        ).x
    )
    before, after = white(0), white(lag)
    slope = (white(lag * (1 + _PRECISION)) - after) / (lag * _PRECISION)
    variances = whitener.variances(after)
    gains = (before**2 - after**2) / (whitener.variances(before) + variances)
    if _agreement(whitener.seen, gains) < _LEAST_AGREEMENT:
        return None
    weights = variances**-0.5
    return lag, LinearFit.of((weights * slope)[:, None], weights * after).covariance


def _shifted(
    grid: CheckedGrid, shifter: _Shifter, lag: float, model: SpectrumModel
) -> CheckedGrid:
    """The grid without the lag. Where a line now stops short, the field is predicted."""

    def band(rows: slice) -> Array:
        nodes = rows, slice(0, grid.shape[1])
        return np.where(
            shifter.was_read(lag, nodes), shifter.values(lag, nodes), np.nan
        )

    values = np.vstack(parallel_map(band, slices(grid.shape[0], SIDE))).astype(
        grid.values.dtype
    )
    short = grid.with_values(values)
    predicted = _extended(short, field_model(short) or model)[
        : grid.shape[0], : grid.shape[1]
    ]
    predicted = least_squares_plane(values).add(predicted)
    np.copyto(values, predicted, where=np.isnan(values))
    return grid.with_values(grid.blank(values))


def mend_lag(grid: CheckedGrid) -> Mend:
    """Move every line back by the lag."""
    tiles = sample_of(grid.values, _SEARCHED)
    patterns = parallel_map(
        lambda tile: herringbone_in(grid.values[tile.nodes], grid.spacing), tiles
    )
    clearness = [pattern.prominence if pattern else 0 for pattern in patterns]
    if not any(clearness):
        return Mend(grid)
    nodes = tiles[int(np.argmax(clearness))].nodes
    # A tile shows that there is a pattern, but only the whole grid shows its exact spacing.
    pattern, model = herringbone_in(grid.values, grid.spacing), field_model(grid)
    if pattern is None or model is None:
        return Mend(grid)
    shifter = _Shifter(grid, model, pattern)
    whitener = Whitener(np.isfinite(grid.values[nodes]), model)
    if (found := _most_likely(shifter, whitener, nodes, pattern.ahead)) is None:
        return Mend(grid)
    lag, covariance = found
    mended = _shifted(grid, shifter, lag, model)
    shares = random_errors(covariance)[:, 0] / lag

    def add_error(draw: int, out: Array) -> None:
        out += shares[draw] * np.nan_to_num(grid.values - mended.values)

    whole = corners_of(slice(0, grid.shape[0]), slice(0, grid.shape[1]))
    lines = FlightLines.of_wave(2 * pattern.cycles, grid.spacing, min(grid.shape))
    finding = Finding("lag", True, lag, whole, lines.angle, lines.spacing)
    return Mend(mended, (finding,), (add_error,))

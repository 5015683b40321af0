"""Correcting a lag: a sensor that trails its recorded position, on lines run to and fro.

`lag_search.py` finds the herringbone pattern, which says which way each line is displaced. The
grid is resampled with the lines moved back by a trial lag, and is whitened by the fitted
spectrum. The estimate is the lag that minimises the RMS of the whitened grid, which is
nonlinear generalised least squares. The minimum is bracketed by doubling, and found by Brent's
method.
"""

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
from potfield_inv.fitting.whittle import MOST_STRIKES
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.grids.plane import least_squares_plane

#: The number of tiles of a large grid that are searched. A few are enough, as a lag is the same
#: all over a survey.
_SEARCHED = 2
#: The order of the splines that shift the lines. It is accurate to within the noise even for a
#: field that is barely sampled.
_ORDER = 5
#: The trial lags start at this many cells, grow in this ratio, and end past this many cells.
_LEAST_LAG, _RATIO, _MOST_LAG = 0.02, 2, 6
#: Before whitening, the grid is smoothed along the lines by a Gaussian this many cells wide.
_SMOOTHING = 1
#: The relative precision of the lag, and the relative step of its finite difference.
_PRECISION = 1e-3
#: The correction must smooth the whole map, because a false lag can also smooth a few anomalies
#: by bending them. So the gain is summed in blocks of this many nodes a side, and the blocks'
#: mean gain must be this many standard errors above zero.
_BLOCK, _LEAST_AGREEMENT = 8, 4
#: A node's gain counts from this value, at which the roughness falls by one part in a hundred.
#: Less does not show in the map, and any shift gains that much on aliased drains.
_LEAST_GAIN = 0.01
#: A node is kriged, and not interpolated, if its reading lies more than this fraction of a cell
#: outside the data.
_OUTSIDE = 0.05


def _extended(grid: CheckedGrid, model: SpectrumModel) -> Array:
    """The grid on a periodic array, less its plane."""
    shape = padded_shape(grid.shape, grid.spacing, 0)
    plane = least_squares_plane(grid.values)
    return predict(grid.values, grid.has_blanks, plane, model, shape).periodic.array()


class _Shifter:
    """Interpolates a grid with its lines moved back by a given lag."""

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
        """A mask of the nodes that still lie within the data after the lines are moved."""
        places = self._places(lag, nodes)
        inside = scipy.ndimage.map_coordinates(
            self._seen, places, order=1, mode="grid-constant"
        )
        return (inside > 1 - _OUTSIDE) & (self._seen[nodes] > 0)


def _agreement(seen: Array, gains: Array) -> float:
    """The mean gain of blocks of nodes, divided by its standard error."""
    rows, columns = np.array(np.nonzero(seen)) // _BLOCK
    _, block = np.unique(rows * seen.shape[1] + columns, return_inverse=True)
    sums = np.bincount(block, gains)
    return float(sums.sum() / np.sqrt(sums @ sums + TINY))


def _most_likely(
    shifter: _Shifter, whitener: Whitener, nodes: Nodes, ahead: Array
) -> tuple[float, Array] | None:
    """The lag in metres that leaves the smoothest field, and its variance; or None.

    `ahead` is the change in (row, column) for one metre along the lines.
    """
    cell = 1 / float(np.hypot(*ahead))

    def white(lag: float) -> Array:
        # Interpolating between nodes damps the shortest waves, which would favour any shift by
        # part of a cell. So those waves are smoothed away for every trial lag.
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
    if _agreement(whitener.seen, gains - _LEAST_GAIN) < _LEAST_AGREEMENT:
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
    if (pattern := herringbone_in(grid.values, grid.spacing)) is None:
        return Mend(grid)
    # Regular drains can make such a pattern, so the lag must do better than rocks with a
    # strike. Rocks do not alternate exactly with the rows, so there no strike is offered.
    most_strikes = 0 if abs(pattern.cycles).max() == 1 / 2 else MOST_STRIKES
    if (model := field_model(grid, most_strikes)) is None:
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

"""Finding nodes that may be spikes: peaks of the roughness |∇⁴f| of the grid f.

The biharmonic operator ∇⁴ removes a smooth field and keeps a spike. A quick first pass compares
each node's roughness with the mean of a block. A second pass compares each remaining peak with
a robust standard deviation on a ring around it. That ratio is the peak's contrast.
"""

from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from potfield_inv.base.numerics import TINY
from potfield_inv.base.threads import parallel_map, slices
from potfield_inv.base.types import Array
from potfield_inv.fitting.imprint import laplacian
from potfield_inv.grids.sampling import is_large

#: A peak of this many local standard deviations is worth testing. In Gaussian noise, one node
#: in 26 million reaches it.
DEVIATIONS = 5.5
#: The first pass uses blocks of this many rows and this many columns.
_BAND, _BLOCK = 32, 16
#: The mean absolute value of a Gaussian variable, in standard deviations.
_MEAN_SIZE = 0.8
#: The second pass uses the nodes outside the first radius, in a square that reaches the second.
#: Both are in nodes.
_RING = (4.5, 8)
#: The standard deviation is estimated from this quantile of the ring's roughness, which for
#: Gaussian noise is this many standard deviations. The median would be near zero on a grid that
#: was interpolated from lines, and the mean would be raised by other spikes.
_QUANTILE, _QUANTILE_SIZE = 0.8, 1.28
#: A seam or a flight line makes the ring rough on two opposite sides. So the roughest pair of
#: opposite nodes gives a second estimate, and the larger estimate is used. In noise, that pair
#: reaches this many standard deviations.
_THROUGH_SIZE = 1.7
#: A peak is the highest within this many nodes, so that one spike gives one peak.
_APART = 3
#: The fourth difference along one axis, scaled to give white noise the size that ∇⁴ does.
_FOURTH = np.array([1, -4, 6, -4, 1]) * (676 / 70) ** 0.5
#: The row offsets and the column offsets of a node's four neighbours.
_BESIDE = np.array([[0, 0, 1, -1], [1, -1, 0, 0]])[..., None]
#: This fraction of the peak is added to the ring's standard deviation, which could be zero.
_ROUNDING = 1e-12
#: Peaks that are looked at together, which bounds the memory.
_AT_ONCE = 2000


def patches(values: Array, places: Array, radius: int) -> Array:
    """The square of nodes about each (row, column) in `places`, with NaN beyond the grid."""
    rows, columns = places.T[..., None] + np.arange(-radius, radius + 1)
    held_rows = rows.clip(0, values.shape[0] - 1)
    held_columns = columns.clip(0, values.shape[1] - 1)
    squares = values[held_rows[:, :, None], held_columns[:, None]].astype(float)
    squares[(rows != held_rows)[:, :, None] | (columns != held_columns)[:, None]] = (
        np.nan
    )
    return squares


def _roughness(values: Array, dtype: DTypeLike = float) -> Array:
    """|∇⁴| at all nodes but the outer two rows and columns.

    Beside a blank, the fourth difference along one axis is used instead. Single precision is
    enough for `dtype`, because it is applied after the first Laplacian has removed the level.
    """
    rough = laplacian(laplacian(values).astype(dtype, copy=False))
    np.abs(rough, out=rough)
    unknown = np.flatnonzero(np.isnan(rough))
    rows, columns = np.divmod(unknown, rough.shape[1])
    has_data = np.isfinite(values[rows + 2, columns + 2])
    rows, columns = rows[has_data, None], columns[has_data, None]
    along = np.arange(len(_FOURTH))
    runs = values[rows + along, columns + 2], values[rows + 2, columns + along]
    rough.flat[unknown[has_data]] = np.fmax(*(abs(run @ _FOURTH) for run in runs))
    return rough


def _first_look(values: Array, band: slice) -> Array:
    """The first pass: the peaks of roughness in some rows that stand out of their block."""
    columns = values.shape[1]
    first, end = max(band.start - 2, 0), min(band.stop + 2, len(values))
    shape = band.stop - band.start + 4, -(-columns // _BLOCK) * _BLOCK + 4
    padded = np.full(shape, np.nan, values.dtype)
    padded[first - band.start + 2 : end - band.start + 2, 2 : columns + 2] = values[
        first:end
    ]
    rough = _roughness(padded, np.float32)
    known = rough == rough
    np.fmax(rough, 0, out=rough)
    by_column = rough.sum(0), known.sum(0, np.uint8)
    total, count = (part.reshape(-1, _BLOCK).sum(1) for part in by_column)
    means = np.where(count > 0, total / np.maximum(count, 1), np.inf)
    # A spike raises the mean of its own block, so the lowest mean of three neighbouring blocks
    # is used.
    around = np.r_[np.inf, means, np.inf]
    usual = np.minimum(means, np.minimum(around[:-2], around[2:]))
    limit = np.repeat(DEVIATIONS / _MEAN_SIZE * usual, _BLOCK).astype(rough.dtype)
    rows, columns_found = np.divmod(np.flatnonzero(rough > limit), rough.shape[1])
    size = rough[rows, columns_found]
    beside = (
        (rows + _BESIDE[0]).clip(0, len(rough) - 1),
        (columns_found + _BESIDE[1]).clip(0, columns - 1),
    )
    is_peak = size >= rough[beside].max(0)
    return np.column_stack([rows + band.start, columns_found])[is_peak]


def _contrasts(values: Array, places: Array) -> Array:
    """The second pass: each place's contrast, or zero if the place is not a peak."""
    radius = _RING[1]
    squares = patches(values, places, radius + 2)
    side = squares.shape[1]
    # The squares are stacked into one array to filter them at once. The rows where two squares
    # meet are then dropped.
    stacked = np.pad(_roughness(squares.reshape(-1, side)), ((2, 2), (0, 0)))
    rough = stacked.reshape(len(places), side, side - 4)[:, 2:-2]
    y, x = np.ogrid[-radius : radius + 1, -radius : radius + 1]
    peak = rough[:, radius, radius]
    nearby = rough[:, np.maximum(abs(y), abs(x)) <= _APART]
    ring = rough[:, np.hypot(y, x) >= _RING[0]]
    # Reversed, the ring lists each node's opposite.
    through = np.fmax.reduce(np.fmin(ring, ring[:, ::-1]), 1, initial=0)
    ring.sort()
    rank = (_QUANTILE * np.isfinite(ring).sum(1)).astype(int)
    deviation = ring[np.arange(len(ring)), rank] / _QUANTILE_SIZE
    deviation = np.maximum(deviation, through / _THROUGH_SIZE)
    is_peak = (peak >= np.fmax.reduce(nearby, 1)) & np.isfinite(deviation)
    return np.where(is_peak, peak / (deviation + _ROUNDING * peak + TINY), 0)


def suspects_in(values: Array) -> tuple[Array, Array]:
    """A (row, column) for each place that may hold a spike, and its contrast; highest first."""
    bands = slices(len(values), _BAND)
    look = partial(_first_look, values)
    places = np.vstack(parallel_map(look, bands, threaded=is_large(values.shape)))
    groups = [places[part] for part in slices(len(places), _AT_ONCE)]
    contrasts = np.concatenate([[], *parallel_map(partial(_contrasts, values), groups)])
    order = np.argsort(-contrasts, kind="stable")[: (contrasts > DEVIATIONS).sum()]
    return places[order], contrasts[order]

"""A border or a hole that holds zeros, or another constant, where it should be blank."""

from typing import Any

import numpy as np
import scipy

from potfield_inv.base.types import Array
from potfield_inv.defects.findings import Finding, Mend, corners_of
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.grids.sampling import rows_and_columns

#: Rows, and columns, that are looked at.
_LINES = 128
#: The constant must meet the data this many times on them. Fewer could be equal readings.
_FEWEST_MEETINGS = 4
#: It meets them with a jump this many times the steps between neighbouring data. A field that
#: is merely flat, clipped or rounded leaves its level in steps like any others.
_LEAST_JUMP = 3
#: Nodes next to the border that give the size of those steps.
_NEAR = 4


def _sampled_lines(values: Array) -> list[Array]:
    """The data along some rows and columns."""
    along_rows, along_columns = rows_and_columns(values, _LINES)
    lines = (line[np.isfinite(line)] for line in (*along_rows, *along_columns))
    return [line for line in lines if len(line)]


def _is_filling(joined: Array, constant: float) -> bool:
    """For lines that are `joined` end to end, with NaN between."""
    meetings = []
    for line in (joined, joined[::-1]):
        after = line[
            np.flatnonzero(line[:-_NEAR] == constant)[:, None] + np.arange(1, _NEAR + 1)
        ]
        meetings.append(after[(np.isfinite(after) & (after != constant)).all(1)])
    near = np.vstack(meetings).astype(float)
    steps = abs(np.diff(near))
    if len(near) < _FEWEST_MEETINGS or not steps.any():
        return False
    return bool(
        np.median(abs(near[:, 0] - constant))
        > _LEAST_JUMP * np.median(steps[steps > 0])
    )


def _constant(values: Array) -> float | None:
    """The value that stands for blanks, if there is one: at the lines' ends, or in runs."""
    lines = _sampled_lines(values)
    gap = np.full(1, np.nan, values.dtype)
    joined = np.concatenate([gap, *(part for line in lines for part in (line, gap))])
    ends = np.array([line[end] for line in lines for end in (0, -1)])
    repeats = joined[1:][joined[1:] == joined[:-1]]
    for suspects in (ends, repeats):
        distinct, counts = np.unique(suspects, return_counts=True)
        if counts.max(initial=0) >= _FEWEST_MEETINGS and _is_filling(
            joined, distinct[counts.argmax()]
        ):
            return float(distinct[counts.argmax()])
    return None


def _filled(values: Array, constant: float) -> Array:
    """Where `constant` stands in a run, or at the outline. A lone one inside is a reading."""
    equal = values == constant
    outside = (equal | np.isnan(values)).view(np.uint8)
    around = scipy.ndimage.correlate(outside, np.ones((3, 3)), mode="constant", cval=1)
    return equal & (around > 1)


def mend_border(grid: CheckedGrid) -> Mend:
    """Blank any constant border."""
    constant = _constant(grid.values)
    if constant is None:
        return Mend(grid)
    values: Any = grid.values
    if grid.in_memory:
        filled = _filled(values, constant)
    else:
        filled = values.map_overlap(_filled, 1, "none", constant=constant, dtype=bool)
    blanked = grid.with_values(np.where(filled, np.nan, values))
    whole = corners_of(slice(0, grid.shape[0]), slice(0, grid.shape[1]))
    finding = Finding("border", True, constant, whole, nodes=int(filled.sum()))
    return Mend(blanked, (finding,))

"""Turning every kind of blank into NaN."""

from typing import Any

import numpy as np

from potfield_inv.base.checks import warn
from potfield_inv.base.lazy import computed, extra, is_lazy
from potfield_inv.base.threads import over_rows
from potfield_inv.base.types import Array

#: Numbers that programs write for "no data".
_USUAL = (9999, 99999, 999999, 9999999, 99999999, 999999999, 32767, 32768, 65535)
_USUAL_TOO = (999, 999.25, 999.9, 999.99, 9999.9, 9999.99, 99999.9, 99999.99)
_DUMMIES = np.array([*_USUAL, *_USUAL_TOO, 2**31 - 1, 2**31, 2**32 - 1], np.float64)
#: No field is this strong in any unit: 1e30, 1.70141e38 and their like are blanks.
HUGE = 1e19
#: A dummy stands clear of the readings by this share of their range. One as small as 999
#: is also a likely reading, so it has to stand further off.
_CLEARANCE, _CLEARANCE_IF_SMALL, _SMALL_DUMMY = 0.25, 1, 1000
#: A grid of one value is all blank only if that is a negative dummy such as this.
_LEAST_LONE_DUMMY = -9999


def float_type(dtype: np.dtype) -> np.dtype:
    """The type of a result: float32 is kept, and all else becomes float64."""
    if dtype.kind not in "iufb":
        raise ValueError(f"A grid must hold real numbers, but this holds {dtype}.")
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else float)


def extremes(values: Array) -> tuple[float, float, bool]:
    """The least and greatest value that is not NaN, and whether any is NaN."""

    def scan(block: Array) -> tuple[float, float, bool]:
        low = block.min()
        if low == low:
            return low, block.max(), False
        return np.fmin.reduce(block, None), np.fmax.reduce(block, None), True

    if is_lazy(values):
        lazy: Any = values
        parts = computed(*map(extra("dask").delayed(scan), lazy.to_delayed().ravel()))
    else:
        parts = tuple(over_rows(lambda rows: scan(values[rows]), values.shape))
    low, high, blank = np.array(parts, float).T
    return float(np.fmin.reduce(low)), float(np.fmax.reduce(high)), bool(blank.any())


def _undeclared(values: Array, extreme: float) -> Array | None:
    """Where `extreme` stands, if it is a blank in disguise."""
    if abs(extreme) >= HUGE:
        return abs(values) >= HUGE
    if not np.isclose(abs(extreme), _DUMMIES, rtol=1e-7, atol=0).any():
        return None
    where = values == extreme
    low, high, _ = extremes(np.where(where | (abs(values) >= HUGE), np.nan, values))
    if np.isnan(low):
        return where if extreme <= _LEAST_LONE_DUMMY else None
    gap = min(abs(extreme - low), abs(extreme - high))
    clearance = _CLEARANCE if abs(extreme) > _SMALL_DUMMY else _CLEARANCE_IF_SMALL
    return where if gap > clearance * (high - low) else None


def with_nan(
    values: Array, declared: tuple[float, ...] = ()
) -> tuple[Array, bool, float]:
    """Floats with NaN for blanks, whether there are any, and the largest magnitude.

    The array is copied only if it has to change. Blanks that the caller did not
    declare are reported.
    """
    floats = values.astype(float_type(values.dtype), copy=False)
    for dummy in declared:
        with np.errstate(over="ignore"):
            where = floats == floats.dtype.type(dummy)
        if is_lazy(where) or where.any():
            floats = np.where(where, np.nan, floats)
    while True:
        low, high, blanks = extremes(floats)
        for extreme in sorted((low, high), key=abs, reverse=True):
            if (found := _undeclared(floats, extreme)) is not None:
                warn(
                    f"{int(found.sum()):,} nodes hold {extreme:g}, which is "
                    "not a reading; they were taken as blanks."
                )
                floats = np.where(found, np.nan, floats)
                break
        else:
            return floats, blanks, max(abs(low), abs(high))

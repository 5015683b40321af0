"""The user's own choice of readings: by region, by time, and by the range of a column."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from potfield_inv.base.checks import finite
from potfield_inv.base.types import Array
from potfield_inv.io.times import as_seconds


def _interval(name: str, ends: Sequence[Any]) -> tuple[float, float]:
    if isinstance(ends, str) or np.shape(ends) != (2,):
        raise ValueError(f"{name} must be two limits, not {ends!r:.60}.")
    low, high = (
        default if end is None else finite(name, end)
        for end, default in zip(ends, (-np.inf, np.inf), strict=True)
    )
    if low > high:
        raise ValueError(
            f"{name} must have its lower limit first, not {low:g} and {high:g}."
        )
    return low, high


def limits(
    ranges: Mapping[str, Sequence[Any]] | None,
) -> dict[str, tuple[float, float]]:
    """A limit of None is no limit."""
    return {
        n: _interval(f"The range of {n!r}", ends) for n, ends in (ranges or {}).items()
    }


def _seconds(name: str, moment: Any) -> float | None:
    if moment is None:
        return None
    try:
        # With the year first, a day cannot be taken for a month.
        if not re.match(r"\s*\d{4}-", str(moment)):
            raise ValueError
        return float(as_seconds(pd.Series(pd.Timestamp(moment)))[0])
    except ValueError:
        raise ValueError(
            f"{name} must be a time such as 2025-06-14T09:30, not {moment!r:.40}."
        ) from None


@dataclass(frozen=True)
class Choices:
    #: The limits of the columns `x`, `y` and `seconds`.
    intervals: dict[str, tuple[float, float]]

    @classmethod
    def of(cls, region: Sequence[float] | None, start: Any, end: Any) -> "Choices":
        intervals = {}
        if region is not None:
            if np.shape(region) != (4,):
                raise ValueError(
                    "region must be four numbers: west, east, south and north."
                )
            intervals["x"] = _interval("region", region[:2])
            intervals["y"] = _interval("region", region[2:])
        if start is not None or end is not None:
            ends = _seconds("start", start), _seconds("end", end)
            intervals["seconds"] = _interval("The time", ends)
        return cls(intervals)

    @property
    def by_time(self) -> bool:
        return "seconds" in self.intervals

    def holds(self, rows: pd.DataFrame, has_dates: bool) -> Array:
        """A row between two fixes goes with the first of them."""
        if self.by_time and not has_dates:
            raise ValueError(
                "A choice by time needs each reading's date. Add a column of dates."
            )
        inside = np.ones(len(rows), bool)
        for name, ends in self.intervals.items():
            inside &= rows[name].ffill().between(*ends).to_numpy()
        return inside

"""One clock for the survey's files and its base station's."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from potfield_inv.base.checks import warn
from potfield_inv.base.types import Array
from potfield_inv.io.times import DAY, Times

_ASK = (
    "the dates could have the day or the month first. Give day_first=True or False "
    "(--day-first or --month-first)"
)
#: Work that lasts no more than this many days in one order of day and month, and at least four
#: weeks in the other, was done on days that follow each other.
_FEW_DAYS, _MONTH = 12, 28


def _days_spanned(every: Sequence[Times], day_first: bool) -> float:
    ends = [
        end(times.read(day_first)) for times in every for end in (np.nanmin, np.nanmax)
    ]
    return float(np.ptp(ends)) / DAY


def is_day_first(every: Sequence[Times], given: bool | None, matters: bool) -> bool:
    """Whether dates such as 05/04/2019 have the day first. The files vouch for each other."""
    every = [times for times in every if times.has_dates]
    if given is not None or not any(times.is_unclear for times in every):
        return bool(given)
    first, second = (_days_spanned(every, order) for order in (True, False))
    if min(first, second) <= _FEW_DAYS and max(first, second) >= _MONTH:
        return first < second
    if matters:
        raise ValueError(f"In these files {_ASK}.")
    warn(f"The day was taken to come first, but {_ASK}.")
    return True


def as_datetimes(seconds: pd.Series) -> pd.Series:
    """To the microsecond, which is all that seconds since 1970 hold."""
    return pd.to_datetime((seconds * 1e6).round(), unit="us").dt.round("us")


def on_day_of(undated: Array, dated: Array) -> float:
    """The whole days, in seconds, that bring undated times nearest to the dated ones."""
    return DAY * float(np.rint((np.nanmedian(dated) - np.nanmedian(undated)) / DAY))

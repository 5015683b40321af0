"""Dates and times as instruments write them, in one column or in two."""

import re
from dataclasses import dataclass

import dateutil.parser
import numpy as np
import pandas as pd

from potfield_inv.base.types import Array
from potfield_inv.io.columns import words_of

DAY = 86_400
_SAMPLE = 200
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?"
_ZONE = r"Z|UTC|GMT|[-+]\d\d:?\d\d"
_STAMP = re.compile(rf"^(?:(.*?\d)[ T,_]+)?({_CLOCK}) ?({_ZONE})?$")
_NUMBERED_DATE = re.compile(r"(\d\d?)([-/. ])(\d\d?)\2(\d\d|\d{4})")
#: Larger numbers count from 1970: in seconds, and above the second, in milliseconds.
_EPOCH_SECONDS, _EPOCH_MILLISECONDS = 3e8, 3e11


@dataclass(frozen=True)
class Times:
    """In seconds since 1970, with NaN where a row has no time."""

    #: Read with the day before the month, and with the month before the day. They are the
    #: same if the file leaves no doubt.
    day_first: Array
    month_first: Array
    #: Without dates, they count from the first day's midnight.
    has_dates: bool = True

    @property
    def is_unclear(self) -> bool:
        return not np.array_equal(self.day_first, self.month_first, equal_nan=True)

    def read(self, day_first: bool) -> Array:
        return self.day_first if day_first else self.month_first


def as_seconds(moments: pd.Series) -> Array:
    """Since 1970. A time with no zone is taken as it stands."""
    since = pd.to_datetime(moments, utc=True) - pd.Timestamp(0, tz="UTC")
    return since.dt.total_seconds().to_numpy()


def _day(written: object, day_first: bool) -> float:
    """The start of a day; NaN if it cannot be read in that order."""
    text = re.sub(r"(\.0|[ T]00:00:00)$", "", str(written).strip())
    if parts := _NUMBERED_DATE.fullmatch(text):
        first, mark, second, year = parts.groups()
        day, month = (first, second) if day_first or mark == "." else (second, first)
        text = f"{year}{month:0>2}{day:0>2}"
        form = "%Y%m%d" if len(year) == 4 else "%y%m%d"
        return as_seconds(
            pd.to_datetime(pd.Series(text), format=form, errors="coerce")
        )[0]
    if not re.search(r"\d{4}|[A-Za-z]{3}", text) or re.fullmatch(r"\d{,7}", text):
        return np.nan
    try:
        return as_seconds(pd.Series(dateutil.parser.parse(text).date()))[0]
    except (ValueError, OverflowError):
        return np.nan


def _days(column: pd.Series) -> tuple[Array, Array]:
    """In both orders. An order in which fewer dates can be read is not the file's."""
    index, written = pd.factorize(column)
    both = [
        np.array([*(_day(w, first) for w in written), np.nan])
        for first in (True, False)
    ]
    unread = [np.isnan(days).sum() for days in both]
    if unread[0] != unread[1]:
        both = [both[int(np.argmin(unread))]] * 2
    return both[0][index], both[1][index]


def _clock_of_text(clock: pd.Series) -> Array:
    """Seconds since midnight."""
    if not _sample(clock).str.fullmatch(r"\d\d?:\d\d:\d\d(\.\d+)?").all():
        parts = clock.str.replace(",", ".").str.lower()
        parts = parts.str.extract(r"(\d+):(\d+):?([\d.]*) ?([ap]?)")
        hour, minute, second = (pd.to_numeric(parts[n], "coerce") for n in range(3))
        hour = hour.where(parts[3] == "", hour % 12 + 12 * (parts[3] == "p"))
        return (3600 * hour + 60 * minute + second.fillna(0)).to_numpy(float)
    return pd.to_timedelta(clock, errors="coerce").dt.total_seconds().to_numpy()


def _clock_of_numbers(values: Array, name: str) -> Array:
    """From hhmmss, decimal hours, milliseconds or seconds."""
    words, known = set(words_of(name)), values[np.isfinite(values)]
    if words & {"ms", "msec"} or np.median(known) > _EPOCH_MILLISECONDS:
        return values / 1000
    if words & {"s", "sec", "secs", "seconds"}:
        return values
    if words & {"h", "hr", "hours"} or 1 < known[0] <= known.max() <= 24:
        return 3600 * values
    hour, minute, second = values // 10_000, values // 100 % 100, values % 100
    if (hour > 24).any() or (minute >= 60).any() or (second >= 60).any():
        return values
    return 3600 * hour + 60 * minute + second


def _across_midnight(clock: Array, day: Array) -> Array:
    """A clock that falls back by over half a day, while the date stays, has passed midnight."""
    steps = np.diff(pd.Series(clock).ffill(), prepend=np.nan)
    passed = pd.Series(
        1 * (steps < -DAY / 2) - (steps > DAY / 2) * (steps > DAY - 3600)
    )
    spell = np.cumsum(np.diff(day, prepend=day[0]) != 0)
    passed[np.diff(spell, prepend=0) > 0] = 0
    return clock + DAY * passed.groupby(spell).cumsum().to_numpy()


def _sample(column: pd.Series) -> pd.Series:
    some = column.iloc[:: 1 + len(column) // _SAMPLE].dropna().astype(str).str.strip()
    return some[some != ""]


def _named(table: pd.DataFrame, pattern: str) -> list[str]:
    return [n for n in table if re.search(pattern, n, re.I) and table[n].notna().any()]


def _is_stamp(column: pd.Series) -> bool:
    if column.dtype.kind in "fM":
        return bool(column.dtype.kind == "M")
    return bool(_sample(column).str.match(_STAMP.pattern).mean() > 0.5)


def _from_stamps(column: pd.Series) -> Times:
    """From a column that holds both the date and the time."""
    if (
        column.dtype.kind == "M"
        or _sample(column).str.match(r"\d{4}-\d\d-\d\d[ T][^,Mm]*$").all()
    ):
        seconds = as_seconds(
            pd.to_datetime(column, format="ISO8601", errors="coerce", utc=True)
        )
        return Times(seconds, seconds)
    date, clock, zone = (part for _, part in column.str.extract(_STAMP).items())
    east = zone.str.extract(r"([-+])(\d\d):?(\d\d)")
    ahead = (east[0] + east[1]).astype(float) * 3600 + (east[0] + east[2]).astype(
        float
    ) * 60
    seconds = _clock_of_text(clock) - ahead.fillna(0).to_numpy()
    first, second = _days(date)
    return Times(first + seconds, second + seconds)


def _has_date(column: pd.Series) -> bool:
    if column.dtype.kind == "M":
        return True
    return bool(_sample(column).str.extract(_STAMP)[0].notna().mean() > 0.5)


def times_in(table: pd.DataFrame, name: str | None = None) -> Times | None:
    """From the column with this name; or else from the first that holds times of day.

    Times that are written with colons are surer than bare numbers, and so come first.
    """
    names = [name] if name else [n for n in table if _is_stamp(table[n])]
    # A workbook's dates all have the time of midnight.
    names = [n for n in names if not _sample(table[n]).str.endswith("00:00:00").all()]
    numbers = _named(
        table, r"^(gps|gnss|utc|unix|local|reading)?[ _]?(time(stamp)?|utc)(\b|_)"
    )
    names += [
        n for n in numbers if table[n].dtype.kind == "f" and table[n].nunique() > 1
    ]
    if not names:
        return None
    column = table[names[0]]
    if column.dtype.kind == "f":
        clock = _clock_of_numbers(column.to_numpy(), names[0])
        if np.nanmedian(clock) > _EPOCH_SECONDS:
            return Times(clock, clock)
    elif _has_date(column):
        return _from_stamps(column)
    else:
        clock = _clock_of_text(column)
    for date in _named(table, "date|datum|fecha|^day$|^data$"):
        first, second = _days(table[date])
        if np.isfinite(first).mean() > 0.5:
            clock = _across_midnight(clock, first)
            return Times(first + clock, second + clock)
    clock = _across_midnight(clock, np.zeros(len(clock)))
    return Times(clock, clock, has_dates=False)

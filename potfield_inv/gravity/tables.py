"""The tables of a gravity survey, under standard names: readings, places, known values."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy

from potfield_inv.base.checks import positive, warn
from potfield_inv.base.messages import listed
from potfield_inv.base.progress import note, noting
from potfield_inv.base.types import Array
from potfield_inv.grids.absolute import ANY_UNIT, UNMISTAKABLE, absolute_unit
from potfield_inv.io.columns import column_named, is_numeric, position_in, words_of
from potfield_inv.io.files import existing, reading
from potfield_inv.io.heights import in_metres
from potfield_inv.io.points import standardised, table_in
from potfield_inv.survey.times import has_zone, times_in

#: Patterns for a column's name, in lower case with its words joined by "_". Of each kind, the
#: first that fits one counts.
_NAMES = {
    "station": r"(station|stn|sta|site|point|bm)(_?(id|no|nr|num|number|name))? name|id",
    "line": r"line(_?(id|no|nr|num|number))?",
    "meter": r"(gravi)?meter(_id)?|instrument(_id)?|serial(_number)?",
    "reading": r"((meter|dial)_)?reading(_\w+)? "
    r"(obs(erved)?|abs(olute)?)_?g(rav(ity)?)?(_\w+)? "
    r"(corr)?grav(ity)?(_(obs\w*|abs\w*|[mu]?gal))* og|g|g_?obs|g_mgal|dial|counter|value",
    "error": r"(gravity_)?(sd|std_?dev|sigma|error)(_mgal)?",
    "applied_tide": r"applied_tide tide(_?corr(ection)?)?(_mgal)?",
    "instrument_height": r"(instr(ument)?|meter|tripod)_?(height|ht)(_\w+)?",
    "height_error": r"(height|elevation|upward|z)_(sd|sigma|error)(_m)?",
    "terrain_correction": r"(total_)?terrain_?corr(ection)?(_mgal)?|ttc",
}
#: No tripod is taller than these metres.
_TALLEST = 3


def column_of(table: pd.DataFrame, kind: str) -> str | None:
    names = (
        str(name)
        for pattern in _NAMES[kind].split()
        for name in table
        if re.fullmatch(pattern, "_".join(words_of(name)))
    )
    return next(names, None)


def labels(column: Any) -> pd.Series:
    """As text, in which 7, 7.0 and "007" are the same. Blanks stay blank."""
    text = pd.Series(column, dtype=object).map(lambda cell: str(cell).strip(), "ignore")
    numbers = pd.to_numeric(text.where(text.map(str).str.fullmatch(r"[-+]?\d+\.?\d*")))
    return text.where(numbers.isna(), numbers.map("{:.15g}".format)).where(text != "")


@contextmanager
def opened(source: Any, title: str, fewest: int = 2) -> Iterator[pd.DataFrame]:
    """A file's table, or a copy of the caller's. An error in the block names the source."""
    is_table = isinstance(source, pd.DataFrame)
    with reading(Path("the DataFrame") if is_table else existing(source), title):
        table = source if is_table else table_in(existing(source), fewest)
        if is_table:
            table = table.reset_index(drop=table.index.name in (None, *table)).rename(
                columns=str
            )
            table = table.astype(dict.fromkeys(table.select_dtypes("number"), float))
        yield table.replace([np.inf, -np.inf], np.nan)


def _numbers(table: pd.DataFrame, kind: str) -> pd.Series | float:
    name = column_of(table, kind)
    return table[column_named(table, name)] if name else np.nan


def _instrument_heights(table: pd.DataFrame) -> pd.Series | float:
    if not (name := column_of(table, "instrument_height")):
        return np.nan
    if (heights := in_metres(table, column_named(table, name))).abs().max() > _TALLEST:
        raise ValueError(
            f"{name!r} reaches {heights.abs().max():g} m, too much for a meter over its "
            "station. Give it in metres, or end its name with _cm."
        )
    return heights


def places_in(table: pd.DataFrame, crs: Any, upward: str | None) -> pd.DataFrame:
    """`x`, `y`, `upward`, `height_error`, `terrain_correction` and `instrument_height`.

    Its attributes are the `crs`, the coordinates' `unit`, and the name of the `height`.
    """
    stated = {
        kind: _numbers(table, kind) for kind in ("height_error", "terrain_correction")
    }
    stated["instrument_height"] = _instrument_heights(table)
    others = [column_of(table, kind) for kind in stated]
    table = table.drop(columns=[*filter(None, others)]).assign(_any=1.0)
    given, degrees = table, position_in(table, None, None).in_degrees
    with noting():  # The note on the columns would name a reading.
        table = standardised(given, None, None, upward, "_any", crs, every_row=True)
        if degrees and not table.attrs["crs"]:
            table = standardised(
                given, degrees[0], degrees[1], upward, "_any", every_row=True
            )
    note("positions", "from the columns " + ", ".join(table.attrs["columns"].values()))
    x, y, *_ = table.attrs["columns"]
    places = pd.DataFrame(
        {"x": table[x], "y": table[y], "upward": table.get("upward", np.nan)}
    )
    places = places.assign(**stated)
    height = table.attrs["columns"].get("upward", "")
    places.attrs = {
        "crs": table.attrs["crs"],
        "unit": table.attrs["unit"],
        "height": height,
    }
    return places


def _has_places(table: pd.DataFrame) -> bool:
    try:
        position = position_in(table, None, None)
    except ValueError:
        return False
    return is_numeric(table, position.x) and bool(
        table[[position.x, position.y]].any(axis=None)
    )


def _reading_column(table: pd.DataFrame, variable: str | None) -> str:
    if name := variable or table.attrs.get("reading") or column_of(table, "reading"):
        return column_named(table, name)
    raise ValueError(
        f"none of its columns, {list(table)}, is named like a reading of gravity. Name one "
        "with variable=."
    )


def read_rows(
    source: Any, variable: str | None, crs: Any, upward: str | None
) -> pd.DataFrame:
    """One file's rows. Its attributes have their `times`, and those of any places."""
    with opened(source, "a gravity survey") as table:
        name, is_meter = (
            _reading_column(table, variable),
            "is_gravity_meter" in table.attrs,
        )
        note("readings", f"from the column {name}")
        # A counter too may stand near 980, or near 9.8.
        units = UNMISTAKABLE if "time" in " ".join(table).lower() else ANY_UNIT
        unit = 0 if is_meter else absolute_unit(table[name].to_numpy(), units)
        rows = pd.DataFrame({"reading": table[name] * (unit or 1)})
        for kind in "station", "line", "meter":
            own = column_of(table, kind)
            rows[kind] = labels(table[own] if own else [None] * len(table)).to_numpy()
        rows["error"] = _numbers(table, "error") * (unit or 1)
        rows["applied_tide"] = _numbers(table, "applied_tide")
        rows["instrument_height"] = _instrument_heights(table)
        for own in "site_x", "site_y", "duration", "zone":
            rows[own] = table[own] if is_meter and own in table else np.nan
        about = {}
        if _has_places(table):
            places = places_in(table, crs, upward)
            rows, about = rows.assign(**places), places.attrs
        times = None if unit else times_in(table.drop(columns=name))
        if not (unit or times):
            raise ValueError(
                f"{name!r} is not observed gravity near 980,000 mGal, so it must be a meter's "
                "readings. Their drift needs a column of times, such as 2025-06-14 09:30."
            )
        rows.attrs = about | {
            "times": times,
            "is_meter": is_meter,
            "has_zone": has_zone(table),
        }
    rows["file"] = "" if isinstance(source, pd.DataFrame) else Path(source).name
    return rows


def _stations(table: pd.DataFrame) -> Array:
    if not (station := column_of(table, "station")):
        raise ValueError(f"none of its columns, {list(table)}, is named station.")
    return labels(table[station]).to_numpy()


def read_positions(source: Any, crs: Any, upward: str | None) -> pd.DataFrame:
    """The places in a table of stations, with its `station` and any `line`."""
    with opened(source, "the stations' positions") as table:
        stations = _stations(table)
        places, line = places_in(table, crs, upward), column_of(table, "line")
        places["station"] = stations
        places["line"] = labels(table[line]).to_numpy() if line else None
    return places


def read_known(known: Any) -> pd.DataFrame:
    """The `gravity` and the `error` of known stations, by their labels."""
    if known is None or isinstance(known, Mapping | pd.Series):
        pairs = {} if known is None else dict(known)
        known = pd.DataFrame(
            {"station": list(pairs), "gravity": np.array([*pairs.values()], float)}
        )
    with opened(known, "the known stations", fewest=1) as table:
        stations = _stations(table)
        values = {
            "gravity": table[_reading_column(table, None)],
            "error": _numbers(table, "error"),
        }
        found = pd.DataFrame(values).set_axis(stations)
    if len(blank := found.index[found.gravity.isna()]):
        warn(
            f"These known stations have no gravity, and were left out: {listed(blank)}."
        )
    found = found.dropna(subset="gravity")
    found *= absolute_unit(found.gravity.to_numpy(), ANY_UNIT) or 1
    return found.fillna(0).groupby(level=0).mean()


def in_mgal(rows: pd.DataFrame, scale: Any) -> pd.Series:
    """The readings by a factor or by the maker's table; or by one of those for each meter."""
    if isinstance(scale, Mapping):
        by_meter = dict(zip(labels(list(scale)), scale.values(), strict=True))
        if unknown := set(by_meter) - set(rows.meter):
            raise ValueError(
                f"scale names the meter {unknown.pop()}, but the meters are: "
                f"{', '.join(rows.meter.unique())}."
            )
        parts = (
            in_mgal(own, by_meter.get(meter, 1)) for meter, own in rows.groupby("meter")
        )
        return pd.concat(parts).reindex(rows.index)
    if not isinstance(scale, pd.DataFrame | str | os.PathLike):
        return rows.reading * positive("scale", scale)
    with opened(scale, "the maker's table") as table:
        counter, mgal = table.iloc[:, :2].to_numpy(float).T
    low, high = rows.reading.min(), rows.reading.max()
    if (
        not (np.diff(counter) > 0).all()
        or low < counter[0]
        or high > 2 * counter[-1] - counter[-2]
    ):
        raise ValueError(
            "The scale's table must have the counter and then the mGal, both rising, and must "
            f"cover the readings from {low:g} to {high:g}."
        )
    line = scipy.interpolate.make_interp_spline(counter, mgal, 1)
    return pd.Series(line(rows.reading), rows.index)

"""Readings at scattered points or along lines."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd

from potfield_inv.base.checks import warn
from potfield_inv.grids.blanks import with_nan
from potfield_inv.grids.crs import crs_unit, parse_crs
from potfield_inv.grids.units import DEGREES, length_unit
from potfield_inv.io.files import existing, reading
from potfield_inv.io.table import parse_table
from potfield_inv.io.text import read_text

#: A column's name, in lower case with words joined by "_", starts with one of these.
_USUAL = {
    "easting": "easting eastings east x utm_e utm_x utme utmx mga_e mgae e",
    "northing": "northing northings north y utm_n utm_y utmn utmy mga_n mgan n",
    "longitude": "longitude lon long lng",
    "latitude": "latitude lat",
    "upward": "upward height gps_height gps_alt gpsalt gpsz gps_z altitude elevation elev z",
}
_NOT_DATA = re.compile(
    r"(flight_?)?line|flight|fid|station|date|time|id$|index|name", re.I
)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+|°", name.lower())


def column_named(table: pd.DataFrame, name: str) -> str:
    """The column that the user means, whatever its letter case."""
    matches = [c for c in table if c == name] or [
        c for c in table if c.lower() == name.lower()
    ]
    if len(matches) != 1:
        raise ValueError(f"it has no column {name!r}; its columns are {list(table)}.")
    if table[matches[0]].dtype.kind != "f":
        raise ValueError(
            f"the column {name!r} holds text, such as {table[matches[0]].iloc[0]!r}, "
            "where plain numbers are needed."
        )
    return str(matches[0])


def _usual_column(table: pd.DataFrame, role: str) -> str | None:
    joined = {name: "_".join(_words(name)) + "_" for name in table}
    for usual in _USUAL[role].split():
        exact = [name for name, words in joined.items() if words == usual + "_"]
        loose = [
            name for name, words in joined.items() if words.startswith(usual + "_")
        ]
        if len(found := exact or (loose if usual not in "en" else [])) > 1:
            option = {"longitude": "easting", "latitude": "northing"}.get(role, role)
            raise ValueError(
                f"the {role} could be any of {found}. Name one with {option}=."
            )
        if found:
            return column_named(table, found[0])
    return None


def unit_in(name: str) -> float | str | None:
    """The unit of length that ends a column's name, as in "x_km" or "Height (ft)"."""
    try:
        return (
            length_unit(_words(name)[-1])
            if len(_words(name)) > 1 and not name[-1].isdigit()
            else None
        )
    except ValueError:
        return None


def _horizontal(
    table: pd.DataFrame, easting: str | None, northing: str | None
) -> list[str]:
    if (easting is None) != (northing is None):
        raise ValueError("only one of easting and northing was named. Name both.")
    if easting and northing:
        return [column_named(table, easting), column_named(table, northing)]
    for roles in (("easting", "northing"), ("longitude", "latitude")):
        x, y = (_usual_column(table, role) for role in roles)
        if x and y:
            return [x, y]
    if list(table)[:2] == ["column_1", "column_2"]:
        return [column_named(table, name) for name in list(table)[:2]]
    raise ValueError(
        f"none of its columns, {list(table)}, is named like an easting or a northing. "
        "Name them with easting= and northing=."
    )


def data_columns(table: pd.DataFrame) -> list[str]:
    """The columns that may hold readings."""
    places = {usual for names in _USUAL.values() for usual in names.split()} - {
        "z",
        "e",
        "n",
    }
    return [
        name
        for name in table
        if table[name].dtype.kind == "f"
        and not _NOT_DATA.match(name)
        and name not in _USUAL
        and not (places - set(_USUAL["upward"].split())) & set(_words(name)[:1])
        and table[name].notna().any()
    ]


def only_data_column(table: pd.DataFrame) -> str:
    if name := table.attrs["variable"]:
        return str(name)
    raise ValueError(
        f"The readings could be in any of {data_columns(table) or list(table)}: name "
        "one with variable= (--variable on the command line)."
    )


def standardised(
    table: pd.DataFrame,
    easting: str | None = None,
    northing: str | None = None,
    upward: str | None = None,
    variable: str | None = None,
    crs: Any = None,
) -> pd.DataFrame:
    """The table with its coordinates under standard names; see `read_points`."""
    x, y = _horizontal(table, easting, northing)
    variable = variable and column_named(table, variable)
    unit = unit_in(x)
    if _words(x)[0] in _USUAL["longitude"].split() or (
        crs is not None and crs.is_geographic
    ):
        unit = DEGREES
    names = dict(
        zip(
            (x, y),
            ("longitude", "latitude") if unit == DEGREES else ("easting", "northing"),
            strict=True,
        )
    )
    others = table.drop(columns=[x, y, *filter(None, [variable])])
    height = column_named(table, upward) if upward else _usual_column(others, "upward")
    # In "x, y, z" the z is the reading; beside another column it is the height.
    if height and (upward or variable or set(data_columns(others)) - {height}):
        names[height] = "upward"
    table = table.rename(
        columns={n: f"{n}_unused" for n in names.values() if n not in names}
    )
    table = table.rename(columns=names)
    if height in names and isinstance(size := unit_in(height), float):
        table["upward"] *= size
    found = [variable] if variable else data_columns(table)
    for name in (*names.values(), *found):
        table[name] = with_nan(table[name].to_numpy()[:, None])[0][:, 0]
    if (lost := table[[names[x], names[y]]].isna().any(axis=1)).any():
        if lost.all():
            raise ValueError("none of its rows has both coordinates.")
        warn(f"{np.count_nonzero(lost):,} rows have no position, and were left out.")
        table = table[~lost].reset_index(drop=True)
    table.attrs = {
        "variable": found[0] if len(found) == 1 else None,
        "crs": crs,
        "unit": unit,
    }
    return table


def positions(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The two horizontal coordinates of a standardised table."""
    names = (
        ("longitude", "latitude")
        if table.attrs["unit"] == DEGREES
        else ("easting", "northing")
    )
    return table[names[0]].to_numpy(), table[names[1]].to_numpy()


def in_metres(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, Any, float]:
    """Easting and northing in metres, their CRS, and metres in that CRS's unit.

    Degrees are projected to the UTM zone of their centre.
    """
    (x, y), crs = positions(table), table.attrs["crs"]
    if table.attrs["unit"] != DEGREES:
        if (
            not (table.attrs["unit"] or crs)
            and abs(x).max() <= 360
            and abs(y).max() <= 90
        ):
            warn(
                "The coordinates could be degrees, but were taken as metres. "
                "If they are degrees, give crs=."
            )
        unit = float(table.attrs["unit"] or crs_unit(crs) or 1)
        return x * unit, y * unit, crs, unit
    import pyproj

    unwrapped = (x - x[0] + 180) % 360 - 180 + x[0]
    centre = (unwrapped.min() + unwrapped.max()) / 2
    if np.ptp(unwrapped) > 24 or abs(y).max() > 84:
        raise ValueError(
            "The points are spread too widely for one UTM zone. Project them first."
        )
    zone = parse_crs(32601 + int((centre + 180) % 360 // 6) + 100 * int(y.mean() < 0))
    east, north = pyproj.Transformer.from_crs(
        crs or 4326, zone, always_xy=True
    ).transform(x, y)
    return east, north, zone, 1.0


def units_in(name: str) -> dict[str, str]:
    """The attribute for the units that end a column's name, as in "tmi_nt"."""
    units = {"nt": "nT", "mgal": "mGal"}.get(_words(name)[-1] if _words(name) else "")
    return {"units": units} if units else {}


def read_points(
    path: str | os.PathLike[str],
    *,
    easting: str | None = None,
    northing: str | None = None,
    upward: str | None = None,
    variable: str | None = None,
    crs: Any = None,
) -> pd.DataFrame:
    """Read stations or line data from CSV or Geosoft XYZ, compressed or not.

    Parameters
    ----------
    path : str or path
        The file.
    easting, northing, upward : str, optional
        The columns that hold the coordinates, if their names are not the usual ones.
    variable : str, optional
        The column that holds the readings, if several could.
    crs : str or pyproj.CRS, optional
        The coordinates' reference system. Nothing is reprojected.

    Returns
    -------
    pandas.DataFrame
        Every column, with NaN for blanks. The coordinates are renamed ``easting``
        and ``northing`` (or ``longitude`` and ``latitude``) and ``upward``, and
        Geosoft's line markers become the column ``line``. ``attrs["variable"]``
        names the readings' column, or is None if several could hold them.
    """
    file, system = existing(path), None if crs is None else parse_crs(crs)
    with reading(file, "a table of points"):
        table = parse_table(read_text(file))
        return standardised(table, easting, northing, upward, variable, system)

"""Finding and attaching a coordinate reference system, as CF and rioxarray hold it."""

from typing import Any

import xarray as xr

from potfield_inv.grids.units import DEGREES

_CRS_KEYS = ("crs_wkt", "spatial_ref", "grid_mapping_name")


def parse_crs(description: Any) -> Any:
    """A pyproj.CRS from anything that names one."""
    import pyproj

    try:
        return pyproj.CRS.from_user_input(description)
    except (pyproj.exceptions.CRSError, ValueError) as error:
        raise ValueError(
            f"{str(description)[:60]!r} is not a coordinate reference system. "
            "Give a code such as 'EPSG:32754', or WKT."
        ) from error


def is_grid_mapping(variable: Any) -> bool:
    """Whether this variable only carries a CRS."""
    return variable.size == 1 and any(key in variable.attrs for key in _CRS_KEYS)


def crs_of(grid: xr.DataArray | xr.Dataset) -> Any:
    """The grid's pyproj.CRS, or None if it names none that can be understood."""
    mappings = [c.attrs for c in grid.coords.values() if is_grid_mapping(c)]
    named = [
        attrs[key]
        for attrs in (*mappings, grid.attrs)
        for key in ("crs_wkt", "spatial_ref", "crs")
        if attrs.get(key) is not None
    ]
    if not named and not mappings:
        return None
    import pyproj

    attempts = [(pyproj.CRS.from_user_input, name) for name in named]
    for parse, source in attempts + [(pyproj.CRS.from_cf, m) for m in mappings]:
        try:
            return parse(source)
        except (pyproj.exceptions.CRSError, KeyError, ValueError):
            continue
    return None


def crs_unit(crs: Any) -> float | str | None:
    """Metres in one unit of a CRS's coordinates, DEGREES, or None with no CRS."""
    if crs is None or not crs.axis_info:
        return None
    return (
        DEGREES if crs.is_geographic else float(crs.axis_info[0].unit_conversion_factor)
    )


def with_crs(grid: xr.DataArray, crs: Any) -> xr.DataArray:
    """The grid with this CRS, and no other, in its `spatial_ref` coordinate."""
    crs = parse_crs(crs)
    old = [name for name, coord in grid.coords.items() if is_grid_mapping(coord)]
    attrs = {**crs.to_cf(), "spatial_ref": crs.to_wkt()}
    grid = grid.drop_vars(old).assign_coords(spatial_ref=((), 0, attrs))
    stale = (*_CRS_KEYS, "crs", "grid_mapping")
    grid.attrs = {key: value for key, value in grid.attrs.items() if key not in stale}
    grid.encoding = {**grid.encoding, "grid_mapping": "spatial_ref"}
    return grid

"""What the attributes of CF and of GMT mean, in netCDF and in Zarr."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from potfield_inv.base.checks import plain, warn
from potfield_inv.base.lazy import is_lazy
from potfield_inv.grids.crs import crs_of, is_grid_mapping, with_crs
from potfield_inv.grids.labels import choose_variable
from potfield_inv.grids.lattice import lattice_of, plane_dims
from potfield_inv.grids.units import is_known_unit, length_unit
from potfield_inv.io.limits import check_size
from potfield_inv.io.raster import Raster

#: The options that leave every variable as numbers.
OPEN_OPTIONS: dict[str, Any] = {
    "cache": False,
    "decode_times": False,
    "decode_timedelta": False,
}
#: Names that the netCDF and HDF5 libraries keep for themselves.
_RESERVED = re.compile(
    r"CLASS$|NAME$|(DIMENSION|REFERENCE)_LIST$|_(NC|Netcdf|Is|Super|Quantize|Format|ARRAY|Codecs)"
)


def _name_the_units(grid: xr.DataArray) -> None:
    """GMT puts them in long names: "gravity [mGal]", and for an axis "x [km]" or just "km"."""

    def ending(variable: xr.DataArray) -> re.Match[str] | None:
        title = str(variable.attrs.get("long_name", ""))
        return re.search(r"([\[(])([^][()]{1,24})[])]$", title)

    # Round brackets hold a remark as often as a unit.
    if found := ending(grid):
        is_word = found[1] == "[" and re.search(r"[^\W\d]", found[2])
        if is_word or is_known_unit(found[2]):
            grid.attrs.setdefault("units", found[2])
    for dim in plane_dims(grid):
        if dim in grid.coords and not grid[dim].attrs.get("units"):
            found = ending(grid[dim])
            name = found[2] if found else grid[dim].attrs.get("long_name")
            with suppress(ValueError):
                if length_unit(name):
                    grid[dim].attrs["units"] = name


def _with_mapping(grid: xr.DataArray) -> xr.DataArray:
    """Without WKT, a false easting and northing are in the coordinates' own unit."""
    mappings = [coord for coord in grid.coords.values() if is_grid_mapping(coord)]
    if not mappings:
        return grid
    grid = grid.copy(deep=False)
    if isinstance(unit := lattice_of(grid).units[0], float):
        for name in (mapping.name for mapping in mappings):
            for key in {"false_easting", "false_northing"} & set(grid[name].attrs):
                grid[name].attrs[key] = unit * float(grid[name].attrs[key])
    if (crs := crs_of(grid)) is None:
        warn(
            f"The grid mapping {mappings[0].name!r} is not understood; give a CRS with crs=."
        )
        return grid
    return with_crs(grid, crs)


def _valid_range(variable: xr.DataArray, fills: dict[str, Any]) -> tuple[float, float]:
    """The least and greatest value that is not a blank, once unpacked."""
    attrs, encoding = variable.attrs, variable.encoding
    stored = np.dtype(encoding.get("dtype", variable.dtype))
    scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    stated = np.ravel(attrs.get("valid_range", ()))
    stated = stated if len(stated) == 2 else np.array([-np.inf, np.inf])
    limits = attrs.get("valid_min", stated[0]), attrs.get("valid_max", stated[1])
    packed, unpacked = np.array([[-np.inf, np.inf]] * 2)
    for end, limit in enumerate(map(np.asarray, limits)):
        if limit.dtype.kind == "f" and stored.kind != "f":
            unpacked[end] = limit  # Against the standard, but common.
        elif limit.dtype.kind in "iuf" and "_Unsigned" not in encoding:
            packed[end] = limit.astype(stored) if stored.kind == "f" else limit
    # A node that was never written holds the library's default, at one end of its type.
    fill = fills.get(stored.str[1:]) if stored.itemsize > 1 else None
    if fill is not None and not {"_FillValue", "_Unsigned"} & set(encoding):
        inside = fill / 2 if stored.kind == "f" else fill - np.sign(fill)
        packed = packed.clip(inside, None) if fill < 0 else packed.clip(None, inside)
    if stored.kind != "f":
        packed += (-0.5, 0.5)  # Unpacking rounds.
    low, high = sorted(packed * float(scale) + float(offset))
    return max(low, unpacked[0]), min(high, unpacked[1])


def _masked(variable: xr.DataArray, limits: tuple[float, float]) -> Any:
    values = variable.data
    if variable.dtype.kind not in "iuf" or not np.isfinite(limits).any():
        return values
    outside = (values < limits[0]) | (values > limits[1])
    return (
        np.where(outside, np.nan, values)
        if is_lazy(values) or outside.any()
        else values
    )


def grid_in(
    dataset: xr.Dataset,
    variable: str | None,
    chunked: Callable[[xr.DataArray], xr.DataArray] | None,
    fills: dict[str, Any],
) -> xr.DataArray:
    """The chosen grid of an open dataset: loaded, or else made lazy by `chunked`.

    `fills` gives, for each type, the value of a node that was never written.
    """
    grid = choose_variable(dataset, variable)
    _name_the_units(grid)
    limits = _valid_range(grid, fills)
    sheets = {
        name: _valid_range(coord, fills)
        for name, coord in grid.coords.items()
        if coord.ndim > 1
    }
    if chunked:
        grid = chunked(grid)
    else:
        check_size(*(grid.sizes[dim] for dim in plane_dims(grid)))
        grid = grid.load()
    grid = grid.copy(deep=False, data=_masked(grid, limits))
    for name, own in sheets.items():
        grid.coords[name] = grid[name].variable.copy(data=_masked(grid[name], own))
    return grid


def standardised(grid: xr.DataArray, dataset: xr.Dataset) -> xr.DataArray:
    """A grid from `grid_in`, as `read_grid` returns it. This computes any lazy coordinates."""
    raster = Raster.of(_with_mapping(grid))
    return _as_gmt_meant(raster, dataset).standard()


def _as_gmt_meant(raster: Raster, dataset: xr.Dataset) -> Raster:
    """grdproject records its projection whatever it then did to the coordinates."""
    lattice = raster.lattice
    if "grdproject" not in str(dataset.attrs.get("title")):
        return raster
    if lattice.units[0] in (length_unit("cm"), length_unit("inch")):
        raise ValueError(
            "its coordinates are lengths on a printed map, not on the ground. Run "
            "grdproject again with -F and -C."
        )
    if (
        lattice.crs
        and not lattice.geographic
        and not np.any(np.round(lattice.origin, 6))
    ):
        warn(
            "GMT has moved this grid's corner to 0, 0, so its CRS no longer places it and was "
            "left out. Run grdproject with -C to keep the position."
        )
        return replace(raster, lattice=replace(lattice, crs=None))
    return raster


def _legal(name: object, stand_in: str) -> str:
    """A name that netCDF and Zarr take as no more than a name."""
    text = re.sub(r"[/\\]", "_", plain(name)).strip()
    is_free = re.match(r"\w", text) and not _RESERVED.match(text)
    return text if is_free else f"{stand_in}_{text}"


def _geotransform(grid: xr.DataArray) -> str:
    """What GDAL places a rotated grid by. It takes the rows in the order stored."""
    lattice = lattice_of(grid)
    corner = np.array(lattice.position(-0.5, -0.5))
    across = lattice.position(-0.5, 0.5) - corner
    up = lattice.position(0.5, -0.5) - corner
    return " ".join(map(str, np.column_stack([corner, across, up]).ravel()))


def dataset_of(grid: xr.DataArray) -> xr.Dataset:
    """A standard grid with the attributes that CF, GDAL and GMT look for."""
    name = _legal(grid.name or "field", "field")
    if name in grid.coords:
        name = f"field_{name}"
    # GMT takes the first 2-D variable.
    dataset = xr.Dataset({name: grid.variable}).assign_coords(grid.coords).copy()
    dataset.attrs = {"Conventions": "CF-1.8", "node_offset": np.int32(0)}
    for part in dataset.variables.values():
        part.attrs = {_legal(key, "attribute"): v for key, v in part.attrs.items()}
    dataset[name].encoding["_FillValue"] = np.nan
    for dim in set(grid.dims) & set(grid.coords):
        dataset[dim].encoding["_FillValue"] = None
    if "spatial_ref" in grid.coords:
        dataset[name].encoding["grid_mapping"] = "spatial_ref"
        if not set(grid.dims) & set(grid.coords):
            dataset["spatial_ref"].attrs["GeoTransform"] = _geotransform(grid)
    return dataset

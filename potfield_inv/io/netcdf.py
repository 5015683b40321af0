"""netCDF, as CF and GMT write it."""

import re
from pathlib import Path

import numpy as np
import scipy
import xarray as xr

from potfield_inv.grids.frame import choose_variable
from potfield_inv.grids.lattice import plane_dims
from potfield_inv.grids.units import length_unit
from potfield_inv.io.limits import check_size
from potfield_inv.io.raster import Raster, build


def recognises(head: bytes) -> bool:
    return head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n"))


def _check_whole(path: Path, dataset: xr.Dataset) -> None:
    """The netCDF library reads the missing end of a classic file as zeros."""
    with path.open("rb") as stream:
        magic = stream.read(4)
    if not magic.startswith(b"CDF"):
        return
    needed = sum(
        v.size * v.encoding["dtype"].itemsize for v in dataset.variables.values()
    )
    try:
        if needed > path.stat().st_size:
            raise ValueError
        if magic != b"CDF\x05":
            scipy.io.netcdf_file(path, mmap=True).close()
    except (ValueError, TypeError, IndexError):
        raise ValueError(
            "it is shorter than its header says. The file is truncated; get a fresh copy."
        ) from None


def _old_gmt(dataset: xr.Dataset) -> xr.DataArray:
    """GMT's first layout: one long vector, from the north-west corner."""
    columns, rows = map(int, dataset["dimension"].values)
    check_size(rows, columns, stored=dataset["z"].size)
    x, y = (dataset[name].values.astype(float) for name in ("x_range", "y_range"))
    pixel = int(dataset["z"].attrs.get("node_offset", 0))
    steps = np.ptp(y) / (rows - 1 + pixel), np.ptp(x) / (columns - 1 + pixel)
    origin = x.min() + pixel * steps[1] / 2, y.min() + pixel * steps[0] / 2
    # Writers of this layout put "meters" for any unit, so only degrees are believed.
    degrees = "deg" in str(dataset["x_range"].attrs.get("units")).lower()
    values = dataset["z"].values.reshape(rows, columns)[::-1]
    return build(
        values, origin, steps, unit=length_unit("deg" if degrees else None), name="z"
    )


def read(path: Path, variable: str | None) -> xr.DataArray:
    with xr.open_dataset(
        path,
        engine="netcdf4",
        decode_times=False,
        decode_timedelta=False,
        cache=False,
    ) as dataset:
        _check_whole(path, dataset)
        if {"x_range", "y_range", "dimension", "z"} <= set(dataset.variables):
            return _old_gmt(dataset)
        grid = choose_variable(dataset, variable)
        check_size(*(grid.sizes[dim] for dim in plane_dims(grid)))
        # GMT puts the unit in the long name: "gravity [mGal]".
        unit = re.search(r"[\[(]([^][()]{1,12})[])]$", str(grid.attrs.get("long_name")))
        if unit and "units" not in grid.attrs:
            grid.attrs["units"] = unit[1]
        return Raster.of(grid.load()).standard()


def write(raster: Raster, path: Path) -> None:
    _write(raster.standard(), path)


def write_stack(stack: xr.DataArray, path: Path) -> None:
    """Write grids that are stacked along `distance`."""
    levels = [Raster.of(level).standard() for level in stack.transpose("distance", ...)]
    _write(xr.concat(levels, "distance", coords="different", compat="equals"), path)


def _write(grid: xr.DataArray, path: Path) -> None:
    name = re.sub(r"[/\x00-\x1f]", "_", str(grid.name or "field")).strip()
    if name in grid.coords or not re.match(r"\w", name):
        name = f"field_{name}"
    # GMT takes the first 2-D variable, and tells gridline nodes by their range.
    dataset = xr.Dataset({name: grid.variable}).assign_coords(grid.coords)
    dataset.attrs = {"Conventions": "CF-1.8", "node_offset": np.int32(0)}
    for key in (name, *(dim for dim in grid.dims if dim in grid.coords)):
        values = dataset[key].values
        limits = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
        dataset[key].attrs["actual_range"] = np.array(limits, float)
        dataset[key].encoding["_FillValue"] = np.nan if key == name else None
    if "spatial_ref" in grid.coords:
        dataset[name].encoding["grid_mapping"] = "spatial_ref"
    dataset.to_netcdf(path, engine="netcdf4")

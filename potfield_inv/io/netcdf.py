"""netCDF, as CF and GMT write it."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import scipy
import xarray as xr

from potfield_inv.base.lazy import is_lazy
from potfield_inv.grids.blanks import extremes
from potfield_inv.grids.labels import choose_variable
from potfield_inv.grids.lattice import plane_dims
from potfield_inv.grids.units import length_unit
from potfield_inv.io.limits import check_size
from potfield_inv.io.raster import Raster, build, pieces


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


def grid_in(
    dataset: xr.Dataset, variable: str | None, chunks: int | None
) -> xr.DataArray:
    """The chosen grid of an open dataset, loaded or in lazy chunks."""
    grid = choose_variable(dataset, variable)
    # GMT puts the unit in the long name: "gravity [mGal]".
    unit = re.search(r"[\[(]([^][()]{1,12})[])]$", str(grid.attrs.get("long_name")))
    if unit and "units" not in grid.attrs:
        grid.attrs["units"] = unit[1]
    dims = plane_dims(grid)
    if chunks:
        return Raster.of(grid.chunk(dict.fromkeys(dims, chunks))).standard()
    check_size(*(grid.sizes[dim] for dim in dims))
    return Raster.of(grid.load()).standard()


def nodes(path: Path) -> int:
    import netCDF4

    with netCDF4.Dataset(path.absolute()) as file:
        return max(
            (math.prod(part.shape) for part in file.variables.values()), default=0
        )


def read(path: Path, variable: str | None, chunks: int | None = None) -> xr.DataArray:
    options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
    with xr.open_dataset(
        path.absolute(), engine="netcdf4", cache=False, **options
    ) as dataset:
        _check_whole(path, dataset)
        if {"x_range", "y_range", "dimension", "z"} <= set(dataset.variables):
            return _old_gmt(dataset)
        return grid_in(dataset, variable, chunks)


def _with_text_as_characters(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with any text that is not ASCII as UTF-8 bytes.

    The library would store it as a variable-length string, and GMT then reads no grid.
    """
    dataset = dataset.copy()
    for variable in dataset.variables.values():
        variable.attrs = {
            key: value.encode()
            if isinstance(value, str) and not value.isascii()
            else value
            for key, value in variable.attrs.items()
        }
    return dataset


def write(raster: Raster, path: Path) -> None:
    dataset = _with_text_as_characters(dataset_of(raster.standard()))
    if not is_lazy(raster.values):
        dataset.to_netcdf(path, engine="netcdf4")
        return
    import netCDF4

    # This process alone writes, so workers need no lock and no shared disk.
    variables, _ = xr.conventions.encode_dataset_coordinates(dataset)
    with netCDF4.Dataset(path, "w") as file:
        file.set_fill_off()
        file.setncatts(dataset.attrs)
        for name, part in variables.items():
            for dim, size in part.sizes.items():
                if dim not in file.dimensions:
                    file.createDimension(str(dim), size)
            blank = part.encoding.get("_FillValue")
            stored = file.createVariable(name, part.dtype, part.dims, fill_value=blank)
            stored.setncatts(part.attrs)
            stored.set_auto_mask(False)
            if part.ndim != 2:
                stored[...] = part.values
                continue
            for where, values in pieces(part.data):
                stored[where] = values


def write_stack(stack: xr.DataArray, path: Path) -> None:
    """Write grids that are stacked along `distance`."""
    levels = [Raster.of(level).standard() for level in stack.transpose("distance", ...)]
    joined = xr.concat(levels, "distance", coords="different", compat="equals")
    _with_text_as_characters(dataset_of(joined)).to_netcdf(path, engine="netcdf4")


def dataset_of(grid: xr.DataArray) -> xr.Dataset:
    """A standard grid with the attributes that CF, GDAL and GMT look for."""
    name = re.sub(r"[/\x00-\x1f]", "_", str(grid.name or "field")).strip()
    if name in grid.coords or not re.match(r"\w", name):
        name = f"field_{name}"
    # GMT takes the first 2-D variable, and tells gridline nodes by their range.
    dataset = xr.Dataset({name: grid.variable}).assign_coords(grid.coords)
    dataset.attrs = {"Conventions": "CF-1.8", "node_offset": np.int32(0)}
    for key in (name, *(dim for dim in grid.dims if dim in grid.coords)):
        if not is_lazy(values := dataset[key].data):
            limits = extremes(values.reshape(-1, values.shape[-1]))[:2]
            dataset[key].attrs["actual_range"] = np.array(limits)
        dataset[key].encoding["_FillValue"] = np.nan if key == name else None
    if "spatial_ref" in grid.coords:
        dataset[name].encoding["grid_mapping"] = "spatial_ref"
    return dataset

"""Zarr stores, laid out as xarray does it."""

from pathlib import Path
from typing import Any

import xarray as xr

from potfield_inv.base.lazy import extra, is_lazy
from potfield_inv.io import netcdf
from potfield_inv.io.raster import Raster, pieces


def nodes(path: Path) -> int:
    group = extra("zarr").open_group(path, mode="r")
    return max((int(part.size) for _, part in group.arrays()), default=0)


def read(path: Path, variable: str | None, chunks: int | None = None) -> xr.DataArray:
    extra("zarr")
    options: dict[str, Any] = {
        "decode_times": False,
        "decode_timedelta": False,
        "consolidated": False,
    }
    with xr.open_dataset(
        path.absolute(), engine="zarr", cache=False, **options
    ) as dataset:
        return netcdf.grid_in(dataset, variable, chunks)


def write(raster: Raster, path: Path) -> None:
    zarr = extra("zarr")
    dataset = netcdf.dataset_of(raster.standard())
    for variable in dataset.variables.values():
        variable.attrs.pop("actual_range", None)
    if not is_lazy(raster.values):
        dataset.to_zarr(path, consolidated=False)
        return
    dataset.chunk(dict.fromkeys(dataset.dims, 1024)).to_zarr(
        path, consolidated=False, compute=False
    )
    for key, variable in dataset.variables.items():
        if variable.ndim == 2:
            target = zarr.open_array(path / str(key), mode="r+")
            for where, values in pieces(variable.data):
                target[where] = values

"""Zarr stores, laid out as xarray does it."""

from functools import partial
from pathlib import Path

import xarray as xr

from potfield_inv.base.lazy import extra, is_lazy
from potfield_inv.io import cf
from potfield_inv.io.chunks import in_chunks
from potfield_inv.io.raster import Raster, pieces


def nodes(path: Path) -> int:
    group = extra("zarr").open_group(path, mode="r")
    return max((int(part.size) for _, part in group.arrays()), default=0)


def read(path: Path, variable: str | None, chunks: int | None = None) -> xr.DataArray:
    extra("zarr")
    with xr.open_dataset(
        path.absolute(), engine="zarr", consolidated=False, **cf.OPEN_OPTIONS
    ) as dataset:
        chunked = partial(in_chunks, chunks=chunks, path=path) if chunks else None
        return cf.standardised(cf.grid_in(dataset, variable, chunked, {}), dataset)


def write(raster: Raster, path: Path) -> None:
    zarr = extra("zarr")
    dataset = cf.dataset_of(raster.standard())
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

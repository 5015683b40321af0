"""Reading a file a chunk at a time, long after it was first opened."""

import platform
import uuid
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from potfield_inv.base.lazy import extra
from potfield_inv.base.types import Array
from potfield_inv.io.files import STORE_MARKS


def netcdf_lock() -> AbstractContextManager[Any]:
    """Must be held for every call of the netCDF library, which is not safe in threads.

    It is xarray's own lock, so the caller's use of xarray takes turns with ours. A thread
    cannot take it twice, so we open files with ``lock=False``.
    """
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

    return NETCDF4_PYTHON_LOCK


def _written(path: Path) -> tuple[int, int]:
    """When a file or a store was written, and its size."""
    marks = (path / name for name in STORE_MARKS)
    status = next(filter(Path.is_file, marks), path).stat()
    return status.st_mtime_ns, status.st_size


@dataclass(frozen=True)
class Version:
    """A file as it was when it was opened."""

    path: Path
    written: tuple[int, int]
    #: Another machine of a cluster may hold its own copy, made at another time.
    host: str

    @classmethod
    def of(cls, path: Path) -> "Version":
        return cls(path.absolute(), _written(path), platform.node())

    def check(self) -> None:
        if self.host == platform.node() and self.written != _written(self.path):
            raise ValueError(
                f"{self.path} has been replaced since it was opened in chunks. Read it again."
            )


def task_name() -> str:
    """A new one each time, so that Dask never takes an old file's values for a new one's."""
    return f"read-{uuid.uuid4().hex}"


@dataclass(frozen=True)
class _Stored:
    """An array in a file that xarray has opened."""

    variable: xr.Variable
    version: Version
    close: Callable[[], None] | None
    shape: tuple[int, ...]
    dtype: np.dtype
    ndim: int

    def __getitem__(self, key: Any) -> Array:
        self.version.check()
        if self.close is None:
            return self.variable[key].values
        with netcdf_lock():
            try:
                return self.variable[key].values
            finally:
                self.close()


def in_chunks(
    grid: xr.DataArray, chunks: int, path: Path, close: Callable[[], None] | None = None
) -> xr.DataArray:
    """A grid that xarray has not yet loaded, as Dask arrays.

    With `close`, the file is shut after each chunk, as Windows cannot replace an open one.
    """

    def lazy(variable: xr.Variable) -> xr.Variable:
        layout = variable.shape, variable.dtype, variable.ndim
        values = extra("dask.array").from_array(
            _Stored(variable, Version.of(path), close, *layout),
            chunks,
            name=task_name(),
            meta=np.empty((0,) * variable.ndim, variable.dtype),
        )
        return variable.copy(deep=False, data=values)

    coords = {
        name: lazy(coord.variable) if coord.ndim > 1 else coord.variable.load()
        for name, coord in grid.coords.items()
    }
    return grid.copy(deep=False, data=lazy(grid.variable).data).assign_coords(coords)

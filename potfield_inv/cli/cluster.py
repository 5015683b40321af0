"""When a command goes out of core, and where its chunks are computed."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import xarray as xr

from potfield_inv.base.lazy import extra
from potfield_inv.io.files import existing, reading
from potfield_inv.io.formats import format_of
from potfield_inv.io.grid import read_grid
from potfield_inv.io.limits import memory_bytes

_CHUNK = 2048
#: A grid is chunked above this many nodes, or if so many copies of it fill the memory.
_MOST_NODES, _COPIES = 2**27, 10

#: Set by a process that is the command and nothing else, and so may `_travel_light`.
is_own_process = False


def _travel_light() -> None:
    """For a process that has one grid to work on, in memory.

    It ends before its garbage matters. And xarray and pyFFTW load Dask's arrays if they can,
    which is a tenth of its run. Each asks only once, so those are hidden just then.
    """
    gc.disable()
    if "dask.array" in sys.modules:
        return
    sys.modules["dask.array"] = None  # type: ignore[assignment]
    try:
        xr.DataArray([0])
        import_module("pyfftw")
    finally:
        del sys.modules["dask.array"]


def read(
    path: Path,
    chunks: int | None,
    on_cluster: bool,
    is_only: bool = False,
    **options: Any,
) -> xr.DataArray:
    """Read a grid, in chunks if that was asked for or if it is too large to hold.

    It `is_only` if the command has no other input, which might be.
    """
    if chunks is not None or on_cluster:
        return read_grid(path, chunks=_CHUNK if chunks is None else chunks, **options)
    found, file = format_of(existing(path))
    if found.nodes and find_spec("dask"):
        with reading(file, found.title):
            nodes = found.nodes(file)
        if nodes > _MOST_NODES or 8 * nodes * _COPIES > memory_bytes():
            return read_grid(path, chunks=_CHUNK, **options)
    if is_only and is_own_process:
        _travel_light()
    return read_grid(path, **options)


@contextmanager
def connected(address: str | None, workers: int | None) -> Iterator[None]:
    """Send Dask's work to a cluster, or hold it to `workers` threads here."""
    if address is not None:
        try:
            client = extra("distributed").Client(address, timeout=10)
        except (OSError, ValueError) as error:
            raise ValueError(
                f"No Dask scheduler answers at {address}: {error}"
            ) from error
        with client:
            yield
    elif workers and find_spec("dask"):
        with extra("dask").config.set(num_workers=workers):
            yield
    else:
        yield

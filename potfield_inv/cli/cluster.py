"""When a command goes out of core, and where its chunks are computed."""

import concurrent.futures
import gc
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import typer
import xarray as xr

from potfield_inv.base.lazy import extra
from potfield_inv.io.files import existing, reading
from potfield_inv.io.formats import format_of
from potfield_inv.io.grid import read_grid
from potfield_inv.io.limits import memory_bytes

_CHUNK = 2048
#: A grid is chunked above this many nodes, or if so many copies of it fill the memory.
_MOST_NODES, _COPIES = 2**27, 10
#: Seconds to wait for a scheduler.
_PATIENCE = 10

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
def _on_cluster(address: str) -> Iterator[None]:
    """Whatever goes wrong with the cluster becomes one error that names it."""
    import asyncio  # It is slow to import.

    distributed = extra("distributed")
    cancelled = asyncio.CancelledError, concurrent.futures.CancelledError
    if is_own_process:  # These would log a traceback for each broken connection.
        for name in ("distributed", "distributed.client", "asyncio", "tornado"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_PATIENCE)
    except (OSError, ValueError) as error:
        raise ValueError(f"No Dask scheduler answers at {address}: {error}") from error
    try:
        yield
    except typer.Exit:
        raise
    except (Exception, asyncio.CancelledError) as error:
        if isinstance(error, distributed.KilledWorker):
            cause = "its workers died, perhaps for lack of memory. Try smaller --chunks"
        elif client.status != "running" or isinstance(error, cancelled):
            cause = (
                "its scheduler was lost, or cancelled the work. Check it, and try again"
            )
        else:
            cause = f"{error!r:.300}. Check that the workers have this release of potfield-inv"
        raise ValueError(f"The Dask cluster at {address} failed: {cause}.") from error
    finally:
        with suppress(Exception, asyncio.CancelledError):  # It may be gone already.
            client.close(timeout=_PATIENCE)


@contextmanager
def connected(address: str | None, workers: int | None) -> Iterator[None]:
    """Send Dask's work to a cluster, or hold it to `workers` threads here."""
    if address is not None:
        with _on_cluster(address):
            yield
    elif workers and find_spec("dask"):
        with extra("dask").config.set(num_workers=workers):
            yield
    else:
        yield

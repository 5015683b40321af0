"""Telling a Dask array from one in memory, without importing Dask."""

import importlib
import sys
from contextlib import suppress
from types import ModuleType
from typing import Any

from potfield_inv.base.threads import worker_count


def is_lazy(values: Any) -> bool:
    return hasattr(values, "dask")


def extra(module: str) -> ModuleType:
    """Import a module of the `dask` extra, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ValueError(
            f"This needs {module.split('.')[0]}. Install potfield-inv with its 'dask' extra."
        ) from None


def dask_threads() -> int:
    """Those of the cluster, if a client is open; and otherwise those of this process."""
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):
            return sum(distributed.default_client().nthreads().values())
    return extra("dask").config.get("num_workers", None) or worker_count()


def computed(*values: Any) -> tuple[Any, ...]:
    """The values in memory; those that are lazy are computed together."""
    return extra("dask").compute(*values) if any(map(is_lazy, values)) else values

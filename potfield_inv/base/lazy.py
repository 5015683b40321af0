"""Telling a Dask array from one in memory, without importing Dask."""

import importlib
from types import ModuleType
from typing import Any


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


def computed(*values: Any) -> tuple[Any, ...]:
    """The values in memory; those that are lazy are computed together."""
    return extra("dask").compute(*values) if any(map(is_lazy, values)) else values

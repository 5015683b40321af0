"""``grid.potfield.<function>(...)`` for every function that takes a grid."""

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any

import xarray as xr


class PotfieldAccessor:
    """The functions of potfield_inv, with this grid as their first argument."""

    def __init__(self, grid: xr.DataArray | xr.Dataset) -> None:
        self._grid = grid


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def method(self: PotfieldAccessor, *args: Any, **kwargs: Any) -> Any:
        return function(self._grid, *args, **kwargs)

    return method


def register(public: Iterable[object]) -> None:
    """Make a method of each function whose first argument is a grid."""
    for function in filter(inspect.isfunction, public):
        if next(iter(inspect.signature(function).parameters)) == "grid":
            setattr(PotfieldAccessor, function.__name__, _method(function))
    xr.register_dataarray_accessor("potfield")(PotfieldAccessor)
    xr.register_dataset_accessor("potfield")(PotfieldAccessor)

"""Stable downward continuation and filtering of gravity and magnetic grids."""

from importlib import import_module
from types import ModuleType

from potfield_inv import spectral
from potfield_inv.base.checks import PotfieldWarning
from potfield_inv.fields.continuation import (
    downward_continuation,
    solve_downward,
    upward_continuation,
)
from potfield_inv.fields.downward import DownwardResult
from potfield_inv.fields.gaps import fill_gaps
from potfield_inv.fields.interface import (
    ConvergenceError,
    InterfaceResult,
    invert_interface,
)
from potfield_inv.fields.spectrum import radial_spectrum
from potfield_inv.io.grid import read_grid, write_grid
from potfield_inv.io.points import read_points

__version__ = "0.1.0"

__all__ = [
    "ConvergenceError",
    "DownwardResult",
    "InterfaceResult",
    "PotfieldWarning",
    "downward_continuation",
    "fill_gaps",
    "invert_interface",
    "radial_spectrum",
    "read_grid",
    "read_points",
    "solve_downward",
    "spectral",
    "upward_continuation",
    "write_grid",
]


def __getattr__(name: str) -> ModuleType:
    """Load what needs Matplotlib only when it is used."""
    if name == "plot":
        return import_module("potfield_inv.plot")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

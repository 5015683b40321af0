"""The grid that every reader returns and every writer starts from."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from potfield_inv.base.types import Array, Spacing
from potfield_inv.grids.crs import is_grid_mapping, parse_crs, with_crs
from potfield_inv.grids.frame import decoded, fresh_attrs
from potfield_inv.grids.lattice import Lattice, lattice_of
from potfield_inv.grids.units import DEGREES, unit_name

_PROJECTED = {
    "northing": {"standard_name": "projection_y_coordinate"},
    "easting": {"standard_name": "projection_x_coordinate"},
}
_GEOGRAPHIC = {
    "latitude": {"standard_name": "latitude", "units": "degrees_north"},
    "longitude": {"standard_name": "longitude", "units": "degrees_east"},
}


def build(
    values: Any,
    origin: tuple[float, float],
    steps: Spacing,
    *,
    rotation: float = 0,
    crs: Any = None,
    unit: float | str | None = None,
    name: Any = None,
    attrs: dict[Any, Any] | None = None,
) -> xr.DataArray:
    """A grid from values whose rows run northward and columns eastward.

    `origin` is the first node's (easting, northing), `steps` lie between (rows,
    columns), and `rotation` is in radians counter-clockwise.
    """
    if not all(map(math.isfinite, (*origin, *steps, rotation))) or 0 in steps:
        raise ValueError(
            f"its header gives the origin {origin} and the spacing {steps}, which "
            "place no grid. The file is damaged; get a fresh copy."
        )
    if steps[0] < 0 or steps[1] < 0:
        flips = [slice(None, None, -1 if step < 0 else 1) for step in steps]
        last = [(n - 1) * (step < 0) for n, step in zip(values.shape, steps)]
        plain = Lattice((0, 1), (False, False), values.shape, origin, steps, rotation)
        values, origin = values[tuple(flips)], plain.position(*last)
        steps = abs(steps[0]), abs(steps[1])
    if crs is not None:
        crs = parse_crs(crs)
        if unit is None and crs.axis_info:
            unit = (
                DEGREES
                if crs.is_geographic
                else crs.axis_info[0].unit_conversion_factor
            )
    labels = _GEOGRAPHIC if unit == DEGREES else _PROJECTED
    stated = {"units": unit_name(unit)} if isinstance(unit, float) else {}
    lattice = Lattice(("y", "x"), (False, False), values.shape, origin, steps, rotation)
    coords: dict[str, Any]
    if rotation:
        dims = ("y", "x")
        coords = {
            label: (dims, nodes, labels[label] | stated)
            for label, nodes in zip(labels, lattice.nodes()[::-1])
        }
    else:
        dims = tuple(labels)  # type: ignore[assignment]
        coords = {
            dim: (
                dim,
                first + step * np.arange(n),
                {**labels[dim], "axis": axis, **stated},
            )
            for dim, axis, first, step, n in zip(
                dims, "YX", origin[::-1], steps, values.shape
            )
        }
    grid = xr.DataArray(values, coords, dims, name, attrs)
    return grid if crs is None else with_crs(grid, crs)


@dataclass(frozen=True)
class Raster:
    """A grid laid out for writing: rows run northward, and blanks are NaN."""

    values: Array
    lattice: Lattice
    source: xr.DataArray

    @classmethod
    def of(cls, grid: xr.DataArray) -> "Raster":
        lattice = lattice_of(grid)
        return cls(decoded(grid, np.asarray(lattice.arrange(grid)))[0], lattice, grid)

    @property
    def attrs(self) -> dict[str, Any]:
        """The attributes, as values that any format can hold."""
        kept = {}
        for key, value in fresh_attrs(self.source.attrs).items():
            listed = isinstance(value, list | tuple) and all(
                isinstance(item, int | float) for item in value
            )
            array = np.asarray(value if listed or isinstance(value, np.ndarray) else 0)
            scalar = isinstance(value, int | float | np.number) and not isinstance(
                value, bool
            )
            vector = array.ndim == 1 and array.dtype.kind in "iuf"
            if key not in ("crs", "grid_mapping", "coordinates"):
                kept[str(key)] = value if scalar or vector else str(value)
        return kept

    def standard(self) -> xr.DataArray:
        """The grid as `build` makes them, with its other coordinates."""
        lattice, source = self.lattice, self.source
        if lattice.units[0] != lattice.units[1]:
            raise ValueError("The grid's two axes are in different units; convert one.")
        grid = build(
            self.values,
            lattice.origin,
            lattice.steps,
            rotation=lattice.rotation,
            crs=lattice.crs,
            unit=lattice.units[0],
            name=source.name,
            attrs=self.attrs,
        )
        renamed = dict(zip(lattice.dims, grid.dims))
        order = dict(zip(lattice.dims, lattice.order))
        for name, coord in source.coords.items():
            taken = name in grid.coords or name in lattice.dims or name in lattice.names
            if not taken and not is_grid_mapping(coord):
                part = coord.variable.to_base_variable()
                part = part.squeeze([d for d in part.dims if d not in order])
                part = part.isel(order, missing_dims="ignore")
                part = part.transpose(*lattice.dims, missing_dims="ignore")
                grid.coords[name] = (
                    [renamed[d] for d in part.dims],
                    part.data,
                    part.attrs,
                )
        return grid


def with_stated_crs(grid: xr.DataArray, crs: Any) -> xr.DataArray:
    """The grid with this CRS, and with coordinates in its units."""
    lattice = replace(lattice_of(grid), crs=parse_crs(crs), units=(None, None))
    return Raster(lattice.arrange(grid), lattice, grid).standard()

"""The grid that every reader returns and every writer starts from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from potfield_inv.base.lazy import dask_threads, is_lazy
from potfield_inv.base.progress import report
from potfield_inv.base.types import Array, Spacing
from potfield_inv.grids.blanks import extremes, float_type
from potfield_inv.grids.crs import (
    crs_unit,
    is_grid_mapping,
    parse_crs,
    with_crs,
    with_plain_names,
)
from potfield_inv.grids.labels import PACKING, decoded, fresh_attrs
from potfield_inv.grids.lattice import Lattice, lattice_of
from potfield_inv.grids.units import DEGREES, same_unit, unit_name

#: The tag that holds the coordinates' unit where no CRS does.
UNIT_TAG = "coordinate_units"
#: A lazy grid is computed and written in pieces. Each has about this many nodes for each of
#: Dask's threads, which are counted within these limits.
_NODES_EACH, _THREADS = 2**22, (2, 16)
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
    if min(values.shape) < 2:
        raise ValueError(
            f"it has {values.shape[0]} by {values.shape[1]} nodes, too few for a grid."
        )
    if not all(map(math.isfinite, (*origin, *steps, rotation))) or 0 in steps:
        raise ValueError(
            f"its header gives the origin {origin} and the spacing {steps}, which "
            "place no grid. The file is damaged; get a fresh copy."
        )
    if steps[0] < 0 or steps[1] < 0:
        flips = [slice(None, None, -1 if step < 0 else 1) for step in steps]
        last = [
            (n - 1) * (step < 0) for n, step in zip(values.shape, steps, strict=True)
        ]
        plain = Lattice((0, 1), (False, False), values.shape, origin, steps, rotation)
        values, origin = values[tuple(flips)], plain.position(*last)
        steps = abs(steps[0]), abs(steps[1])
    if crs is not None:
        crs = parse_crs(crs)
        unit = unit or crs_unit(crs)
    labels = _GEOGRAPHIC if unit == DEGREES else _PROJECTED
    stated = {"units": unit_name(unit)} if isinstance(unit, float) else {}
    lattice = Lattice(("y", "x"), (False, False), values.shape, origin, steps, rotation)
    coords: dict[str, Any]
    if rotation:
        dims = ("y", "x")
        coords = {
            label: (dims, nodes, labels[label] | stated)
            for label, nodes in zip(labels, lattice.nodes()[::-1], strict=True)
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
                dims, "YX", origin[::-1], steps, values.shape, strict=True
            )
        }
    grid = xr.DataArray(values, coords, dims, attrs=attrs)
    grid.name = name  # Left to itself, a Dask array would lend its own.
    return grid if crs is None else with_crs(grid, crs)


def build_between(
    values: Array, west: float, east: float, south: float, north: float, **labels: Any
) -> xr.DataArray:
    """A grid from its outermost nodes."""
    rows, columns = (max(n - 1, 1) for n in values.shape)
    return build(
        values,
        (west, south),
        ((north - south) / rows, (east - west) / columns),
        **labels,
    )


@dataclass(frozen=True)
class Raster:
    """A grid laid out for writing: rows run northward, and blanks are NaN."""

    values: Array
    lattice: Lattice
    source: xr.DataArray

    @classmethod
    def of(cls, grid: xr.DataArray) -> "Raster":
        """A chunked grid stays lazy."""
        lattice = lattice_of(grid)
        if lattice.units[0] != lattice.units[1]:
            raise ValueError("The grid's two axes are in different units; convert one.")
        values = lattice.arrange(grid)
        if is_lazy(values) and not set(PACKING) & set(grid.attrs):
            # Looking for undeclared blanks would compute it all once more.
            return cls(values.astype(float_type(values.dtype)), lattice, grid)
        return cls(
            decoded(grid, values if is_lazy(values) else np.asarray(values))[0],
            lattice,
            grid,
        )

    def in_unit(self, unit: float | str | None) -> "Raster":
        """The same nodes on the ground, with their coordinates in this unit of length."""
        lattice, own = self.lattice, self.lattice.units[0]
        if not (isinstance(own, float) and isinstance(unit, float)) or same_unit(
            own, unit
        ):
            return self
        origin, steps = (
            (pair[0] * own / unit, pair[1] * own / unit)
            for pair in (lattice.origin, lattice.steps)
        )
        moved = replace(lattice, origin=origin, steps=steps, units=(unit, unit))
        return replace(self, lattice=moved)

    def for_writing(self) -> "Raster":
        """With coordinates in the unit of their CRS, as other programs take them to be."""
        lattice = self.lattice
        if lattice.crs is None:
            return self
        if lattice.geographic != lattice.crs.is_geographic:
            raise ValueError(
                f"The grid's coordinates are {'' if lattice.geographic else 'not '}in degrees, "
                f"unlike those of its CRS, {lattice.crs.name!r}. Correct one of them."
            )
        named = replace(lattice, crs=with_plain_names(lattice.crs))
        return replace(self, lattice=named).in_unit(crs_unit(lattice.crs))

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

    @property
    def unit_tag(self) -> dict[str, str]:
        unit, crs = self.lattice.units[0], self.lattice.crs
        if unit is None or same_unit(unit, crs_unit(crs)):
            return {}
        return {UNIT_TAG: unit if isinstance(unit, str) else unit_name(unit)}

    def limits(self) -> tuple[float, float]:
        """The least and the greatest value; zeros if all are blank."""
        low, high, _ = extremes(self.values)
        return (0, 0) if math.isnan(low) else (low, high)

    def unused_value(self) -> float:
        """A number to write for blanks, well clear of the values."""
        return next(
            v for v in (-99999.0, -9999999.0, -(2.0**100)) if v < 2 * self.limits()[0]
        )

    def old_wkt(self) -> str | None:
        """The CRS in the dialect that ArcGIS and Oasis montaj read, if it has one."""
        import pyproj

        try:
            return str(self.lattice.crs.to_wkt("WKT1_ESRI"))
        except pyproj.exceptions.CRSError:
            return None

    def standard(self) -> xr.DataArray:
        """The grid as `build` makes them, with its other coordinates."""
        lattice, source = self.lattice, self.source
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
        renamed = dict(zip(lattice.dims, grid.dims, strict=True))
        order = dict(zip(lattice.dims, lattice.order, strict=True))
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


def pieces(values: Any) -> Iterator[tuple[tuple[slice, slice], Array]]:
    """Yield an array's parts with their places; a lazy one a few chunks at a time."""
    if not is_lazy(values):
        yield (slice(0, len(values)), slice(0, values.shape[1])), values
        return

    def runs(chunks: tuple[int, ...], least: float) -> list[slice]:
        limits = [0]
        for end in np.cumsum(chunks).tolist():
            if end - limits[-1] >= least or end == sum(chunks):
                limits.append(end)
        return [slice(*pair) for pair in pairwise(limits)]

    piece = _NODES_EACH * np.clip(dask_threads(), *_THREADS)
    tall = max(2048, piece / values.shape[1])
    for rows in runs(values.chunks[0], tall):
        for columns in runs(values.chunks[1], piece / (rows.stop - rows.start)):
            done = (
                rows.start + (rows.stop - rows.start) * columns.start / values.shape[1]
            )
            report("Computing and writing", done / len(values))
            yield (rows, columns), values[rows, columns].compute()

"""Where grids enter and leave: one arrangement inside, the caller's own outside."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from potfield_inv.base.checks import positive
from potfield_inv.base.lazy import is_lazy
from potfield_inv.base.types import Array, Spacing
from potfield_inv.grids.blanks import with_nan
from potfield_inv.grids.crs import crs_of, is_grid_mapping, with_crs
from potfield_inv.grids.lattice import (
    Lattice,
    lattice_of,
    metric_spacing,
    stated_lattice,
)
from potfield_inv.grids.sampling import WHOLE
from potfield_inv.grids.units import length_unit

GridLike: TypeAlias = xr.DataArray | xr.Dataset | Array
#: A DataArray, or a NumPy array if the caller gave one.
Grid: TypeAlias = Any
SpacingLike: TypeAlias = float | Spacing | None

HEIGHT_NAMES = ("upward", "height", "altitude", "elevation", "flight_height")
_BLANK_KEYS = ("_FillValue", "missing_value", "nodata", "nodatavals", "nodata_value")
#: Attributes that say how values are stored.
PACKING = (*_BLANK_KEYS, "scale_factor", "add_offset")
#: Attributes that describe values, and are wrong for any other values.
_STALE = (*PACKING, "standard_name")
_STALE_PREFIXES = ("actual_range", "valid_", "STATISTICS_", "grid_min", "grid_max")
_STALE_PREFIXES += ("grid_mean", "grid_median", "grid_variance")  # type: ignore[assignment]
_SMALLEST = 4


def choose_variable(dataset: xr.Dataset, variable: str | None) -> xr.DataArray:
    """The named grid, or the only one; a grid of heights becomes its coordinate."""
    mappings = [
        name for name, data in dataset.data_vars.items() if is_grid_mapping(data)
    ]
    dataset = dataset.set_coords(mappings)
    bounds = {coord.attrs.get("bounds") for coord in dataset.coords.values()}
    grids = [
        n for n, data in dataset.data_vars.items() if data.ndim > 1 and n not in bounds
    ]
    heights = [name for name in grids if str(name).lower() in HEIGHT_NAMES]
    fields = [name for name in grids if name not in heights] or heights
    if variable is None and len(fields) != 1:
        raise ValueError(
            f"There are several grids here, {grids}: name one with variable= "
            "(--variable on the command line)."
            if grids
            else f"There is no 2-D grid among the variables {list(dataset.data_vars)}."
        )
    name = fields[0] if variable is None else variable
    if name not in dataset.variables:
        raise ValueError(f"There is no variable {name!r}; the grids are {grids}.")
    grid = dataset.set_coords([h for h in heights if h != name])[name].copy(deep=False)
    if crs_of(grid) is None and (crs := crs_of(dataset)) is not None:
        return with_crs(grid, crs)
    return grid


def as_data_array(grid: GridLike, variable: str | None = None) -> xr.DataArray:
    """A DataArray for any grid that a caller may pass."""
    if isinstance(grid, xr.Dataset):
        return choose_variable(grid, variable)
    if isinstance(grid, xr.DataArray):
        if variable not in (None, grid.name):
            raise ValueError(f"variable={variable!r} needs a Dataset to choose from.")
        return grid
    if not isinstance(grid, np.ndarray | list | tuple):
        hint = " Read a file with read_grid first." if isinstance(grid, str) else ""
        raise TypeError(
            f"A grid must be an xarray DataArray or Dataset, or a NumPy array, "
            f"not {type(grid).__name__}.{hint}"
        )
    return xr.DataArray(grid)


def height_name(grid: xr.DataArray) -> Hashable | None:
    """The name of the coordinate that holds the height of the observations."""
    for name, coord in grid.coords.items():
        if str(name).lower() in HEIGHT_NAMES and coord.dtype.kind in "iuf":
            return name
    return None


def height_unit(height: xr.DataArray) -> float:
    """Metres upward in one unit of a height."""
    unit = length_unit(height.attrs.get("units"))
    if isinstance(unit, str):
        raise ValueError(f"The height {height.name!r} is in {unit}, not a length.")
    return (unit or 1.0) * (-1 if height.attrs.get("positive") == "down" else 1)


def decoded(grid: xr.DataArray, values: Array) -> tuple[Array, bool, float]:
    """`with_nan`, after any blank value and packing that the attributes declare."""
    declared = tuple(
        float(value)
        for key in _BLANK_KEYS
        for value in np.ravel(grid.attrs.get(key, ()))
        if isinstance(value, np.number) and not np.isnan(value)
    )
    found = with_nan(values, declared)
    scale, offset = grid.attrs.get("scale_factor", 1), grid.attrs.get("add_offset", 0)
    return found if (scale, offset) == (1, 0) else with_nan(found[0] * scale + offset)


def fresh_attrs(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """The attributes that stay true when the values change."""
    return {
        key: value
        for key, value in attrs.items()
        if key not in _STALE and not str(key).startswith(_STALE_PREFIXES)
    }


def _recorded(
    attrs: dict[Any, Any], operation: str, used: dict[str, Any]
) -> dict[Any, Any]:
    """The attributes with this operation's parameters in place of the last one's."""
    earlier = str(attrs.get("parameters", "")).split() if "operation" in attrs else []
    storable = {
        key: str(value) if value is None or isinstance(value, bool) else value
        for key, value in used.items()
    }
    listed = ", ".join(
        f"{key}={value:.6g}" if isinstance(value, float) else f"{key}={value}"
        for key, value in storable.items()
    )
    history = f"{attrs.get('history', '')}\npotfield-inv {operation}({listed})"
    return {
        **{key: value for key, value in attrs.items() if key not in earlier},
        "operation": operation,
        "parameters": " ".join(storable),
        **storable,
        "history": history.strip(),
    }


def _spacing(spacing: Any) -> Spacing:
    pair = [spacing] * 2 if np.ndim(spacing) == 0 else list(spacing)
    if len(pair) != 2:
        raise ValueError("spacing must be one number, or two: (northing, easting).")
    return positive("spacing", pair[0]), positive("spacing", pair[1])


@dataclass(frozen=True)
class Frame:
    """A checked grid: floats, NaN for blanks, rows northward, columns eastward."""

    #: Possibly a view of the caller's array, so never written to.
    values: Array
    spacing: Spacing
    lattice: Lattice
    blanks: bool
    magnitude: float
    source: xr.DataArray
    #: numpy.ndarray or MaskedArray, if the caller gave one of those.
    bare: type | None = None

    @classmethod
    def of(
        cls,
        grid: GridLike,
        spacing: SpacingLike = None,
        variable: str | None = None,
        *,
        lazy: bool = False,
    ) -> "Frame":
        """With `lazy`, a large chunked grid stays so; any other is loaded."""
        source = as_data_array(grid, variable)
        if spacing is None:
            lattice = lattice_of(source)
        else:
            lattice = stated_lattice(source, _spacing(spacing))
        if min(lattice.shape) < _SMALLEST:
            raise ValueError(
                f"The grid is too small to filter: it has {lattice.shape[0]} by "
                f"{lattice.shape[1]} nodes, and needs at least {_SMALLEST} a side."
            )
        metres = metric_spacing(lattice)
        values = lattice.arrange(source)
        tiled = (
            lazy and is_lazy(values) and values.size > WHOLE and min(values.shape) >= 64
        )
        values, blanks, magnitude = decoded(
            source, values if tiled else np.asarray(values)
        )
        if np.isnan(magnitude):
            raise ValueError(
                "Every node of the grid is blank. Check that the right file, "
                "variable and region were read."
            )
        bare = None if isinstance(grid, xr.DataArray | xr.Dataset) else type(grid)
        return cls(values, metres, lattice, blanks, magnitude, source, bare)

    @property
    def units(self) -> str | None:
        return str(self.source.attrs["units"]) if "units" in self.source.attrs else None

    def heights(self) -> Array | None:
        """The height coordinate in metres, arranged as the values or as one number."""
        if (name := height_name(self.source)) is None:
            return None
        height = self.source[name]
        if height.size > 1:
            values = self.lattice.arrange(height.broadcast_like(self.source))
            return decoded(height, values)[0] * height_unit(height)
        return height.values.reshape(()) * height_unit(height)

    def labelled(self, values: Array) -> xr.DataArray:
        """`values` on the caller's coordinates, in the caller's arrangement."""
        source, lattice = self.source, self.lattice
        variable = xr.Variable(lattice.dims, values[lattice.order])
        data = variable.set_dims(source.dims).transpose(*source.dims).data
        if isinstance(values, np.ndarray):  # set_dims gives a read-only view.
            data.flags.writeable = values.flags.writeable
        grid = source.copy(deep=False, data=data)
        if source.chunks:
            grid = grid.chunk(source.chunksizes)
        grid.attrs = fresh_attrs(source.attrs)
        grid.encoding = {
            k: v for k, v in source.encoding.items() if k == "grid_mapping"
        }
        return grid

    def result(
        self,
        values: Array,
        operation: str,
        parameters: dict[str, Any],
        *,
        rise: float = 0,
        units: str | None = "",
        name: str | None = None,
    ) -> xr.DataArray:
        """A grid that says how it was made; it lies `rise` metres above this one.

        `units` are kept if empty, and dropped if None. A `name` is for a grid
        that holds another quantity.
        """
        grid = self.labelled(values.astype(self.values.dtype, copy=False))
        grid.attrs = _recorded(grid.attrs, operation, parameters)
        if name:
            grid.name = name
            grid.attrs.pop("long_name", None)
        if units is None:
            grid.attrs.pop("units", None)
        elif units:
            grid.attrs["units"] = units
        if rise and (key := height_name(grid)) is not None:
            height = grid[key].variable
            moved = height.data + rise / height_unit(grid[key])
            grid = grid.assign_coords(
                {key: (height.dims, moved, fresh_attrs(height.attrs))}
            )
        return grid

    def hand_back(self, grid: xr.DataArray) -> Grid:
        """A bare array for a caller who gave one, and otherwise `grid` itself."""
        if self.bare is None:
            return grid
        if issubclass(self.bare, np.ma.MaskedArray):
            return np.ma.masked_invalid(grid.values, copy=False)
        return grid.values

    def placed(self, grid: Grid) -> xr.DataArray:
        """A grid from `hand_back` as a DataArray with coordinates, for drawing."""
        if not self.lattice.stated:
            return grid
        source = grid if self.bare is None else self.source.copy(deep=False, data=grid)
        coords = {
            name: (name, np.arange(n) * size, {"units": "m"})
            for name, n, size in zip(
                ("northing", "easting"), self.values.shape, self.spacing
            )
        }
        values = self.lattice.arrange(source)
        return xr.DataArray(values, coords, tuple(coords), source.name, source.attrs)

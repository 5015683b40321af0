"""Where grids enter: whatever the caller's arrangement, there is one inside."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np
import xarray as xr

from potfield_inv.base import audience
from potfield_inv.base.checks import positive
from potfield_inv.base.lazy import is_lazy
from potfield_inv.base.messages import metres
from potfield_inv.base.threads import over_rows
from potfield_inv.base.types import Array, Shape, Spacing
from potfield_inv.grids.blanks import extremes
from potfield_inv.grids.ground import ground_spacing, oriented
from potfield_inv.grids.labels import (
    GridLike,
    as_data_array,
    decoded,
    height_name,
    height_unit,
)
from potfield_inv.grids.lattice import (
    Lattice,
    lattice_of,
    stated_lattice,
)
from potfield_inv.grids.prepared import PreparedGrid
from potfield_inv.grids.sampling import SMALL_GRID, Pyramid, is_large

SpacingLike: TypeAlias = float | Spacing | None
Work = TypeVar("Work")

#: Nodes a side. With fewer there is no wavelength between the mean and Nyquist's.
_SMALLEST = 4
#: A distance of more than this many widths of the grid is surely a mistake of units.
_MOST_WIDTHS = 3
#: A wavelength or a thickness may be meant as "all of it", so it is allowed this many.
_MOST_WIDTHS_FOR_EXTENT = 30


@dataclass(frozen=True)
class CheckedGrid:
    """A grid as floats, with NaN for blanks, rows northward and columns eastward."""

    #: Possibly a view of the caller's array, so never written to.
    values: Array
    #: The precision of the caller's values, and so of results.
    dtype: np.dtype
    #: Metres on the ground.
    spacing: Spacing
    #: Radians counter-clockwise from grid east to the x axis.
    rotation: float
    lattice: Lattice
    has_blanks: bool
    #: The largest absolute value, which sets the rounding error.
    magnitude: float
    #: The caller's grid, whose labels go on to results.
    source: xr.DataArray
    #: numpy.ndarray or MaskedArray, if the caller gave one of those.
    bare_type: type | None = None
    #: The stages' results, if it is prepared. No grid that is made from it inherits them.
    kept: dict[Hashable, Any] | None = field(default=None, init=False, compare=False)

    def keeping(self) -> "CheckedGrid":
        """The same grid, which from now on keeps whatever is done `once`."""
        copy = replace(self)
        object.__setattr__(copy, "kept", {})
        return copy

    def once(self, key: Hashable, work: Callable[[], Work]) -> Work:
        if self.kept is None:
            return work()
        if key not in self.kept:
            with audience.collecting() as warned:
                # Of two threads that did the same work, the first one's is kept.
                self.kept.setdefault(key, (work(), warned))
        done, warned = self.kept[key]
        audience.current().hear(warned)
        return done

    @property
    def shape(self) -> Shape:
        return self.values.shape

    @property
    def width(self) -> float:
        """The longer side, in metres."""
        return max(self.shape[0] * self.spacing[0], self.shape[1] * self.spacing[1])

    @property
    def in_memory(self) -> bool:
        return not is_lazy(self.values)

    @property
    def units(self) -> str | None:
        return str(self.source.attrs["units"]) if "units" in self.source.attrs else None

    @cached_property
    def pyramid(self) -> Pyramid:
        """The values and ever coarser copies of them."""
        return Pyramid(self.values)

    def check_distance(self, name: str, distance: float) -> None:
        """Refuse a depth or a change of height that is absurd for the grid's width."""
        self._check_length(name, abs(distance), _MOST_WIDTHS)

    def check_extent(self, name: str, extent: float) -> None:
        """The same for a wavelength or a thickness."""
        self._check_length(name, extent, _MOST_WIDTHS_FOR_EXTENT)

    def _check_length(self, name: str, length: float, most_widths: float) -> None:
        if length > most_widths * self.width:
            raise ValueError(
                f"The grid is only {metres(self.width)} across, too little for a {name} of "
                f"{length:g} m. Check the {name}, and the coordinates' units."
            )

    def heights(self) -> Array | None:
        """The height coordinate in metres, arranged as the values or as one number."""
        if (name := height_name(self.source)) is None:
            return None
        height = self.source[name]
        if height.size > 1:
            values = self.lattice.arrange(height.broadcast_like(self.source))
            return decoded(height, values)[0] * height_unit(height)
        return height.values.reshape(()) * height_unit(height)

    def with_values(self, values: Array) -> "CheckedGrid":
        """The same nodes and labels, with other values."""
        low, high, has_blanks = extremes(values)
        magnitude = float(np.nan_to_num(max(abs(low), abs(high))))
        return replace(self, values=values, has_blanks=has_blanks, magnitude=magnitude)

    def part(self, values: Array, spacing: Spacing | None = None) -> "CheckedGrid":
        """A tile or a coarse copy of this grid. It has no labels to give a result."""
        return replace(
            self,
            values=_in_working_precision(values),
            dtype=values.dtype,
            spacing=spacing or self.spacing,
            has_blanks=bool(np.isnan(values).any()),
            source=xr.DataArray(),
        )

    def blank(self, values: Array) -> Array:
        """Blank `values`, in place, where this grid is blank."""

        def blank_rows(rows: slice) -> None:
            np.copyto(values[rows], np.nan, where=np.isnan(self.values[rows]))

        if self.has_blanks:
            over_rows(blank_rows, values.shape)
        return values


def _in_working_precision(values: Array) -> Array:
    """Single precision is worth its rounding only on a large grid."""
    return values if values.size > SMALL_GRID else values.astype(float, copy=False)


def _stated_spacing(spacing: Any) -> Spacing:
    pair = [spacing] * 2 if np.ndim(spacing) == 0 else list(spacing)
    if len(pair) != 2:
        raise ValueError("spacing must be one number, or two: (northing, easting).")
    return positive("spacing", pair[0]), positive("spacing", pair[1])


def _already_checked(
    grid: CheckedGrid, spacing: SpacingLike, load: bool
) -> CheckedGrid:
    if spacing is not None and _stated_spacing(spacing) != grid.spacing:
        raise ValueError("A prepared grid keeps its spacing. Give spacing= to prepare.")
    if load and not grid.in_memory:
        return replace(grid, values=np.asarray(grid.values))
    return grid


def check(
    grid: GridLike,
    spacing: SpacingLike = None,
    variable: str | None = None,
    *,
    load: bool = False,
) -> CheckedGrid:
    """Check a caller's grid. A large chunked one stays lazy, unless told to `load`."""
    source = as_data_array(grid, variable)
    if isinstance(grid, PreparedGrid):
        audience.current().hear(grid.warnings)
        return _already_checked(grid._checked, spacing, load)
    if spacing is None:
        lattice = lattice_of(source)
    else:
        lattice = stated_lattice(source, _stated_spacing(spacing))
    if min(lattice.shape) < _SMALLEST:
        raise ValueError(
            f"The grid is too small to filter: it has {lattice.shape[0]} by "
            f"{lattice.shape[1]} nodes, and needs at least {_SMALLEST} a side."
        )
    on_ground = ground_spacing(lattice)
    lattice, rotation = oriented(lattice)
    values = lattice.arrange(source)
    if load or not (is_lazy(values) and is_large(values.shape)):
        values = np.asarray(values)
    values, has_blanks, magnitude = decoded(source, values)
    if np.isnan(magnitude):
        raise ValueError(
            "Every node of the grid is blank. Check that the right file, "
            "variable and region were read."
        )
    is_labelled = isinstance(grid, xr.DataArray | xr.Dataset)
    return CheckedGrid(
        values=_in_working_precision(values),
        dtype=values.dtype,
        spacing=on_ground,
        rotation=rotation,
        lattice=lattice,
        has_blanks=has_blanks,
        magnitude=magnitude,
        source=source,
        bare_type=None if is_labelled else type(grid),
    )

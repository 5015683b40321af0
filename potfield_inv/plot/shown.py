"""The part of a grid that a map shows, and where on the map its nodes lie."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from matplotlib.transforms import Affine2D

from potfield_inv.base.shared_state import turn
from potfield_inv.base.types import Array, Window
from potfield_inv.grids.crs import axis_directions
from potfield_inv.grids.ground import ground_spacing
from potfield_inv.grids.labels import as_data_array, decoded
from potfield_inv.grids.lattice import Lattice, lattice_of

#: Nodes along a side that a figure can show.
_MOST_PIXELS = 2000
#: A map that is wider than this many metres has its axes in km.
_WIDEST_IN_METRES = 2000


@dataclass(frozen=True)
class Sheet:
    """No more of a grid's nodes than a map can show, with rows running northward."""

    values: Array
    #: Of those nodes alone.
    lattice: Lattice
    #: They are every so many of the grid's.
    stride: int
    in_km: bool

    @classmethod
    def of(
        cls,
        grid: xr.DataArray | xr.Dataset,
        window: Window = (slice(0, None), slice(0, None)),
        stride: int | None = None,
    ) -> "Sheet":
        grid = as_data_array(grid)
        whole = lattice_of(grid)
        part = whole.arrange(grid)[window]
        stride = stride or -(-max(part.shape) // _MOST_PIXELS)
        with turn.lent():  # Dask's threads may need it, to make a lazy grid's chunks.
            shown = np.asarray(part[::stride, ::stride])
        values = decoded(grid, shown)[0]
        lattice = replace(
            whole,
            shape=values.shape,
            origin=whole.position(window[0].start, window[1].start),
            steps=(stride * whole.steps[0], stride * whole.steps[1]),
        )
        return replace(cls.on(values, whole), lattice=lattice, stride=stride)

    @classmethod
    def on(cls, values: Array, lattice: Lattice) -> "Sheet":
        width = lattice.shape[1] * lattice.steps[1] * _metres_in_unit(lattice)
        return cls(values, lattice, 1, width > _WIDEST_IN_METRES)

    @property
    def metres_in_unit(self) -> float:
        """On the ground at the middle of the map, in one unit of its x axis."""
        middle = self.lattice.position(*np.subtract(self.lattice.shape, 2) / 2)
        cell = replace(self.lattice, origin=middle, shape=(2, 2))
        return ground_spacing(cell)[1] / self.lattice.steps[1] / self.scale

    @property
    def scale(self) -> float:
        """What the axes multiply the coordinates by: they are in degrees, km or metres."""
        return _metres_in_unit(self.lattice) / (1000 if self.in_km else 1)

    @property
    def coordinate_names(self) -> list[str]:
        if self.lattice.geographic:
            return ["Longitude", "Latitude"]
        return [f"{way.capitalize()}ing" for way in axis_directions(self.lattice.crs)]

    @property
    def axis_names(self) -> list[str]:
        length = "km" if self.in_km else "m"
        unit = "°" if self.lattice.geographic else length
        return [f"{name} ({unit})" for name in self.coordinate_names]

    @property
    def aspect(self) -> float:
        """The length on the ground of a unit of y, over that of a unit of x."""
        if not self.lattice.geographic:
            return 1
        latitude = self.lattice.position(self.lattice.shape[0] / 2, 0)[1]
        return float(1 / np.cos(np.radians(latitude)))

    @property
    def to_coordinates(self) -> Affine2D:
        """From (column, row) to the grid's own."""
        lattice = self.lattice
        turned = Affine2D().scale(*lattice.steps[::-1]).rotate(lattice.rotation)
        return turned.translate(*lattice.origin)

    @property
    def to_axes(self) -> Affine2D:
        return self.to_coordinates.scale(self.scale)

    @property
    def to_paper(self) -> Affine2D:
        """To a plane that is true to scale, with east to the right and north up."""
        x_way, y_way = axis_directions(self.lattice.crs)
        rightward = -1 if x_way == "west" else 1
        upward = -1 if y_way == "south" else 1
        return self.to_axes.scale(rightward, upward * self.aspect)

    def corners(self, transform: Affine2D) -> Array:
        """The x and the y of the outer corners of the cells."""
        rows, columns = np.array(self.values.shape) - 0.5
        outline = [(x, y) for x in (-0.5, columns) for y in (-0.5, rows)]
        return transform.transform(outline).T

    @property
    def tallness(self) -> float:
        """The map's height over its width."""
        width, height = np.ptp(self.corners(self.to_paper), axis=1)
        return float(height / width)

    def slopes(self) -> Array:
        """The rise towards the right of the paper and towards its top, along a first axis."""
        by_node = np.array([_differences(self.values.T).T, _differences(self.values)])
        to_nodes = np.linalg.inv(self.to_paper.get_matrix()[:2, :2])
        return np.tensordot(to_nodes.T, by_node, 1)


def _metres_in_unit(lattice: Lattice) -> float:
    return 1 if lattice.geographic else float(lattice.units[0] or 1)


def _differences(values: Array) -> Array:
    """From row to row: central, but one-sided beside a blank or the edge."""
    steps = np.diff(values, axis=0, prepend=np.nan, append=np.nan)
    is_known = np.isfinite(steps).astype(np.int8)
    steps = np.nan_to_num(steps)
    return (steps[1:] + steps[:-1]) / np.maximum(is_known[1:] + is_known[:-1], 1)

"""A plane over a grid's rows and columns, or over the northing and easting of readings."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from potfield_inv.base.threads import over_rows
from potfield_inv.base.types import Array


@dataclass(frozen=True)
class Plane:
    """A value at the first node, and its change with each row and each column."""

    level: float = 0.0
    per_row: float = 0.0
    per_column: float = 0.0

    @classmethod
    def through(cls, node: Array, value: float, tilt: Array) -> "Plane":
        """The plane with this value at a (row, column), and this tilt along each."""
        return cls(float(value - tilt @ node), float(tilt[0]), float(tilt[1]))

    def __neg__(self) -> "Plane":
        return self.scaled(-1)

    def scaled(self, factor: float) -> "Plane":
        return Plane(
            factor * self.level, factor * self.per_row, factor * self.per_column
        )

    def at(self, row: Any, column: Any) -> Any:
        return self.level + self.per_row * row + self.per_column * column

    def starting_at(self, row: float, column: float) -> "Plane":
        """The same plane, for an array whose first node is this one."""
        return replace(self, level=self.at(row, column))

    def in_steps_of(self, nodes: float) -> "Plane":
        """The same plane, for an array whose nodes lie this many of ours apart."""
        return Plane(self.level, self.per_row * nodes, self.per_column * nodes)

    def add(self, values: Array, out: Array | None = None, first_row: int = 0) -> Array:
        """`values`, which start at `first_row`, plus the plane."""
        out = np.empty(values.shape, values.dtype) if out is None else out
        rows = self.level + self.per_row * (first_row + np.arange(len(values)))
        np.add(values, rows.astype(out.dtype)[:, None], out=out)
        if self.per_column:
            out += (self.per_column * np.arange(values.shape[1])).astype(out.dtype)
        return out


def least_squares_plane(values: Array) -> Plane:
    """The plane that fits the nodes with data best."""
    centre = (np.array(values.shape) - 1) / 2
    y_powers = np.vander(np.arange(values.shape[0]) - centre[0], 3, increasing=True)
    x_powers = np.vander(np.arange(values.shape[1]) - centre[1], 3, increasing=True)

    def moments(block: slice) -> Array:
        seen = np.isfinite(values[block])
        parts = seen, np.where(seen, values[block], 0)
        return np.array([y_powers[block].T @ (part @ x_powers) for part in parts])

    of_nodes, of_data = np.sum(over_rows(moments, values.shape), axis=0)
    # The powers of y and of x in the plane's three terms: 1, y and x.
    y, x = np.array([0, 1, 0]), np.array([0, 0, 1])
    normal = of_nodes[y[:, None] + y, x[:, None] + x]
    level, *tilt = np.linalg.lstsq(normal, of_data[y, x], rcond=None)[0]
    return Plane.through(centre, level, np.array(tilt))

"""Type names used across the package."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: Rows (northing) and columns (easting).
Shape: TypeAlias = tuple[int, ...]
#: A part of a grid: its rows and its columns.
Window: TypeAlias = tuple[slice, ...]
#: Metres between rows and between columns.
Spacing: TypeAlias = tuple[float, float]

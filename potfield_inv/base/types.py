"""Type names used across the package."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: Rows (northing) and columns (easting).
Shape: TypeAlias = tuple[int, ...]
#: Metres between rows and between columns.
Spacing: TypeAlias = tuple[float, float]

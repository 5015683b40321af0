"""The interface of a grid that is ready to filter, whether in memory or in tiles.

`whole.py` and `tiles.py` implement it.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from potfield_inv.base.types import Array, Shape
from potfield_inv.filtering.adaptive import Blend
from potfield_inv.filtering.operation import Filter, Plan
from potfield_inv.filtering.unresolved import Unresolved
from potfield_inv.filtering.wiener import Wiener
from potfield_inv.fitting.fit import Fit
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.grids.plane import Plane
from potfield_inv.grids.wavenumbers import Wavenumbers


class Adapted(Protocol):
    """A Wiener filter whose α varies over one grid with the local signal-to-noise ratio."""

    @property
    def highest_level(self) -> float:
        """The highest level on the map; see `Wiener`."""

    @property
    def unresolved(self) -> Unresolved | None:
        """Any anomalies that stay unsharpened. A tile warns of its own when it is computed."""

    @property
    def blend(self) -> Blend:
        """The filters and the map of levels, for error bars. A tiled grid has no such map."""

    def apply(self, after: Filter) -> Array:
        """The grid through the Wiener filter, and then through `after`."""


@dataclass(frozen=True)
class ExtendedGrid(ABC):
    """A grid less its regional plane, extended beyond its edges and across its gaps."""

    grid: CheckedGrid
    plan: Plan
    #: The fit, with any added noise that the extension needed. None if no fit was needed.
    fit: Fit | None
    #: The plane that was taken out. Without `detrend` it has no tilt.
    plane: Plane
    #: Whether the prediction converged. A tile is predicted later, so it can only warn.
    converged: bool
    #: The shape of the periodic array.
    period: Shape

    @abstractmethod
    def apply(self, filter: Filter) -> Array:
        """The filtered grid, with its plane put back, and blank where the input is."""

    @abstractmethod
    def adapt(self, wiener: Wiener) -> Adapted:
        """Adapt a Wiener filter to this grid's local signal-to-noise ratio."""

    @abstractmethod
    def filled(self) -> Array:
        """The grid with the extension's values in its blanks."""

    def transformed(self) -> Self:
        """This grid, with its Fourier transform kept so that several filters can share it."""
        return self

    def _images(self, filter: Filter) -> float:
        """The correction of the level for the far field; see `FarField.images`."""
        far_field = self.fit and self.fit.far_field
        if not (far_field and filter.far_field and self.plan.padding == "predict"):
            return 0
        return far_field.images(self.period, self.grid.spacing, filter.response)

    def filtered_plane(self, filter: Filter) -> Plane:
        """The plane after a filter. Without `detrend`, the filter's gain at k = 0 scales it."""
        if self.plan.detrend:
            plane = filter.regional(self.plane)
            return replace(plane, level=plane.level + self._images(filter))
        zero = np.zeros((1, 1))
        gain = filter.response(Wavenumbers(zero, zero))
        return self.plane.scaled(np.real(gain).item())

"""A grid that is ready to filter, whether in memory or in tiles."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from potfield_inv.base.types import Array, Shape
from potfield_inv.filtering.adaptive import Blend
from potfield_inv.filtering.operation import Filter, Plan
from potfield_inv.filtering.rescue import Rescue
from potfield_inv.filtering.wiener import Wiener
from potfield_inv.fitting.fit import Fit
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.grids.plane import Plane
from potfield_inv.grids.wavenumbers import Wavenumbers


class Adapted(Protocol):
    """A Wiener filter whose α follows one grid's map."""

    @property
    def highest_level(self) -> float:
        """The most that the signal may stand above the grid's mean; see `Wiener`."""

    @property
    def rescued(self) -> Rescue | None:
        """Any anomalies that passed for noise. A tile reports its own when it is computed."""

    @property
    def blend(self) -> Blend:
        """The filters and their map, which error bars need. Tiles have no one map."""

    def apply(self, after: Filter) -> Array:
        """The grid through the Wiener filter, and then through `after`."""


@dataclass(frozen=True)
class ExtendedGrid(ABC):
    """A grid less its regional plane, carried on beyond its edges and across its gaps."""

    grid: CheckedGrid
    plan: Plan
    #: With any more noise that the extension needed. None if nothing called for a fit.
    fit: Fit | None
    #: What was taken out. Without `detrend` it is level.
    plane: Plane
    #: Whether the prediction converged. A tile that does not can only warn.
    converged: bool
    #: That of the periodic array.
    period: Shape

    @abstractmethod
    def apply(self, filter: Filter) -> Array:
        """The filtered grid, with its plane put back, and blank where the input is."""

    @abstractmethod
    def adapt(self, wiener: Wiener) -> Adapted:
        """Make a Wiener filter follow this grid's map."""

    @abstractmethod
    def filled(self) -> Array:
        """The grid with the extension's values in its blanks."""

    def transformed(self) -> Self:
        """The same, keeping any Fourier transform that several filters can share."""
        return self

    def _images(self, filter: Filter) -> float:
        """See `FarField.images`."""
        far_field = self.fit and self.fit.far_field
        if not (far_field and filter.far_field and self.plan.padding == "predict"):
            return 0
        return far_field.images(self.period, self.grid.spacing, filter.response)

    def filtered_plane(self, filter: Filter) -> Plane:
        """What a filter makes of the plane. Without `detrend`, it is just the mean."""
        if self.plan.detrend:
            plane = filter.regional(self.plane)
            return replace(plane, level=plane.level + self._images(filter))
        zero = np.zeros((1, 1))
        gain = filter.response(Wavenumbers(zero, zero))
        return self.plane.scaled(np.real(gain).item())

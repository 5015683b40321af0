"""Wavenumbers, in radians per metre."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from potfield_inv.base.types import Array, Shape, Spacing


@dataclass
class Wavenumbers:
    """Wavenumbers along a grid's own axes, as arrays that broadcast together."""

    #: Along the axis that counts rows, and along the one that counts columns.
    y: Array
    x: Array
    #: Radians counter-clockwise from east to the grid's x axis.
    rotation: float = 0.0

    @classmethod
    def of(cls, shape: Shape, spacing: Spacing, rotation: float = 0) -> "Wavenumbers":
        """Those of a real array's half spectrum, laid out as numpy.fft.rfft2 is."""
        y = 2 * np.pi * np.fft.fftfreq(shape[0], spacing[0])
        x = 2 * np.pi * np.fft.rfftfreq(shape[1], spacing[1])
        return cls(y[:, None], x[None, :], rotation)

    @classmethod
    def rings(cls, radial: Array, directions: int = 16) -> "Wavenumbers":
        """A row for each radial wavenumber, over directions that miss the axes."""
        angle = (np.arange(directions) + 0.5) * np.pi / directions
        return cls(radial[:, None] * np.sin(angle), radial[:, None] * np.cos(angle))

    @staticmethod
    def highest(spacing: Spacing) -> float:
        """The wavenumber at the corner of a grid's spectrum."""
        return np.pi * math.hypot(1 / spacing[0], 1 / spacing[1])

    @property
    def radial(self) -> Array:
        """|k|."""
        # Not a cached_property: before Python 3.12 that locks all threads out.
        if "_radial" not in self.__dict__:
            self._radial = np.sqrt(self.y * self.y + self.x * self.x)
        return self._radial

    def nyquist_share(self, spacing: Spacing) -> Array:
        """Up to 1 for the wavenumbers that a grid with this spacing holds."""
        return np.maximum(abs(self.y) * spacing[0], abs(self.x) * spacing[1]) / np.pi

    def components(self, angle: float) -> tuple[Array, Array]:
        """Along and across a direction `angle` radians counter-clockwise from x."""
        cos, sin = math.cos(angle), math.sin(angle)
        return self.x * cos + self.y * sin, self.y * cos - self.x * sin

    @property
    def east(self) -> Array:
        """The component along grid east."""
        if not self.rotation:
            return self.x
        return self.x * math.cos(self.rotation) - self.y * math.sin(self.rotation)

    @property
    def north(self) -> Array:
        """The component along grid north."""
        if not self.rotation:
            return self.y
        return self.x * math.sin(self.rotation) + self.y * math.cos(self.rotation)


def step_across(angle: float, spacing: Spacing) -> float:
    """Metres from one node to the next, across a direction `angle` radians from x."""
    return math.hypot(spacing[0] * math.cos(angle), spacing[1] * math.sin(angle))


#: What a filter multiplies each wavenumber by.
Response = Callable[[Wavenumbers], Array]

"""How a grid was sampled: at its own nodes, or along flight lines and then gridded."""

import math
from dataclasses import dataclass

import numpy as np

from potfield_inv.base.types import Array, Spacing
from potfield_inv.grids.wavenumbers import Wavenumbers

#: Aliases either side that are summed. Further ones add under 1% to any gridder's response.
_ALIASES = 2
#: Stands in for a wavenumber of zero, as a share of the lines' own.
_NEAR_ZERO = 1e-4
#: Lines that stray from an axis by under this many cells across the map follow it.
_ON_AXIS = 0.7


def azimuth_of(angle: float, rotation: float) -> float:
    """Degrees clockwise from grid north, 0 to 180, of a direction on a rotated grid."""
    return round(90 - math.degrees(angle + rotation), 6) % 180


@dataclass(frozen=True)
class FlightLines:
    """Evenly spaced lines, and the way that the nodes between them were filled."""

    #: Metres from one line to the next.
    spacing: float
    #: Radians counter-clockwise from the grid's x axis to the lines.
    angle: float

    @classmethod
    def of_wave(cls, cycles: Array, spacing: Spacing, side: int) -> "FlightLines":
        """The crests of a wave with these cycles a cell along y and x.

        The wave was measured on a map that is `side` nodes across.
        """
        is_slight = abs(cycles) * side < _ON_AXIS * np.hypot(*cycles)
        per_metre = np.where(is_slight, 0, cycles) / spacing
        angle = (math.atan2(*per_metre) - math.pi / 2) % math.pi
        return cls(float(1 / np.hypot(*per_metre)), angle)

    @property
    def wavenumber(self) -> float:
        """That of the lines' own pattern. They show only what lies below half of it."""
        return 2 * math.pi / self.spacing

    def azimuth(self, rotation: float) -> float:
        return azimuth_of(self.angle, rotation)

    def wavenumbers(self, along: Array, across: Array) -> Wavenumbers:
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        return Wavenumbers(along * sin + across * cos, along * cos - across * sin)

    def _aliased(self, across: Array) -> list[Array]:
        lowest = across - self.wavenumber * np.rint(across / self.wavenumber)
        return [lowest + n * self.wavenumber for n in range(-_ALIASES, _ALIASES + 1)]

    def aliases(self, k: Wavenumbers) -> list[Wavenumbers]:
        """The lowest of the wavenumbers that look the same as `k` on the lines."""
        along, across = k.components(self.angle)
        return [self.wavenumbers(along, each) for each in self._aliased(across)]

    def is_made_up(self, k: Wavenumbers) -> Array:
        """Whether the lines could not have shown these wavenumbers."""
        return abs(k.components(self.angle)[1]) > self.wavenumber / 2

    def gridding_response(self, k: Wavenumbers) -> Array:
        """The share of a wave on the lines that the gridder gives to the wavenumber `k`.

        Like minimum curvature, it shares the wave among its aliases inversely as |k|⁴.
        """
        along, across = k.components(self.angle)
        along_squared = along**2 + (_NEAR_ZERO * self.wavenumber) ** 2

        def ease(wavenumber: Array) -> Array:
            return (along_squared + wavenumber**2) ** -2.0

        return ease(across) / sum(map(ease, self._aliased(across)))


def line_parameters(lines: FlightLines | None, rotation: float) -> dict[str, float]:
    """What to record of any lines in a result's attributes."""
    if lines is None:
        return {}
    return {"line_spacing": lines.spacing, "line_azimuth": lines.azimuth(rotation)}


def node_aliases(k: Wavenumbers, spacing: Spacing) -> list[Wavenumbers]:
    """`k`, and along each axis the nearest wavenumber that looks the same on the nodes."""
    y = k.y - np.copysign(2 * np.pi / spacing[0], k.y)
    x = k.x - np.copysign(2 * np.pi / spacing[1], k.x)
    return [k, Wavenumbers(y, k.x), Wavenumbers(k.y, x)]

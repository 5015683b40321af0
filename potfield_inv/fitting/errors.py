"""The shapes that a survey's errors can have in its spectrum, besides white noise."""

import math
from dataclasses import dataclass

import numpy as np

from potfield_inv.base.numerics import whole_power
from potfield_inv.base.types import Array, Spacing
from potfield_inv.fitting.lines import FlightLines
from potfield_inv.fitting.resampling import Resampling
from potfield_inv.grids.wavenumbers import Wavenumbers

#: Errors stay alike along a line over lengths in this ratio, from the window's down.
_LENGTH_RATIO = 2.5
#: A levelling error's peak is this many steps of the periodogram wide, through the taper.
_NARROWEST_STEPS = 0.6
#: Oblique to the axes, the periodogram's cells show nothing narrower than this share of
#: the lines' own wavenumber.
_NARROWEST_OBLIQUE = 0.03
#: Lines that leave no imprint may still leave stripes, as if this many cells apart.
_UNSEEN_SPACINGS = (2, 3, 4.5)
#: A spline's power falls as this power of the wavenumber past the lines' Nyquist.
_SPLINE_FALL = 8
#: A gridder's own artefacts are as sharp as sources this many cells down.
_ARTEFACT_DEPTHS = (0.5, 1, 2, 4)
#: Keeps a Gaussian's tail above the smallest single-precision number.
_MOST_FALL = 60


def _gaussian(widths: Array) -> Array:
    return np.exp(-np.minimum(widths**2 / 2, _MOST_FALL))


@dataclass(frozen=True)
class LineError:
    """An error of each line's own: unrelated from line to line, and smooth along them."""

    #: As in `FlightLines`.
    angle: float
    #: Its spectrum along the lines is a Gaussian this wide, in rad/m.
    width: float
    #: Metres between lines that were joined by splines; zero if each row is a line.
    spacing: float = 0

    def power(self, k: Wavenumbers, gridding: Array | float) -> Array:
        along, across = k.components(self.angle)
        shape = _gaussian(along / self.width)
        if self.spacing:
            shape = shape / (
                1 + whole_power(across * (self.spacing / np.pi), _SPLINE_FALL)
            )
        return shape * gridding**2


@dataclass(frozen=True)
class Jitter:
    """Neighbouring rows that disagree, as lag and errors of position make them."""

    #: As in `LineError`.
    angle: float
    width: float
    #: Metres between the rows.
    spacing: float

    def power(self, k: Wavenumbers, gridding: Array | float) -> Array:
        along, across = k.components(self.angle)
        shape = _gaussian(along / self.width)
        return shape * whole_power(np.sin(across * (self.spacing / 2)), 4)


@dataclass(frozen=True)
class Artefact:
    """What a gridder made up at wavenumbers that the lines do not show."""

    depth: float

    def power(self, k: Wavenumbers, gridding: Array | float) -> Array:
        return np.exp(-2 * self.depth * k.radial) * np.square(1 - gridding) ** 2


@dataclass(frozen=True)
class OldNoise:
    """The white noise of the nodes that a grid was resampled from."""

    def power(self, k: Wavenumbers, gridding: Array | float) -> Array:
        return np.square(gridding)


ErrorShape = LineError | Jitter | Artefact | OldNoise


def _widths(narrowest: float, widest: float) -> list[float]:
    count = max(1, int(math.log(widest / narrowest, _LENGTH_RATIO)) + 1)
    return (narrowest * _LENGTH_RATIO ** np.arange(count)).tolist()


def error_shapes(
    spacing: Spacing, steps: Spacing, origin: FlightLines | Resampling | None
) -> list[ErrorShape]:
    """Those to try on a grid whose periodogram has these `steps` along y and x."""
    shapes: list[ErrorShape] = []
    if isinstance(origin, Resampling):
        return [OldNoise()]
    if origin is None:
        for along, angle in enumerate((math.pi / 2, 0)):
            narrowest = _NARROWEST_STEPS * steps[along]
            widths = _widths(narrowest, math.pi / spacing[along] / 2)
            shapes += [LineError(angle, width) for width in widths]
            shapes += [Jitter(angle, width, spacing[1 - along]) for width in widths]
            shapes += [
                LineError(angle, narrowest, cells * spacing[1 - along])
                for cells in _UNSEEN_SPACINGS
            ]
        return shapes
    cos, sin = abs(math.cos(origin.angle)), abs(math.sin(origin.angle))
    narrowest = _NARROWEST_STEPS * (sin * steps[0] + cos * steps[1])
    narrowest += _NARROWEST_OBLIQUE * origin.wavenumber * 2 * sin * cos
    widths = _widths(narrowest, _LENGTH_RATIO * math.pi / min(spacing))
    shapes += [LineError(origin.angle, width) for width in widths]
    return shapes + [Artefact(cells * min(spacing)) for cells in _ARTEFACT_DEPTHS]

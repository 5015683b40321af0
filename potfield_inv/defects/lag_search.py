"""The herringbone of a lag: roughness that follows the slope, with a sign for each line.

Shifting alternate lines by ±s adds ±s times the slope along them. So the product of ∇⁴ with
that slope changes sign from line to line, which is one sharp peak in its spectrum. Both are
differenced once more along the lines, as an error of heading would pass for a lag on a slope.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from potfield_inv.base.types import Array, Spacing
from potfield_inv.defects.tiles import Nodes
from potfield_inv.fitting.imprint import (
    HALF_SPECTRUM,
    laplacian,
    padded_power,
    prominence_of,
)
from potfield_inv.grids.wavenumbers import Wavenumbers

#: Lines are looked for up to this many cells apart, and there must be this many pairs.
_WIDEST, _FEWEST_PAIRS = 10, 4
#: The peak stands this many times above the spectrum around it. Chance gives under 30, as
#: the value for alternate rows is real and so has a longer tail than the rest.
_LEAST_PROMINENCE = 36
#: Lines that are sought again along themselves must stay within this many degrees.
_SAME_DIRECTION = 2
#: Differences along the lines reach this many nodes each way. Over fewer, noise rules the
#: product, and a lag as long as the anomalies are wide turns its sign.
_STRIDE = 3
#: Lines several cells apart are sought after a Gaussian this many nodes wide, or noise rules.
_SMOOTHING = 1
#: Nodes at each side that two such differences use up.
_RIM = 2 * _STRIDE
#: The peak is placed to this many parts of a step of the spectrum.
_PARTS = 20


@dataclass(frozen=True)
class Herringbone:
    """Lines that were read too far one way and the other, in turn."""

    #: Cycles a cell along y and x. A cycle is two lines.
    cycles: Array
    #: That of the cycle at the first node, counted from a line that was read too far ahead.
    phase: float
    spacing: Spacing
    prominence: float

    @property
    def angle(self) -> float:
        """As in `FlightLines`; "ahead" is this way."""
        return math.atan2(*(self.cycles / self.spacing)) - math.pi / 2

    @property
    def ahead(self) -> Array:
        """The rows and columns in a metre along the lines."""
        return np.array([math.sin(self.angle), math.cos(self.angle)]) / self.spacing

    def shifts(self, nodes: Nodes) -> Array:
        """Rows and columns by which each node was read ahead, for a lag of a metre."""
        y, x = np.ogrid[nodes]
        sign = np.cos(
            2 * np.pi * (self.cycles[0] * y + self.cycles[1] * x) + self.phase
        )
        return self.ahead[:, None, None] * sign


def _difference(values: Array, offset: Array) -> Array:
    """The value at this (row, column) offset from each node, less that at its opposite."""
    rows, columns = (n - 2 * _STRIDE for n in values.shape)

    def at(node: Array) -> Array:
        return values[_STRIDE + node[0] :, _STRIDE + node[1] :][:rows, :columns]

    # The offset lies among four nodes, unless rounding is all that takes it off an axis.
    offset = offset.round(9)
    total = np.zeros((rows, columns), values.dtype)
    for node in np.floor(offset).astype(int) + np.argwhere(np.ones((2, 2))):
        if share := float(np.prod(1 - abs(offset - node))):
            total += share * (at(node) - at(-node))
    return total


def _sign(values: Array) -> Array:
    """Zero at blanks."""
    return (values > 0).view(np.int8) - (values < 0).view(np.int8)


def _product(values: Array, spacing: Spacing, angle: float) -> Array:
    """For lines at this angle: the sign of ∇⁴ times the slope, each differenced along them."""
    direction = np.array([math.sin(angle), math.cos(angle)]) / spacing
    offset = _STRIDE * direction / np.hypot(*direction)
    slope = _difference(values, offset)
    unused = np.s_[_STRIDE - 2 : 2 - _STRIDE]
    rough = laplacian(laplacian(slope))[unused, unused]
    return _sign(rough) * _sign(_difference(slope, offset))


def _peak_near(product: Array, cycles: Array) -> tuple[Array, float]:
    """Its cycles, and its phase at the grid's first node."""
    steps = 1 / np.array(product.shape)
    nudges = np.linspace(-1, 1, 2 * _PARTS + 1)
    for alternate in ((0.5, 0), (0, 0.5)):
        if (abs(abs(cycles) - alternate) <= steps).all():
            cycles, nudges = np.array(alternate), np.zeros(1)
    y, x = cycles[:, None] + steps[:, None] * nudges
    by_row, by_column = (
        np.exp(-2j * np.pi * np.outer(along, _RIM + np.arange(count)))
        for along, count in zip((y, x), product.shape, strict=True)
    )
    spectrum = by_row @ product @ by_column.T
    row, column = np.unravel_index(abs(spectrum).argmax(), spectrum.shape)
    return np.array([y[row], x[column]]), float(np.angle(spectrum[row, column]))


def _clearest(
    values: Array, spacing: Spacing, angle: float, within: float
) -> Herringbone | None:
    """Among lines that lie `within` these degrees of `angle`."""
    product = _product(values, spacing, angle)
    power = padded_power(product)
    prominence = prominence_of(power, HALF_SPECTRUM)
    y, x = np.fft.fftfreq(len(power))[:, None], np.linspace(0, 0.5, power.shape[1])
    k = Wavenumbers(y / spacing[0], x / spacing[1])
    per_cell = Wavenumbers(y, x).radial
    per_map = Wavenumbers(y * product.shape[0], x * product.shape[1]).radial
    allowed = (per_cell >= 0.5 / _WIDEST) & (per_map >= _FEWEST_PAIRS)
    allowed &= abs(k.components(angle)[0]) <= math.sin(math.radians(within)) * k.radial
    prominence *= allowed
    row, column = np.unravel_index(prominence.argmax(), prominence.shape)
    if not prominence[row, column] > _LEAST_PROMINENCE:
        return None
    cycles, phase = _peak_near(product, np.array([y[row, 0], x[column]]))
    found = Herringbone(cycles, phase, spacing, float(prominence[row, column]))
    # The product is the same whichever way is ahead, but for its sign.
    is_reversed = math.cos(found.angle - angle) < 0
    return replace(found, phase=phase + math.pi * is_reversed)


def _in_map(values: Array, spacing: Spacing, directions: int) -> Herringbone | None:
    """It is sought near so many `directions`, and then along its own."""
    angles = np.pi * np.arange(directions) / directions
    near = (_clearest(values, spacing, angle, 90 / directions) for angle in angles)
    found = max(filter(None, near), key=lambda each: each.prominence, default=None)
    if found is None or not found.cycles.all():
        return found
    return _clearest(values, spacing, found.angle, _SAME_DIRECTION)


def herringbone_in(values: Array, spacing: Spacing) -> Herringbone | None:
    """The clearest herringbone, if there is one."""
    if found := _in_map(values, spacing, directions=2):
        return found
    smoothed = scipy.ndimage.gaussian_filter(
        values, _SMOOTHING, output=float, truncate=3
    )
    return _in_map(smoothed, spacing, directions=4)

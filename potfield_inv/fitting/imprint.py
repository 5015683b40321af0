"""The imprint that flight lines leave on a grid, and the lines that it suggests.

A gridder bends its surface only where it has readings, so |∇⁴| over its local mean
draws them. Evenly spaced lines make a sharp peak in that picture's spectrum.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from potfield_inv.base.numerics import TINY
from potfield_inv.base.threads import parallel_map
from potfield_inv.base.types import Array, Spacing
from potfield_inv.fitting.lines import FlightLines
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.spectral.fftw import fast_size, rfft2

#: Line spacings that are looked for, in cells. Closer lines leave the gridder little to
#: make up, and wider patterns are those of tie lines.
_CLOSEST, _WIDEST = 2.4, 16
#: The local mean is over this many nodes a side, and a node counts as at most this many
#: times that mean, so that spikes do not drown the lines.
_MEAN_WIDTH, _MOST_CONTRAST = 17, 4
#: The pattern must show at least this many lines.
_FEWEST_LINES = 6
#: A peak stands this many times above the spectrum within this many steps of it. Chance
#: gives under 20.
_LEAST_PROMINENCE, _SURROUNDINGS = 25, 31
#: And this many times above the line through it, at these multiples of its frequency.
_OVER_RIDGE, _RIDGE = 4, (0.65, 0.75, 0.85, 1.15, 1.25, 1.35)
#: A peak with this share of another's power, or of the least prominence, may be its harmonic.
_COMPARABLE = 0.25
#: Values of the spectrum that are looked at, the lines that are tried, and their harmonics.
_MOST_PEAKS, _MOST_CANDIDATES, _HIGHEST_HARMONIC = 60, 6, 12
#: A peak agrees with a stated spacing within this share, or azimuth within these degrees.
_SAME_SPACING, _SAME_ANGLE = 0.15, 10
#: How a half spectrum goes on past its ends, along y and x.
HALF_SPECTRUM = ("wrap", "mirror")


@dataclass(frozen=True)
class StatedLines:
    """What the caller knows of the lines; what is None is found from the grid."""

    spacing: float | None = None
    #: As in `FlightLines`.
    angle: float | None = None


@dataclass(frozen=True)
class Candidate:
    lines: FlightLines
    #: The amplitude of their wave in the imprint: about 1 if the gridder bent nowhere else.
    depth: float


def laplacian(values: Array) -> Array:
    out = values[2:, 1:-1] + values[:-2, 1:-1]
    out += values[1:-1, 2:]
    out += values[1:-1, :-2]
    out -= 4 * values[1:-1, 1:-1]
    return out


def contrast_of(values: Array) -> tuple[Array, Array]:
    """Values over the local mean of their size, or zero; and where they are known."""
    known = np.isfinite(values)
    values = np.where(known, values, 0)
    total = scipy.ndimage.uniform_filter(abs(values), _MEAN_WIDTH)
    count: Array | float = 1.0
    if not known.all():
        count = scipy.ndimage.uniform_filter(known.astype(float), _MEAN_WIDTH)
    size = np.maximum(total, abs(values) * count / _MOST_CONTRAST)
    return values * count / np.maximum(size, TINY), known


def _imprint(values: Array) -> Array:
    """|∇⁴| over its local mean, less one; and zero where it is not known."""
    contrast, known = contrast_of(abs(laplacian(laplacian(values.astype(float)))))
    return (contrast - contrast.sum() / max(known.sum(), 1)) * known


def padded_power(values: Array, times: int = 1) -> Array:
    """The half spectrum's power, with zeros to an even size of this many `times` the sides."""
    padded = np.zeros([fast_size(times * n, 2) for n in values.shape], np.float32)
    padded[: len(values), : values.shape[1]] = values
    return abs(rfft2(padded)) ** 2


def prominence_of(
    power: Array, mode: str | tuple[str, str], width: int = _SURROUNDINGS
) -> Array:
    """A periodogram over its usual size within `width`; `mode` carries it past its ends."""
    log = np.log(power.astype(float) + TINY)
    usual = scipy.ndimage.uniform_filter(log, width, mode=mode)
    return np.exp(log - usual - np.euler_gamma)


class _ImprintSpectrum:
    """The imprint's power, by cycles a cell along y and x."""

    def __init__(self, windows: list[Array]) -> None:
        rows, columns = windows[0].shape
        self.shape = fast_size(rows), fast_size(columns)
        self._squared_nodes = sum(float(np.isfinite(w).sum()) ** 2 for w in windows)

        def power_of(window: Array) -> Array:
            padded = np.zeros(self.shape, np.float32)
            imprint = _imprint(window)
            padded[: len(imprint), : imprint.shape[1]] = imprint
            return abs(rfft2(padded)) ** 2

        half = np.sum(parallel_map(power_of, windows), axis=0)
        mirrored = np.roll(half[::-1, -2:0:-1], 1, axis=0)
        self.power = np.hstack([half, mirrored])
        self.cycles = np.fft.fftfreq(self.shape[0]), np.fft.fftfreq(self.shape[1])
        self.prominence = prominence_of(self.power, "wrap")

    def _around(self, cycles: Array) -> tuple[Array, ...]:
        row, column = np.rint(cycles * self.shape).astype(int)
        near = np.arange(-1, 2)
        return np.ix_((row + near) % self.shape[0], (column + near) % self.shape[1])

    def power_near(self, cycles: Array) -> float:
        """The power of any prominent peak there."""
        near = self._around(cycles)
        prominent = self.prominence[near] > _COMPARABLE * _LEAST_PROMINENCE
        return float((self.power[near] * prominent).sum())

    def stands_alone(self, cycles: Array) -> bool:
        """Whether the peak there is more than a bump on a ridge, such as an edge leaves."""
        along_ridge = [self.power[self._around(s * cycles)].max() for s in _RIDGE]
        return bool(
            self.power[self._around(cycles)].max()
            > _OVER_RIDGE * np.median(along_ridge)
        )

    def depth_near(self, cycles: Array) -> float:
        """The amplitude of the wave that makes that peak."""
        return 2 * math.sqrt(self.power_near(cycles) / self._squared_nodes)

    def centre(self, cycles: Array) -> Array:
        """The centroid of the peak there."""
        weights = self.power[self._around(cycles)]
        moments = np.array([weights.sum(1), weights.sum(0)]) @ np.arange(-1, 2)
        return cycles + moments / max(weights.sum(), TINY) / self.shape

    def strongest(self, allowed: Array, count: int) -> Array:
        """The cycles of the strongest of the `allowed` values, a row for each."""
        rows, columns = np.nonzero(allowed)
        order = np.argsort(-self.power[rows, columns], kind="stable")[:count]
        return np.column_stack(
            [self.cycles[0][rows[order]], self.cycles[1][columns[order]]]
        )


def _fundamental(spectrum: _ImprintSpectrum, peak: Array) -> Array:
    """The lowest frequency of which a peak is a harmonic.

    The local mean hides the lowest of all, so it is known by its other harmonics.
    """
    least = _COMPARABLE * spectrum.power_near(peak)
    for order in range(_HIGHEST_HARMONIC, 1, -1):
        step = peak / order
        is_resolved = np.hypot(*(step * spectrum.shape)) >= _FEWEST_LINES
        others = (peak - step, peak + step) if order > 2 else (step,)
        if is_resolved and min(map(spectrum.power_near, others)) > least:
            return step
    return peak


def _agreeing(
    spectrum: _ImprintSpectrum, spacing: Spacing, stated: StatedLines
) -> Array:
    """Where the lines' peak may lie."""
    y, x = spectrum.cycles[0][:, None], spectrum.cycles[1]
    allowed = (x >= 0) & ((y * len(y)) ** 2 + (x * len(x)) ** 2 >= _FEWEST_LINES**2)
    per_metre = Wavenumbers(y / spacing[0], x / spacing[1])
    if stated.spacing:
        allowed &= abs(per_metre.radial * stated.spacing - 1) < _SAME_SPACING
    else:
        per_cell = Wavenumbers(y, x).radial
        allowed &= (per_cell > 1 / _WIDEST) & (per_cell < 1 / _CLOSEST)
    if stated.angle is not None:
        along = abs(per_metre.components(stated.angle)[0])
        allowed &= along < math.sin(math.radians(_SAME_ANGLE)) * per_metre.radial
    return allowed


def candidates_in(
    windows: list[Array], spacing: Spacing, stated: StatedLines
) -> list[Candidate]:
    """Lines that agree with what is stated, strongest first."""
    if min(windows[0].shape) < _FEWEST_LINES * _CLOSEST:
        return []
    spectrum = _ImprintSpectrum(windows)
    allowed = _agreeing(spectrum, spacing, stated)
    allowed &= spectrum.prominence > _LEAST_PROMINENCE
    found: list[Candidate] = []
    for peak in spectrum.strongest(allowed, _MOST_PEAKS):
        if not spectrum.stands_alone(peak):
            continue
        cycles = spectrum.centre(peak)
        if not stated.spacing:
            cycles = _fundamental(spectrum, cycles)
        lines = FlightLines.of_wave(cycles, spacing, min(spectrum.shape))
        is_new = not any(_are_alike(lines, other.lines) for other in found)
        if is_new and (stated.spacing or np.hypot(*cycles) >= 1 / _WIDEST):
            found.append(Candidate(lines, spectrum.depth_near(peak)))
    return found[:_MOST_CANDIDATES]


def _are_alike(first: FlightLines, second: FlightLines) -> bool:
    same_spacing = abs(first.spacing / second.spacing - 1) < _SAME_SPACING
    return same_spacing and not cross(first.angle, second.angle)


def cross(first: float, second: float) -> bool:
    """Whether lines at these two angles, in radians, run different ways."""
    return abs(math.sin(first - second)) > math.sin(math.radians(_SAME_ANGLE))

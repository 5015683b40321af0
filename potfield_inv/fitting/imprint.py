"""Candidates for a grid's flight lines, from the imprint that the lines leave on the grid.

A minimum-curvature gridder makes ∇⁴f zero except at the readings. So the imprint, which is
|∇⁴f| over its local mean, is a picture of the lines. Evenly spaced lines make a sharp peak in
the power spectrum of the imprint. The position of the peak gives their spacing and direction.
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

#: The range of line spacings that is searched, in cells. Closer lines leave the gridder
#: little to interpolate, and wider patterns come from tie lines.
_CLOSEST, _WIDEST = 2.4, 16
#: The local mean is over this many nodes a side, and a node counts as at most this many
#: times that mean, so that spikes do not drown the lines.
_MEAN_WIDTH, _MOST_CONTRAST = 17, 4
#: The pattern must show at least this many lines.
_FEWEST_LINES = 6
#: A peak must have this many times the background power, which is measured over a square this
#: many wavenumber steps wide. Random peaks stay under 20.
_LEAST_PROMINENCE, _SURROUNDINGS = 25, 31
#: A peak must also have this many times the median power at these multiples of its own
#: wavenumber, so that it is not merely part of a ridge.
_OVER_RIDGE, _RIDGE = 4, (0.65, 0.75, 0.85, 1.15, 1.25, 1.35)
#: A peak counts as a harmonic of another peak only if it has this share of the other's power,
#: and this share of `_LEAST_PROMINENCE`.
_COMPARABLE = 0.25
#: Limits on the search: the values of the spectrum that are examined, the candidates that are
#: returned, and the order of the harmonic that a peak may be.
_MOST_PEAKS, _MOST_CANDIDATES, _HIGHEST_HARMONIC = 60, 6, 12
#: Two line spacings agree within this share, and two directions within this many degrees.
_SAME_SPACING, _SAME_ANGLE = 0.15, 10
#: The `scipy.ndimage` modes that extend a half spectrum past its ends, along y and x.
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
    #: The modulation depth: the amplitude of the lines' wave in the imprint. It is about 1 if
    #: the gridder bent its surface only on the lines.
    depth: float


def laplacian(values: Array) -> Array:
    out = values[2:, 1:-1] + values[:-2, 1:-1]
    out += values[1:-1, 2:]
    out += values[1:-1, :-2]
    out -= 4 * values[1:-1, 1:-1]
    return out


def contrast_of(values: Array) -> tuple[Array, Array]:
    """Each value over the local mean of the absolute values; and where the values are known.

    The ratio is zero at blanks.
    """
    known = np.isfinite(values)
    values = np.where(known, values, 0)
    total = scipy.ndimage.uniform_filter(abs(values), _MEAN_WIDTH)
    count: Array | float = 1.0
    if not known.all():
        count = scipy.ndimage.uniform_filter(known.astype(float), _MEAN_WIDTH)
    size = np.maximum(total, abs(values) * count / _MOST_CONTRAST)
    return values * count / np.maximum(size, TINY), known


def _imprint(values: Array) -> Array:
    """|∇⁴f| over its local mean, less the mean of that ratio; zero where it is unknown."""
    contrast, known = contrast_of(abs(laplacian(laplacian(values.astype(float)))))
    return (contrast - contrast.sum() / max(known.sum(), 1)) * known


def padded_power(values: Array, times: int = 1) -> Array:
    """The power of the half spectrum, after zero padding to an even size `times` as large."""
    padded = np.zeros([fast_size(times * n, 2) for n in values.shape], np.float32)
    padded[: len(values), : values.shape[1]] = values
    return abs(rfft2(padded)) ** 2


def prominence_of(
    power: Array, mode: str | tuple[str, str], width: int = _SURROUNDINGS
) -> Array:
    """A periodogram over its background, which is measured on a window `width` values wide.

    The background is the local geometric mean, corrected by Euler's constant for the bias of
    a periodogram's logarithm. `mode` says how the periodogram extends past its ends.
    """
    log = np.log(power.astype(float) + TINY)
    usual = scipy.ndimage.uniform_filter(log, width, mode=mode)
    return np.exp(log - usual - np.euler_gamma)


class _ImprintSpectrum:
    """The power spectrum of the imprint. Frequencies are in cycles per cell, along y and x."""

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
        """The sum of the prominent power within one step of this frequency."""
        near = self._around(cycles)
        prominent = self.prominence[near] > _COMPARABLE * _LEAST_PROMINENCE
        return float((self.power[near] * prominent).sum())

    def stands_alone(self, cycles: Array) -> bool:
        """Whether the peak at this frequency rises above any ridge, such as an edge makes."""
        along_ridge = [self.power[self._around(s * cycles)].max() for s in _RIDGE]
        return bool(
            self.power[self._around(cycles)].max()
            > _OVER_RIDGE * np.median(along_ridge)
        )

    def depth_near(self, cycles: Array) -> float:
        """The amplitude of the wave in the imprint that makes the peak at this frequency."""
        return 2 * math.sqrt(self.power_near(cycles) / self._squared_nodes)

    def centre(self, cycles: Array) -> Array:
        """The centroid of the peak at this frequency."""
        weights = self.power[self._around(cycles)]
        moments = np.array([weights.sum(1), weights.sum(0)]) @ np.arange(-1, 2)
        return cycles + moments / max(weights.sum(), TINY) / self.shape

    def strongest(self, allowed: Array, count: int) -> Array:
        """The `allowed` frequencies that have the most power, a row for each."""
        rows, columns = np.nonzero(allowed)
        order = np.argsort(-self.power[rows, columns], kind="stable")[:count]
        return np.column_stack(
            [self.cycles[0][rows[order]], self.cycles[1][columns[order]]]
        )


def _fundamental(spectrum: _ImprintSpectrum, peak: Array) -> Array:
    """The fundamental frequency of which a peak is a harmonic, or else the peak's own.

    Dividing by the local mean suppresses a low fundamental. So a fundamental is recognised by
    the harmonics on either side of the peak.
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
    """A mask of the frequencies at which the lines' peak may lie, given what is `stated`."""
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


def imprint_depth(windows: list[Array], spacing: Spacing, lines: FlightLines) -> float:
    """`Candidate.depth` for given lines."""
    across = np.array([math.cos(lines.angle), -math.sin(lines.angle)])
    return _ImprintSpectrum(windows).depth_near(across * spacing / lines.spacing)


def _are_alike(first: FlightLines, second: FlightLines) -> bool:
    same_spacing = abs(first.spacing / second.spacing - 1) < _SAME_SPACING
    return same_spacing and not cross(first.angle, second.angle)


def cross(first: float, second: float) -> bool:
    """Whether lines at these two angles, in radians, run different ways."""
    return abs(math.sin(first - second)) > math.sin(math.radians(_SAME_ANGLE))

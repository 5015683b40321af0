"""Finding a grid's flight lines.

Peaks in the spectrum of the imprint give candidates; see `imprint.py`. Assuming lines that
are not there would remove real detail. So a candidate must also pass a test on the field
itself: waves two line spacings long must be locked in phase to the lines.
"""

import math
from functools import partial

import numpy as np

from potfield_inv.base.numerics import TINY
from potfield_inv.base.types import Array, Spacing
from potfield_inv.fitting.imprint import (
    Candidate,
    StatedLines,
    candidates_in,
    contrast_of,
    imprint_depth,
    laplacian,
)
from potfield_inv.fitting.lines import FlightLines
from potfield_inv.fitting.periodogram import Bins, Periodogram, periodogram
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.spectral.fftw import fast_size, transform
from potfield_inv.spectral.filters import power

#: The least product of `Candidate.depth` and `_phase_lock` that confirms lines. Geology and
#: tie lines give up to 0.013, and delivered surveys give from 0.025 to 0.4.
_LEAST_EVIDENCE = 0.02
#: The phase lock is averaged over this many windows. It is measured in a Gaussian band with
#: these standard deviations across and along the lines. Its peak is sought within
#: `_LOCK_SLACK` of the lines' wavenumber. The band and the slack are shares of that
#: wavenumber.
_LOCK_WINDOWS, _LOCK_BAND, _LOCK_SLACK = 4, (0.1, 0.5), 0.04
#: Windows of a large grid that are searched.
_WINDOWS = 16
#: Across the lines, a gridder puts almost no power beyond this share of the lines'
#: wavenumber.
_SURELY_UNSEEN = 0.65
#: Stated lines that are under this many cells apart are ignored, as they leave no nodes to be
#: interpolated.
_LEAST_STATED = 1.25


def _phase_lock(
    window: Array, spacing: Spacing, lines: FlightLines
) -> tuple[float, float]:
    """From 0 to 1: how closely waves two line spacings long are locked in phase to the lines.

    Lines record such a wave only if its crests and troughs lie on them. So in a grid made
    from lines the wave has a fixed phase, whereas geology gives it any phase.

    The wave is isolated as a complex signal by a band-pass filter. Its phase is then doubled,
    which makes crests and troughs alike. The lock is the amplitude of the result at the
    lines' own wavenumber.

    Return the lock, and the share of the wave's power that varies along the lines.
    """
    contrast, known = contrast_of(laplacian(window.astype(float)))
    to_quick_size = [(0, fast_size(n) - n) for n in known.shape]
    contrast, known = np.pad(contrast, to_quick_size), np.pad(known, to_quick_size)
    y = 2 * np.pi * np.fft.fftfreq(known.shape[0], spacing[0])
    x = 2 * np.pi * np.fft.fftfreq(known.shape[1], spacing[1])
    k = Wavenumbers(y[:, None] / lines.wavenumber, x / lines.wavenumber)
    step = np.hypot(y[1], x[1]) / lines.wavenumber
    along, across = k.components(lines.angle)
    off_centre = ((across - 0.5) / _LOCK_BAND[0]) ** 2 + (along / _LOCK_BAND[1]) ** 2
    band = _both_axes("fft", contrast.astype(complex)) * np.exp(-off_centre / 2)
    wave = _both_axes("ifft", band)
    doubled_phase = wave * wave * (known / (power(wave) + TINY))
    near = along**2 + (across - 1) ** 2 < (_LOCK_SLACK + step) ** 2
    lock = abs(_both_axes("fft", doubled_phase))[near].max(initial=0) / max(
        known.sum(), 1
    )
    in_band = power(band)
    return float(lock), float(in_band[abs(along) > step].sum() / (in_band.sum() + TINY))


def _both_axes(kind: str, values: Array) -> Array:
    return transform(kind, transform(kind, values), axis=0)


def _share_made_up(cells: Bins, lines: FlightLines) -> float:
    """The share of the grid's RMS at wavenumbers that these lines could not have resolved."""
    across = abs(cells.k.components(lines.angle)[1])
    variances = cells.power * cells.area
    made_up = variances[across > _SURELY_UNSEEN * lines.wavenumber].sum()
    return math.sqrt(made_up / (variances.sum() + TINY))


def _slope_along(window: Array, spacing: Spacing, angle: float) -> Array:
    by_y, by_x = np.gradient(window.astype(float), *spacing)
    return by_x * math.cos(angle) + by_y * math.sin(angle)


def _evidence(candidate: Candidate, windows: list[Array], spacing: Spacing) -> float:
    """The depth of the imprint times the phase lock.

    A wave that is constant along the lines could be a regular swarm, so its share of the lock
    does not count. That share is judged on the slope along the lines, which has no such wave.
    """
    lines = candidate.lines
    lock, varying = np.mean([_phase_lock(w, spacing, lines) for w in windows], axis=0)
    slopes = [_slope_along(window, spacing, lines.angle) for window in windows]
    slope_lock = np.mean([np.prod(_phase_lock(s, spacing, lines)) for s in slopes])
    on_slope = imprint_depth(slopes, spacing, lines) * slope_lock
    return float(max(varying * candidate.depth * lock, (1 - varying) * on_slope))


def _is_confirmed(
    candidate: Candidate, windows: list[Array], spectrum: Periodogram
) -> bool:
    """Whether the field confirms the lines. Lines that would remove more need more evidence."""
    needed = max(_LEAST_EVIDENCE, _share_made_up(spectrum.cells, candidate.lines))
    if candidate.depth < needed:
        return False
    return _evidence(candidate, windows[:_LOCK_WINDOWS], spectrum.spacing) > needed


def find_lines(
    windows: list[Array], spectrum: Periodogram, stated: StatedLines
) -> FlightLines | None:
    """The lines that windows of a grid show, with whatever is `stated` of them."""
    spacing = spectrum.spacing
    if stated.spacing is not None and stated.spacing < _LEAST_STATED * min(spacing):
        return None
    if stated.spacing and stated.angle is not None:
        lines = FlightLines(stated.spacing, stated.angle)
        across = (
            abs(math.cos(lines.angle)) * spacing[0],
            abs(math.sin(lines.angle)) * spacing[1],
        )
        return lines if lines.spacing >= _LEAST_STATED * max(across) else None
    candidates = candidates_in(windows, spacing, stated)
    if stated == StatedLines():
        confirmed = (c.lines for c in candidates if _is_confirmed(c, windows, spectrum))
        return next(confirmed, None)
    if not candidates:
        missing = "line_azimuth" if stated.spacing else "line_spacing"
        raise ValueError(
            "The grid shows no flight lines that agree with what was given of them. "
            f"Give {missing} too."
        )
    best = candidates[0].lines
    angle = best.angle if stated.angle is None else stated.angle
    return FlightLines(stated.spacing or best.spacing, angle)


def lines_in(grid: CheckedGrid, stated: StatedLines) -> FlightLines | None:
    """Any flight lines, if the grid is large enough to look for them."""
    samples = grid.pyramid.samples(_WINDOWS)
    try:
        spectrum = periodogram(samples, grid.spacing)
    except ValueError:
        return None
    return find_lines(samples[1], spectrum, stated)


def suspected_lines(grid: CheckedGrid) -> FlightLines | None:
    """The likeliest lines in the grid's imprint, whether or not the field confirms them."""
    windows = grid.pyramid.samples(_WINDOWS)[1]

    evidence = partial(_evidence, windows=windows[:1], spacing=grid.spacing)
    candidates = candidates_in(windows, grid.spacing, StatedLines())
    return max(candidates, key=evidence).lines if candidates else None

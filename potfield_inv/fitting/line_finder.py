"""Finding a grid's flight lines.

Their imprint suggests candidates. Lines that are not there would cost real detail, so a
candidate must also be confirmed by the field itself.
"""

import math

import numpy as np

from potfield_inv.base.numerics import TINY
from potfield_inv.base.types import Array, Spacing
from potfield_inv.fitting.imprint import (
    Candidate,
    StatedLines,
    candidates_in,
    contrast_of,
    laplacian,
)
from potfield_inv.fitting.lines import FlightLines
from potfield_inv.fitting.periodogram import Bins, Periodogram, periodogram
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.spectral.fftw import fast_size, transform
from potfield_inv.spectral.filters import power

#: The imprint's depth times the field's `_phase_lock`. Geology and tie lines give up to
#: 0.013, and delivered surveys from 0.025 to 0.4.
_LEAST_EVIDENCE = 0.02
#: The phase lock is measured on this many windows, in a band with these widths across and
#: along the lines. Its own peak is sought this near the lines'. All are in line wavenumbers.
_LOCK_WINDOWS, _LOCK_BAND, _LOCK_SLACK = 4, (0.1, 0.5), 0.04
#: Windows of a large grid that are searched.
_WINDOWS = 16
#: A gridder puts next to nothing beyond this share of the lines' wavenumber.
_SURELY_UNSEEN = 0.65
#: Lines that are said to lie under this many cells apart leave no node to be made up.
_LEAST_STATED = 1.25


def _phase_lock(window: Array, spacing: Spacing, lines: FlightLines) -> float:
    """From 0 to 1: how far waves two line spacings long keep in step with the lines.

    Lines see such a wave only where its crests lie on them, and geology takes no notice.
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
    # A wave that never changes along the lines could be a swarm of dykes.
    in_band = power(band)
    return float(lock * in_band[abs(along) > step].sum() / (in_band.sum() + TINY))


def _both_axes(kind: str, values: Array) -> Array:
    return transform(kind, transform(kind, values), axis=0)


def _share_made_up(cells: Bins, lines: FlightLines) -> float:
    """The share of the grid's RMS that these lines could not have seen."""
    across = abs(cells.k.components(lines.angle)[1])
    variances = cells.power * cells.area
    made_up = variances[across > _SURELY_UNSEEN * lines.wavenumber].sum()
    return math.sqrt(made_up / (variances.sum() + TINY))


def _is_confirmed(
    candidate: Candidate, windows: list[Array], spectrum: Periodogram
) -> bool:
    """The more that the lines would have us throw away, the more evidence they need."""
    needed = max(_LEAST_EVIDENCE, _share_made_up(spectrum.cells, candidate.lines))
    if candidate.depth < needed:
        return False
    locks = [
        _phase_lock(w, spectrum.spacing, candidate.lines)
        for w in windows[:_LOCK_WINDOWS]
    ]
    return bool(candidate.depth * np.mean(locks) > needed)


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

"""Detecting that a grid was resampled to finer cells, and the response of that resampling.

Resampling joins the old nodes with pieces of polynomial. A finite difference of high enough
order is zero inside each piece. So along a row, the size of that difference is periodic, and
its period is the old cell. The period is found as a peak in a Fourier transform.
"""

from dataclasses import dataclass

import numpy as np

from potfield_inv.base.types import Array, Spacing
from potfield_inv.fitting.imprint import contrast_of
from potfield_inv.fitting.lines import node_aliases
from potfield_inv.grids.wavenumbers import Wavenumbers

#: The orders of the differences that show nearest-neighbour, linear and cubic resampling.
_ORDERS = (1, 2, 4)
#: An old cell may be up to this many new cells wide, and a row must hold at least this many
#: old cells.
_WIDEST, _FEWEST = 10, 8
#: The least amplitude of the periodic pattern that counts, over the mean size of the
#: differences. Resampling gives 0.7 or more.
_LEAST_AMPLITUDE = 0.25
#: Dykes along the columns give a broad spectrum, whose chance peaks reach this many times its
#: median. Only the amplitude above that counts.
_BACKGROUND_PEAKS = 2.5
#: Two amplitudes, or two sizes of cell, are alike if the lesser has this share of the greater.
_ALIKE = 0.8
#: The most rows that are used, and the factor of zero padding that interpolates their
#: spectrum.
_ROWS, _PADDING = 64, 16


@dataclass(frozen=True)
class Resampling:
    """The lattice that a grid's values came from."""

    #: Metres between the old nodes, along y and x.
    spacing: Spacing
    #: One of `_ORDERS`.
    order: int

    def _lowest(self, k: Wavenumbers) -> Wavenumbers:
        periods = 2 * np.pi / np.array(self.spacing)
        return Wavenumbers(
            *(
                a - p * np.rint(a / p)
                for a, p in zip((k.y, k.x), periods.tolist(), strict=True)
            )
        )

    def aliases(self, k: Wavenumbers) -> list[Wavenumbers]:
        """The few lowest wavenumbers that look the same as `k` on the old nodes."""
        return node_aliases(self._lowest(k), self.spacing)

    def is_made_up(self, k: Wavenumbers) -> Array:
        """Whether each wavenumber lies beyond the Nyquist wavenumber of the old nodes."""
        return k.nyquist_share(self.spacing) > 1

    def gridding_response(self, k: Wavenumbers) -> Array:
        """The response of spline interpolation: sincⁿ along each axis, where n is the order.

        For a cubic spline, sinc⁴ is divided by its sum over all aliases.
        """

        def along(phase: Array) -> Array:
            spline = abs(np.sinc(phase / (2 * np.pi))) ** self.order
            return spline * 3 / (2 + np.cos(phase)) if self.order == 4 else spline

        return along(k.y * self.spacing[0]) * along(k.x * self.spacing[1])


def _pattern(values: Array, order: int) -> tuple[float, float]:
    """The amplitude of the pattern along the rows, and its period in cells."""
    rows = values[:: 1 + len(values) // _ROWS].astype(float)
    contrast, known = contrast_of(abs(np.diff(rows, order)))
    count = max(known.sum(), 1)
    profile = ((contrast - contrast.sum() / count) * known).sum(0)
    cycles = np.fft.rfftfreq(_PADDING * len(profile))
    amplitude = 2 * abs(np.fft.rfft(profile, _PADDING * len(profile))) / count
    allowed = amplitude * (cycles >= max(1 / _WIDEST, _FEWEST / len(profile)))
    # Harmonics can be as strong as the fundamental, so the first strong peak is taken.
    first = int(np.argmax(allowed >= _ALIKE * allowed.max()))
    peak = first + int(allowed[first : first + _PADDING].argmax())
    background = np.median(amplitude[peak // 2 : peak * 3 // 2 + 1])
    sharp = max(allowed[peak] - _BACKGROUND_PEAKS * background, 0)
    return float(sharp), 1 / max(float(cycles[peak]), 1 / _WIDEST)


def find_resampling(window: Array, spacing: Spacing) -> Resampling | None:
    """The resampling that a window of the grid shows, if any.

    The pattern must have about the same period along both axes. A pattern along only one axis
    comes from flight lines.
    """
    along_x = {order: _pattern(window, order) for order in _ORDERS}
    # Higher orders may show the same pattern too, so the lowest order that shows it is taken.
    strongest = max(along_x.values())[0]
    order = next(n for n in _ORDERS if along_x[n][0] >= strongest / 2)
    amplitude, x_cells = along_x[order]
    if amplitude < _LEAST_AMPLITUDE:
        return None
    amplitude, y_cells = _pattern(window.T, order)
    if amplitude < _LEAST_AMPLITUDE or not _ALIKE < x_cells / y_cells < 1 / _ALIKE:
        return None
    return Resampling((y_cells * spacing[0], x_cells * spacing[1]), order)

"""Kriging beyond the edges and in the gaps of a grid with any outline.

A small grid is kriged whole. A larger grid is kriged on two scales. First a coarse copy
(block means) is extended by this same method, and is interpolated to give a smooth background
with the long wavelengths. Then the residual is kriged from a band along the outline; see
`band.py`.
"""

from dataclasses import replace

import numpy as np

from potfield_inv.base.numerics import ramp
from potfield_inv.base.threads import together
from potfield_inv.base.types import Array, Shape
from potfield_inv.estimation.retry import with_more_noise
from potfield_inv.extension.band import Band, band_of
from potfield_inv.extension.kriging import CLOSELY, ENOUGH, Kriging, Prior
from potfield_inv.extension.periodic import KRIGED_WHOLE
from potfield_inv.fitting.model import SpectrumModel
from potfield_inv.grids.sampling import COARSENING, SMALL_GRID, coarsen, is_large
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.spectral.fftw import transform

#: A coarse copy needs this many blocks with data. With fewer, the grid is kriged whole.
_FEWEST_BLOCKS = 100
#: Inward of its band, a coarse copy is kriged from one node in this many along each axis.
#: Fewer nodes spoil the prediction near the outline.
_THINNING = 2
#: If the coarse copy's solve does not converge, its noise power is raised by these factors in
#: turn. The band then has more to correct, but the filter does not assume the added noise.
_UNTIL_CONVERGED = (30, 1e3)
#: The coarse copy's spectrum is tapered to zero over this many cycles per coarse cell below
#: its Nyquist frequency, as it is aliased there.
_FADE = 0.15


def predict_outline(
    residual: Array, model: SpectrumModel, shape: Shape, is_copy: bool = False
) -> tuple[Array, bool]:
    """Extend a detrended grid to a periodic array; also say whether every solve converged.

    `is_copy` says that the grid is itself a coarse copy. Such a copy is solved to a loose
    tolerance, and is kriged whole unless it is very large.
    """
    needs_copy = is_large(residual.shape, SMALL_GRID if is_copy else KRIGED_WHOLE)
    divides = not any(n % COARSENING for n in shape)
    coarse = coarsen(residual) if needs_copy and divides else None
    if coarse is None or np.isfinite(coarse).sum() < _FEWEST_BLOCKS:
        seen = np.isfinite(residual)
        if not is_copy:
            return Kriging(seen, Prior.of(model, shape)).predict(residual, CLOSELY)
        kriging = Kriging(_thinned_inside(seen), Prior.of(model, shape))
        field, converged = kriging.predict(residual, ENOUGH)
        np.copyto(field[: len(seen), : seen.shape[1]], residual, where=seen)
        return field, converged
    made, band = together(
        lambda: _background(coarse, _of_blocks(model), shape, residual.dtype),
        lambda: Band(np.isfinite(residual), model, shape),
    )
    field, converged = made
    return field, band.join(residual, field) and converged


def _background(
    coarse: Array, model: SpectrumModel, shape: Shape, dtype: np.dtype
) -> tuple[Array, bool]:
    """The coarse copy, extended and interpolated to `shape`; and whether it converged."""
    period = tuple(n // COARSENING for n in shape)

    def attempt(noise: float) -> tuple[Array, bool]:
        return predict_outline(coarse, model.with_noise(noise), period, is_copy=True)

    made = with_more_noise(attempt, lambda made: made[1], model.noise, _UNTIL_CONVERGED)
    return _refine(made[0], dtype), made[1]


def _of_blocks(model: SpectrumModel) -> SpectrumModel:
    """The spectrum model of a coarse copy.

    The signal power is divided by the number of nodes in a block. The noise power should be
    divided in the same way, but it is kept at full strength. The background need not match
    the data closely, and with more noise the solve converges much sooner.
    """
    spacing = (model.spacing[0] * COARSENING, model.spacing[1] * COARSENING)
    nyquist = Wavenumbers.rings(np.array([np.pi / max(spacing)]))
    return replace(
        model,
        spacing=spacing,
        origin=None,
        noise=float(model.noise_power(nyquist, 1.0).mean()),
        errors=(),
    )


def _refine(coarse: Array, dtype: np.dtype) -> Array:
    """Fourier interpolation to the smooth periodic array whose block means are `coarse`."""
    values = coarse.astype(dtype)
    # Each pass interpolates one axis and transposes. The rows are done last, so that the
    # result lies in memory row by row.
    for _ in range(2):
        size = COARSENING * len(values)
        spectrum = transform("rfft", values.T)
        cycles = np.arange(spectrum.shape[-1]) / size
        undo_mean = np.sinc(cycles) / np.sinc(cycles * COARSENING) * COARSENING / size
        fade = ramp((0.5 - cycles * COARSENING) / _FADE)
        centres_to_nodes = np.exp(-1j * np.pi * cycles * (COARSENING - 1))
        spectrum *= undo_mean * fade * centres_to_nodes
        values = transform("irfft", spectrum, length=size)
    return values


def _thinned_inside(seen: Array) -> Array:
    """All the nodes of the band, and enough inner nodes to give the long wavelengths."""
    used, sparse = band_of(seen), np.s_[::_THINNING, ::_THINNING]
    used[sparse] = seen[sparse]
    return used

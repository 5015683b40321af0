"""Edges and gaps of a grid with any outline.

A small grid is kriged whole. On a larger one a coarse copy carries the long wavelengths
across the gaps. What it leaves unexplained is kriged from a band along the outline.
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

#: A coarse copy with fewer blocks of data than this says too little.
_FEWEST_BLOCKS = 100
#: Inward of its own band, one node in this many each way is used. Fewer spoil the rim.
_THINNING = 2
#: Its noise is raised by these factors in turn while its solve does not converge. That leaves
#: the band more to do, but costs the filter nothing.
_UNTIL_CONVERGED = (30, 1e3)
#: It fades out over this many cycles a cell before its Nyquist frequency, where it holds
#: aliases.
_FADE = 0.15


def predict_outline(
    residual: Array, model: SpectrumModel, shape: Shape, is_copy: bool = False
) -> tuple[Array, bool]:
    """Extend a detrended grid to a periodic array; and whether every solve converged.

    A coarse copy is solved roughly, and whole unless it is very large.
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
    """A coarse copy, extended and then refined to this `shape`; and whether it converged."""
    period = tuple(n // COARSENING for n in shape)

    def attempt(noise: float) -> tuple[Array, bool]:
        return predict_outline(coarse, model.with_noise(noise), period, is_copy=True)

    made = with_more_noise(attempt, lambda made: made[1], model.noise, _UNTIL_CONVERGED)
    return _refine(made[0], dtype), made[1]


def _of_blocks(model: SpectrumModel) -> SpectrumModel:
    """The model of a coarse copy.

    Averaging would weaken the noise as it does the signal's power. It is kept at full strength,
    as a background need not match the data closely, and is solved far sooner so.
    """
    spacing = (model.spacing[0] * COARSENING, model.spacing[1] * COARSENING)
    nyquist = Wavenumbers.rings(np.array([np.pi / max(spacing)]))
    return replace(
        model,
        spacing=spacing,
        strengths=model.strengths / COARSENING**2,
        origin=None,
        noise=float(model.noise_power(nyquist, 1.0).mean()),
        errors=(),
    )


def _refine(coarse: Array, dtype: np.dtype) -> Array:
    """The smooth periodic array whose block means are `coarse`."""
    values = coarse.astype(dtype)
    # Along the columns, and last along the rows, which lie in order in memory.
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
    """All the nodes of the band, and enough of the others to give the long wavelengths."""
    used, sparse = band_of(seen), np.s_[::_THINNING, ::_THINNING]
    used[sparse] = seen[sparse]
    return used

"""Edges and gaps of a grid with any outline.

A small grid is kriged whole. On a larger one a coarse copy carries the long wavelengths
across the gaps. What it leaves unexplained is kriged from a band along the outline.
"""

from dataclasses import replace

import numpy as np
import scipy

from potfield_inv.base.numerics import ramp, rising
from potfield_inv.base.threads import together
from potfield_inv.base.types import Array, Shape
from potfield_inv.estimation.retry import with_more_noise
from potfield_inv.extension.kriging import CLOSELY, ENOUGH, Kriging, Prior
from potfield_inv.extension.periodic import KRIGED_WHOLE
from potfield_inv.fitting.model import SpectrumModel
from potfield_inv.grids.sampling import COARSENING, SMALL_GRID, coarsen, is_large
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.spectral.fftw import fast_size, transform

#: The band leaves wavelengths above this many nodes to the coarse copy. With fewer, it cannot
#: follow what that gets wrong at the outline; with more, its solve is slow.
_LONGEST = 48
#: It reaches this many of the coarse copy's blocks inward. Any more adds nothing.
_BAND = 2
#: Its short wavelengths need fewer neighbours in the preconditioner.
_NEIGHBOURS = 30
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
        lambda: _band_kriging(residual, model, shape),
    )
    field, converged = made
    return field, _join(field, residual, band) and converged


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
    for axis in (0, 1):
        size = COARSENING * values.shape[axis]
        spectrum = np.moveaxis(transform("rfft", values, axis), axis, -1)
        cycles = np.arange(spectrum.shape[-1]) / size
        undo_mean = np.sinc(cycles) / np.sinc(cycles * COARSENING) * COARSENING / size
        fade = ramp((0.5 - cycles * COARSENING) / _FADE)
        centres_to_nodes = np.exp(-1j * np.pi * cycles * (COARSENING - 1))
        spectrum *= undo_mean * fade * centres_to_nodes
        values = np.moveaxis(transform("irfft", spectrum, length=size), -1, axis)
    return values


def _band(seen: Array) -> Array:
    """The nodes with data near a blank or an edge; in whole blocks, so that many are alike."""
    padded = np.pad(seen, [(0, -n % COARSENING) for n in seen.shape])
    rows = np.asarray(padded.reshape(-1, COARSENING, padded.shape[1]).all(1))
    is_full = rows.T.reshape(-1, COARSENING, len(rows)).all(1).T
    inner = scipy.ndimage.minimum_filter(is_full, 2 * _BAND + 1, mode="constant")
    inner = inner.repeat(COARSENING, 1).repeat(COARSENING, 0)
    return seen & ~inner[: len(seen), : seen.shape[1]]


def _thinned_inside(seen: Array) -> Array:
    """All the nodes of the band, and enough of the others to give the long wavelengths."""
    used, sparse = _band(seen), np.s_[::_THINNING, ::_THINNING]
    used[sparse] = seen[sparse]
    return used


def _unrolled(values: Array, length: int, period: int) -> Array:
    """Rows that are periodic, with data in the first `length`, on a longer `period`.

    The gap between the ends of the data fades out from each.
    """
    gap = values[length:]
    if len(values) == period:
        return values
    out = np.zeros((period, values.shape[1]), values.dtype)
    share = rising(len(gap))[:, None]
    out[:length] = values[:length]
    out[length : len(values)] = gap * (1 - share)
    out[period - len(gap) :] += gap * share
    return out


def _band_kriging(values: Array, model: SpectrumModel, period: Shape) -> Kriging:
    # Opposite edges of the data are kept the longest wavelength apart.
    shape = tuple(
        min(fast_size(n + _LONGEST), most)
        for n, most in zip(values.shape, period, strict=True)
    )
    corner = 2 * np.pi / (_LONGEST * np.sqrt(model.spacing[0] * model.spacing[1]))
    prior = Prior.of(model.levelled_at(max(corner, model.corner)), shape)
    return Kriging(_band(np.isfinite(values)), prior, _NEIGHBOURS)


def _join(background: Array, values: Array, band: Kriging) -> bool:
    """Put `values` into the periodic `background`, and join the two smoothly.

    Works in place, and returns whether the solve converged.
    """
    rows, columns = values.shape
    core = background[:rows, :columns]
    change, converged = band.predict(values - core, ENOUGH)
    change = _unrolled(change.T, columns, background.shape[1]).T
    background += _unrolled(change, rows, len(background))
    np.copyto(core, values, where=np.isfinite(values))
    return converged

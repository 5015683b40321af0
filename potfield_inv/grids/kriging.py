"""The most likely field outside the data, given the fitted spectrum.

With C the covariance of signal plus noise, solve C w = d on the nodes that have
data. C w, evaluated everywhere, then passes through the data and leaves them
without a kink for a filter to amplify.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from potfield_inv.base.progress import report
from potfield_inv.base.types import Array, Shape
from potfield_inv.grids.model import SpectrumModel
from potfield_inv.grids.vecchia import inverse_factor
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.spectral.fftw import irfft2
from potfield_inv.spectral.planar import convolve

STAGE = "Predicting the field at edges and gaps"
_MOST_STEPS = 150
#: Matching the data to this share of the noise is enough. The solve aims lower,
#: so that its answer does not depend on rounding.
ENOUGH, _AIM = 0.2, 1e-3


def conjugate_gradients(
    multiply: Callable[[Array], Array],
    factor: Any,
    data: Array,
    goal: float,
    stage: str = STAGE,
) -> tuple[Array, float]:
    """Solve multiply(w) = data, preconditioned by factorᵀ·factor.

    Returns w and the RMS residual, and stops when that is `goal`.
    The residual does not fall steadily, so
    if it never gets there the best step is returned rather than the last, which
    is what SciPy's solver would give.
    """
    weights, direction, residual = np.zeros_like(data), np.zeros_like(data), data.copy()
    start = best = float(np.sqrt(np.mean(data**2)))
    kept, previous, transposed = weights, 1.0, factor.T
    for _ in range(_MOST_STEPS):
        if best <= goal:
            break
        report(stage, np.log(start / best) / np.log(start / goal))
        white = factor @ residual
        energy = white @ white
        direction = transposed @ white + energy / previous * direction
        image = multiply(direction)
        curvature, previous = direction @ image, energy
        if not curvature > 0:
            break
        weights = weights + energy / curvature * direction
        residual -= energy / curvature * image
        if (size := float(np.sqrt(np.mean(residual**2)))) < best:
            best, kept = size, weights
    return kept, best


class Prior:
    """A spectrum model's covariance on a periodic array."""

    def __init__(self, model: SpectrumModel, shape: Shape) -> None:
        total = model.total(Wavenumbers.of(shape, model.spacing))
        self.shape, self.spacing = shape, model.spacing
        # In units of the noise, so that tesla and nanotesla behave alike.
        self.unit = float(np.sqrt(total.min()))
        total /= self.unit**2
        self.power = np.ascontiguousarray(total.T)
        self.covariance = irfft2(total, shape[1])


class Kriging:
    """Predicts a whole periodic array from the nodes `seen` in its first corner."""

    def __init__(self, seen: Array, prior: Prior, neighbours: int = 40) -> None:
        self._seen, self._prior = seen, prior
        self._at = np.ravel_multi_index(np.nonzero(seen), prior.shape)
        self._factor = inverse_factor(seen, prior.covariance, prior.spacing, neighbours)

    def _spread(self, weights: Array) -> Array:
        field = np.zeros(self._prior.shape)
        field.put(self._at, weights)
        return convolve(field, self._prior.power)

    def predict(self, values: Array, tolerance: float = _AIM) -> tuple[Array, bool]:
        """The periodic array that holds `values`, and whether the solve converged."""
        data = values[self._seen].astype(np.float64)
        weights, misfit = conjugate_gradients(
            lambda w: self._spread(w).take(self._at),
            self._factor,
            data / self._prior.unit,
            tolerance,
        )
        field = self._spread(weights * self._prior.unit)
        field.put(self._at, data)
        return field, misfit <= ENOUGH

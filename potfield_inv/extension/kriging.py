"""The most likely field outside the data, given the fitted spectrum.

With C the covariance of signal plus noise, solve C w = d on the nodes that have
data. C w, evaluated everywhere, then passes through the data and leaves them
without a kink for a filter to amplify.
"""

from dataclasses import dataclass

import numpy as np

from potfield_inv.base.types import Array, Shape, Spacing
from potfield_inv.extension.neighbours import lattice_factor
from potfield_inv.extension.solver import conjugate_gradients
from potfield_inv.fitting.model import SpectrumModel
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.spectral.fftw import irfft2
from potfield_inv.spectral.planar import convolve

STAGE = "Predicting the field at edges and gaps"
#: Matching the data to this share of the noise is enough. The solve aims lower,
#: so that its answer does not depend on rounding.
ENOUGH, _AIM = 0.2, 1e-4
#: Neighbours in the preconditioner. With fewer, a smooth field takes too many steps.
_NEIGHBOURS = 40


@dataclass(frozen=True)
class Prior:
    """A spectrum's covariance on a periodic array.

    It is in units of the noise, so that tesla and nanotesla behave alike.
    """

    spacing: Spacing
    #: The noise's standard deviation.
    unit: float
    #: Laid out as `convolve` takes it.
    power: Array
    covariance: Array

    @classmethod
    def of(cls, model: SpectrumModel, shape: Shape) -> "Prior":
        total = model.total(Wavenumbers.of(shape, model.spacing))
        unit = float(np.sqrt(total.min()))
        total /= unit**2
        power = np.ascontiguousarray(total.T)
        return cls(model.spacing, unit, power, irfft2(total, shape[1]))

    @property
    def shape(self) -> Shape:
        return self.covariance.shape


class Kriging:
    """Predicts a whole periodic array from the nodes `seen` in its first corner."""

    def __init__(
        self, seen: Array, prior: Prior, neighbours: int = _NEIGHBOURS
    ) -> None:
        self._seen, self._prior = seen, prior
        self._places = np.ravel_multi_index(np.nonzero(seen), prior.shape)
        self._factor = lattice_factor(seen, prior.covariance, prior.spacing, neighbours)

    def _spread(self, weights: Array) -> Array:
        """C w, at every node."""
        field = np.zeros(self._prior.shape)
        field.put(self._places, weights)
        return convolve(field, self._prior.power)

    def predict(self, values: Array, tolerance: float = _AIM) -> tuple[Array, bool]:
        """The periodic array that holds `values`, and whether the solve converged."""
        data = values[self._seen].astype(np.float64)
        weights, misfit = conjugate_gradients(
            lambda w: self._spread(w).take(self._places),
            self._factor,
            data / self._prior.unit,
            tolerance,
            STAGE,
        )
        field = self._spread(weights * self._prior.unit)
        field.put(self._places, data)
        return field, misfit <= ENOUGH

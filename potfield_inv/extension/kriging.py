"""The most likely field outside the data, given the fitted spectrum.

With C the covariance of signal plus noise, solve C w = d on the nodes that have
data. C w, evaluated everywhere, then passes through the data and leaves them
without a kink for a filter to amplify.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from potfield_inv.base.numerics import rms
from potfield_inv.base.types import Array, Shape, Spacing
from potfield_inv.estimation.solver import conjugate_gradients
from potfield_inv.extension.neighbours import lattice_factor
from potfield_inv.fitting.model import SpectrumModel
from potfield_inv.grids.knots import LogTable
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.spectral.fftw import irfft2
from potfield_inv.spectral.planar import PlanarSpectrum, convolve

STAGE = "Predicting the field at edges and gaps"
#: Matching the data to this share of the noise is enough. The solve of a small grid aims lower,
#: so that its answer does not depend on rounding.
ENOUGH, CLOSELY = 0.2, 1e-4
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
        k = Wavenumbers.of(shape, model.spacing)
        power = LogTable.of(lambda knots: np.log(model.total(knots)), k).values()
        unit = float(np.sqrt(power.min()))
        power /= unit**2
        return cls(model.spacing, unit, power, irfft2(power.T, shape[1]))

    @property
    def shape(self) -> Shape:
        return self.covariance.shape


class Kriging:
    """Predicts a whole periodic array from the nodes `seen` in its first corner."""

    def __init__(
        self, seen: Array, prior: Prior, neighbours: int = _NEIGHBOURS
    ) -> None:
        self._seen, self._shape = seen, prior.shape
        # The covariance is as large as the grid, and is not needed again.
        self._unit, self._power = prior.unit, prior.power
        self._places = np.ravel_multi_index(np.nonzero(seen), prior.shape)
        self._factor = lattice_factor(seen, prior.covariance, prior.spacing, neighbours)

    def _spread(self, weights: Array) -> Array:
        """C w, at every node."""
        field = np.zeros(self._shape)
        field.ravel()[self._places] = weights
        return convolve(field, self._power)

    def _in_rows(self, rows: slice) -> tuple[slice, Array]:
        """Which of the data lie in these rows, and their places there."""
        limits = np.multiply((rows.start, rows.stop), self._shape[1])
        own = slice(*np.searchsorted(self._places, limits))
        return own, self._places[own] - limits[0]

    def _at_data(self, power: Array, weights: Array) -> Array:
        """The same at the data alone, in the precision of the `power`."""
        product = np.empty(len(weights))

        def load(rows: slice, lines: Array) -> None:
            own, places = self._in_rows(rows)
            lines.fill(0)
            lines.ravel()[places] = weights[own]

        def store(rows: slice, lines: Array) -> None:
            own, places = self._in_rows(rows)
            product[own] = lines.take(places)

        PlanarSpectrum(load, self._shape, power.dtype).filter(
            lambda columns, lines: np.multiply(lines, power[columns], out=lines),
            store,
            rows=len(self._seen),
            consume=True,
        )
        return product / np.prod(self._shape)

    def predict(self, values: Array, tolerance: float = CLOSELY) -> tuple[Array, bool]:
        """The periodic array that holds `values`, and whether the solve converged."""
        unit, power = self._unit, self._power
        data = values[self._seen].astype(np.float64)
        left, field = data / unit, np.zeros(self._shape)
        # Single precision does a rough solve in half the time. More rounds mend its rounding.
        single = [power.astype(np.float32)] * 2 if tolerance >= ENOUGH else []
        for working in (*single, power):
            weights, misfit = conjugate_gradients(
                partial(self._at_data, working), self._factor, left, tolerance, STAGE
            )
            field += self._spread(weights)
            left = data / unit - field.take(self._places)
            if not misfit <= tolerance < rms(left):
                break
        field *= unit
        field.put(self._places, data)
        return field, misfit <= ENOUGH

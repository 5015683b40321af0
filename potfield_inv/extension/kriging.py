"""The most likely field outside the data, given the fitted spectrum.

With C the covariance of signal plus noise, solve C w = d on the nodes that have
data. C w, evaluated everywhere, then passes through the data and leaves them
without a kink for a filter to amplify.
"""

from dataclasses import dataclass
from functools import cache, partial
from typing import Protocol

import numpy as np

from potfield_inv.base.numerics import ramp, rms
from potfield_inv.base.types import Array, Shape, Spacing
from potfield_inv.estimation.covariance import Factor
from potfield_inv.estimation.solver import conjugate_gradients
from potfield_inv.extension.neighbours import lattice_factor
from potfield_inv.fitting.model import SpectrumModel
from potfield_inv.grids.knots import LogTable
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.spectral.fftw import irfft2, rfft2
from potfield_inv.spectral.planar import PlanarSpectrum, Store

STAGE = "Predicting the field at edges and gaps"
#: Matching the data to this share of the noise is enough. The solve of a small grid aims lower,
#: so that its answer does not depend on rounding.
ENOUGH, CLOSELY = 0.2, 1e-4
#: Neighbours in the preconditioner. With fewer, a smooth field takes too many steps.
_NEIGHBOURS = 40
#: Rounds of a rough solve in single precision, before double precision takes over.
_SINGLE_ROUNDS = 2
#: A kernel that is cut short fades out over this share of its radius.
_FADING_SHARE = 0.6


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

    def shortened(self, reach: int) -> Array:
        """A like covariance that is zero beyond `reach` nodes, with lag zero in its middle.

        The signal is white noise convolved with a kernel, whose spectrum is the root of the
        signal's power. Cutting that kernel short always gives a valid covariance. Cutting the
        covariance itself would not.
        """
        rows, columns = (np.fft.fftfreq(n, 1 / n) for n in self.shape)
        inside = 1 - np.hypot(rows[:, None], columns) / ((reach + 1) / 2)
        root = irfft2(np.sqrt(np.maximum(self.power.T - 1, 0)), self.shape[1])
        power = abs(rfft2(root * ramp(inside / _FADING_SHARE))) ** 2 + 1
        lags = np.arange(-reach, reach + 1)
        covariance = irfft2(power, self.shape[1])[np.ix_(lags, lags)]
        return covariance * (np.hypot(lags[:, None], lags) <= reach + 1)


class Convolution(Protocol):
    """Multiplies a weight at each node that has data by the covariance: C w."""

    def at_data(self, dtype: type, weights: Array) -> Array:
        """At those nodes alone, worked out in this precision."""

    def add(self, weights: Array, field: Array) -> None:
        """Add it to a periodic array, at every node that has no data."""


class FourierConvolution:
    """By transforms of the whole periodic array, whose first corner has the nodes `seen`."""

    def __init__(self, seen: Array, shape: Shape, power: Array) -> None:
        self._rows, self._shape = len(seen), shape
        self._power = cache(partial(np.asarray, power))  # In each precision.
        self._places = np.ravel_multi_index(np.nonzero(seen), shape)

    def _in_rows(self, rows: slice) -> tuple[slice, Array]:
        """Which of the data lie in these rows, and their places there."""
        limits = np.multiply((rows.start, rows.stop), self._shape[1])
        own = slice(*np.searchsorted(self._places, limits))
        return own, self._places[own] - limits[0]

    def _convolve(self, dtype: type, weights: Array, store: Store, rows: int) -> None:
        power, scaled = self._power(dtype), weights / np.prod(self._shape)

        def load(rows: slice, lines: Array) -> None:
            own, places = self._in_rows(rows)
            lines.fill(0)
            lines.ravel()[places] = scaled[own]

        PlanarSpectrum(load, self._shape, dtype).filter(
            lambda columns, lines: np.multiply(lines, power[columns], out=lines),
            store,
            rows=rows,
            consume=True,
        )

    def at_data(self, dtype: type, weights: Array) -> Array:
        product = np.empty(len(weights))

        def store(rows: slice, lines: Array) -> None:
            own, places = self._in_rows(rows)
            product[own] = lines.take(places)

        self._convolve(dtype, weights, store, self._rows)
        return product

    def add(self, weights: Array, field: Array) -> None:
        def store(rows: slice, lines: Array) -> None:
            field[rows] += lines

        self._convolve(np.float64, weights, store, len(field))


def kriging_weights(
    convolution: Convolution, factor: Factor, data: Array, tolerance: float
) -> tuple[Array, bool]:
    """The w of C w = d, and whether the solve converged. The data are in units of the noise."""

    def solved(dtype: type, left: Array) -> tuple[Array, float]:
        multiply = partial(convolution.at_data, dtype)
        return conjugate_gradients(multiply, factor, left, tolerance, STAGE)

    weights, left = np.zeros(len(data)), data
    # Single precision does a rough solve in half the time. More rounds mend its rounding.
    for _ in range(_SINGLE_ROUNDS if tolerance >= ENOUGH else 0):
        step, misfit = solved(np.float32, left)
        weights += step
        left = data - convolution.at_data(np.float64, weights)
        if not misfit <= tolerance < rms(left):
            return weights, misfit <= ENOUGH
    step, misfit = solved(np.float64, left)
    return weights + step, misfit <= ENOUGH


class Kriging:
    """Predicts a whole periodic array from the nodes `seen` in its first corner."""

    def __init__(self, seen: Array, prior: Prior) -> None:
        self._seen, self._shape, self._unit = seen, prior.shape, prior.unit
        self._convolution = FourierConvolution(seen, prior.shape, prior.power)
        self._factor = lattice_factor(
            seen, prior.covariance, prior.spacing, _NEIGHBOURS
        )

    def predict(self, values: Array, tolerance: float = CLOSELY) -> tuple[Array, bool]:
        """The periodic array that holds `values`, and whether the solve converged."""
        seen, field = self._seen, np.zeros(self._shape)
        data = values[seen].astype(np.float64) / self._unit
        weights, converged = kriging_weights(
            self._convolution, self._factor, data, tolerance
        )
        self._convolution.add(self._unit * weights, field)
        np.copyto(field[: len(seen), : seen.shape[1]], values, where=seen)
        return field, converged

"""The adaptive α: noise power over signal power, which makes the Wiener filter."""

import math
from dataclasses import dataclass, replace

import numpy as np

from potfield_inv.base.types import Array
from potfield_inv.filtering.operation import Filter, product
from potfield_inv.fitting.model import SpectrumModel
from potfield_inv.grids.wavenumbers import Response, Wavenumbers
from potfield_inv.spectral.filters import power, pseudo_inverse

#: Holds the gain to 1000. Past that, even noise-free data fail at their edges.
_LEAST_ALPHA = 2.5e-7
#: Keeps α, times any level's scale, within single precision.
_MOST_LOG_ALPHA = 70


def damped(eigenvalues: Array, alpha: Array, level: float) -> Array:
    """The pseudo-inverse, where the signal is exp(level) times that which gave α."""
    return pseudo_inverse(eigenvalues, alpha * math.exp(-level) + _LEAST_ALPHA)


def noise_over_signal(model: SpectrumModel, eigenvalues: Response) -> Response:
    """The α(k) that makes the pseudo-inverse of any `eigenvalues` a Wiener filter."""

    def alpha(k: Wavenumbers) -> Array:
        ratio = np.exp(np.minimum(model.log_noise_to_signal(k), _MOST_LOG_ALPHA))
        return ratio * power(eigenvalues(k)) + _LEAST_ALPHA

    return alpha


@dataclass(frozen=True)
class Wiener:
    """The best linear continuation of a field with this spectrum.

    A `level` is the logarithm of the local signal-to-noise ratio over the model's.
    """

    model: SpectrumModel
    distance: float

    def eigenvalues_and_alpha(self, k: Wavenumbers) -> tuple[Array, Array]:
        """λ, and the noise's power over that of the field at the lower level."""
        log_eigenvalues = -self.distance * k.radial
        log_alpha = self.model.log_noise_to_signal(k) + 2 * log_eigenvalues
        alpha = np.exp(np.clip(log_alpha, -_MOST_LOG_ALPHA, _MOST_LOG_ALPHA))
        return np.exp(log_eigenvalues), alpha

    def response(self, k: Wavenumbers, level: float = 0) -> Array:
        return damped(*self.eigenvalues_and_alpha(k), level)

    def at_long_waves(self, after: Filter) -> Filter:
        """This filter and then `after`, for wavelengths so long that no level matters."""

        def response(k: Wavenumbers) -> Array:
            return pseudo_inverse(*self.eigenvalues_and_alpha(k))

        return replace(after, response=product(response, after.response))

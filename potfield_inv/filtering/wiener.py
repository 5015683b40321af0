"""The adaptive α: noise power over signal power, which makes the Wiener filter."""

import math
from dataclasses import dataclass, replace

import numpy as np

from potfield_inv.base.types import Array
from potfield_inv.filtering.operation import Filter, product
from potfield_inv.fitting.model import SpectrumModel
from potfield_inv.fitting.split import Split
from potfield_inv.grids.wavenumbers import Response, Wavenumbers
from potfield_inv.spectral.filters import power, pseudo_inverse

#: Holds the gain to 1000. Past that, even noise-free data fail at their edges.
_LEAST_ALPHA = 2.5e-7
#: Keep α, times any level's scale, within single precision.
_MOST_LOG_RATIO, _MOST_LOG_EIGENVALUE = 40, 15


def gain_at_level(eigenvalues: Array, alpha: Array, level: float) -> Array:
    """The pseudo-inverse, where the signal is exp(level) times that which gave α."""
    return pseudo_inverse(eigenvalues, alpha * math.exp(-level) + _LEAST_ALPHA)


@dataclass(frozen=True)
class Wiener:
    """The best linear continuation of a field with this signal and noise.

    Its λ is exp(−|k|·distance) for sources well below the target on a well sampled grid.
    It is larger, and the gain less, where part of the signal is aliased or too shallow.
    A `level` is the logarithm of the local signal-to-noise ratio over the model's.
    """

    split: Split

    def logs(self, k: Wavenumbers) -> Array:
        """Those of λ and of α, stacked."""
        found = self.split.powers(k)
        log_signal = np.log(found.signal)
        log_eigenvalues = np.clip(
            log_signal - np.log(found.cross),
            -_MOST_LOG_EIGENVALUE,
            _MOST_LOG_EIGENVALUE,
        )
        log_ratio = np.clip(
            np.log(found.noise) - log_signal, -_MOST_LOG_RATIO, _MOST_LOG_RATIO
        )
        return np.array([log_eigenvalues, log_ratio + 2 * log_eigenvalues])

    def eigenvalues_and_alpha(self, k: Wavenumbers) -> tuple[Array, Array]:
        """λ, from the target to the grid; and the noise's power over the target's."""
        eigenvalues, alpha = np.exp(self.logs(k))
        return eigenvalues, alpha

    def response(self, k: Wavenumbers, level: float = 0) -> Array:
        return gain_at_level(*self.eigenvalues_and_alpha(k), level)

    def at_long_waves(self, after: Filter) -> Filter:
        """This filter and then `after`, for wavelengths so long that no level matters."""

        def response(k: Wavenumbers) -> Array:
            return pseudo_inverse(*self.eigenvalues_and_alpha(k))

        return replace(after, response=product(response, after.response))


def noise_over_signal(model: SpectrumModel, eigenvalues: Response) -> Response:
    """The α(k) that makes the pseudo-inverse of any `eigenvalues` a Wiener filter."""
    split = Split(model)

    def alpha(k: Wavenumbers) -> Array:
        found = split.powers(k)
        signal = np.maximum(found.signal, found.noise * math.exp(-_MOST_LOG_RATIO))
        return found.noise / signal * power(eigenvalues(k)) + _LEAST_ALPHA

    return alpha

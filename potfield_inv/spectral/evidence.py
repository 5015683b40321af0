"""Summing up transformed data for the rules, with a fit of signal and noise."""

from functools import cache

import numpy as np
import scipy

from potfield_inv.base.numerics import MOST_EXPONENT, TINY
from potfield_inv.base.types import Array
from potfield_inv.spectral.filters import power
from potfield_inv.spectral.rules import Evidence

#: No real spectrum follows the model more closely than this, however large the group.
_MISFIT = 0.1
#: The first guess at the noise is the power beyond this share of the coefficients.
_NOISE_FROM = 0.8
#: Power below this share of the largest is rounding error.
_LEAST_POWER = 1e-32
#: Wide limits that only keep the search finite: for the signal's log amplitude, for each
#: of its two exponents, and for the log of the noise.
_AMPLITUDES, _EXPONENTS, _NOISES = (-80, 20), (0, 8), (-80, 1)
#: Groups to each unit of log |λ|², and the least |λ|², over the largest, that is told apart.
_GROUPS_PER_E, _LEAST_SQUARE = 100, 1e-40


def _fit(
    squares: Array, count: Array, observed: Array, noise: float | None
) -> tuple[Array, Array]:
    """Signal and noise power by Whittle's likelihood, for groups of falling |λ|.

    The signal falls as a power of a group's rank, which stands in for its
    wavenumber, times a power of |λ|. The noise is white.
    """
    rank = (np.cumsum(count) - count / 2) / count.sum()
    scale = max(float(observed.max()), TINY)
    observed = observed / scale + _LEAST_POWER
    log_squares = np.log(np.maximum(squares / squares[0], 1e-100))
    design = np.column_stack([np.ones_like(rank), np.log(rank[0] / rank), log_squares])
    weight = 1 / (1 / count + _MISFIT**2)

    def cost(parameters: Array) -> tuple[float, Array]:
        *signal_terms, log_noise = parameters
        log_signal = design @ signal_terms + log_squares
        log_total = np.logaddexp(log_signal, log_noise)
        ratio = np.exp(np.minimum(np.log(observed) - log_total, MOST_EXPONENT))
        slope, share = weight * (1 - ratio), np.exp(log_signal - log_total)
        return weight @ (log_total + ratio), np.r_[
            (slope * share) @ design, slope @ (1 - share)
        ]

    weakest = rank >= min(_NOISE_FROM, rank[-1])
    floor = np.log(np.average(observed[weakest], weights=count[weakest]))
    known = None if noise is None else np.log(noise**2 / scale + _LEAST_POWER)
    noises = _NOISES if known is None else (known, known)
    bounds = [_AMPLITUDES, _EXPONENTS, _EXPONENTS, noises]
    fits = [
        scipy.optimize.minimize(
            cost, [0, fall, 0, known or floor], jac=True, bounds=bounds
        )
        for fall in (0, 1)
    ]
    *signal_terms, log_noise = min(fits, key=lambda fit: fit.fun).x
    signal = np.exp(design @ signal_terms) * scale / squares[0]
    return signal, np.full_like(rank, np.exp(log_noise) * scale)


def gather(eigenvalues: Array, coefficients: Array, noise: float | None) -> Evidence:
    """Group the coefficients by |λ|, to a part in 200, largest first."""
    squares = power(eigenvalues).ravel().astype(float)
    log = np.log(np.maximum(squares / max(squares.max(), TINY), _LEAST_SQUARE))
    group = np.rint(-_GROUPS_PER_E * log).astype(int)
    count = np.bincount(group)
    used = count > 0
    count = count[used]
    squares, observed = (
        np.bincount(group, part)[used] / count
        for part in (squares, power(coefficients).ravel())
    )
    fitted = cache(lambda: _fit(squares, count, observed, noise))
    return Evidence(squares, count / count.sum(), observed, fitted)

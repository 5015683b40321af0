"""Summing up transformed data for the rules, with a fit of signal and noise."""

from functools import cache

import numpy as np
import scipy

from potfield_inv.base.types import Array
from potfield_inv.spectral.filters import power
from potfield_inv.spectral.rules import Evidence


def _fit(
    squares: Array, count: Array, observed: Array, noise: float | None
) -> tuple[Array, Array]:
    """Signal and noise power by Whittle's likelihood, for groups of falling |λ|.

    The signal falls as a power of a group's rank, which stands in for its
    wavenumber, times a power of |λ|. The noise is white.
    """
    rank = (np.cumsum(count) - count / 2) / count.sum()
    scale = max(float(observed.max()), 1e-300)
    observed = observed / scale + 1e-32
    log_squares = np.log(np.maximum(squares / squares[0], 1e-100))
    design = np.column_stack([np.ones_like(rank), np.log(rank[0] / rank), log_squares])
    weight = 1 / (1 / count + 0.01)

    def cost(p: Array) -> tuple[float, Array]:
        log_signal = design @ p[:3] + log_squares
        log_total = np.logaddexp(log_signal, p[3])
        ratio = np.exp(np.minimum(np.log(observed) - log_total, 200))
        slope, share = weight * (1 - ratio), np.exp(log_signal - log_total)
        return weight @ (log_total + ratio), np.r_[
            (slope * share) @ design, slope @ (1 - share)
        ]

    weakest = rank >= min(0.8, rank[-1])
    floor = np.log(np.average(observed[weakest], weights=count[weakest]))
    known = None if noise is None else np.log(noise**2 / scale + 1e-32)
    bounds = [(-80, 20), (0, 8), (0, 8), (-80, 1) if known is None else (known, known)]
    fits = [
        scipy.optimize.minimize(
            cost, [0, fall, 0, known or floor], jac=True, bounds=bounds
        )
        for fall in (0, 1)
    ]
    p = min(fits, key=lambda fit: fit.fun).x
    return np.exp(design @ p[:3]) * scale / squares[0], np.full_like(
        rank, np.exp(p[3]) * scale
    )


def gather(eigenvalues: Array, coefficients: Array, noise: float | None) -> Evidence:
    """Group the coefficients by |λ|, to a part in 200, largest first."""
    squares = power(eigenvalues).ravel().astype(float)
    log = np.log(np.maximum(squares / max(squares.max(), 1e-300), 1e-40))
    group = np.rint(-100 * log).astype(int)
    count = np.bincount(group)
    used = count > 0
    count = count[used]
    squares, observed = (
        np.bincount(group, part)[used] / count
        for part in (squares, power(coefficients).ravel())
    )
    fitted = cache(lambda: _fit(squares, count, observed, noise))
    return Evidence(squares, count / count.sum(), observed, fitted)

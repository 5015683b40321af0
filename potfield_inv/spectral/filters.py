"""Stable inverses of eigenvalues. Every inverse filter in the package is here."""

import numpy as np
from numpy.typing import ArrayLike

from potfield_inv.base.types import Array


def power(eigenvalues: Array) -> Array:
    """|λ|², without a square root."""
    if np.iscomplexobj(eigenvalues):
        return eigenvalues.real**2 + eigenvalues.imag**2
    return eigenvalues * eigenvalues


def pseudo_inverse(eigenvalues: Array, alpha: ArrayLike) -> Array:
    """conj(λ) / (|λ|² + α), and zero where both λ and α are zero.

    An `alpha` that holds noise power over signal power for each eigenvalue
    makes this the Wiener filter.
    """
    divisor = power(eigenvalues) + alpha
    if np.min(divisor, initial=1) == 0:
        divisor = np.where(divisor == 0, np.inf, divisor)
    return eigenvalues.conj() / divisor

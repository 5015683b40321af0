"""Generalised least squares for effects that may have any size.

    d = X·β + s,    Cov(s) = σ²·C,    β = (XᵀC⁻¹X)⁻¹·XᵀC⁻¹d

Once X and d are whitened by a factor of C, this is ordinary least squares.
"""

from dataclasses import dataclass

import numpy as np

from potfield_inv.base.numerics import TINY
from potfield_inv.base.types import Array
from potfield_inv.estimation.least_squares import ROUNDING


@dataclass(frozen=True)
class LinearFit:
    """The estimates of β, and what they leave of the whitened data."""

    sizes: Array
    #: XᵀC⁻¹X.
    information: Array
    left: Array

    @classmethod
    def of(cls, design: Array, data: Array) -> "LinearFit":
        """From a design and data that are whitened."""
        sizes = np.linalg.lstsq(design, data)[0]
        return cls(sizes, design.T @ design, data - design @ sizes)

    @property
    def misfit(self) -> float:
        return float(self.left @ self.left)

    @property
    def _freedom(self) -> int:
        return max(len(self.left) - len(self.sizes), 1)

    @property
    def variance(self) -> float:
        """The estimate of σ²."""
        return max(self.misfit, TINY) / self._freedom

    @property
    def covariance(self) -> Array:
        """That of β, if σ² is one."""
        return np.linalg.pinv(self.information, ROUNDING, hermitian=True)

    @property
    def cost(self) -> float:
        """The negative logarithm of the restricted likelihood, less the factor's own volume."""
        eigenvalues = np.linalg.eigvalsh(self.information)
        # Points on one line, for example, do not fix a plane.
        volume = np.log(eigenvalues + ROUNDING * eigenvalues[-1]).sum()
        return float(volume + self._freedom * np.log(self.variance)) / 2

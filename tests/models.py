"""A spectrum with a closed form, and dense covariances, for testing single stages."""

from dataclasses import dataclass, replace

import numpy as np
from synthetic import CELL


@dataclass(frozen=True)
class PoissonModel:
    """Stands in for a fitted model: power exp(−2kz), plus white noise.

    Its covariance on an endless plane is that of Poisson's kernel.
    """

    depth: float = 150.0
    variance: float = 1.0
    noise: float = 1e-4
    spacing: tuple = CELL

    def signal(self, k):
        area = self.spacing[0] * self.spacing[1]
        peak = self.variance * 8 * np.pi * self.depth**2 / area
        return peak * np.exp(-2 * self.depth * k.radial)

    def total(self, k):
        return self.signal(k) + self.noise

    def levelled_at(self, corner):
        return self

    def with_noise(self, noise):
        return replace(self, noise=noise)

    def covariance(self, first, second):
        """Of the signal, between two lists of (row, column)."""
        offsets = (first[:, None] - second) * self.spacing
        squared = (offsets**2).sum(-1) / (2 * self.depth) ** 2
        return self.variance * (1 + squared) ** -1.5

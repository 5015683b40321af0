"""Basis functions for stripes: patterns that are constant, or drift linearly, along lines.

    stripes(u, v) = Σ (a + b·u)·cos(k·v),    summed over the wavenumbers k

Here u runs from −1 to 1 along the lines, and v is the distance across the lines in steps. A
step is about one cell. Each wave has an amplitude a for the offset, and b for the drift. The
cosines are interpolated to the nodes by cubic B-splines, which keeps the design matrix sparse.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from potfield_inv.base.numerics import cubic_spline_weights
from potfield_inv.base.types import Array, Shape, Spacing
from potfield_inv.grids.wavenumbers import step_across

#: The cosines' interval extends this many steps past each side of the tile, because a cosine
#: series is mirrored at the ends of its interval.
_MARGIN = 8
#: The local energy is averaged under a Gaussian at least this many steps wide, so that it spans
#: several lines.
_NARROWEST = 2
#: Cubic splines have this many more coefficients than intervals.
_DEGREE = 3


@dataclass(frozen=True)
class StripeBasis:
    """Cosine waves across a tile's lines: first as offsets, and then as drifts."""

    shape: Shape
    spacing: Spacing
    #: The direction of the lines, in radians anticlockwise from the grid's x axis.
    angle: float
    #: The highest wavenumber, in radians a step.
    highest: float

    @property
    def step(self) -> float:
        """The metres across the lines from one node to the next."""
        return step_across(self.angle, self.spacing)

    @property
    def _count(self) -> int:
        """The number of spline coefficients across the tile."""
        sides = (np.array(self.shape) - 1) * self.spacing
        width = sides @ np.abs([math.cos(self.angle), math.sin(self.angle)]) / self.step
        return math.ceil(width) + 1 + _DEGREE

    @property
    def wavenumbers(self) -> Array:
        """The wavenumbers of the cosines, in radians per step."""
        return np.arange(
            0, min(self.highest, np.pi), np.pi / (self._count + 2 * _MARGIN)
        )

    @property
    def waves(self) -> Array:
        """The matrix that takes the waves' amplitudes to spline coefficients."""
        k = self.wavenumbers
        cosines = np.cos(np.outer(np.arange(self._count) + _MARGIN + 0.5, k))
        # (2 + cos k) / 3 is the response of a cubic B-spline, which is divided out.
        return np.kron(np.eye(2), cosines * 3 / (2 + np.cos(k)))

    def _places(self) -> tuple[Array, Array]:
        """For each node: steps across the lines, and from −1 to 1 along them."""
        y, x = np.indices(self.shape) * np.array(self.spacing)[:, None, None]
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        across, along = (y * cos - x * sin) / self.step, x * cos + y * sin
        return across - across.min(), 2 * (along - along.min()) / np.ptp(along) - 1

    def splines(self, seen: Array) -> "scipy.sparse.csr_array":
        """The sparse matrix that takes spline coefficients to values at the nodes `seen`."""
        across, along = (part[seen] for part in self._places())
        first, share = np.divmod(across, 1)
        weights = cubic_spline_weights(share)
        own = first.astype(int)[:, None] + np.arange(_DEGREE + 1)
        entries = np.hstack([weights, along[:, None] * weights])
        columns = np.hstack([own, own + self._count])
        starts = entries.shape[1] * np.arange(len(across) + 1)
        return scipy.sparse.csr_array(
            (entries.ravel(), columns.ravel(), starts), (len(across), 2 * self._count)
        )

    def values(self, sizes: Array) -> Array:
        """The stripes at every node, for waves with the amplitudes `sizes`."""
        splines = self.splines(np.ones(self.shape, bool))
        return (splines @ (self.waves @ sizes)).reshape(self.shape)

    def energies(self, sizes: Array, spacing: float, seen: Array) -> Array:
        """The stripes' local energy at each node `seen`, after a band-pass filter.

        The filter peaks at a wavelength of two lines, for lines that lie `spacing` steps apart.
        """
        squared = (self.wavenumbers * spacing / np.pi) ** 2
        band = np.tile((squared * np.exp(-squared)) ** 2, 2)
        offsets, drifts = (self.waves @ (sizes * band)).reshape(2, -1)
        energies = scipy.ndimage.gaussian_filter1d(
            offsets**2 + drifts**2 / 3, max(spacing, _NARROWEST)
        )
        # The spline that is centred on step n has the coefficient n + 1.
        return energies[np.rint(self._places()[0][seen]).astype(int) + 1]

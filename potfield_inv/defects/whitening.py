"""Whitening by the fitted spectrum, which lets a defect be estimated jointly with the field.

With C the covariance of the field and its noise, Vecchia's factor is a sparse matrix L for
which LᵀL ≈ C⁻¹. L times the grid is a set of independent values of unit variance. Ordinary
least squares on those values is generalised least squares on the grid, with its edges and
blanks allowed for.
"""

import numpy as np
import scipy

from potfield_inv.base.types import Array
from potfield_inv.estimation.vecchia import VecchiaFactor
from potfield_inv.extension.kriging import Prior
from potfield_inv.extension.neighbours import lattice_factor
from potfield_inv.fitting.fit import fit_spectrum
from potfield_inv.fitting.imprint import StatedLines
from potfield_inv.fitting.model import SpectrumModel
from potfield_inv.fitting.whittle import MOST_STRIKES
from potfield_inv.grids.checked import CheckedGrid
from potfield_inv.grids.plane import least_squares_plane
from potfield_inv.spectral.fftw import fast_size

#: The size of each node's conditioning set. With fewer neighbours, some of the field remains in
#: the whitened values.
_NEIGHBOURS = 30
#: Vecchia's factor orders the nodes in levels, from coarse lattices to fine. The local variance
#: is measured separately on this many levels, the last of which includes all coarser ones.
#: Noise dominates the finest level, and geology the coarsest.
_LEVELS = 4
#: The standard deviation of the Gaussian for a local mean, in nodes of the level's own lattice.
_AVERAGING = 2.5
#: This fraction of the model's variance is added to every local variance, which limits the
#: weight of quiet ground.
_QUIETEST = 0.01
#: The least noise, as a fraction of the greatest power. With less, rounding spoils the factor.
_LEAST_NOISE = 1e-10
#: In the model for quiet ground, the sources lie this many cells deeper.
_QUIET_DEPTH = 20
#: A regional field is added to the covariance, with this many times the variance of the
#: anomalies. The level and the slope at any place are then in effect unknown.
_REGIONAL = 100


def field_model(
    grid: CheckedGrid, most_strikes: int = MOST_STRIKES
) -> SpectrumModel | None:
    """The rocks and the noise, or None if the grid has too few nodes to show them."""
    try:
        spectrum, model = fit_spectrum(
            grid, thorough=False, lines=StatedLines(0), most_strikes=most_strikes
        )
    except ValueError:
        return None
    noise = max(model.noise, _LEAST_NOISE * float(spectrum.rings.power.max()))
    return model.with_noise(noise)


def detrended(values: Array, seen: Array) -> Array:
    """The values at the nodes `seen`, less their plane."""
    values = np.where(seen, values, np.nan).astype(float)
    return (-least_squares_plane(values)).add(values)[seen]


def _with_regional(covariance: Array) -> Array:
    """A periodic covariance table, plus a Gaussian covariance half as wide as the grid.

    Without this regional term, quiet ground whose level differs from the map's mean would seem
    to be rough.
    """
    y, x = (4 * np.fft.fftfreq(n) for n in covariance.shape)
    bell = np.outer(np.exp(-(y**2) / 2), np.exp(-(x**2) / 2))
    return covariance + _REGIONAL * covariance[0, 0] * bell


class Whitener:
    """Whitens arrays that have data at the nodes `seen`.

    White noise with the standard deviation `floor` is added to the model and to the local
    variances. So smaller detail is ignored, even on a grid with no noise.
    """

    def __init__(self, seen: Array, model: SpectrumModel, floor: float = 0) -> None:
        self.seen = seen
        longest = 2 * np.pi / min(np.multiply(seen.shape, model.spacing))
        model = model.levelled_at(max(model.corner, longest))
        model = model.with_noise(model.noise + floor**2)
        prior = Prior.of(model, tuple(fast_size(2 * n) for n in seen.shape))
        covariance = _with_regional(prior.covariance)
        factor = lattice_factor(seen, covariance, model.spacing, _NEIGHBOURS)
        self.factor = VecchiaFactor(factor.members, factor.weights / prior.unit)
        #: The sparse whitening matrix, with a row and a column for each node with data.
        self.matrix = self.factor.matrix
        noise = np.random.default_rng(0).normal(0, floor, np.count_nonzero(seen))
        self._floor = (self.matrix @ noise) ** 2

    def __call__(self, values: Array) -> Array:
        """The whitened values, after their least-squares plane is removed."""
        return self.matrix @ detrended(values, self.seen)

    def local_mean(self, values: Array) -> Array:
        """A Gaussian local mean of `values`, which has one entry for each node with data.

        Each node is averaged only with the nodes of its own level.
        """
        on_grid, means = np.zeros((2, *self.seen.shape))
        on_grid[self.seen] = values
        for level in range(_LEVELS):
            nodes = np.s_[:: 2**level, :: 2**level]
            own = self.seen[nodes].copy()
            if level < _LEVELS - 1:
                own[::2, ::2] = False
            total, count = (
                scipy.ndimage.gaussian_filter(part, _AVERAGING)
                for part in (on_grid[nodes] * own, own.astype(float))
            )
            means[nodes][own] = total[own] / count[own]
        return means[self.seen]

    def variances(self, white: Array) -> Array:
        """The local variance of each whitened value. Its inverse weights quiet ground up."""
        return self.local_mean(white**2 + self._floor) + _QUIETEST


def whitening_by_ground(
    values: Array, model: SpectrumModel, floor: float
) -> "scipy.sparse.csr_array":
    """A matrix that whitens this field both over its quiet ground and over its anomalies.

    Quiet ground is smoother as well as weaker. So there are two candidates: the fitted model,
    and the same model with deeper sources. Each is scaled by its local variance. Each node
    takes its row from the candidate that predicts the node's neighbourhood with the smaller
    errors.
    """
    seen = np.isfinite(values)
    rows, costs = [], []
    for candidate in (model, model.raised(_QUIET_DEPTH * min(model.spacing))):
        whitener = Whitener(seen, candidate, floor)
        scale = whitener.variances(whitener(values)) ** -0.5
        rows.append(whitener.factor.weights * scale[:, None])
        costs.append(whitener.local_mean(-np.log(rows[-1][:, 0])))
    # Both candidates have the same conditioning sets, so their rows can be mixed.
    weights = np.where((costs[0] <= costs[1])[:, None], *rows)
    return VecchiaFactor(whitener.factor.members, weights).matrix

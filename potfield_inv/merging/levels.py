"""Each survey's level and tilt, by weighted least squares on all overlaps and contacts.

Where surveys i and j meet, their fields f differ by their planes p, plus an error e:

    fᵢ − fⱼ = pᵢ(x, y) − pⱼ(x, y) + e

This is a linear mixed model. The levels are fixed effects, which may have any size. The tilts
are random effects with one fitted variance. So a tilt that a narrow contact cannot determine
stays near zero, and its uncertainty is counted in the error bars. Pairs of surveys that
disagree are given less weight, by iterative reweighting with Student's t distribution.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import scipy

from potfield_inv.base.numerics import TINY
from potfield_inv.base.types import Array, Window
from potfield_inv.estimation.least_squares import TAILS, NormalEquations, fit_effects
from potfield_inv.merging.patches import Patch

#: Two surveys meet at the nodes that lie within this many cells of both.
CONTACT = 1.5
#: A plane has a level, a slope along the rows and a slope along the columns.
_TERMS = 3
#: Errors of continuation are correlated over a block of about this many nodes a side, so a
#: block counts as one measurement.
BLOCK = 8
#: The least prior standard deviation of a tilt, as the rise across a survey over the standard
#: deviation of its field. It is needed because a few overlaps cannot prove that there are no
#: tilts.
_LEAST_TILT = 0.03
#: The assumed width of the field's anomalies, in the survey's cells: L in `_edge_bias`.
_ANOMALY_WIDTH = 25
#: Rounds of the fit. Each round gives less weight to the pairs of surveys that disagreed.
_ROUNDS = 3


def plane_terms(patch: Patch, rows: Array, columns: Array) -> list[Array]:
    """A plane's terms at these nodes: 1, and the row and column from the patch's middle."""
    return [np.ones(()), rows - patch.middle[0], columns - patch.middle[1]]


@dataclass(frozen=True)
class Overlap:
    """The nodes at which two surveys meet."""

    first: int
    second: int
    window: Window
    meets: Array

    @property
    def nodes(self) -> tuple[Array, Array]:
        rows, columns = np.nonzero(self.meets)
        return rows + self.window[0].start, columns + self.window[1].start

    def values(self, patch: Patch) -> Array:
        return patch.values[patch.part(self.window)][self.meets].astype(float)

    def variance(self, patches: list[Patch]) -> Array:
        """The variance of the two surveys' difference, at each node where they meet."""
        one, other = (patches[n] for n in (self.first, self.second))
        both = (
            one.variance[one.part(self.window)]
            + other.variance[other.part(self.window)]
        )
        return both[self.meets].astype(float)


def overlaps_of(patches: list[Patch]) -> list[Overlap]:
    found = []
    for (first, one), (second, other) in combinations(enumerate(patches), 2):
        rows, columns = (
            slice(max(a.start, b.start), min(a.stop, b.stop))
            for a, b in zip(one.window, other.window, strict=True)
        )
        if rows.start < rows.stop and columns.start < columns.stop:
            window = rows, columns
            inward = np.minimum(
                one.inward[one.part(window)], other.inward[other.part(window)]
            )
            if (meets := inward > -CONTACT).any():
                found.append(Overlap(first, second, window, meets))
    return found


def groups_of(overlaps: list[Overlap], count: int) -> Array:
    """A group number for each survey. Surveys linked by a chain of overlaps share a group."""
    links = np.zeros((count, count), bool)
    for overlap in overlaps:
        links[overlap.first, overlap.second] = True
    return scipy.sparse.csgraph.connected_components(links, directed=False)[1]


@dataclass(frozen=True)
class Planes:
    """The plane to subtract from each survey's `values`, as coefficients of `plane_terms`."""

    sizes: Array
    #: For each survey, the covariance of the errors in those sizes.
    covariances: Array

    def at(self, number: int, terms: list[Array]) -> Array:
        level, by_row, by_column = self.sizes[number]
        return level + by_row * terms[1] + by_column * terms[2]

    def variance_at(self, number: int, terms: list[Array]) -> Array:
        pairs = np.ndenumerate(self.covariances[number])
        return np.maximum(sum(size * terms[i] * terms[j] for (i, j), size in pairs), 0)

    def difference(self, overlap: Overlap, patches: list[Patch]) -> Array:
        """The first survey less the second, once both are levelled."""
        one, other = (
            overlap.values(patches[n])
            - self.at(n, plane_terms(patches[n], *overlap.nodes))
            for n in (overlap.first, overlap.second)
        )
        return one - other


def _edge_bias(patch: Patch, overlap: Overlap) -> Array:
    """The likely size of an error of continuation that follows the survey's whole outline.

    Let σ be the field's standard deviation, L the width of its anomalies, and h the distance
    of the continuation. At a distance r outside the survey, up to L, the field differs from
    its prediction by about σ·r / L. Through the Poisson kernel, that causes the error

        h·σ / (π·L) · ln(1 + L / s)

    at a distance s inside. Across a narrow overlap, this error would look like a tilt.
    """
    inward = np.maximum(patch.inward[patch.part(overlap.window)][overlap.meets], 0) + 1
    size = patch.travel * patch.deviation / (np.pi * _ANOMALY_WIDTH)
    return size * np.log1p(_ANOMALY_WIDTH / inward)


def _measurements(overlap: Overlap, patches: list[Patch]) -> Array:
    """The whitened equations of one overlap, made from its block means.

    Each row holds the terms of both planes, and then the difference between the surveys.
    """
    one, other = patches[overlap.first], patches[overlap.second]
    rows, columns = overlap.nodes
    biases = [_edge_bias(one, overlap), _edge_bias(other, overlap)]
    parts = [
        *biases,
        *plane_terms(one, rows, columns),
        *(-term for term in plane_terms(other, rows, columns)),
        overlap.values(one) - overlap.values(other),
    ]
    labels = rows // BLOCK * (columns.max() + 1) + columns // BLOCK
    block = np.unique(labels, return_inverse=True)[1]
    weights = 1 / overlap.variance(patches)
    total, count = np.bincount(block, weights), np.bincount(block)
    means = np.column_stack(
        [np.bincount(block, weights * part) / total for part in parts]
    )
    # A block counts in full if the overlap crosses it, however narrow the overlap is.
    white = means * np.sqrt(total / np.maximum(count, BLOCK))[:, None]
    # The two edge biases are random effects of unit variance. A QR factorisation eliminates
    # them from the equations.
    basis, triangle = np.linalg.qr(np.vstack([white, np.eye(len(biases), len(parts))]))
    rest = np.s_[len(biases) :]
    return basis[:, rest] @ triangle[rest, rest]


def _solved(
    equations: NormalEquations, is_level: Array, is_tilt: Array, least: float
) -> Planes:
    """Solve for the terms that `is_level` and `is_tilt` mark. All other terms stay zero.

    `least` is added to the fitted variance of the tilts.
    """
    tilts, levels = np.flatnonzero(is_tilt), np.flatnonzero(is_level)
    order = np.r_[tilts, levels]
    priors = np.zeros(len(tilts))
    matrix, right = equations.matrix[np.ix_(order, order)], equations.right[order]
    if len(tilts) and len(levels):
        reduced = NormalEquations(matrix, right).with_free(len(levels))
        priors = fit_effects(reduced, np.zeros(len(tilts))).priors
    matrix = matrix + np.diag(np.r_[1 / (priors + least), np.zeros(len(levels))])
    covariance = np.zeros(equations.matrix.shape)
    covariance[np.ix_(order, order)] = np.linalg.inv(matrix)
    count = len(is_level) // _TERMS
    own = np.einsum("sisj->sij", covariance.reshape(count, _TERMS, count, _TERMS))
    return Planes((covariance @ equations.right).reshape(count, _TERMS), own)


def fit_planes(
    patches: list[Patch], overlaps: list[Overlap], anchors: Array, held: list[int]
) -> Planes:
    """The `anchors` keep their level, and the surveys that are `held` keep their tilt too."""
    is_level, is_tilt = np.zeros((2, len(patches), _TERMS), bool)
    is_level[:, 0], is_tilt[:, 1:] = True, True
    is_level[anchors], is_tilt[held] = False, False
    tables = [_measurements(overlap, patches) for overlap in overlaps]
    owns = [
        (_TERMS * np.array([[o.first], [o.second]]) + np.arange(_TERMS)).ravel()
        for o in overlaps
    ]
    slopes = [patch.deviation / np.sqrt(patch.values.size) for patch in patches]
    least = (_LEAST_TILT * float(np.median(slopes))) ** 2 + TINY
    weights = np.ones(len(overlaps))
    for _ in range(_ROUNDS):
        matrix, right = np.zeros((is_level.size,) * 2), np.zeros(is_level.size)
        for table, own, weight in zip(tables, owns, weights, strict=True):
            products = weight * table[:, :-1].T @ table
            matrix[np.ix_(own, own)] += products[:, :-1]
            right[own] += products[:, -1]
        planes = _solved(
            NormalEquations(matrix, right), is_level.ravel(), is_tilt.ravel(), least
        )
        # These are the weights of Student's t distribution. They keep one wrong survey from
        # tilting the others.
        misfits = [
            np.mean((table @ np.r_[planes.sizes.take(own), -1]) ** 2)
            for table, own in zip(tables, owns, strict=True)
        ]
        weights = (TAILS + 1) / (TAILS + np.array(misfits))
    return planes

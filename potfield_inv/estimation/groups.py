"""Vecchia's approximation to a likelihood, in groups, for points that lie anywhere.

The points are ordered from coarse to fine. A group is a cluster of points, called its targets,
together with their conditioning set: the nearest points that come earlier in that order.

    p(all values) ≈ Π p(targets | conditioning set),    with one factor for each group

Sharing one conditioning set among many targets makes the work a few dense solves (Guinness
2018, doi:10.1080/00401706.2018.1437476).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from potfield_inv.base.threads import parallel_map, slices
from potfield_inv.base.types import Array
from potfield_inv.estimation.least_squares import TAILS
from potfield_inv.estimation.vecchia import VecchiaFactor

#: The most targets in a group, and the most points in their conditioning set.
TARGETS, _CONDITIONING = 16, 48
#: The conditioning set is chosen among the points nearest to the targets' centre. The number of
#: those candidates is this many times the size of a group.
_CANDIDATES = 4
#: The region is halved at most this many times, to a millionth of its extent. Positions are
#: rounded to a slightly finer lattice, so that their rounding errors cannot change the groups.
_MOST_HALVINGS = 20
#: Groups that are worked on at once: enough for threads to pay, and few enough to stay in the
#: cache. The second number is for a likelihood, which has a matrix for each kernel. The third
#: is for the search for conditioning sets, which has none.
_BATCH, _LIKELIHOOD_BATCH, _SEARCH_BATCH = 48, 10, 128
#: Each variance is raised by this fraction, so that rounding errors cannot make the Cholesky
#: factorisation fail.
_NUGGET = 1e-11

#: A function that gives the covariance matrix of each group, from its row of point indices.
Matrices = Callable[[Array], Array]


def _scales(points: Array) -> Array:
    """The level of each point in a quadtree over the unit square, where 0 is the coarsest.

    At level n the unit square is cut into squares of side 2⁻ⁿ. Every square that holds no point
    of a coarser level picks the point nearest to its centre, and that point gets the level n.
    """
    scale = np.full(len(points), _MOST_HALVINGS)
    for halvings in range(_MOST_HALVINGS):
        corner, within = np.divmod(points * 2**halvings, 1)
        square = corner @ (2**halvings, 1)
        free = np.flatnonzero(~np.isin(square, square[scale < _MOST_HALVINGS]))
        off_centre = ((within[free] - 0.5) ** 2).sum(1)
        free = free[np.argsort(off_centre, kind="stable")]
        scale[free[np.unique(square[free], return_index=True)[1]]] = halvings
        if scale.max() < _MOST_HALVINGS:
            break
    return scale


def _clusters(points: Array, index: Array, earlier: Array) -> list[Array]:
    """Split the points of `index` into clusters of targets, by recursive bisection.

    Each cut is across the longer side of the points' bounding box. A cluster must be small
    enough, and also compact: its conditioning set needs room for the `earlier` points in that
    box.
    """
    own = points[index]
    low, high = own.min(0), own.max(0)
    (x, y), (west, south), (east, north) = earlier, low, high
    earlier = earlier[:, (x >= west) & (x <= east) & (y >= south) & (y <= north)]
    is_compact = earlier.shape[1] <= _CONDITIONING / 2
    if len(index) == 1 or (len(index) <= TARGETS and is_compact):
        return [index]
    index = index[np.argsort(own[:, (high - low).argmax()], kind="stable")]
    # Cut at a multiple of TARGETS, so that as many clusters as possible are full.
    cut = TARGETS * (-(-len(index) // TARGETS) // 2) or len(index) // 2
    return _clusters(points, index[:cut], earlier) + _clusters(
        points, index[cut:], earlier
    )


def _conditioning_sets(points: Array, targets: Array) -> Array:
    """For each row of `targets`, the earlier points that lie nearest to any of its targets.

    The targets all belong to one scale, and are the last of `points`. Rows are padded with −1.
    """
    wanted = min(_CANDIDATES * (TARGETS + _CONDITIONING), len(points))
    tree = scipy.spatial.cKDTree(points, balanced_tree=False)
    place = points @ (1, 1j)

    def of_batch(part: slice) -> Array:
        first = targets[part, :1]
        filled = np.where(targets[part] < 0, first, targets[part])
        near = tree.query(points[filled].mean(1), range(1, wanted + 1))[1]
        distance, candidates = np.full(near.shape, np.inf), place[near]
        for target in filled.T:
            distance = np.minimum(distance, abs(candidates - place[target, None]))
        is_earlier = near < first
        order = np.argsort(np.where(is_earlier, distance, np.inf), kind="stable")
        return np.take_along_axis(
            np.where(is_earlier, near, -1), order[:, :_CONDITIONING], 1
        )

    chosen = np.vstack(parallel_map(of_batch, slices(len(targets), _SEARCH_BATCH)))
    lacking = _CONDITIONING - chosen.shape[1]
    return np.pad(chosen, ((0, 0), (0, lacking)), constant_values=-1)


@dataclass(frozen=True)
class Groups:
    """`members` has a row for each group: the indices of its conditioning set and its targets.

    The targets come last, and −1 stands for no point.
    """

    members: Array
    #: The approximate distance between neighbouring targets in each group. The groups of one
    #: scale all have the same step.
    steps: Array

    def __len__(self) -> int:
        return len(self.members)

    def take(self, index: Array | slice) -> "Groups":
        return Groups(self.members[index], self.steps[index])

    @property
    def targets(self) -> Array:
        """The indices of the targets of all the groups, in order."""
        last = self.members[:, -TARGETS:]
        return last[last >= 0]

    @property
    def counts(self) -> Array:
        """The number of targets in each group."""
        return (self.members[:, -TARGETS:] >= 0).sum(1)

    def sample(self, count: int, importance: Array) -> "Groups":
        """A systematic sample of about `count` groups, with an equal number from each scale.

        A scale with too few groups gives them all. Otherwise a group's chance of being picked
        is proportional to the sum of its targets' `importance`.
        """
        _, scale, sizes = np.unique(self.steps, return_inverse=True, return_counts=True)
        most = np.arange(1, sizes.max() + 1)
        totals = np.minimum(sizes, most[:, None]).sum(1)
        each = most.take(np.searchsorted(totals, count), mode="clip")
        last = self.members[:, -TARGETS:]
        worth = (importance[last] * (last >= 0)).sum(1)
        share = worth / np.bincount(scale, worth)[scale]
        chance = np.where(sizes[scale] <= each, 1, np.minimum(each * share, 1))
        picked = np.diff(np.floor(np.r_[0, np.cumsum(chance)] + 0.5))
        return self.take(np.flatnonzero(picked))


def in_groups(place: Array) -> tuple[Array, Groups]:
    """An order from coarse to fine for places x + i·y, and their groups in that order."""
    points = np.column_stack([place.real, place.imag])
    extent = np.ptp(points, axis=0).max()
    lattice = 2 ** (_MOST_HALVINGS + 1)
    points = np.rint((points - points.min(0)) / extent * (lattice - 1)) / lattice
    scale = _scales(points)
    # The coarsest scales have too few points to fill a group each, so they are merged.
    scale = np.maximum(scale, np.sort(scale)[:TARGETS].max())
    scales = np.unique(scale)
    clusters = [
        _clusters(points, np.flatnonzero(scale == each), points[scale < each].T)
        for each in scales
    ]
    order = np.concatenate([index for of_scale in clusters for index in of_scale])
    points, members, first = points[order], [], 0
    for of_scale in clusters:
        is_real = np.arange(TARGETS) < np.array(list(map(len, of_scale)))[:, None]
        targets, end = np.full(is_real.shape, -1), first + is_real.sum()
        targets[is_real] = np.arange(first, end)
        members.append(np.hstack([_conditioning_sets(points[:end], targets), targets]))
        first = end
    steps = np.repeat(extent / 2.0**scales, list(map(len, clusters)))
    return order, Groups(np.vstack(members).astype(np.int32), steps)


def _roots(matrices: Array, members: Array) -> Array:
    """The Cholesky factor of each covariance matrix.

    A missing member (−1) is made independent of the others, with unit variance.
    """
    is_real, diagonal = members >= 0, np.arange(members.shape[1])
    if not is_real.all():
        matrices = matrices * (is_real[:, :, None] & is_real[:, None, :])
    matrices[:, diagonal, diagonal] *= 1 + _NUGGET
    matrices[:, diagonal, diagonal] += ~is_real
    return np.linalg.cholesky(matrices)


def inverse_factors(matrices: Array, members: Array, rows: int = 0) -> Array:
    """The inverse of each matrix's Cholesky factor, or only so many of its last `rows`."""
    unit = np.eye(members.shape[1], order="F")[:, -rows:]
    solve = scipy.linalg.blas.dtrsm
    return np.array([solve(1, root.T, unit).T for root in _roots(matrices, members)])


def grouped_factor(groups: Groups, matrices: Matrices) -> VecchiaFactor:
    """Vecchia's sparse whitening matrix.

    The groups' targets must be the first points, in order.
    """
    members = np.repeat(np.maximum(groups.members, 0), groups.counts, axis=0)
    weights, starts = np.empty(members.shape), np.r_[0, groups.counts.cumsum()]

    def fill(part: slice) -> None:
        own = groups.members[part]
        factors = inverse_factors(matrices(own), own, TARGETS)
        is_target = own[:, -TARGETS:] >= 0
        weights[starts[part.start] : starts[part.stop]] = factors[is_target]

    parallel_map(fill, slices(len(groups), _BATCH))
    return VecchiaFactor(members, weights)


class _Whitened(NamedTuple):
    """A batch of groups, with their inverse Cholesky factors and whitened values."""

    kernels: Array
    factors: Array
    white: Array
    #: Each group's degrees of freedom.
    freedom: Array


class GroupLikelihood:
    """Vecchia's likelihood of values whose covariance is Σ θᵢ·Kᵢ, as a function of the θᵢ.

    `kernels` gives each group's matrices Kᵢ, along a second axis. The targets of each group
    have a multivariate Student's t distribution, with `tails` degrees of freedom. With few
    degrees of freedom the fit is robust: the groups that fit worst have little influence.
    """

    def __init__(
        self, groups: Groups, kernels: Matrices, values: Array, tails: float = TAILS
    ) -> None:
        self._tails = tails

        def batch(part: slice) -> tuple[Array, Array, Array]:
            members = groups.members[part]
            is_real = members >= 0
            matrices = kernels(members)
            if not is_real.all():
                matrices *= (is_real[:, :, None] & is_real[:, None, :])[:, None]
            return members, matrices, values[members] * is_real

        self._batches = parallel_map(batch, slices(len(groups), _LIKELIHOOD_BATCH))
        self._last: tuple[Array, list[_Whitened]] = np.zeros(0), []

    def _whiten(
        self, variances: Array, members: Array, kernels: Array, values: Array
    ) -> _Whitened:
        flat = kernels.reshape(*kernels.shape[:2], -1)
        factors = inverse_factors(
            (variances @ flat).reshape(kernels[:, 0].shape), members
        )
        freedom = self._tails + (members[:, -TARGETS:] >= 0).sum(1)
        # A consistency factor: with it, the variances come out right if the values are in fact
        # normally distributed.
        consistent = np.sqrt(freedom / (freedom - 2))[:, None]
        white = consistent * (factors @ values[..., None])[..., 0]
        return _Whitened(kernels, factors, white, freedom)

    def _whitened(self, variances: Array) -> list[_Whitened]:
        """The last answer is kept, as a search asks for the cost and then for the scores."""
        if not np.array_equal(variances, self._last[0]):
            made = parallel_map(lambda b: self._whiten(variances, *b), self._batches)
            self._last = variances.copy(), made
        return self._last[1]

    def cost(self, variances: Array) -> float:
        def of_batch(batch: _Whitened) -> float:
            volume = -np.log(np.einsum("gii->gi", batch.factors)[:, -TARGETS:]).sum()
            squares = (batch.white[:, -TARGETS:] ** 2).sum(1)
            return float(volume + batch.freedom @ np.log1p(squares / self._tails) / 2)

        try:
            return sum(map(of_batch, self._whitened(variances)))
        except np.linalg.LinAlgError:  # The variances span more than rounding allows.
            return np.inf

    def scores(self, variances: Array) -> tuple[Array, Array]:
        """The gradient of the cost, and Fisher's information matrix.

        With L a group's whitening matrix, Mᵢ = L·Kᵢ·Lᵀ and z = L·d, a normal distribution gives

            gradientᵢ = (tr Mᵢ − zᵀ·Mᵢ·z) / 2,    informationᵢⱼ = tr(Mᵢ·Mⱼ) / 2

        The same terms for the conditioning set alone are subtracted, so only the targets' rows
        of Mᵢ are needed. Student's distribution gives zᵀ·Mᵢ·z less weight where a group fits
        badly.
        """
        # Mᵢ is symmetric. An entry in the conditioning set's columns counts twice, because its
        # mirror image lies in a row that is not computed.
        twice = np.r_[np.full(_CONDITIONING, 2.0), np.ones(TARGETS)]

        def of_batch(batch: _Whitened) -> tuple[Array, Array]:
            kernels, factors, white, freedom = batch
            own = white[:, -TARGETS:]
            half = factors[:, None, -TARGETS:] @ kernels
            stacked = half.reshape(len(half), -1, half.shape[-1])
            rows = (stacked @ factors.mT).reshape(half.shape)
            traces = np.einsum("gkii->gk", rows[..., -TARGETS:])
            products = (rows @ (twice * white)[:, None, :, None])[..., 0]
            squares = np.einsum("gki,gi->gk", products, own)
            weights = freedom / (self._tails + (own**2).sum(1))
            rows *= np.sqrt(twice)
            flat = rows.reshape(*rows.shape[:2], -1)
            # Under Student's distribution each group has an unknown scale of its own, so a
            # group gives less information about the sum of the variances.
            information = (flat @ flat.mT).sum(0) - traces.T / (freedom + 2) @ traces
            return (traces.sum(0) - weights @ squares) / 2, information / 2

        gradients, informations = zip(
            *parallel_map(of_batch, self._whitened(variances)), strict=True
        )
        return np.sum(gradients, 0), np.sum(informations, 0)

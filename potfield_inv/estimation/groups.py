"""Vecchia's approximation in groups, for points that lie anywhere.

A group is a cluster of points, its targets, together with their conditioning set: the nearest
points that come earlier in an order from coarse to fine. The likelihood is the product, over
the groups, of the targets' probability given that set. Sharing one set among many targets
makes the work a few dense solves (Guinness 2018, doi:10.1080/00401706.2018.1437476).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from potfield_inv.base.threads import parallel_map, slices, worker_count
from potfield_inv.base.types import Array
from potfield_inv.estimation.least_squares import TAILS
from potfield_inv.estimation.vecchia import VecchiaFactor

#: The targets of a group, and the points in their conditioning set.
TARGETS, _CONDITIONING = 16, 48
#: The set is chosen among this many times a group's size of the points nearest its centre.
_CANDIDATES = 4
#: The region is halved at most this many times, to a millionth of its extent. Places are
#: rounded a little finer, so that rounding errors in them cannot change the groups.
_MOST_HALVINGS = 20
#: Groups that are worked on at once, so that their matrices stay in the cache.
_BATCH = 8
#: Each variance is raised by this share, which rounding needs to factor the matrix.
_NUGGET = 1e-11

#: Gives the covariance matrices of some groups, from their members.
Matrices = Callable[[Array], Array]


def _scales(points: Array) -> Array:
    """For points in the unit square: how often it is halved before each is picked.

    After each halving, every square that has no point yet picks the one nearest its centre.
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
    """Cut the points of `index` across their longer side, again and again, into targets.

    A cluster must also be compact: a conditioning set has to hold the `earlier` points among
    it.
    """
    own = points[index]
    low, high = own.min(0), own.max(0)
    (x, y), (west, south), (east, north) = earlier, low, high
    earlier = earlier[:, (x >= west) & (x <= east) & (y >= south) & (y <= north)]
    is_compact = earlier.shape[1] <= _CONDITIONING / 2
    if len(index) == 1 or (len(index) <= TARGETS and is_compact):
        return [index]
    index = index[np.argsort(own[:, (high - low).argmax()], kind="stable")]
    # As many clusters as can be are full.
    cut = TARGETS * (-(-len(index) // TARGETS) // 2) or len(index) // 2
    return _clusters(points, index[:cut], earlier) + _clusters(
        points, index[cut:], earlier
    )


def _conditioning_sets(points: Array, targets: Array) -> Array:
    """For targets of one scale, whose points are the last of `points`."""
    wanted = min(_CANDIDATES * (TARGETS + _CONDITIONING), len(points))
    tree = scipy.spatial.cKDTree(points, balanced_tree=False)
    filled = np.where(targets < 0, targets[:, :1], targets)
    near = tree.query(
        points[filled].mean(1), range(1, wanted + 1), workers=worker_count()
    )[1]
    place = points @ (1, 1j)
    distance = np.full(near.shape, np.inf)
    candidates = place[near]
    for target in filled.T:
        distance = np.minimum(distance, abs(candidates - place[target, None]))
    is_earlier = near < targets[:, :1]
    order = np.argsort(np.where(is_earlier, distance, np.inf), axis=1, kind="stable")
    chosen = np.take_along_axis(np.where(is_earlier, near, -1), order, 1)
    chosen = chosen[:, :_CONDITIONING]
    lacking = _CONDITIONING - chosen.shape[1]
    return np.pad(chosen, ((0, 0), (0, lacking)), constant_values=-1)


@dataclass(frozen=True)
class Groups:
    """A row to each group: its conditioning set and then its targets, with -1 for no point."""

    members: Array
    #: Of each group: roughly, the distance between its targets.
    steps: Array

    def __len__(self) -> int:
        return len(self.members)

    def take(self, index: Array | slice) -> "Groups":
        return Groups(self.members[index], self.steps[index])

    @property
    def targets(self) -> Array:
        """Those of all the groups, in order."""
        last = self.members[:, -TARGETS:]
        return last[last >= 0]

    @property
    def counts(self) -> Array:
        """Of each group's targets."""
        return (self.members[:, -TARGETS:] >= 0).sum(1)

    def sample(self, count: int, importance: Array) -> "Groups":
        """About `count` groups, as many from each scale.

        Within a scale they are spread in proportion to their targets' `importance`.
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

    def each_batch(self, work: Callable[[Array], Array]) -> Array:
        """Join what `work` makes of the members of a few groups at a time."""
        batches = [self.members[part] for part in slices(len(self), _BATCH)]
        return np.concatenate(parallel_map(work, batches))


def in_groups(place: Array) -> tuple[Array, Groups]:
    """An order from coarse to fine for places x + i·y, and their groups in that order."""
    points = np.column_stack([place.real, place.imag])
    extent = np.ptp(points, axis=0).max()
    lattice = 2 ** (_MOST_HALVINGS + 1)
    points = np.rint((points - points.min(0)) / extent * (lattice - 1)) / lattice
    scale = _scales(points)
    # The coarsest scales are too small to fill a group each.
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


def _inverse_factors(matrices: Array, members: Array) -> Array:
    """The inverse of each matrix's Cholesky factor. A missing member stands alone."""
    is_real, diagonal = members >= 0, np.arange(members.shape[1])
    if not is_real.all():
        matrices = matrices * (is_real[:, :, None] & is_real[:, None, :])
    matrices[:, diagonal, diagonal] *= 1 + _NUGGET
    matrices[:, diagonal, diagonal] += ~is_real
    roots = np.linalg.cholesky(matrices)
    return np.array([scipy.linalg.lapack.dtrtri(root.T)[0].T for root in roots])


def grouped_factor(groups: Groups, matrices: Matrices) -> VecchiaFactor:
    """For groups whose targets are the first points, in order."""

    def rows(members: Array) -> Array:
        factors = _inverse_factors(matrices(members), members)
        return factors[:, -TARGETS:][members[:, -TARGETS:] >= 0]

    members = np.repeat(np.maximum(groups.members, 0), groups.counts, axis=0)
    return VecchiaFactor(members, groups.each_batch(rows))


class GroupLikelihood:
    """Of values whose covariance is Σ θᵢ·Kᵢ. `kernels` gives the Kᵢ along a second axis.

    Each group has Student's distribution, with `tails` degrees of freedom.
    If those are few, the groups that fit worst do not decide.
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

        self._batches = parallel_map(batch, slices(len(groups), _BATCH))

    def _whitened(
        self, variances: Array, members: Array, kernels: Array, values: Array
    ) -> tuple[Array, Array, Array]:
        """The inverse factors, the whitened values, and each group's degrees of freedom."""
        flat = kernels.reshape(*kernels.shape[:2], -1)
        factors = _inverse_factors(
            (variances @ flat).reshape(kernels[:, 0].shape), members
        )
        freedom = self._tails + (members[:, -TARGETS:] >= 0).sum(1)
        # This makes the variances come out right for values that are in fact normal.
        consistent = np.sqrt(freedom / (freedom - 2))[:, None]
        return factors, consistent * (factors @ values[..., None])[..., 0], freedom

    def cost(self, variances: Array) -> float:
        def of_batch(batch: tuple[Array, Array, Array]) -> float:
            factors, white, freedom = self._whitened(variances, *batch)
            volume = -np.log(np.einsum("gii->gi", factors)[:, -TARGETS:]).sum()
            squares = (white[:, -TARGETS:] ** 2).sum(1)
            return float(volume + freedom @ np.log1p(squares / self._tails) / 2)

        try:
            return sum(parallel_map(of_batch, self._batches))
        except np.linalg.LinAlgError:  # The variances span more than rounding allows.
            return np.inf

    def scores(self, variances: Array) -> tuple[Array, Array]:
        """With M = L·K·Lᵀ and z = L·d, they are (tr M − zᵀ·M·z) / 2 and tr(M·N) / 2.

        Those of the conditioning set alone are taken away, which leaves the targets' rows of M.
        """
        # An entry in the conditioning set's columns stands for its mirror image too.
        twice = np.r_[np.full(_CONDITIONING, 2.0), np.ones(TARGETS)]

        def of_batch(batch: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            factors, white, freedom = self._whitened(variances, *batch)
            own = white[:, -TARGETS:]
            rows = factors[:, None, -TARGETS:] @ batch[1] @ factors.mT[:, None]
            traces = np.einsum("gkii->gk", rows[..., -TARGETS:])
            products = (rows @ (twice * white)[:, None, :, None])[..., 0]
            squares = np.einsum("gki,gi->gk", products, own)
            weights = freedom / (self._tails + (own**2).sum(1))
            rows *= np.sqrt(twice)
            flat = rows.reshape(*rows.shape[:2], -1)
            # A group's own scale is uncertain, so it says less of the variances' sum.
            information = (flat @ flat.mT).sum(0) - traces.T / (freedom + 2) @ traces
            return (traces.sum(0) - weights @ squares) / 2, information / 2

        gradients, informations = zip(
            *parallel_map(of_batch, self._batches), strict=True
        )
        return np.sum(gradients, 0), np.sum(informations, 0)

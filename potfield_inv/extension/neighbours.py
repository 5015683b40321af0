"""The neighbours and weights of Vecchia's factor, for the nodes of a lattice.

Nodes with the same pattern of neighbours share their weights, so only those near an
edge or a gap cost a solve.
"""

from functools import lru_cache

import numpy as np
import pandas as pd

from potfield_inv.base.threads import parallel_map, slices
from potfield_inv.base.types import Array, Spacing
from potfield_inv.extension.vecchia import VecchiaFactor, conditional_weights

#: Neighbours are sought within this many nodes of a level.
_REACH = 10
#: Candidates for each neighbour, so that a node beside a gap still finds enough.
_CANDIDATES_EACH = 3
#: Patterns that are solved at once, so that their matrices stay in cache.
_BATCH = 256
#: A node's turn within its level, by whether its row and its column are odd.
_TURN = np.array([[0, 3], [2, 1]])
_PARITIES = ((1, 1), (1, 0), (0, 1))


@lru_cache(maxsize=64)
def _candidates(parity: tuple[int, int], aspect: float, count: int) -> Array:
    """Offsets to the nearest nodes that come before a node of this parity."""
    y, x = np.mgrid[-_REACH : _REACH + 1, -_REACH : _REACH + 1].reshape(2, -1)
    turn = _TURN[(y + parity[0]) % 2, (x + parity[1]) % 2] - _TURN[parity]
    before = (turn < 0) | ((turn == 0) & ((y < 0) | ((y == 0) & (x < 0))))
    nearest = np.argsort(np.hypot(y * aspect, x)[before], kind="stable")[:count]
    return np.stack([y[before][nearest], x[before][nearest]])


def _distinct(rows: Array) -> tuple[Array, Array]:
    """The distinct rows of a table of flags, and which of them each row is."""
    packed = np.packbits(rows, axis=1)
    keys = np.zeros((len(rows), -(-packed.shape[1] // 8) * 8), np.uint8)
    keys[:, : packed.shape[1]] = packed
    which = np.zeros(len(rows), np.intp)
    for column, word in enumerate(keys.view(np.uint64).T):
        numbers = pd.factorize(word)[0]
        which = pd.factorize(which * len(rows) + numbers)[0] if column else numbers
    one_of_each = np.empty(which.max() + 1, np.intp)
    one_of_each[which] = np.arange(len(rows))
    return rows[one_of_each], which


def _neighbours_and_weights(
    present: Array, lags: Array, covariance: Array, neighbours: int
) -> tuple[Array, Array, Array]:
    """For nodes that have data at these of the `lags`.

    Returns each node's pattern; and for each pattern, the lags that it uses and their weights.
    """
    present, pattern = _distinct(present)
    present &= np.cumsum(present, axis=1, dtype=np.uint8) <= neighbours
    present, merged = _distinct(present)
    chosen = np.argsort(~present, axis=1, kind="stable")[:, :neighbours]
    # A missing neighbour points at a spare, uncorrelated entry and gets no weight.
    count = lags.shape[1]
    real = np.take_along_axis(present, chosen, axis=1)
    entry = np.where(real, chosen, count + np.arange(neighbours))
    variance = covariance[0, 0]
    among = variance * np.eye(count + neighbours)
    towards = np.zeros(count + neighbours)
    y, x = lags
    rows, columns = covariance.shape
    among[:count, :count] = covariance[
        (y[:, None] - y) % rows, (x[:, None] - x) % columns
    ]
    towards[:count] = covariance[y % rows, x % columns]

    def solve(block: slice) -> Array:
        pick = entry[block]
        matrices = among.take(pick[:, :, None] * len(among) + pick[:, None, :])
        return conditional_weights(matrices, towards[pick], variance)

    weights = np.vstack(parallel_map(solve, slices(len(entry), _BATCH)))
    return merged[pattern], chosen, weights


def lattice_factor(
    seen: Array, covariance: Array, spacing: Spacing, neighbours: int
) -> VecchiaFactor:
    """The factor for the `seen` nodes. `covariance` is periodic, with lag zero first."""
    count = int(seen.sum())
    number = np.full(seen.shape, -1, np.int32)
    number[seen] = np.arange(count)
    members = np.zeros((count, neighbours + 1), np.int32)
    weights = np.zeros((count, neighbours + 1))
    members[:, 0] = np.arange(count)
    weights[0, 0] = covariance[0, 0] ** -0.5  # The corner node is on no level.
    aspect = spacing[0] / spacing[1]
    for level in range(int(max(seen.shape) - 1).bit_length()):
        stride = 2**level
        lattice = np.pad(number[::stride, ::stride], _REACH, constant_values=-1)
        has_data = lattice >= 0
        for parity in _PARITIES:
            y, x = np.nonzero(has_data[parity[0] :: 2, parity[1] :: 2])
            if not len(y):
                continue
            places = (2 * y + parity[0]) * lattice.shape[1] + 2 * x + parity[1]
            offsets = _candidates(parity, aspect, _CANDIDATES_EACH * neighbours)
            steps = offsets[0] * lattice.shape[1] + offsets[1]
            present = np.array([has_data.take(places + step) for step in steps]).T
            pattern, chosen, shared = _neighbours_and_weights(
                present, offsets * stride, covariance, neighbours
            )
            nodes = lattice.take(places)
            near = steps[chosen].take(pattern, axis=0)
            near += places[:, None]
            members[nodes, 1:] = lattice.take(near).clip(0)
            weights[nodes] = shared.take(pattern, axis=0)
    return VecchiaFactor(members, weights)

"""The neighbours and weights of Vecchia's factor, for the nodes of a lattice.

Nodes with the same pattern of neighbours share their weights, so only those near an
edge or a gap cost a solve.
"""

from functools import lru_cache

import numpy as np

from potfield_inv.base.threads import parallel_map, slices
from potfield_inv.base.types import Array, Spacing
from potfield_inv.extension.vecchia import VecchiaFactor, conditional_weights

#: Neighbours are sought within this many nodes of a level.
_REACH = 10
#: Candidates for each neighbour, so that a node beside a gap still finds enough.
_CANDIDATES_EACH = 3
#: Patterns that are solved at once, so that their matrices stay in cache.
_BATCH = 128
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


def _neighbours_and_weights(
    candidates: Array, lags: Array, covariance: Array, neighbours: int
) -> tuple[Array, Array]:
    """For nodes whose `candidates` (-1: none) lie at these `lags`."""
    present = candidates >= 0
    present &= np.cumsum(present, axis=1, dtype=np.uint8) <= neighbours
    keys = np.ascontiguousarray(np.packbits(present, axis=1))
    _, first, pattern = np.unique(
        keys.view(f"V{keys.shape[1]}").ravel(), return_index=True, return_inverse=True
    )
    chosen = np.argsort(~present[first], axis=1, kind="stable")[:, :neighbours]
    # A missing neighbour points at a spare, uncorrelated entry and gets no weight.
    count = lags.shape[1]
    real = np.take_along_axis(present[first], chosen, axis=1)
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
    nodes = np.take_along_axis(candidates, chosen[pattern], axis=1)
    return np.maximum(nodes, 0), weights[pattern]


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
        width = lattice.shape[1]
        for parity in _PARITIES:
            y, x = np.nonzero(lattice[parity[0] :: 2, parity[1] :: 2] >= 0)
            if not len(y):
                continue
            y, x = 2 * y + parity[0], 2 * x + parity[1]
            offsets = _candidates(parity, aspect, _CANDIDATES_EACH * neighbours)
            candidates = lattice.take((y * width + x)[:, None] + offsets.T @ (width, 1))
            nodes = lattice[y, x]
            members[nodes, 1:], weights[nodes] = _neighbours_and_weights(
                candidates, offsets * stride, covariance, neighbours
            )
    return VecchiaFactor(members, weights)

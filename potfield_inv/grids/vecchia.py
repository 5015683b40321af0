"""A sparse inverse Cholesky factor of a stationary covariance on a lattice.

After Vecchia (1988): each node is predicted from its nearest neighbours among
the nodes before it, and the nodes are ordered from coarse to fine. Nodes with
the same pattern of neighbours share their weights, so only those near an edge
or a gap cost a solve.
"""

from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from potfield_inv.base.threads import parallel_map, slices
from potfield_inv.base.types import Array, Spacing

_REACH = 10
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


def conditional_weights(among: Array, towards: Array, variance: Array | float) -> Array:
    """Rows of the factor: the node's own weight, then its neighbours'."""
    weights = np.linalg.solve(among, towards[..., None])[..., 0]
    left = np.maximum(variance - (weights * towards).sum(-1), 1e-15 * variance)
    return np.column_stack([np.ones(len(left)), -weights]) / np.sqrt(left)[:, None]


def _rows(
    near: Array, lags: Array, covariance: Array, neighbours: int
) -> tuple[Array, Array]:
    """Neighbours and weights for nodes whose candidates are `near` (-1: none)."""
    present = near >= 0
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
    among, towards = variance * np.eye(count + neighbours), np.zeros(count + neighbours)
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

    weights = np.vstack(parallel_map(solve, slices(len(entry), 128)))
    nodes = np.take_along_axis(near, chosen[pattern], axis=1)
    return np.maximum(nodes, 0), weights[pattern]


def inverse_factor(
    seen: Array, covariance: Array, spacing: Spacing, neighbours: int = 40
) -> Any:
    """A sparse L with LᵀL close to the inverse covariance of the `seen` nodes.

    `covariance` is periodic, with lag zero first.
    """
    count = int(seen.sum())
    number = np.full(seen.shape, -1, np.int32)
    number[seen] = np.arange(count)
    columns = np.zeros((count, neighbours + 1), np.int32)
    weights = np.zeros((count, neighbours + 1))
    columns[:, 0] = np.arange(count)
    weights[0, 0] = covariance[0, 0] ** -0.5  # The corner node is on no level.
    for level in range(int(max(seen.shape) - 1).bit_length()):
        stride = 2**level
        lattice = np.pad(number[::stride, ::stride], _REACH, constant_values=-1)
        for parity in _PARITIES:
            own = lattice[parity[0] :: 2, parity[1] :: 2]
            y, x = (2 * at + odd for at, odd in zip(np.nonzero(own >= 0), parity))
            if not len(y):
                continue
            offsets = _candidates(parity, spacing[0] / spacing[1], 3 * neighbours)
            width = lattice.shape[1]
            near = lattice.take((y * width + x)[:, None] + offsets.T @ (width, 1))
            nodes = lattice[y, x]
            columns[nodes, 1:], weights[nodes] = _rows(
                near, offsets * stride, covariance, neighbours
            )
    starts = np.arange(count + 1, dtype=np.int32) * (neighbours + 1)
    return scipy.sparse.csr_array(
        (weights.ravel(), columns.ravel(), starts), shape=(count, count)
    )

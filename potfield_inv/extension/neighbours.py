"""Vecchia's sparse inverse Cholesky factor of a covariance, for the nodes of a lattice.

The nodes are ordered from coarse to fine. Level n holds every 2ⁿ-th row and column. The nodes
of a level that are on no coarser level come in three turns, by the parity of their row and
column: (odd, odd), then (odd, even), then (even, odd). Each node's conditioning set is its
nearest neighbours with data among the nodes before it.

The covariance is stationary, so nodes with the same pattern of neighbours have the same
weights. Each pattern is solved once, and only nodes near an edge or a gap add new patterns.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from potfield_inv.base.threads import parallel_map, slices
from potfield_inv.base.types import Array, Spacing
from potfield_inv.estimation.vecchia import VecchiaFactor, conditional_weights

#: Neighbours are sought within this many nodes, counted on the node's own level.
_REACH = 10
#: Candidates that are examined for each neighbour that is wanted, so that a node beside a gap
#: still finds enough neighbours.
_CANDIDATES_EACH = 2
#: Patterns that are solved at once. With fewer, the threads wait for the interpreter.
_BATCH = 1024
#: The side of a level's table of covariances, which spans the lag between any two neighbours;
#: and an index offset that is large enough to fall outside the tables of all levels.
_TABLE_SIDE, _OFF_TABLE = 4 * _REACH + 1, 2**20
#: A node's turn within its level, indexed by the parity of its row and of its column. Nodes
#: with both even belong to a coarser level, so they come first.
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


def _distinct(flags: Array) -> tuple[Array, Array]:
    """The distinct columns of a Boolean table, and the index of each column among them."""
    count = flags.shape[1]
    # Each column is packed into a few 64-bit words.
    octets = np.zeros((-(-len(flags) // 64) * 8, count), np.uint8)
    for bit in range(8):
        rows = flags[bit::8].view(np.uint8)
        octets[: len(rows)] += rows * np.uint8(2**bit)
    which = np.zeros(count, np.intp)
    for place, word in enumerate(np.ascontiguousarray(octets.T).view(np.uint64).T):
        numbers = pd.factorize(word)[0]
        which = pd.factorize(which * count + numbers)[0] if place else numbers
    one_of_each = np.empty(which.max() + 1, np.intp)
    one_of_each[which] = np.arange(count)
    return flags[:, one_of_each], which


@dataclass(frozen=True)
class _Turn:
    """The nodes of one parity on one level."""

    level: int
    #: A row for each node: its number, and then its neighbours'.
    members: Array
    #: The index of each node's pattern of neighbours.
    pattern: Array
    #: For each pattern, its neighbours' places in a table of `_lags`.
    places: Array


def _turn(
    lattice: Array,
    has_data: Array,
    level: int,
    parity: tuple[int, int],
    offsets: Array,
    neighbours: int,
) -> _Turn | None:
    """The conditioning sets of the nodes of one parity on one level; None if there are none.

    `lattice` holds the numbers of the level's nodes. It and `has_data` have a border of
    `_REACH` nodes that have no data.
    """
    width = lattice.shape[1]
    own_parity = has_data[parity[0] :: 2, parity[1] :: 2]
    y, x = np.divmod(np.flatnonzero(own_parity), own_parity.shape[1])
    if not len(y):
        return None
    nodes = (2 * y + parity[0]) * width + 2 * x + parity[1]
    steps = offsets[0] * width + offsets[1]
    back = _REACH * (width + 1)
    corners = nodes - back
    present = np.array(
        [has_data.ravel()[back + step :].take(corners) for step in steps]
    )

    # Keep only the nearest candidates that have data. Patterns may then become equal.
    present, pattern = _distinct(present)
    present &= np.cumsum(present, axis=0, dtype=np.uint8) <= neighbours
    present, merged = _distinct(present)
    pattern = merged[pattern]
    chosen = np.argsort(~present.T, axis=1, kind="stable")[:, :neighbours]
    is_real = np.take_along_axis(present.T, chosen, axis=1)

    # A missing neighbour is given the node's own number, but a place outside the table. So it
    # is uncorrelated with the others, and gets no weight.
    own = np.zeros((len(chosen), 1), int)
    near = np.hstack([own, steps[chosen] * is_real]).take(pattern, axis=0)
    near += nodes[:, None]
    on_table = offsets[0] * _TABLE_SIDE + offsets[1]
    off_table = _OFF_TABLE * np.arange(1, neighbours + 1)
    places = np.where(is_real, on_table[chosen], off_table)
    return _Turn(level, lattice.take(near), pattern, places)


def _lags(covariance: Array, level: int, reach: float) -> Array:
    """The covariance at every lag between two neighbours on a level, with zero lag midway."""
    lags = 2**level * (np.arange(_TABLE_SIDE) - _TABLE_SIDE // 2)
    rows, columns = covariance.shape
    is_near = abs(lags) <= reach
    table = covariance[np.ix_(lags % rows, lags % columns)]
    return (table * np.outer(is_near, is_near)).ravel()


def _pattern_weights(
    turns: list[_Turn], covariance: Array, reach: float
) -> list[Array]:
    """For each turn, a row of weights for each pattern. All turns are solved together."""
    tables = [_lags(covariance, level, reach) for level in range(turns[-1].level + 1)]
    # An index outside the table is clipped to one of these zeros, and so means no
    # correlation.
    table = np.pad(np.concatenate(tables), 1)
    counts = [len(turn.places) for turn in turns]
    levels = np.repeat([turn.level for turn in turns], counts)
    zero_lags = 1 + levels * _TABLE_SIDE**2 + _TABLE_SIDE**2 // 2
    places = np.pad(np.vstack([turn.places for turn in turns]), ((0, 0), (0, 1)))

    def solve(block: slice) -> Array:
        members = np.ascontiguousarray(places[block].T)
        origins = zero_lags[block] - members
        return conditional_weights(
            lambda i: table.take(members[i:] + origins[i], mode="clip"), len(members)
        )

    weights = np.vstack(parallel_map(solve, slices(len(places), _BATCH)))
    return np.split(weights, np.cumsum(counts)[:-1])


def lattice_factor(
    seen: Array,
    covariance: Array,
    spacing: Spacing,
    neighbours: int,
    reach: float = np.inf,
) -> VecchiaFactor:
    """Vecchia's factor for the `seen` nodes, with conditioning sets of up to `neighbours`.

    `covariance` is periodic, with lag zero first. It is taken to be zero at lags of more than
    `reach` nodes.
    """
    count = np.count_nonzero(seen)
    number = np.zeros(seen.shape, np.int32)
    number[seen] = np.arange(count)
    aspect = spacing[0] / spacing[1]
    turns = []
    for level in range(int(min(max(seen.shape) - 1, reach)).bit_length()):
        has_data = np.pad(seen[:: 2**level, :: 2**level], _REACH)
        lattice = np.pad(number[:: 2**level, :: 2**level], _REACH)
        for parity in _PARITIES:
            offsets = _candidates(parity, aspect, _CANDIDATES_EACH * neighbours)
            if turn := _turn(lattice, has_data, level, parity, offsets, neighbours):
                turns.append(turn)

    members = np.zeros((count, neighbours + 1), np.int32)
    weights = np.zeros((count, neighbours + 1))
    # The nodes that are coarser than every level have no neighbours.
    members[:, 0], weights[:, 0] = np.arange(count), covariance[0, 0] ** -0.5
    by_pattern = _pattern_weights(turns, covariance, reach) if turns else []
    for turn, shared in zip(turns, by_pattern, strict=True):
        nodes = turn.members[:, 0]
        members[nodes] = turn.members
        weights[nodes] = shared.take(turn.pattern, axis=0)
    return VecchiaFactor(members, weights)

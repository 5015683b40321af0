"""How a survey lies on the ground: its separate blocks, its direction and its line spacing.

Blocks are found from gaps in the readings' distances from the middle of the survey. The spacing
is found by box counting, and the direction from the smallest enclosing rectangle. A plain
bounding box would not do: one wild fix changes it, and it says little about a corridor.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from potfield_inv.base.types import Array
from potfield_inv.scattered.readings import FEWEST

#: Box counting uses squares whose side is the survey's extent, halved up to this many times.
_HALVINGS = 20
#: A square is stored as one integer: its column times this number, plus its row.
_COLUMN = 2**32
#: The occupied squares fill an area if the number of corners at which four of them meet is over
#: this fraction of their number. The second fraction is tried if the first fails, as it can for
#: a block with long single profiles running out of it.
_FILLED = (0.3, 0.15)
#: The number of random points in that area whose distance to a line is measured.
_PROBES = 2000
#: Readings that lie closer together than this fraction of the line spacing are predicted from
#: their own line alone.
WITHIN_A_LINE = 0.3
#: The number of rotations that are tried within a right angle.
_TURNS = 45
#: To save time, a sample of at most this many places stands for all.
_TRIED = 20_000
#: The frame is rotated only if that shrinks the enclosing rectangle to under this fraction of
#: its area.
_WORTH_TURNING = 0.9
#: The most places in a leaf of a k-d tree.
_LEAF = 64


def _occupied_squares(place: Array, extent: float) -> list[Array]:
    """The squares that hold a place, from the largest size to the smallest.

    Each is one number, its column times `_COLUMN` plus its row, and they are sorted.
    """
    column, row = (
        np.rint(along / extent * 2**_HALVINGS).astype(np.int64)
        for along in (place.real, place.imag)
    )
    sizes, squares = [], column * _COLUMN + row
    for _ in range(_HALVINGS + 1):
        squares.sort()
        sizes.append(squares[np.r_[True, squares[1:] > squares[:-1]]])
        # With the column's last bit cleared, one shift halves both the column and the row.
        squares = (sizes[-1] & ~_COLUMN) >> 1
    return sizes[::-1]


def _inner_corners(squares: Array) -> Array:
    """The corners, in units of a side, at which four of these squares meet."""
    is_inner = np.ones(len(squares), bool)
    for step in (1, _COLUMN, _COLUMN + 1):
        is_inner &= np.isin(squares + step, squares, assume_unique=True)
    return _corners(squares[is_inner]) + (1 + 1j)


def _corners(squares: Array) -> Array:
    return squares // _COLUMN + 1j * (squares % _COLUMN)


def _filling(occupied: list[Array], share: float) -> int:
    """The number of halvings for the smallest squares that fill an area; zero if none do."""
    filling = 0
    for halvings, squares in enumerate(occupied):
        if len(_inner_corners(squares)) > share * len(squares) + 1:
            filling = halvings
        elif filling:
            break
    return filling


@dataclass(frozen=True)
class Coverage:
    """The approximate length and spacing of a survey's lines, in metres.

    Scattered stations count as lines that lie twice the stations' mean spacing apart.
    """

    #: The length of all the lines.
    length: float
    #: The distance between them. It is zero for a single line.
    spacing: float

    @classmethod
    def of(cls, place: Array) -> "Coverage":
        """Measure the coverage by box counting.

        While the squares are larger than the line spacing, the squares that hold a reading fill
        the survey's area. Smaller squares trace the lines, and their sides add up to the lines'
        length. The spacing is four times the median distance from a random point in the area to
        the nearest line.
        """
        place = place - complex(place.real.min(), place.imag.min())
        extent = max(place.real.max(), place.imag.max())
        occupied = _occupied_squares(place, extent)
        sides = extent / 2.0 ** np.arange(len(occupied))
        lengths = sides * list(map(len, occupied))
        filling = next(filter(None, (_filling(occupied, s) for s in _FILLED)), None)
        if not filling:
            return cls(float(lengths[3:].max()), 0)
        # The random points are drawn in squares one size larger, if possible, because the
        # smallest squares favour the ground near the lines.
        halvings = filling - bool(len(_inner_corners(occupied[filling - 1])))
        rng = np.random.default_rng(0)
        probes = rng.choice(_inner_corners(occupied[halvings]), _PROBES)
        probes = sides[halvings] * (
            probes + rng.uniform(-0.5, 0.5, (_PROBES, 2)) @ (1, 1j)
        )
        fine = min(filling + 4, _HALVINGS)
        traced = sides[fine] * (_corners(occupied[fine]) + (1 + 1j) / 2)
        distance = np.median(nearest(traced, probes)[0])
        return cls(float(lengths[filling:].max()), float(4 * distance))

    @property
    def area(self) -> float:
        return self.length * self.spacing

    def between_lines(self, steps: Array) -> Array:
        """Which of these distances between readings are long enough to compare two lines."""
        return steps >= min(WITHIN_A_LINE * self.spacing, steps.max())


def tree_of(place: Array) -> "scipy.spatial.cKDTree":
    """A k-d tree of the places. It is made to be quick to build, as each is used only once."""
    points = np.column_stack([place.real, place.imag])
    return scipy.spatial.cKDTree(
        points, _LEAF, balanced_tree=False, compact_nodes=False
    )


def neighbour_distance(place: Array, rank: int) -> float:
    """The median distance from a place to its neighbour of this rank. Repeats count once."""
    place = np.unique(place)
    tree = tree_of(place)
    some = tree.data[:: 1 + len(place) // _TRIED]
    return float(np.median(tree.query(some, [min(rank + 1, len(place))])[0]))


def nearest(among: Array, place: Array) -> tuple[Array, Array]:
    """For each place, the distance to the nearest of the places `among`, and its index."""
    return tree_of(among).query(np.column_stack([place.real, place.imag]))


def _main_block(place: Array) -> Array:
    """A mask of the places that are separated from the rest by an empty ring.

    The ring is centred on the place nearest to the median position, and its outer radius is
    over three times its inner radius. With no such ring, all the places are one block.

    A block holds at least a tenth of the places. Ten clusters or more are taken for one survey,
    such as stations that were each read several times.
    """
    middle = complex(np.median(place.real), np.median(place.imag))
    distance = abs(place - place[abs(place - middle).argmin()])
    radii = np.sort(distance)[max(len(place) // FEWEST, FEWEST - 1) :]
    gaps = np.flatnonzero((radii[1:] > 3 * radii[:-1]) & (radii[:-1] > 0))
    return distance <= (radii[gaps[-1]] if len(gaps) else np.inf)


def separate_blocks(place: Array) -> list[Array]:
    """The indices of each group of places that lies far from all others, largest first."""
    is_main = _main_block(place)
    main, rest = np.flatnonzero(is_main), np.flatnonzero(~is_main)
    if not len(rest):
        return [main]
    blocks = [
        part[own] for part in (main, rest) for own in separate_blocks(place[part])
    ]
    return sorted(blocks, key=len, reverse=True)


def best_turn(place: Array) -> complex:
    """The rotation that fits the places into the smallest upright rectangle."""
    place = place[:: 1 + len(place) // _TRIED]
    turns = np.exp(0.5j * np.pi * np.arange(_TURNS) / _TURNS)
    # A long corridor needs more than those steps: the direction of its principal axis.
    principal = np.angle(np.sum((place - place.mean()) ** 2)) / 2
    turns = np.r_[turns, np.exp(-1j * principal)]
    turned = turns[:, None] * place
    areas = np.ptp(turned.real, axis=1) * np.ptp(turned.imag, axis=1)
    return (
        complex(turns[areas.argmin()]) if areas.min() < _WORTH_TURNING * areas[0] else 1
    )

"""How a survey lies on the ground: its separate blocks, its direction and its line spacing.

All of these come from the readings' neighbourhoods. A bounding box would be changed by one wild
fix, and says little of a corridor.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from potfield_inv.base.types import Array
from potfield_inv.scattered.readings import FEWEST

#: Squares are counted in sizes from the survey's extent down to this many halvings of it.
_HALVINGS = 20
_COLUMN = 2**32
#: Squares fill an area if more than this share of them are corners of a block of four.
#: The second share is tried next, for a block from which long single profiles run out.
_FILLED = (0.3, 0.15)
#: This many points in that area are tried.
_PROBES = 2000
#: Readings that lie closer than this share of the spacing are predicted by their own line
#: alone.
_WITHIN_A_LINE = 0.3
#: The frame is turned in this many steps to a right angle.
_TURNS = 45
#: This many places, spread through the survey, stand for all.
_TRIED = 20_000
#: The frame stays upright unless a turn leaves under this share of the rectangle.
_WORTH_TURNING = 0.9


def _occupied_squares(place: Array, extent: float) -> list[Array]:
    """The squares that hold a place, from the largest size to the smallest.

    Each is one number, its column times `_COLUMN` plus its row, and they are sorted.
    """
    column, row = (
        np.rint(along / extent * 2**_HALVINGS).astype(np.int64)
        for along in (place.real, place.imag)
    )
    sizes = []
    for _ in range(_HALVINGS + 1):
        squares = np.sort(column * _COLUMN + row)
        sizes.append(squares[np.r_[True, np.diff(squares) > 0]])
        column, row = sizes[-1] // _COLUMN // 2, sizes[-1] % _COLUMN // 2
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
    """The halvings that give the smallest squares that fill an area; zero if none do."""
    filling = 0
    for halvings, squares in enumerate(occupied):
        if len(_inner_corners(squares)) > share * len(squares) + 1:
            filling = halvings
        elif filling:
            break
    return filling


@dataclass(frozen=True)
class Coverage:
    """Roughly, in metres. Scattered stations count as lines twice their mean spacing apart."""

    #: The length of all the lines.
    length: float
    #: The distance between them. It is zero for a single line.
    spacing: float

    @classmethod
    def of(cls, place: Array) -> "Coverage":
        """By box counting.

        Squares that hold a reading fill the survey's area until they are smaller than the
        spacing. From there on they trace the lines, and their sides add up to the lines'
        length. Points in that area lie a quarter of the spacing from a line, at the median.
        """
        place = place - complex(place.real.min(), place.imag.min())
        extent = max(place.real.max(), place.imag.max())
        occupied = _occupied_squares(place, extent)
        sides = extent / 2.0 ** np.arange(len(occupied))
        lengths = sides * list(map(len, occupied))
        filling = next(filter(None, (_filling(occupied, s) for s in _FILLED)), None)
        if not filling:
            return cls(float(lengths[3:].max()), 0)
        # One size up, the squares do not yet favour the ground near the lines.
        halvings = filling - bool(len(_inner_corners(occupied[filling - 1])))
        rng = np.random.default_rng(0)
        probes = rng.choice(_inner_corners(occupied[halvings]), _PROBES)
        probes = sides[halvings] * (
            probes + rng.uniform(-0.5, 0.5, (_PROBES, 2)) @ (1, 1j)
        )
        fine = min(filling + 4, _HALVINGS)
        traced = sides[fine] * (_corners(occupied[fine]) + (1 + 1j) / 2)
        tree = scipy.spatial.cKDTree(
            traced.view(float).reshape(-1, 2), balanced_tree=False
        )
        distance = np.median(tree.query(probes.view(float).reshape(-1, 2))[0])
        return cls(float(lengths[filling:].max()), float(4 * distance))

    @property
    def area(self) -> float:
        return self.length * self.spacing

    def between_lines(self, steps: Array) -> Array:
        """Which of these distances between readings compare one line with another."""
        return steps >= min(_WITHIN_A_LINE * self.spacing, steps.max())


def neighbour_distance(place: Array, rank: int) -> float:
    """The median distance from a place to its neighbour of this rank. Repeats count once."""
    place = np.unique(place)
    points = np.column_stack([place.real, place.imag])
    tree = scipy.spatial.cKDTree(points, balanced_tree=False)
    some = points[:: 1 + len(points) // _TRIED]
    return float(np.median(tree.query(some, [min(rank + 1, len(points))])[0]))


def _main_block(place: Array) -> Array:
    """Which places lie within an empty ring, as wide as its radius, around the middle one.

    A block holds at least a tenth of the places, as ten clusters or more are a survey of
    their own, such as stations that were each read several times.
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

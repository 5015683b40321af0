"""Straight lines across which a grid jumps from one node to the next.

A step leaves 1, −2, 1 in the third differences along each row that crosses it. The sharpest
of those vote for lines. Each line is then placed exactly, and its rows are stacked: a seam's
stack has that very shape, and a contact's is as wide as its depth.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from potfield_inv.base.numerics import TINY, rms
from potfield_inv.base.threads import parallel_map
from potfield_inv.base.types import Array, Shape
from potfield_inv.grids.sampling import is_large, spread

#: Rows that vote hold about this many nodes in all, and are at least this many.
_VOTING_NODES, _FEWEST_ROWS = 200_000, 64
#: The votes that are cast, and the most bins that a side of the grid is cut into.
_VOTES, _MOST_BINS = 600, 256
#: A line is tried if it has this many deviations more votes than chance gives, plus as many.
_OVER_CHANCE = 6
_MOST_TRIED = 6
#: Third differences are judged against their mean size over this many nodes.
_MEAN_WIDTH = 31
#: A line is placed on a lattice of this many positions for each end, which is then narrowed by
#: this factor, until its steps are this share of a cell.
_POSITIONS, _NARROWING, _CLOSE_ENOUGH = 21, 4, 0.004
#: By chance, the scores of two placings differ by up to this for the root of each row that
#: they cross at different nodes: four deviations in noise, as the best of many is taken.
_BY_CHANCE = 9
#: The stack reaches this many nodes either side. The line is the nearest few, and the ground
#: those from the third number on.
_REACH, _OWN, _GROUND = 20, 2, 4
#: A line stands this many times above the RMS of the stack over the ground.
_STANDS_OUT = 7
#: Once a step is out, the line's own nodes keep at most this share of it, or this many times
#: the ground's RMS.
_UNEXPLAINED, _OVER_GROUND = 0.15, 3.5
_OFFSETS = abs(np.arange(-_REACH, _REACH + 1))
#: The stack of a step, at the line's own nodes.
_STEP = np.array([0, -0.5, 1, -0.5, 0])


@dataclass(frozen=True)
class Line:
    """Where a line crosses the first row and the last; or, if `transposed`, column."""

    ends: tuple[float, float]
    transposed: bool

    def crossings(self, shape: Shape) -> Array:
        return np.linspace(*self.ends, shape[self.transposed])

    def side(self, shape: Shape) -> Array:
        """Whether each node lies beyond it."""
        beyond = np.arange(shape[not self.transposed]) > self.crossings(shape)[:, None]
        return beyond.T if self.transposed else beyond

    def jumps(self, values: Array, reach: int = _REACH) -> Array:
        """For each row, the third differences about the line, scaled to give a step's size."""
        before = np.floor(self.crossings(values.shape)).astype(int)
        values = values.T if self.transposed else values
        columns = before[:, None] + np.arange(-reach - 1, reach + 3)
        held = columns.clip(0, values.shape[1] - 1)
        band = np.take_along_axis(values, held, axis=1).astype(float)
        return np.diff(np.where(held == columns, band, np.nan), 3) / -2


@dataclass(frozen=True)
class Suspect:
    line: Line
    #: Its stack is that of a step, and of nothing else.
    is_step: bool
    #: The jump across it, roughly.
    size: float


def _contrast(jumps: Array) -> Array:
    """Over their mean size along the row, and zero where they are not known."""
    known = np.isfinite(jumps)
    jumps = np.where(known, jumps, 0)
    total, count = (
        scipy.ndimage.uniform_filter1d(part, _MEAN_WIDTH, mode="constant")
        for part in (abs(jumps), known.astype(jumps.dtype))
    )
    return jumps * count / np.where(total > 0, total, np.inf)


def _votes(values: Array) -> tuple[Array, Array, Array]:
    """For the sharpest jumps: the share of the way down the rows, the column, and the sign."""
    rows = spread(len(values), max(_VOTING_NODES // values.shape[1], _FEWEST_ROWS))
    contrast = _contrast(-np.diff(values[rows], 3))
    size = abs(contrast)
    size[:, 1:-1] *= size[:, 1:-1] > np.maximum(size[:, 2:], size[:, :-2])
    peaks = np.flatnonzero(size > 0)
    count = min(_VOTES, size.size // _MEAN_WIDTH)
    if count < len(peaks):
        peaks = peaks[np.argpartition(size.take(peaks), -count)[-count:]]
    row, column = np.divmod(peaks, size.shape[1])
    return rows[row] / (len(values) - 1), column + 1.5, contrast[row, column] > 0


def _elected(values: Array) -> list[tuple[tuple[float, float], float, int]]:
    """The ends of the lines with most votes, each with the width of its bin and its sign."""
    down, column, rising = _votes(values)
    rows, columns = values.shape
    width = max(1.0, max(rows, columns) / _MOST_BINS)
    # Up to a little past the diagonal; steeper lines are left to the columns.
    leans = width * np.arange(-int(rows / width) - 2, int(rows / width) + 3)
    margin = leans[-1] / 2
    middles = column - leans[:, None] * (down - 0.5)
    count = int((columns + 2 * margin) / width) + 2
    bins = ((middles + margin) / width).astype(int)
    labels = (2 * np.arange(len(leans))[:, None] + rising) * count + bins
    chance = len(down) / 2 * width / columns
    needed = chance + _OVER_CHANCE * (np.sqrt(chance) + 1)
    elected: list[tuple[tuple[float, float], float, int]] = []
    tally, is_unspent = (
        np.bincount(labels.ravel(), minlength=1),
        np.ones(len(down), bool),
    )
    while len(elected) < _MOST_TRIED:
        best = int(tally.argmax())
        if tally[best] < needed:
            break
        lean = best // count // 2
        middle = (best % count + 0.5) * width - margin
        ends = middle - leans[lean] / 2, middle + leans[lean] / 2
        elected.append((ends, width, 1 if best // count % 2 else -1))
        own = is_unspent & (abs(middles[lean] - middle) <= width + _OWN)
        np.subtract.at(tally, labels[:, own], 1)
        is_unspent &= ~own
    return elected


def _placed(values: Array, line: Line, slack: float, sign: int) -> Line:
    """The line within `slack` of this one that crosses the sharpest jumps of this sign."""
    reach = max(int(slack * 2) + 2, _REACH)
    contrast = sign * _contrast(line.jumps(values, reach))
    first = np.floor(line.crossings(values.shape)) - reach
    rows = np.flatnonzero(contrast.any(1))
    down = rows / (len(contrast) - 1)
    shares, row_starts = np.array([1 - down, down]), rows * contrast.shape[1]

    def columns_of(trials: Array) -> Array:
        crossings = trials @ shares
        crossings -= first[rows]
        return crossings.clip(0, 2 * reach, out=crossings).astype(int)

    def scores_of(trials: Array) -> Array:
        places = columns_of(trials)
        places += row_starts
        return contrast.take(places).sum(1)

    ends = np.array(line.ends)
    while slack > _CLOSE_ENOUGH * _POSITIONS / 2:
        nudges = slack * np.linspace(-1, 1, _POSITIONS)
        trials = ends + np.stack(np.meshgrid(nudges, nudges), -1).reshape(-1, 2)
        scores = scores_of(trials)
        ends = trials[scores == scores.max()].mean(0)
        slack /= _NARROWING
    # A short seam leaves its line some play, so one along a column is preferred.
    uprights = np.floor(np.linspace(ends[0], ends[1], _POSITIONS))[:, None] + [0.5, 0.5]
    upright = uprights[scores_of(uprights).argmax()]
    both = np.array([ends, upright])
    differing = np.count_nonzero(np.diff(columns_of(both), axis=0))
    if -np.diff(scores_of(both))[0] <= _BY_CHANCE * np.sqrt(differing):
        ends = upright
    return Line((float(ends[0]), float(ends[1])), line.transposed)


def row_weights(jumps: Array) -> Array:
    """For a line's `jumps`: larger where the ground beside it is smoother."""
    ground = abs(jumps[:, _OFFSETS >= _GROUND])
    total, count = np.nansum(ground, 1), np.isfinite(ground).sum(1)
    usable = np.isfinite(jumps[:, _REACH]) & (count > 0)
    sizes = total / np.maximum(count, 1)
    floor = np.median(sizes[usable]) / 2 if usable.any() else 0
    return usable / (sizes + floor + TINY**0.25)


def _own_and_ground(jumps: Array, weights: Array) -> tuple[Array, float]:
    """The weighted mean over rows at the line's own nodes, and its RMS over the ground."""
    known = np.isfinite(jumps)
    cover = weights @ known
    stack = weights @ np.where(known, jumps, 0) / np.maximum(cover, TINY)
    is_ground = (_OFFSETS >= _GROUND) & (cover > cover[_REACH] / 2)
    # A line that runs along the outline has no two sides to compare.
    has_sides = is_ground[:_REACH].any() and is_ground[_REACH:].any()
    is_enough = has_sides and is_ground.sum() >= _REACH / 2
    return stack[_OFFSETS <= _OWN], rms(stack[is_ground]) if is_enough else np.inf


def _judged(values: Array, line: Line) -> Suspect | None:
    jumps = line.jumps(values)
    weights = row_weights(jumps)
    # By signs alone, so that a few anomalies in a row make no line.
    own, ground = _own_and_ground(np.sign(jumps), 1.0 * (weights > 0))
    is_whole = abs(own).max() > _STANDS_OUT * ground
    own, ground = _own_and_ground(jumps, weights)
    if not abs(own).max() > _STANDS_OUT * ground:
        return None
    size = float(own @ _STEP / (_STEP @ _STEP))
    left = own - size * _STEP
    is_step = abs(left).max() < max(_UNEXPLAINED * abs(size), _OVER_GROUND * ground)
    return Suspect(line, bool(is_step), size) if is_step or is_whole else None


def _are_one(first: Line, second: Line, shape: Shape) -> bool:
    """Whether two lines part the nodes alike, but for a strip of the line's own nodes."""
    differing = np.count_nonzero(first.side(shape) != second.side(shape))
    return bool(min(differing, shape[0] * shape[1] - differing) < _GROUND * max(shape))


def suspects_in(values: Array) -> list[Suspect]:
    """Straight features that are too sharp for the ground beside them, steps first."""

    def search(transposed: bool) -> list[Suspect | None]:
        return [
            _judged(
                values, _placed(values, Line(ends, transposed), 2 * width + 1, sign)
            )
            for ends, width, sign in _elected(values.T if transposed else values)
        ]

    both_ways = parallel_map(search, (False, True), threaded=is_large(values.shape))
    found = [suspect for one_way in both_ways for suspect in one_way if suspect]
    suspects: list[Suspect] = []
    for suspect in sorted(found, key=lambda s: (not s.is_step, -abs(s.size))):
        if not any(_are_one(suspect.line, s.line, values.shape) for s in suspects):
            suspects.append(suspect)
    return suspects

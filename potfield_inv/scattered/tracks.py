"""Readings along tracks: their run, their distance along the run, and their heading."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from potfield_inv.base.numerics import TINY
from potfield_inv.base.types import Array
from potfield_inv.scattered.readings import Readings

#: A heading is averaged over this many steps between readings, which evens out the rounding of
#: positions.
_HEADING_STEPS = 11
#: A step between readings that is over this many times the median step is a jump in position,
#: and is not part of a line.
JUMP = 10
#: Rows are out of order if their path is this many times as long as the path in order. A line
#: that was read there and back has a path twice as long.
_DISORDER = 3
#: Metres by which the heights from a plain GPS may differ at one place.
GPS_HEIGHT_ERROR = 5
#: In line spacings: a reach to each side that spans the corners of a square turn.
_TURN_REACH = 0.75
#: The clocks of separate tracks are offset by this many times the range of all the clocks, so
#: that their errors are uncorrelated.
_CLOCKS_APART = 4


@dataclass(frozen=True)
class TrackReadings(Readings):
    """Readings that were taken one after another."""

    #: Each one's run, counted from zero in the order taken. A run is one sensor's readings on
    #: one line.
    run: Array
    #: The position along the run: in metres, and scaled from −0.5 at its start to 0.5 at its
    #: end.
    distance: Array
    along: Array
    #: The direction of travel, as a unit east + i·north.
    heading: Array
    #: The mean of the headings over the run.
    course: Array
    #: From 0 on a straight track to 1 where it doubles back.
    turning: Array
    #: Seconds if the times are known, and otherwise metres. The errors along the track are a
    #: function of this clock. Tracks whose errors are independent lie far apart on the clock.
    clock: Array
    #: A reading is the mean of the field at its place, and this far to each side of it, as
    #: east + i·north. It is zero except in a low-passed record.
    arm: Array

    @property
    def support(self) -> Array:
        if not self.arm.any():
            return super().support
        return self.place + np.multiply.outer([-1, 0, 1], self.arm)

    @property
    def reach(self) -> float:
        return float(abs(self.arm).max())

    @property
    def direction(self) -> complex:
        """The mean axis of the lines, as a unit east + i·north. Opposite headings agree."""
        return complex(np.exp(0.5j * np.angle(np.sum(self.heading**2))))

    def order_along_runs(self) -> Array:
        """The indices of the readings, run by run and along each run."""
        return np.lexsort((self.distance, self.run))

    def _blocks(self, size: float) -> list[Array]:
        """The blocks are sections of a run, about `size` long.

        Each is a whole number of median steps long, so that all the blocks are alike.
        """
        step = usual_step(
            np.diff(np.sort(self.distance + self.run * self.distance.max()))
        )
        step = step or size
        steps = max(round(size / step), 1)
        return [self.run, np.rint(self.distance / step) // steps]

    def moved_back(self, lag: float) -> Self:
        """The readings moved back along their headings by `lag` metres, to correct a lag."""
        return self.moved_to(self.place - lag * self.heading)


def fitted_lines(place: Array, line: Array, along: Array) -> tuple[Array, Array]:
    """Each line's middle, and the vector from its start to its end, by least squares."""
    counts = np.maximum(np.bincount(line), 1)
    mean = scipy.sparse.csr_array((1 / counts[line], (line, np.arange(len(line)))))
    usual, centre = mean @ along, mean @ place
    along = along - usual[line]
    way = mean @ (along * (place - centre[line])) / (mean @ along**2 + 1e-12)
    return centre - way * usual, way


def runs(line: Array, *within: Array) -> list[Array]:
    """The indices of each line's readings: as they stand, or in the order of `within`."""
    order = np.lexsort((*within, line))
    return np.split(order, np.flatnonzero(np.diff(line[order])) + 1)


def usual_step(steps: Array) -> float:
    """The median size of the steps that are not zero."""
    moves = abs(steps[steps != 0])
    return float(np.median(moves)) if len(moves) else 0.0


def _headings(place: Array) -> Array:
    steps = np.diff(place)
    steps[abs(steps) > JUMP * usual_step(steps)] = 0
    both_sides = np.r_[0, steps] + np.r_[steps, 0]
    smooth = scipy.ndimage.convolve1d(
        both_sides, np.ones(_HEADING_STEPS), mode="constant"
    )
    return smooth / (abs(smooth) + TINY)


def spread_evenly(times: Array) -> Array:
    """Rising times, with the readings that share one tick of a slow clock spread over it."""
    ticks, first, tick, counts = np.unique(times, True, True, True)
    within = (np.arange(len(times)) - first[tick]) / counts[tick]
    lasts = np.minimum(np.diff(ticks, append=np.inf), usual_step(np.diff(ticks)))
    return times + within * lasts[tick]


def _turning(place: Array, reach: float) -> Array:
    """One less the straightness of a track, over `reach` metres to each side of a reading."""
    steps = np.diff(place, prepend=place[0])
    steps[abs(steps) > JUMP * usual_step(steps)] = 0
    gone, path = np.cumsum(abs(steps)), np.cumsum(steps)
    first = np.searchsorted(gone, gone - reach)
    last = np.searchsorted(gone, gone + reach, "right") - 1
    length = gone[last] - gone[first]
    # Rounding errors must come out as zero, or a huge variance could be fitted to them.
    return np.round((length - abs(path[last] - path[first])) / (length + TINY), 6)


def on_tracks(
    readings: Readings,
    run: Array,
    platform: Array,
    spacing: float,
    times: Array | None = None,
) -> TrackReadings:
    """Add the run, distance, heading and clock to readings that are in the order taken.

    If `times` are given, the runs of one `platform` share a clock. A turn is about as long as
    the line `spacing`.
    """
    place = readings.place
    distance, along, clock, turning = np.zeros((4, len(run)))
    heading, course, arm = np.zeros((3, len(run)), complex)
    for index in runs(run):
        heading[index] = _headings(place[index])
        course[index] = heading[index].mean()
        ahead = (np.diff(place[index]) * heading[index][1:].conj()).real
        distance[index] = gone = np.r_[0, np.cumsum(abs(ahead))]
        along[index] = (gone - gone[-1] / 2) / (gone[-1] + TINY)
        clock[index] = gone if times is None else spread_evenly(times[index])
    for index in runs(platform):
        turning[index] = _turning(place[index], _TURN_REACH * spacing)
    clock += _CLOCKS_APART * np.ptp(clock) * (run if times is None else platform)
    return TrackReadings(
        **vars(readings),
        run=run,
        distance=distance,
        along=along,
        heading=heading,
        course=course,
        turning=turning,
        clock=clock,
        arm=arm,
    )


def along_lines(place: Array, line: Array) -> Array:
    """An order for readings that have no times: line by line, and along each line.

    The rows of a line stay as they are, unless they jump to and fro along it.
    """
    order = []
    for own in runs(line):
        offsets = place[own] - place[own].mean()
        along = (offsets * np.exp(-0.5j * np.angle(np.sum(offsets**2)))).real
        in_order = own[np.argsort(along, kind="stable")]
        given, least = (abs(np.diff(place[rows])).sum() for rows in (own, in_order))
        order.append(in_order if given > _DISORDER * least else own)
    return np.concatenate(order)

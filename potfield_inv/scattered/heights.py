"""Choosing how to use the logged heights, by comparing hypotheses about them.

The hypotheses are: the track is right as it was logged; the track's jitter is only error, and
should be smoothed out; the layers of sources follow the ground; the readings are all at one
height above the ground. Another hypothesis replaces the first only if it predicts the readings
clearly better.

The last two are judged by the errors of those predictions as well as by the likelihood. A
field that happens to be strong on high ground would make its true heights look unlikely.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
import scipy

from potfield_inv.base.numerics import TINY
from potfield_inv.base.types import Array
from potfield_inv.estimation.groups import TARGETS
from potfield_inv.model.strength import SmoothMap
from potfield_inv.scattered.layout import Coverage
from potfield_inv.scattered.likelihood import ALL_BUT_NORMAL, Fitter
from potfield_inv.scattered.model import Model
from potfield_inv.scattered.readings import Points, Readings
from potfield_inv.scattered.smoothing import Smoother
from potfield_inv.scattered.tracks import GPS_HEIGHT_ERROR, TrackReadings, runs

#: Layers follow the heights once those are smoothed over a width of this many times their
#: standard deviation, so that they slope too gently to distort the field. The width is at least
#: this fraction of the survey's extent.
_SMOOTHING, _LEAST_SMOOTHING = 20, 1 / 64
#: Sources that follow the ground are tried only if the ground's relief is over this fraction of
#: their depth.
_WORTH_TRYING = 0.2
#: The gain in log likelihood that another hypothesis needs to replace the logged track.
_ADVANTAGE = 12
#: The gain in log likelihood that is needed to accept layers that follow the ground. It is
#: larger because only horizontal layers give an exactly harmonic field, and smooth ground
#: hardly shows in the readings.
_DRAPED_ADVANTAGE = 40
#: The standard errors by which its predictions must also be better. The first number is for
#: tracks, whose heights are often wrong. The second is for stations and grids.
_ON_TRACKS, _OFF_TRACKS = 1, 3
#: The most readings whose predictions are compared.
_MOST_PREDICTED = 10_000
#: Jitter is smoothed out of a track by parabolas through this many readings (Savitzky-Golay).
_JITTER_WINDOW = 15
#: Jitter of under this share of the survey's extent is rounding, and is not worth a fit.
_NEGLIGIBLE = 1e-7
#: Heights that are not used show the terrain once they are smoothed over this many line
#: spacings, which evens out the errors of single lines.
_TERRAIN_WIDTH = 1
#: Smoothing lowers the hills. So what it leaves is smoothed and added back (Tukey's twicing),
#: in this many passes.
_PASSES = 4
#: The standard deviation of those smoothed heights, in errors of a GPS. Under the first number
#: they are only its wander, and over the second they are terrain.
_TERRAIN_RELIEF = (0.6, 1.2)
#: The same two limits, for the share of the heights that neighbouring lines repeat.
_TERRAIN_REPEATED = (0.7, 0.9)

FLAT = SmoothMap(np.zeros((1, 1)))


class LoggedHeights(StrEnum):
    TEST = "test"
    USE = "use"
    IGNORE = "ignore"


@dataclass(frozen=True)
class Geometry:
    """Where the readings were taken, and the model that was fitted to them there."""

    #: A smooth surface, with heights about zero, that the layers of sources follow. Sources
    #: often do so under a draped survey.
    ground: SmoothMap
    #: The readings, with their heights measured from that surface.
    anomalies: Readings
    model: Model
    cost: float
    uses_heights: bool = True


def _smoothed(place: Array, height: Array, width: float) -> SmoothMap:
    smoother = Smoother(place, width)
    return smoother.as_map(smoother.mean(height - height.mean()))


def _ground_under(east: Array, north: Array, height: Array) -> SmoothMap:
    extent = max(np.ptp(east), np.ptp(north))
    width = np.clip(_SMOOTHING * height.std(), _LEAST_SMOOTHING * extent, extent)
    return _smoothed(east + 1j * north, height, width)


def _repeated(readings: Readings, rises: Array, left: Array) -> float:
    """The share of the heights' variance along the runs that a smooth surface explains.

    Neighbouring lines cross the same hills, but they do not share the wander of a GPS.
    """
    if not isinstance(readings, TrackReadings):
        return 0
    counts = np.bincount(readings.run).clip(1)
    before, after = (
        np.var(each - (np.bincount(readings.run, each) / counts)[readings.run])
        for each in (rises, left)
    )
    return float((before - after) / (before + TINY))


def _terrain_under(readings: Readings, spacing: float) -> SmoothMap:
    """The smooth part of the heights, as far as a GPS's wander could not have made it."""
    width = _TERRAIN_WIDTH * spacing or _LEAST_SMOOTHING * readings.extent
    smoother = Smoother(readings.place, width)
    left = rises = readings.height - readings.height.mean()
    ground = smoother.as_map(0 * smoother.count)
    for _ in range(_PASSES):
        # Where the readings end on a slope, the passes would raise a hill beyond them.
        raised = ground.values + smoother.held_mean(left)
        ground = ground.with_values(raised.clip(rises.min(), rises.max()))
        left = rises - ground.at(readings.place)
    share = max(
        np.interp(np.std(rises - left) / GPS_HEIGHT_ERROR, _TERRAIN_RELIEF, (0, 1)),
        np.interp(_repeated(readings, rises, left), _TERRAIN_REPEATED, (0, 1)),
    )
    return ground.with_values(share * ground.values) if share else FLAT


def _without_jitter(readings: TrackReadings) -> Array:
    """The readings' eastings, northings and heights, each smoothed along the runs."""
    points = np.array([readings.east, readings.north, readings.height])
    for index in runs(readings.run, readings.distance):
        if len(index) >= _JITTER_WINDOW:
            first = points[:, index[:1]]
            points[:, index] = first + scipy.signal.savgol_filter(
                points[:, index] - first, _JITTER_WINDOW, 2
            )
    return points


def _steadied(readings: TrackReadings) -> Iterator[Readings]:
    """The readings with smoothed heights, and then also with smoothed cross-track positions."""
    negligible = _NEGLIGIBLE * readings.extent
    east, north, height = _without_jitter(readings)
    steady = replace(readings, height=height)
    if abs(height - readings.height).max() > negligible:
        yield steady
    sideways = 1j * readings.heading
    across = ((east + 1j * north - readings.place) * sideways.conj()).real
    if abs(across).max() > negligible:
        yield steady.moved_to(readings.place + across * sideways)


def _predicts_better(trial: Geometry, best: Geometry, fitter: Fitter) -> bool:
    """Whether `trial` predicts the readings better than `best` (Diebold and Mariano's test).

    Each reading is predicted from its neighbours. Its two errors are divided by one standard
    deviation, and the test is on the mean difference of their squares.
    """
    groups = fitter.groups.take(np.s_[: _MOST_PREDICTED // TARGETS])
    errors, deviations = [], []
    for each in (trial, best):
        factor = each.model.factor(each.anomalies, groups)
        deviations.append(1 / factor.matrix.diagonal())
        values = each.anomalies.value[: len(groups.targets)]
        errors.append(factor.whiten(values) * deviations[-1])
    gains = (errors[1] ** 2 - errors[0] ** 2) / np.prod(deviations, 0)
    needed = _ON_TRACKS if isinstance(best.anomalies, TrackReadings) else _OFF_TRACKS
    return bool(gains.sum() > needed * np.linalg.norm(gains))


def best_geometry(
    anomalies: Readings,
    model: Model,
    fitter: Fitter,
    coverage: Coverage,
    logged_heights: LoggedHeights,
    targets: Points | None = None,
) -> Geometry:
    """The best hypothesis about the heights.

    The ground is estimated from the heights of `targets` if they vary more than the readings'
    heights do.
    """

    # Wander shows between the lines, as a field that is no weaker where the logged height is
    # greater. A robust fit would hide that, as it gives each place a variance of its own.
    between = replace(fitter.between_lines(coverage), tails=ALL_BUT_NORMAL)

    def fitted(readings: Readings, ground: SmoothMap, start: Model) -> Geometry:
        above = replace(readings, height=readings.height - ground.at(readings.place))
        return Geometry(ground, above, *fitter.fit(start, above))

    def level(readings: Readings, start: Model) -> Geometry:
        terrain = _terrain_under(anomalies, coverage.spacing)
        usual = np.mean(anomalies.height - terrain.at(anomalies.place))
        flat = replace(readings, height=np.full(len(readings), usual))
        return Geometry(terrain, flat, *between.fit(start, flat), uses_heights=False)

    if logged_heights is LoggedHeights.IGNORE:
        return level(anomalies, model)
    best = fitted(anomalies, FLAT, model)
    is_tested = logged_heights is LoggedHeights.TEST
    if is_tested and isinstance(anomalies, TrackReadings):
        for steadier in _steadied(anomalies):
            trial = fitted(steadier, FLAT, best.model)
            best = trial if trial.cost < best.cost - _ADVANTAGE else best
    readings = best.anomalies
    own = readings.east, readings.north, readings.height
    ground = _ground_under(
        *max(own, targets or own, key=lambda points: points[2].std())
    )
    if np.ptp(ground.values) > _WORTH_TRYING * best.model.depth:
        trial = fitted(readings, ground, best.model)
        is_likelier = trial.cost < best.cost - _DRAPED_ADVANTAGE
        best = trial if is_likelier and _predicts_better(trial, best, between) else best
    if is_tested and np.ptp(anomalies.height) > _NEGLIGIBLE * anomalies.extent:
        trial = level(readings, best.model)
        is_likelier = (
            trial.cost < between.fit(best.model, best.anomalies)[1] - _ADVANTAGE
        )
        best = trial if is_likelier and _predicts_better(trial, best, between) else best
    return best

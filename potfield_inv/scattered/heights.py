"""Testing the logged heights against the readings.

A field weakens with height in a known way, so real changes of height show in the readings, and
a GPS's errors do not. Each account of the heights is fitted, and the likelihood chooses.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
import scipy

from potfield_inv.base.numerics import TINY, ramp
from potfield_inv.base.types import Array
from potfield_inv.scattered.likelihood import Fitter
from potfield_inv.scattered.model import Model
from potfield_inv.scattered.readings import Points, Readings
from potfield_inv.scattered.smoothing import Smoother, SmoothMap
from potfield_inv.scattered.tracks import TrackReadings, runs

#: The ground is the heights smoothed over this many times their relief, so that it slopes too
#: gently to bend the field; and over at least this share of the survey's extent.
_SMOOTHING, _LEAST_SMOOTHING = 20, 1 / 64
#: Sources that follow the ground are tried if its relief is this share of their depth.
_WORTH_TRYING = 0.2
#: The track as it was logged stands, unless another is more likely by this much in the
#: logarithm.
_ADVANTAGE = 12
#: Only level layers give an exactly harmonic field, and smooth ground hardly shows in readings.
#: So layers that follow it need this much.
_DRAPED_ADVANTAGE = 40
#: No GPS wanders with a larger deviation than this, in metres.
_MOST_WANDER = 10
#: Jitter is smoothed out of a track by parabolas through this many readings (Savitzky-Golay).
_JITTER_WINDOW = 15
#: Jitter of under this share of the survey's extent is rounding, and is not worth a fit.
_NEGLIGIBLE = 1e-7
#: Heights that the readings do not show are still taken for terrain, not at all and wholly, if
#: the smooth ground holds these shares of their variance. A GPS's wander is not smooth on a
#: map.
_TERRAIN_SHARES = (0.5, 0.9)

FLAT = SmoothMap(np.zeros((1, 1)))


class LoggedHeights(StrEnum):
    TEST = "test"
    USE = "use"
    IGNORE = "ignore"


@dataclass(frozen=True)
class Geometry:
    """Where the readings were taken, and the model that was fitted to them there."""

    #: A smooth surface about zero that the sources follow, as they do under a draped survey.
    ground: SmoothMap
    #: At their heights above that surface.
    anomalies: Readings
    model: Model
    cost: float
    uses_heights: bool = True


def _ground_under(east: Array, north: Array, height: Array) -> SmoothMap:
    extent = max(np.ptp(east), np.ptp(north))
    width = np.clip(_SMOOTHING * height.std(), _LEAST_SMOOTHING * extent, extent)
    smoother = Smoother(east + 1j * north, width)
    return smoother.as_map(smoother.mean(height - height.mean()))


def _terrain_under(readings: Readings) -> SmoothMap:
    """The part of the heights that is too smooth on the map to be a GPS's wander."""
    ground = _ground_under(readings.east, readings.north, readings.height)
    left = readings.height - ground.at(readings.place)
    share = 1 - left.var() / (readings.height.var() + TINY)
    least, most = _TERRAIN_SHARES
    return ground.with_values(ground.values * ramp((share - least) / (most - least)))


def _without_jitter(readings: TrackReadings) -> Array:
    """Their eastings, northings and heights, each smoothed along its run."""
    points = np.array([readings.east, readings.north, readings.height])
    for index in runs(readings.run, readings.distance):
        if len(index) >= _JITTER_WINDOW:
            first = points[:, index[:1]]
            points[:, index] = first + scipy.signal.savgol_filter(
                points[:, index] - first, _JITTER_WINDOW, 2
            )
    return points


def _steadied(readings: TrackReadings) -> Iterator[Readings]:
    """With the jitter out of their heights, and then out of their sideways places too."""
    negligible = _NEGLIGIBLE * readings.extent
    east, north, height = _without_jitter(readings)
    steady = replace(readings, height=height)
    if abs(height - readings.height).max() > negligible:
        yield steady
    sideways = 1j * readings.heading
    across = ((east + 1j * north - readings.place) * sideways.conj()).real
    if abs(across).max() > negligible:
        yield steady.moved_to(readings.place + across * sideways)


def fits_better_level(anomalies: Readings, model: Model, fitter: Fitter) -> bool:
    """The test for a GPS's wander alone, on readings whose systematic errors are out.

    A slow wander shows as a field that is no weaker where it was logged as higher. So the
    `fitter` must not be a robust one, which lets each place have a strength of its own.
    """
    if not _NEGLIGIBLE * anomalies.extent < anomalies.height.std() < _MOST_WANDER:
        return False
    flat = replace(anomalies, height=np.full(len(anomalies), anomalies.height.mean()))
    logged, level = (fitter.fit(model, each)[1] for each in (anomalies, flat))
    return level < logged - _ADVANTAGE


def best_geometry(
    anomalies: Readings,
    model: Model,
    fitter: Fitter,
    logged_heights: LoggedHeights,
    targets: Points | None,
) -> Geometry:
    """The most likely account of the heights. Draped `targets` show the ground too."""

    def fitted(readings: Readings, ground: SmoothMap, start: Model) -> Geometry:
        above = replace(readings, height=readings.height - ground.at(readings.place))
        return Geometry(ground, above, *fitter.fit(start, above))

    def level(readings: Readings, start: Model) -> Geometry:
        terrain = _terrain_under(anomalies)
        usual = np.mean(anomalies.height - terrain.at(anomalies.place))
        flat = replace(readings, height=np.full(len(readings), usual))
        return replace(fitted(flat, FLAT, start), ground=terrain, uses_heights=False)

    if logged_heights is LoggedHeights.IGNORE:
        return level(anomalies, model)
    best = fitted(anomalies, FLAT, model)
    is_tested = logged_heights is LoggedHeights.TEST
    if is_tested and isinstance(anomalies, TrackReadings):
        for steadier in _steadied(anomalies):
            trial = fitted(steadier, FLAT, best.model)
            best = trial if trial.cost < best.cost - _ADVANTAGE else best
    readings, least_cost = best.anomalies, best.cost
    own = readings.east, readings.north, readings.height
    ground = _ground_under(
        *max(own, targets or own, key=lambda points: points[2].std())
    )
    if np.ptp(ground.values) > _WORTH_TRYING * best.model.depth:
        draped = fitted(readings, ground, best.model)
        least_cost = min(least_cost, draped.cost)
        best = draped if draped.cost < best.cost - _DRAPED_ADVANTAGE else best
    if is_tested and np.ptp(anomalies.height):
        trial = level(readings, best.model)
        best = trial if trial.cost < least_cost - _ADVANTAGE else best
    return best

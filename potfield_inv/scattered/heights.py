"""Testing the logged heights against the readings, by likelihood-ratio tests.

A field weakens with height in a known way. So real changes of height show in the readings, and
errors in GPS heights do not. The covariance model is fitted under each of these hypotheses: the
track is as logged; the track has jitter; the sources follow the ground; the readings are all at
one height. Another hypothesis replaces the first only if it is clearly more likely.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
import scipy

from potfield_inv.base.numerics import TINY, ramp
from potfield_inv.base.types import Array
from potfield_inv.model.strength import SmoothMap
from potfield_inv.scattered.likelihood import Fitter
from potfield_inv.scattered.model import Model
from potfield_inv.scattered.readings import Points, Readings
from potfield_inv.scattered.smoothing import Smoother
from potfield_inv.scattered.tracks import TrackReadings, runs

#: The ground is estimated by smoothing the heights over a width of this many times their
#: standard deviation, so that it slopes too gently to distort the field. The width is at least
#: this fraction of the survey's extent.
_SMOOTHING, _LEAST_SMOOTHING = 20, 1 / 64
#: Sources that follow the ground are tried only if the ground's relief is over this fraction of
#: their depth.
_WORTH_TRYING = 0.2
#: The gain in log likelihood that another hypothesis needs to replace the track as it was
#: logged.
_ADVANTAGE = 12
#: The gain in log likelihood that is needed to accept layers that follow the ground. It is
#: larger because only horizontal layers give an exactly harmonic field, and smooth ground
#: hardly shows in the readings.
_DRAPED_ADVANTAGE = 40
#: The largest standard deviation, in metres, of the slow error (wander) in GPS heights.
_MOST_WANDER = 10
#: Jitter is smoothed out of a track by parabolas through this many readings (Savitzky-Golay).
_JITTER_WINDOW = 15
#: Jitter of under this share of the survey's extent is rounding, and is not worth a fit.
_NEGLIGIBLE = 1e-7
#: Heights that are not used for the readings may still show the terrain, because GPS wander is
#: not smooth on a map. The smoothed heights get a weight that rises from 0 to 1 as the fraction
#: of the heights' variance that they explain rises between these two values.
_TERRAIN_SHARES = (0.5, 0.9)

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


def fits_better_level(anomalies: Readings, model: Model, fitter: Fitter) -> bool:
    """Whether the readings fit clearly better at one height than at their logged heights.

    This tests only for GPS wander, on readings whose systematic errors are removed. Wander
    shows as a field that is no weaker where the logged height is greater. So the `fitter` must
    not be robust, because a robust fit lets each place have a variance of its own.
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
    """The most likely hypothesis about the heights.

    The ground is estimated from the heights of `targets` if they vary more than the readings'
    heights do.
    """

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

"""The covariance model of the readings, and the systematic errors in them.

    reading = field + systematic errors + errors along the track + white noise

`estimate` is the whole path, from the readings to all that is needed to krige their field.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from potfield_inv.base.progress import report
from potfield_inv.base.types import Array, Spacing
from potfield_inv.estimation.groups import Groups, in_groups
from potfield_inv.estimation.least_squares import TAILS
from potfield_inv.grids.plane import Plane
from potfield_inv.model.strength import SmoothMap
from potfield_inv.scattered.amplitude import with_local_amplitude
from potfield_inv.scattered.errors import SystematicErrors
from potfield_inv.scattered.heights import (
    Geometry,
    LoggedHeights,
    best_geometry,
)
from potfield_inv.scattered.lag import first_lag
from potfield_inv.scattered.layout import Coverage
from potfield_inv.scattered.levelling import levelled
from potfield_inv.scattered.likelihood import Fitter
from potfield_inv.scattered.misties import with_misties
from potfield_inv.scattered.model import NO_LEVELS, Model
from potfield_inv.scattered.plane import less_plane, plane_under
from potfield_inv.scattered.readings import Points, Readings
from potfield_inv.scattered.strike import with_local_strike
from potfield_inv.scattered.track_noise import TrackNoise
from potfield_inv.scattered.tracks import TrackReadings

#: The layers' total variance is limited to this many times the variance of the readings.
_MOST_VARIANCE = 3


@dataclass(frozen=True)
class Known:
    """What the caller knows of the readings."""

    #: The standard deviation of a reading of unit weight.
    noise: float | None = None
    logged_heights: LoggedHeights = LoggedHeights.TEST
    #: For each kind of group that has a level of its own, the number of each run's group.
    labels: Sequence[Array] = ()
    #: Whether errors along the track can be told from the field.
    shows_track_noise: bool = True
    #: The spacing of a grid on whose nodes the readings lie.
    lattice: Spacing | None = None
    #: Points where the field is wanted. If they are draped, their heights can also be used to
    #: estimate the shape of the ground.
    targets: Points | None = None


@dataclass(frozen=True)
class Estimate:
    """All that is needed to krige the field."""

    #: The corrected readings less the regional plane, in order from coarse to fine. Their
    #: heights are measured from the surface `ground`.
    anomalies: Readings
    groups: Groups
    coverage: Coverage
    regional: Plane
    ground: SmoothMap
    uses_heights: bool
    model: Model
    #: The same model, with the sources following the local strike where that helps.
    striking: Model
    errors: SystematicErrors | None


def _refitted(
    start: Model, track: TrackNoise, anomalies: Readings, fitter: Fitter
) -> Model:
    """Fit the variances again, with a limit on the errors along the track.

    Each variance of those errors is limited to its value in `track`, or to the white noise's
    variance if that is larger. The limit is needed because this fit is not robust: the few
    places that fit worst have much influence. So the fit detects small errors that show only on
    a repeated line, but it would also take strong anomalies for large errors everywhere.
    """
    for allowed in (track, track.present()):
        fitted = fitter.fit(replace(start, track=allowed), anomalies, doubt=True)[0]
        most = np.maximum(allowed.variances, fitted.noise)
        if (fitted.track.variances <= most).all():
            break
    variances = np.minimum(fitted.track.variances, most)
    return replace(fitted, track=allowed.with_variances(variances).present())


def _final_model(
    model: Model,
    anomalies: Readings,
    fitter: Fitter,
    coverage: Coverage,
) -> Model:
    """The model of readings with no systematic errors left, with a local variance."""
    if not anomalies.value.any():
        return model
    refitted = partial(_refitted, track=model.track, anomalies=anomalies, fitter=fitter)
    most = _MOST_VARIANCE * anomalies.value.var()
    if anomalies.reach:
        # In a low-passed record the shortest waves are mostly noise. A local amplitude would
        # follow that noise, and then pass it off as rocks.
        return refitted(replace(model, levels=NO_LEVELS)).within(most)
    report("Fitting the local amplitude")
    # Until the amplitude may vary, strong anomalies look like errors along the track. So the
    # amplitude is found without those errors.
    model = fitter.fit(model.field_alone, anomalies)[0].within(most)
    white = model.factor(anomalies, fitter.groups).whiten(anomalies.value)
    model = with_local_amplitude(model, anomalies.place, white, coverage, refitted)
    return model.within(most)


def _mended(
    readings: TrackReadings, fitter: Fitter, known: Known, coverage: Coverage
) -> tuple[Geometry, SystematicErrors]:
    """The geometry of readings on tracks, and their systematic errors."""
    # The readings still hold those errors, so the fits must be robust.
    fitter, anomalies = replace(fitter, tails=TAILS), less_plane(readings)
    model = fitter.start(anomalies, coverage, known.labels, known.shows_track_noise)
    fitter = fitter.after(model)
    # A large lag would hide errors in the heights, so a first guess at it is taken out.
    lag = first_lag(
        anomalies, fitter.between_lines(coverage).groups, model, coverage.spacing
    )
    geometry = best_geometry(
        anomalies.moved_back(lag), model, fitter, coverage, known.logged_heights
    )
    assert isinstance(geometry.anomalies, TrackReadings)
    logged = geometry.anomalies.moved_back(-lag)
    errors, model = levelled(logged, lag, geometry.model, fitter, coverage)
    mended = errors.taken_from(replace(logged, value=readings.value))
    return replace(geometry, anomalies=mended, model=model), errors


def _placed(
    readings: Readings, fitter: Fitter, known: Known, coverage: Coverage
) -> Geometry:
    """The geometry of stations, or of a grid's nodes."""
    anomalies = less_plane(readings)
    model = fitter.start(anomalies, coverage)
    geometry = best_geometry(
        anomalies, model, fitter, coverage, known.logged_heights, known.targets
    )
    return replace(
        geometry, anomalies=replace(geometry.anomalies, value=readings.value)
    )


def estimate(given: Readings, known: Known, coverage: Coverage) -> Estimate:
    """Fit the model of the readings, and take their systematic errors out."""
    # Order the readings from coarse to fine, as Vecchia's approximation needs.
    report("Fitting the covariance")
    order, groups = in_groups(given.place)
    readings, fitter = given.take(order), Fitter(groups, known.noise)
    # Decide how far the logged heights are right. On tracks, also take out the errors of level,
    # the heading error and the lag.
    if isinstance(readings, TrackReadings):
        geometry, errors = _mended(readings, fitter, known, coverage)
    else:
        geometry, errors = _placed(readings, fitter, known, coverage), None
    readings, model = geometry.anomalies, geometry.model
    # Let the strength of the rocks, and then their strike, change over the map.
    regional = plane_under(readings)
    anomalies = less_plane(readings, regional)
    model = striking = _final_model(model, anomalies, fitter.after(model), coverage)
    if isinstance(anomalies, TrackReadings):
        anomalies = with_misties(anomalies, model, coverage.spacing)
        report("Following the strike")
        striking = with_local_strike(model, anomalies, groups, coverage)
    return Estimate(
        anomalies,
        groups,
        coverage,
        regional,
        geometry.ground,
        geometry.uses_heights,
        model,
        striking,
        errors,
    )

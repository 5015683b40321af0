"""The covariance model of the readings, and the systematic errors in them.

    reading = field + systematic errors + errors along the track + white noise

The variances are fitted by maximum likelihood, and the systematic errors by generalised least
squares. Each fit needs the result of the other, so the two alternate until they converge.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from potfield_inv.base.progress import report
from potfield_inv.base.types import Array, Spacing
from potfield_inv.estimation.groups import TARGETS, Groups, in_groups
from potfield_inv.estimation.least_squares import TAILS
from potfield_inv.grids.plane import Plane
from potfield_inv.model.strength import SmoothMap
from potfield_inv.scattered.amplitude import local_smoother, with_local_amplitude
from potfield_inv.scattered.heights import (
    LoggedHeights,
    best_geometry,
    fits_better_level,
)
from potfield_inv.scattered.layout import Coverage
from potfield_inv.scattered.levelling import (
    SystematicErrors,
    first_lag,
    fit_errors,
    levels_of_groups,
)
from potfield_inv.scattered.likelihood import Fitter
from potfield_inv.scattered.model import Model, RunLevels
from potfield_inv.scattered.plane import less_plane, plane_under
from potfield_inv.scattered.readings import Points, Readings
from potfield_inv.scattered.strike import with_local_strike
from potfield_inv.scattered.track_noise import TrackNoise
from potfield_inv.scattered.tracks import TrackReadings

#: The fits of the systematic errors and of the variances alternate at most this many times.
_MOST_TURNS = 6
#: They have converged when the χ² of the change in the errors is under this fraction of the
#: number of readings.
_SETTLED = 1e-3
#: The readings at the finest scales say little about the systematic errors. So only this many
#: of the coarsest readings are used, or this fraction of all the readings if that is more.
_ENOUGH, _LEAST_SHARE = 30_000, 1 / 6
#: The gain in log likelihood that is needed to accept a swinging sensor. It is large because
#: the swing is chosen among many periods.
_SWING_ADVANTAGE = 25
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


def _with_swing(model: Model, anomalies: Readings, fitter: Fitter) -> Model | None:
    """The model with the kernels of a swinging sensor, if the readings show one."""
    model, cost = fitter.fit(model, anomalies)
    swinging = replace(model, track=model.track.with_swings())
    swinging, swinging_cost = fitter.fit(swinging, anomalies)
    if swinging_cost > cost - _SWING_ADVANTAGE:
        return None
    return replace(swinging, track=swinging.track.present(or_plain=True))


def _levelled(
    readings: TrackReadings,
    model: Model,
    fitter: Fitter,
    known: Known,
    coverage: Coverage,
) -> tuple[SystematicErrors, Model]:
    """The systematic errors, and the covariance model of the readings without those errors."""
    wanted = max(_ENOUGH, int(_LEAST_SHARE * len(readings)))
    coarse = fitter.groups.take(np.s_[: wanted // TARGETS])
    count = len(coarse.targets)
    smoother = local_smoother(readings.place[:count], model, coverage)

    def settled(
        errors: SystematicErrors, model: Model
    ) -> tuple[SystematicErrors, Model]:
        change, has_sought = np.inf, False
        for turn in range(_MOST_TURNS):
            report("Levelling", turn / _MOST_TURNS)
            mended = less_plane(errors.unexplained(readings))
            # A step in level would be taken for a dyke along the lines, unless the covariance
            # model has a term for the step.
            levels = RunLevels(np.r_[model.levels.variances[0], 0], errors.suspect)
            model = fitter.fit(replace(model, levels=levels), mended, doubt=True)[0]
            suspects_step = bool(model.levels.variances[1])
            if change < _SETTLED * count and (has_sought or not suspects_step):
                break
            has_sought = errors.priors is None or suspects_step
            errors, change = fit_errors(
                errors,
                readings.first(count),
                coarse,
                model,
                known.labels,
                smoother,
                coverage,
            )
        return errors, model

    errors = SystematicErrors(*np.zeros((4, readings.run.max() + 1)))
    of_groups, group_variances = errors.levels, errors.shared_variances
    if known.labels:
        # The levels of flights and sensors are removed first. Otherwise the covariance model
        # would absorb part of a step between flights.
        of_groups, group_variances = levels_of_groups(
            readings.first(count), coarse, model, known.labels, smoother
        )
        readings = replace(readings, value=readings.value - of_groups[readings.run])
    lag = first_lag(readings.first(count), coarse, model, coverage)
    errors, model = settled(replace(errors, lag=lag), model)
    mended = less_plane(errors.unexplained(readings))
    if swinging := _with_swing(model, mended, fitter):
        errors, model = settled(errors, swinging)
    errors = replace(
        errors,
        levels=errors.levels + of_groups,
        shared_variances=errors.shared_variances + group_variances,
    )
    return errors, model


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
    errors: SystematicErrors | None,
    fitter: Fitter,
    coverage: Coverage,
) -> Model:
    """The model with a local variance, for readings with no systematic errors left."""
    if not anomalies.value.any():
        return model
    report("Fitting the local amplitude")
    unexplained = errors.less_dyke(anomalies) if errors else anomalies
    refitted = partial(
        _refitted, track=model.track, anomalies=unexplained, fitter=fitter
    )
    # Until the amplitude may vary, strong anomalies look like errors along the track. So the
    # amplitude is found without those errors.
    most = _MOST_VARIANCE * anomalies.value.var()
    model = fitter.fit(model.field_alone, anomalies)[0].within(most)
    white = model.factor(anomalies, fitter.groups).whiten(anomalies.value)
    model = with_local_amplitude(model, anomalies.place, white, coverage, refitted)
    return model.within(most)


def estimate(given: Readings, known: Known, coverage: Coverage) -> Estimate:
    report("Fitting the covariance")
    order, groups = in_groups(given.place)
    readings, fitter = given.take(order), Fitter(groups, known.noise)
    # Until the systematic errors are removed, the fit must be robust to the groups that fit
    # worst.
    is_tracked = isinstance(readings, TrackReadings)
    robust = replace(fitter, tails=TAILS) if is_tracked else fitter
    anomalies = less_plane(readings)
    model = robust.start(anomalies, coverage)
    geometry = best_geometry(
        anomalies, model, robust, known.logged_heights, known.targets
    )
    model, errors = geometry.model, None
    readings = replace(geometry.anomalies, value=readings.value)
    if isinstance(readings, TrackReadings):
        errors, model = _levelled(less_plane(readings), model, robust, known, coverage)
        readings = errors.taken_from(readings)
        # A slow error in GPS heights shows best between lines, and only after the levelling
        # errors and the lag are removed. So the heights are tested again here.
        if known.logged_heights is LoggedHeights.TEST and geometry.uses_heights:
            mended = less_plane(readings)
            if fits_better_level(mended, model, fitter.between_lines(coverage)):
                level = replace(known, logged_heights=LoggedHeights.IGNORE)
                return estimate(given, level, coverage)
    regional = plane_under(readings)
    anomalies = less_plane(readings, regional)
    model = striking = _final_model(model, anomalies, errors, fitter, coverage)
    if isinstance(anomalies, TrackReadings):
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

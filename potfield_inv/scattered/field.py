"""The most likely harmonic field through readings at any places and heights.

This is kriging in three dimensions. With C the covariance of the field plus the noise, and d
the readings, C·w = d is solved by preconditioned conjugate gradients. The field's covariance is
applied by FFT at a few heights. That covariance times the weights w is the kriged field.
"""

from dataclasses import dataclass, replace

import numpy as np

from potfield_inv.base.checks import warn
from potfield_inv.base.numerics import ramp
from potfield_inv.base.threads import parallel_map, slices
from potfield_inv.base.types import Array
from potfield_inv.estimation.covariance import (
    Columns,
    Covariance,
    Diagonal,
    Scaled,
    Sum,
)
from potfield_inv.estimation.groups import in_groups
from potfield_inv.estimation.retry import with_more_noise
from potfield_inv.estimation.solver import conjugate_gradients
from potfield_inv.fitting.far_field import BLOCKS, block_means, fit_far_field
from potfield_inv.fitting.sources import PointMass
from potfield_inv.grids.wavenumbers import Wavenumbers, step_across
from potfield_inv.scattered.estimate import Estimate, Known, estimate
from potfield_inv.scattered.layout import Coverage
from potfield_inv.scattered.mesh import Mesh, Sampler, mesh_for
from potfield_inv.scattered.model import Model, Sources, WhiteNoise, strength_at
from potfield_inv.scattered.readings import Readings
from potfield_inv.scattered.tracks import TrackReadings
from potfield_inv.spectral.fftw import irfft2, rfft2

#: The level of the far field is fitted to this many readings. Each one's variance is raised by
#: this fraction, to keep their covariance matrix invertible.
_LEVEL_READINGS, _LEVEL_NUGGET = 400, 1e-3
#: These fractions of two variances are added to the white noise: the variance of the errors
#: along the track, and that of sources shallower than the line spacing. Matching the readings
#: far more closely than the map can be known would only take more iterations. And real errors
#: are never as smooth as their kernels: with a smaller first fraction, the solve would explain
#: the difference by large waves in the field and opposite ones in the errors.
_SHARE_OF_TRACK, _SHARE_OF_ALIASED = 1e-3, 2e-4
#: The preconditioner assumes this many times the noise's variance, which speeds convergence.
_PRECONDITIONER_NOISE = 2
#: Limits on the RMS residual. The solve aims at the first number times the noise's standard
#: deviation, clipped to the pair of fractions of the data's standard deviation. The aim is
#: never above the total noise, nor below the first number times the white noise.
_AIM_IN_NOISE, _AIMS = 0.25, (3e-4, 3e-3)
#: A solve that falls short of its aim still counts as converged, if its RMS residual is under
#: this fraction of the data's standard deviation, and under this many times the noise's.
_STALLED_AIM, _STALLED_IN_NOISE = 1e-2, 8
#: While the solve does not converge, the white noise's variance is multiplied by each of these
#: factors in turn.
_UNTIL_CONVERGED = (10, 1e2, 1e4)
#: Points that are predicted at once, which bounds the memory.
_POINTS_AT_ONCE = 10**6
#: The anomaly is tapered to zero between these fractions of the way across the mesh's margin.
#: The mesh is periodic, so further out the opposite side of the survey would show.
_FADE = (0.25, 0.5)


class FieldCovariance:
    """The field's covariance at the readings, as Σ G·S·Gᵀ over the model's sources.

    The operator G takes uncorrelated sources to their field, and the diagonal matrix S holds
    their variance at each node of the mesh. So the field is harmonic, however that variance
    changes from place to place.
    """

    def __init__(self, mesh: Mesh, model: Model, readings: Readings) -> None:
        self._points = len(support := readings.support)
        place, height = support.ravel(), np.tile(readings.height, self._points)
        self._sampler = Sampler(mesh, model, place.real, place.imag, height)
        self._columns = mesh.shape[1]
        present = [s for s in model.sources if s.variances.any()]
        powers = parallel_map(lambda s: _power_on(mesh, s, readings.extent), present)
        both = list(zip(present, powers, strict=True))
        self._stationary = sum(power for s, power in both if not s.strength)
        # Sources whose strength varies need two transforms each. Single precision is enough
        # for those, as G has by then taken out the large, rough part of the weights.
        self._unit = np.sqrt(max(map(np.max, powers), default=1))
        self._varying = [
            (
                (np.sqrt(power) / self._unit).astype(np.float32),
                mesh.sample(s.strength).astype(np.float32),
            )
            for s, power in both
            if s.strength
        ]

    def spectrum(self, weights: Array) -> Array:
        """The Fourier transform, at the datum, of the field of these kriging weights."""
        spread = self._sampler.spectrum(np.tile(weights / self._points, self._points))
        single = (self._unit * spread).astype(np.complex64)

        def of_sources(sources: tuple[Array, Array]) -> Array:
            response, strength = sources
            return response * rfft2(strength * irfft2(response * single, self._columns))

        varying = sum(parallel_map(of_sources, self._varying))
        return self._stationary * spread + self._unit * varying

    def apply(self, weights: Array) -> Array:
        values = self._sampler.values(self.spectrum(weights))
        return values.reshape(self._points, -1).mean(0)


def _power_on(mesh: Mesh, sources: Sources, extent: float) -> Array:
    """The sources' power at the wavenumbers of the mesh.

    The readings cannot measure waves that are longer than the survey's `extent`. Those waves
    get at least the power of a wave whose length is the extent.
    """
    steps = 2 * np.pi / np.multiply(mesh.shape, mesh.spacing)
    step = step_across(sources.strike.angle + np.pi / 2, tuple(steps))

    def power_at(k: Array) -> Array:
        return sources.power(Wavenumbers(k.imag, k.real), step)

    power, lowest = power_at(mesh.wavenumbers), 2 * np.pi / extent
    is_long = mesh.radial < lowest
    measured = power_at(lowest * np.sign(mesh.wavenumbers[is_long]))
    power[is_long] = np.maximum(power[is_long], measured)
    return np.asfortranarray(power / np.prod(mesh.spacing))  # As `rfft2` lays it out.


@dataclass(frozen=True)
class HarmonicField:
    """A field that was fitted to readings by `fit_field`."""

    estimate: Estimate
    mesh: Mesh
    #: The Fourier transform of the anomaly, on the mesh at the layers' datum.
    spectrum: Array
    #: The kriging weights C⁻¹·d, which also give the errors along the track.
    weights: Array
    #: The level of the field far away, relative to the regional plane.
    level: float
    #: Whether the anomalies die away to that level, as the anomalies of separate bodies do.
    dies_away: bool
    converged: bool
    #: The variance of the residual at which the solve stopped. The error bars count it.
    unsolved: float

    def above_ground(self, east: Array, north: Array, height: Array) -> Array:
        return height - self.estimate.ground.at(east + 1j * north)

    def clearance(self, east: Array, north: Array, height: Array) -> float:
        """How far the lowest of these points lies above the fitted sources."""
        return float(
            self.above_ground(east, north, height).min() - self.estimate.model.top
        )

    def anomaly(self, east: Array, north: Array, above: Array) -> Array:
        """The field less the regional, at these heights above the ground."""
        model, out, order = self.estimate.model, np.empty(len(east)), np.argsort(above)
        # Points whose heights above the sources lie in the same octave share one set of
        # Chebyshev levels.
        octave = np.log2(np.maximum(above[order] - model.top, 0) / model.depth + 1)
        for group in np.split(order, np.flatnonzero(np.diff(octave.astype(int))) + 1):
            for block in slices(len(group), _POINTS_AT_ONCE):
                part = group[block]
                sampler = Sampler(
                    self.mesh, model, east[part], north[part], above[part]
                )
                out[part] = sampler.values(self.spectrum)
        for outside in self.mesh.into_margins(east, north):
            out *= ramp((_FADE[1] - outside) / (_FADE[1] - _FADE[0]))
        return out + self.level

    def __call__(self, east: Array, north: Array, height: Array) -> Array:
        """The field at points above the sources."""
        anomaly = self.anomaly(east, north, self.above_ground(east, north, height))
        return anomaly + self.estimate.regional.at(north, east)

    def track_errors(self, clock: Array) -> Array:
        """The best estimate of the errors along the track, at these times."""
        track, own = self.estimate.model.track, self.estimate.anomalies
        assert isinstance(own, TrackReadings)
        errors = Columns(track.design(own.clock)).apply(self.weights)
        order = np.argsort(own.clock)
        return np.interp(clock, own.clock[order], errors[order])


def _far_level(readings: Readings, model: Model) -> tuple[float, bool]:
    """The level of the field far away, and whether the anomalies die away to that level.

    The first estimate is the generalised least-squares mean of a few well-spread readings d,
    1ᵀC⁻¹d / 1ᵀC⁻¹1. If the anomalies die away, a fit to their tails corrects that estimate.
    """
    few = readings.first(_LEVEL_READINGS)
    matrix = model.among(few)
    matrix += _LEVEL_NUGGET * np.diag(matrix.diagonal())
    shares = np.linalg.solve(matrix, np.ones(len(few)))
    level = float(shares @ few.value / shares.sum())
    area = max(
        np.ptp(readings.east) * np.ptp(readings.north), readings.extent**2 / BLOCKS
    )
    blocks = block_means(
        readings.north,
        readings.east,
        readings.height,
        readings.value - level,
        np.sqrt(area / BLOCKS),
    )
    far_field = fit_far_field(blocks, model.noise, PointMass())
    return (level + far_field.level, True) if far_field else (level, False)


def _white_noise(fitted: Estimate, mesh: Mesh) -> Array:
    """The variance of each reading's white noise, including signal too fine for the mesh."""
    readings, model = fitted.anomalies, fitted.model
    finest = np.array(np.pi / max(mesh.spacing))
    total = model.white.at(readings) + _SHARE_OF_TRACK * model.track.variances.sum()
    for sources in model.sources:
        layers = sources.layers.strong
        unresolved = layers.variance_above(finest, readings.height)
        if isinstance(readings, TrackReadings):
            between_lines = layers.split_at(fitted.coverage.spacing)[0]
            unresolved += _SHARE_OF_ALIASED * between_lines.variance
        total += strength_at(sources.strength, readings.place) * unresolved
    return total


def _for_preconditioner(model: Model) -> Model:
    """The model whose covariance in `Model.matrices` is most like `FieldCovariance`.

    That scales the field by the strength at each reading, where this scales the sources. The
    field of a source spreads over about its depth, so the strength is blurred that far.
    """

    def blurred(sources: Sources) -> Sources:
        layers = sources.layers
        if not (sources.strength and layers.variance):
            return sources
        depth = layers.depths @ layers.variances / layers.variance
        return replace(sources, strength=sources.strength.seen_from(depth))

    white = WhiteNoise(np.array([_PRECONDITIONER_NOISE, 0]))
    return replace(model, white=white, sources=tuple(map(blurred, model.sources)))


def krige(fitted: Estimate, mesh: Mesh) -> HarmonicField:
    """Solve the kriging equations, with more noise if they do not converge."""
    readings, model = fitted.anomalies, fitted.striking
    level, dies_away = _far_level(readings, fitted.model)
    signal = FieldCovariance(mesh, model, readings)
    correlated: list[Covariance] = [signal]
    if isinstance(readings, TrackReadings):
        correlated.append(Columns(model.track.design(readings.clock)))
    white, similar = _white_noise(fitted, mesh), _for_preconditioner(fitted.model)

    def attempt(raised: float) -> tuple[Array, bool, float]:
        noise = raised * white
        covariance = Sum([*correlated, Diagonal(noise)])
        factor = similar.factor(replace(readings, weight=1 / noise), fitted.groups)
        # Each equation is scaled by the standard deviation of its reading's noise, so that the
        # residuals are measured in units of the noise.
        scale = np.sqrt(noise)
        unit = np.median(scale)
        all_noise = np.sqrt(unit**2 + model.track.variances.sum()) / unit
        spread = readings.value.std() / unit
        least, most = np.multiply(_AIMS, spread)
        goal = np.clip(
            np.clip(_AIM_IN_NOISE * all_noise, least, most), _AIM_IN_NOISE, all_noise
        )
        enough = min(_STALLED_AIM * spread, _STALLED_IN_NOISE * all_noise)
        scaled, misfit = conjugate_gradients(
            lambda scaled: covariance.apply(scaled / scale) / scale,
            Scaled(factor, scale),
            (readings.value - level) / scale,
            goal,
            "Fitting the field",
            enough,
        )
        return scaled / scale, bool(misfit <= max(goal, enough)), (unit * misfit) ** 2

    weights, converged, unsolved = with_more_noise(
        attempt, lambda made: made[1], 1, _UNTIL_CONVERGED
    )
    if not converged:
        warn(
            "The fit to the readings did not converge, so the field may be wrong in "
            "places. Look for spikes, or for readings that contradict each other."
        )
    spectrum = signal.spectrum(weights)
    return HarmonicField(
        fitted, mesh, spectrum, weights, level, dies_away, converged, unsolved
    )


def fit_field(readings: Readings, known: Known, coverage: Coverage) -> HarmonicField:
    """Fit the model and the systematic errors, and then the field itself."""
    fitted = estimate(readings, known, coverage)
    return krige(
        fitted, mesh_for(fitted.anomalies, fitted.model, coverage, known.lattice)
    )


def refitted(field: HarmonicField, anomalies: Readings) -> HarmonicField:
    """The field kriged again from a subset of its readings, with the same model."""
    order, groups = in_groups(anomalies.place)
    fewer = replace(field.estimate, anomalies=anomalies.take(order), groups=groups)
    return krige(fewer, field.mesh)

"""The most likely harmonic field through readings at any places and heights.

This is kriging in three dimensions, with the covariance applied by FFT at a few levels.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from potfield_inv.base.checks import warn
from potfield_inv.base.numerics import ramp
from potfield_inv.base.progress import report
from potfield_inv.base.threads import slices
from potfield_inv.base.types import Array, Spacing
from potfield_inv.extension.retry import with_more_noise
from potfield_inv.extension.solver import conjugate_gradients
from potfield_inv.extension.vecchia import PatternedFactor
from potfield_inv.fitting.far_field import BLOCKS, block_means, fit_far_field
from potfield_inv.fitting.sources import PointMass
from potfield_inv.scattered.ground import FLAT, Ground
from potfield_inv.scattered.groups import factor_rows
from potfield_inv.scattered.layers import Layers
from potfield_inv.scattered.levelling import LineErrors, levelled
from potfield_inv.scattered.likelihood import (
    LATTICE_NEIGHBOURS,
    cost_of,
    final_layers,
    first_guess,
    rough_layers,
)
from potfield_inv.scattered.mesh import Mesh, Sampler, mesh_for
from potfield_inv.scattered.misplacement import allowing_for_jitter
from potfield_inv.scattered.plane import Plane
from potfield_inv.scattered.readings import Readings
from potfield_inv.scattered.tracks import LineReadings

#: Easting, northing and height.
Points = tuple[Array, Array, Array]

#: Forerunners of each reading: enough to reach the neighbouring lines.
_NEIGHBOURS = 32
#: Sources that follow the ground are tried if its relief is this share of their depth.
_WORTH_TRYING = 0.2
#: Level layers give an exactly harmonic field, so draped ones must be more likely by this
#: much in the logarithm.
_LEVEL_ADVANTAGE = 15
#: The far level is fitted to this many readings, with this share of the variance added to
#: each to keep their matrix invertible.
_LEVEL_READINGS, _LEVEL_NUGGET = 400, 1e-3
#: Errors that follow the height may vary across the survey as this many cosines each way.
_HEIGHT_PATTERNS = 3
#: A preconditioner that expects this many times the noise converges sooner.
_PRECONDITIONER_NOISE = 2
#: The solve aims at this share of the data's deviation, kept within these shares of the
#: noise's. It has converged within the last multiple of the noise.
_AIM, _AIM_IN_NOISE, _CONVERGED_IN_NOISE = 3e-4, (0.25, 1), 3
#: The noise is raised by these factors in turn while it does not converge.
_UNTIL_CONVERGED = (10, 1e2, 1e4)
#: Points that are predicted at once, which bounds the memory.
_POINTS_AT_ONCE = 10**6
#: The field fades between these shares of the way across the mesh's margin, before the
#: other side of the survey shows.
_FADE = (0.25, 0.5)


class _Solution(NamedTuple):
    layers: Layers
    #: The field's, on the mesh at the layers' datum.
    spectrum: Array
    #: The field far away, over the regional.
    level: float
    #: The anomalies die away to that level, as those of separate bodies do.
    dies_away: bool
    converged: bool


@dataclass(frozen=True)
class HarmonicField:
    """A field that was fitted to readings by `fit_field`."""

    ground: Ground
    regional: Plane
    mesh: Mesh
    #: The anomalies that were fitted, from coarse to fine, at their heights above the ground.
    readings: Readings
    #: What levelling took out of them.
    line_errors: LineErrors | None
    #: The rest is as in `_Solution`.
    layers: Layers
    spectrum: Array
    level: float
    dies_away: bool
    converged: bool

    def clearance(self, east: Array, north: Array, height: Array) -> float:
        """How far the lowest of these points lies above the fitted sources."""
        return float(
            (height - self.ground.height_at(east, north)).min() - self.layers.top
        )

    def __call__(self, east: Array, north: Array, height: Array) -> Array:
        """The field at points above the sources."""
        layers = self.layers
        above = height - self.ground.height_at(east, north)
        out = np.empty(len(east))
        order = np.argsort(above)
        # Levels are shared by points whose heights above the sources are alike.
        octave = np.log2(
            np.maximum(above[order] - layers.top, 0) / layers.depth + 1
        ).astype(int)
        for group in np.split(order, np.flatnonzero(np.diff(octave)) + 1):
            for block in slices(len(group), _POINTS_AT_ONCE):
                part = group[block]
                sampler = Sampler(
                    self.mesh, layers, east[part], north[part], above[part]
                )
                out[part] = sampler.values(self.spectrum)
        for outside in self.mesh.into_margins(east, north):
            out *= ramp((_FADE[1] - outside) / (_FADE[1] - _FADE[0]))
        return out + self.level + self.regional.at(east, north)


def _far_level(readings: Readings, layers: Layers) -> tuple[float, bool]:
    """The field far away, and whether the anomalies die away to it.

    It is found by generalised least squares on a few spread readings, and then from the
    anomalies' tails, if they die away.
    """
    few = readings.first(_LEVEL_READINGS)
    matrix = layers.among(few) + _LEVEL_NUGGET * layers.variance * np.eye(len(few))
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
    far_field = fit_far_field(blocks, layers.noise, PointMass())
    return (level + far_field.level, True) if far_field else (level, False)


def _height_errors(readings: Readings) -> Array:
    """Patterns, of about unit size, of errors that follow the height.

    Terrain leaves such errors. Small as they are, they would otherwise be read as a
    vertical gradient, which only an enormous field outside the survey could cause.
    """
    relief = readings.height - readings.height.mean()
    if relief.std() < 1e-9 * readings.extent:
        return np.zeros((1, len(readings)))
    orders = np.arange(_HEIGHT_PATTERNS)[:, None]
    x, y = (
        np.cos(np.pi * orders * (along - along.min()) / readings.extent)
        for along in (readings.east, readings.north)
    )
    return (x[:, None] * y * relief / relief.std()).reshape(_HEIGHT_PATTERNS**2, -1)


def _ground_and_layers(
    anomalies: Readings, near: Array, targets: Points | None, noise: float | None
) -> tuple[Ground, Layers]:
    """Rough layers: level, or following the ground if those are clearly more likely."""
    near = near[:, :LATTICE_NEIGHBOURS]

    def following(ground: Ground) -> Layers:
        above = ground.taken_from(anomalies)
        return rough_layers(
            above, near, first_guess(above, near, noise), noise is not None
        )

    flat = following(FLAT)
    # A drape follows the ground, which the sources may or may not follow too.
    own = anomalies.east, anomalies.north, anomalies.height
    ground = Ground.under(*max(own, targets or own, key=lambda points: points[2].std()))
    if np.ptp(ground.heights) <= _WORTH_TRYING * flat.depth:
        return FLAT, flat
    draped = following(ground)
    gain = cost_of(anomalies, near, flat) - cost_of(
        ground.taken_from(anomalies), near, draped
    )
    return (ground, draped) if gain > _LEVEL_ADVANTAGE else (FLAT, flat)


def _power_on(mesh: Mesh, layers: Layers, extent: float) -> Array:
    """Waves longer than the survey get at least the power of the longest that it holds."""
    power, lowest = layers.power(mesh.wavenumbers), 2 * np.pi / extent
    is_long = mesh.radial < lowest
    measured = layers.power(lowest * np.sign(mesh.wavenumbers[is_long]))
    power[is_long] = np.maximum(power[is_long], measured)
    return power / np.prod(mesh.spacing)


def _solve(readings: Readings, near: Array, mesh: Mesh, layers: Layers) -> _Solution:
    # What is too fine for the mesh counts as noise.
    finest = np.array(np.pi / max(mesh.spacing))
    unresolved = layers.variance_above(finest, readings.height)
    own_noise = layers.noise / readings.weight + unresolved
    readings = replace(readings, weight=layers.noise / own_noise)
    noisier = replace(layers, noise=_PRECONDITIONER_NOISE * layers.noise)
    level, dies_away = _far_level(readings, layers)
    sampler = Sampler(mesh, layers, readings.east, readings.north, readings.height)
    power = _power_on(mesh, layers, readings.extent)
    sigma = np.sqrt(np.median(own_noise))
    patterns = sigma * _height_errors(readings)

    # The equations are scaled by each reading's noise, so that all converge alike.
    scale = np.sqrt(own_noise) / sigma

    def covariance_times(scaled: Array) -> Array:
        weights = scaled / scale
        signal = sampler.values(power * sampler.spectrum(weights))
        return (signal + own_noise * weights + patterns @ weights @ patterns) / scale

    goal = np.clip(_AIM * readings.value.std(), *(sigma * np.array(_AIM_IN_NOISE)))
    members, rows = factor_rows(readings, np.arange(len(readings)), near, noisier)
    scaled, misfit = conjugate_gradients(
        covariance_times,
        PatternedFactor(members, rows * scale[members], (patterns / scale).T),
        (readings.value - level) / scale,
        goal,
        "Fitting the field",
    )
    weights, converged = scaled / scale, bool(misfit < _CONVERGED_IN_NOISE * sigma)
    spectrum = power * sampler.spectrum(weights)
    return _Solution(layers, spectrum, level, dies_away, converged)


def _converged(
    readings: Readings, near: Array, mesh: Mesh, layers: Layers
) -> _Solution:
    def attempt(noise: float) -> _Solution:
        return _solve(readings, near, mesh, replace(layers, noise=noise))

    solution = with_more_noise(
        attempt, lambda made: made.converged, layers.noise, _UNTIL_CONVERGED
    )
    if not solution.converged:
        warn(
            "The fit to the readings did not converge, so the field may be wrong in "
            "places. Look for spikes, or for readings that contradict each other."
        )
    return solution


def fit_field(
    readings: Readings,
    *,
    targets: Points | None = None,
    noise: float | None = None,
    lattice: Spacing | None = None,
) -> HarmonicField:
    """Fit the sources and the noise, and then the field itself.

    Parameters
    ----------
    targets
        Points where the field is wanted. If they are draped, they too show the ground.
    noise
        The standard deviation of a reading of unit weight, if it is known.
    lattice
        The spacing of a grid on whose nodes the readings lie.
    """
    report("Fitting the covariance")
    readings = readings.coarse_to_fine()
    near = readings.forerunners(_NEIGHBOURS)
    regional = Plane.under(readings)
    ground, layers = _ground_and_layers(
        regional.taken_from(readings), near, targets, noise
    )
    readings, is_known = ground.taken_from(readings), noise is not None
    errors = None
    if isinstance(readings, LineReadings):
        readings, errors, layers = levelled(readings, near, regional, layers, is_known)
        near = readings.forerunners(_NEIGHBOURS) if errors.lag else near
    else:
        readings = regional.taken_from(readings)
    fitted_near = near[:, :LATTICE_NEIGHBOURS] if lattice else near
    layers = final_layers(readings, fitted_near, layers, is_known, bool(lattice))
    if not lattice:
        readings = allowing_for_jitter(readings, layers)
    mesh = mesh_for(readings, layers, lattice)
    solution = _converged(readings, near, mesh, layers)
    return HarmonicField(ground, regional, mesh, readings, errors, **solution._asdict())


def refitted(field: HarmonicField, readings: Readings) -> HarmonicField:
    """With the same layers, through some of its own readings."""
    near = readings.forerunners(_NEIGHBOURS)
    solution = _converged(readings, near, field.mesh, field.layers)
    return replace(field, readings=readings, **solution._asdict())

"""The most likely harmonic field through readings at any places and heights.

This is kriging in three dimensions, with the covariance applied by FFT at a few levels.
"""

from dataclasses import dataclass, replace

import numpy as np

from potfield_inv.base.checks import warn
from potfield_inv.base.numerics import ramp
from potfield_inv.base.progress import report
from potfield_inv.base.threads import slices
from potfield_inv.base.types import Array, Spacing
from potfield_inv.extension.retry import with_more_noise
from potfield_inv.extension.solver import conjugate_gradients
from potfield_inv.fitting.far_field import BLOCKS, block_means, fit_far_field
from potfield_inv.fitting.regional import believed_share, dominance
from potfield_inv.fitting.sources import PointMass
from potfield_inv.scattered.ground import FLAT, Ground
from potfield_inv.scattered.layers import Layers
from potfield_inv.scattered.likelihood import fit_layers, scattered_factor
from potfield_inv.scattered.mesh import Mesh, Sampler, mesh_for
from potfield_inv.scattered.readings import Readings

#: Easting, northing and height.
Points = tuple[Array, Array, Array]

#: Forerunners of each reading: enough to reach the neighbouring lines.
_NEIGHBOURS = 36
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
_AIM, _AIM_IN_NOISE, _CONVERGED_IN_NOISE = 3e-4, (0.1, 1), 3
#: The noise is raised by these factors in turn while it does not converge.
_UNTIL_CONVERGED = (10, 1e2, 1e4)
#: Points that are predicted at once, which bounds the memory.
_POINTS_AT_ONCE = 10**6
#: The field fades between these shares of the way across the mesh's margin, before the
#: other side of the survey shows.
_FADE = (0.25, 0.5)


@dataclass(frozen=True)
class _Regional:
    """A plane over easting and northing."""

    level: float
    per_east: float
    per_north: float

    def at(self, east: Array, north: Array) -> Array:
        return self.level + self.per_east * east + self.per_north * north


@dataclass(frozen=True)
class _Sources:
    """Layers that follow a ground, and the readings at their heights above it."""

    layers: Layers
    ground: Ground
    readings: Readings
    #: The negative log likelihood.
    cost: float


@dataclass(frozen=True)
class _Solution:
    layers: Layers
    #: The field's, on the mesh at the layers' datum.
    spectrum: Array
    #: The field far away.
    level: float
    converged: bool


@dataclass(frozen=True)
class HarmonicField:
    """A field that was fitted to readings by `fit_field`."""

    layers: Layers
    ground: Ground
    mesh: Mesh
    spectrum: Array
    regional: _Regional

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
        octave = np.log2((above[order] - layers.top) / layers.depth + 1).astype(int)
        for group in np.split(order, np.flatnonzero(np.diff(octave)) + 1):
            for block in slices(len(group), _POINTS_AT_ONCE):
                part = group[block]
                sampler = Sampler(
                    self.mesh, layers, east[part], north[part], above[part]
                )
                out[part] = sampler.values(self.spectrum)
        for outside in self.mesh.into_margins(east, north):
            out *= ramp((_FADE[1] - outside) / (_FADE[1] - _FADE[0]))
        return out + self.regional.at(east, north)


def _regional(readings: Readings) -> _Regional:
    """It is tilted only if its slopes outweigh the anomalies."""
    centre = np.array([readings.east.mean(), readings.north.mean()])
    design = np.column_stack([readings.east, readings.north]) - centre
    values = readings.value - readings.value.mean()
    slopes = np.linalg.lstsq(design, values, rcond=1e-6)[0]
    slopes *= believed_share(dominance(design @ slopes, values - design @ slopes))
    return _Regional(readings.value.mean() - slopes @ centre, *slopes)


def _far_level(readings: Readings, layers: Layers) -> float:
    """The field far away.

    It is found by generalised least squares on a few spread readings, and then from the
    anomalies' tails, if they die away.
    """
    few = readings.take(np.arange(min(len(readings), _LEVEL_READINGS)))
    squared = (few.east[:, None] - few.east) ** 2 + (
        few.north[:, None] - few.north
    ) ** 2
    matrix = layers.covariance(squared, few.height[:, None] + few.height)
    matrix += np.diag(layers.noise / few.weight + _LEVEL_NUGGET * layers.variance)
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
    return level + (far_field.level if far_field else 0)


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


def _fit_sources(
    readings: Readings,
    near: Array,
    targets: Points | None,
    noise: float | None,
    on_lattice: bool,
) -> _Sources:
    """Level layers, or layers that follow the ground if those are clearly more likely."""
    own = readings.east, readings.north, readings.height
    target_east, target_north, target_height = targets or own

    def following(ground: Ground) -> _Sources:
        height = readings.height - ground.height_at(readings.east, readings.north)
        above = replace(readings, height=height)
        lowest = (target_height - ground.height_at(target_east, target_north)).min()
        layers, cost = fit_layers(above, near, float(lowest), noise, on_lattice)
        return _Sources(layers, ground, above, cost)

    level = following(FLAT)
    # A drape follows the ground, which the sources may or may not follow too.
    ground = Ground.under(*max(own, targets or own, key=lambda points: points[2].std()))
    if np.ptp(ground.heights) <= _WORTH_TRYING * level.layers.depth:
        return level
    draped = following(ground)
    return draped if draped.cost < level.cost - _LEVEL_ADVANTAGE else level


def _solve(readings: Readings, near: Array, mesh: Mesh, layers: Layers) -> _Solution:
    # What is too fine for the mesh counts as noise.
    finest = np.array(np.pi / max(mesh.spacing))
    unresolved = float(layers.variance_above(finest, layers.datum))
    layers = replace(layers, noise=layers.noise + unresolved)
    noisier = replace(layers, noise=_PRECONDITIONER_NOISE * layers.noise)
    level = _far_level(readings, layers)
    sampler = Sampler(mesh, layers, readings.east, readings.north, readings.height)
    power = layers.density(mesh.radial, 2 * layers.datum) / np.prod(mesh.spacing)
    own_noise = layers.noise / readings.weight
    sigma = np.sqrt(layers.noise)
    patterns = sigma * _height_errors(readings)

    def covariance_times(weights: Array) -> Array:
        signal = sampler.values(power * sampler.spectrum(weights))
        return signal + own_noise * weights + patterns @ weights @ patterns

    goal = np.clip(_AIM * readings.value.std(), *(sigma * np.array(_AIM_IN_NOISE)))
    factor = scattered_factor(readings, near, noisier)
    weights, misfit = conjugate_gradients(
        covariance_times, factor, readings.value - level, goal, "Fitting the field"
    )
    converged = bool(misfit < _CONVERGED_IN_NOISE * sigma)
    return _Solution(layers, power * sampler.spectrum(weights), level, converged)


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
        Points that must lie above the sources.
    noise
        The standard deviation of a reading of unit weight, if it is known.
    lattice
        The spacing of a grid on whose nodes the readings lie.
    """
    report("Fitting the covariance")
    readings = readings.coarse_to_fine()
    near = readings.forerunners(_NEIGHBOURS)
    regional = _regional(readings)
    anomalies = readings.value - regional.at(readings.east, readings.north)
    readings = replace(readings, value=anomalies)
    sources = _fit_sources(readings, near, targets, noise, bool(lattice))
    mesh = mesh_for(sources.readings, sources.layers, lattice)

    def attempt(variance: float) -> _Solution:
        return _solve(
            sources.readings, near, mesh, replace(sources.layers, noise=variance)
        )

    solution = with_more_noise(
        attempt, lambda made: made.converged, sources.layers.noise, _UNTIL_CONVERGED
    )
    if not solution.converged:
        warn(
            "The fit to the readings did not converge, so the field may be wrong in "
            "places. Look for spikes, or for readings that contradict each other."
        )
    regional = replace(regional, level=regional.level + solution.level)
    return HarmonicField(
        solution.layers, sources.ground, mesh, solution.spectrum, regional
    )

"""The most likely harmonic field through readings at any places and heights."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from potfield_inv.base.checks import warn
from potfield_inv.base.progress import report
from potfield_inv.base.threads import slices
from potfield_inv.base.types import Array, Spacing
from potfield_inv.grids.kriging import conjugate_gradients
from potfield_inv.grids.trend import dominance
from potfield_inv.scattered.layers import Layers
from potfield_inv.scattered.likelihood import fit_layers, inverse_factor
from potfield_inv.scattered.mesh import Mesh, Sampler
from potfield_inv.scattered.readings import Readings
from potfield_inv.spectral.fftw import fast_size

_NEIGHBOURS = 36
#: The most nodes of the mesh that lie among scattered readings.
MOST_NODES = 800_000
#: The ground is smoothed over this many times its relief, and is tried only if what
#: is left of that relief exceeds this share of the depth to the sources.
_SMOOTH, _WORTH = 20, 0.2


@dataclass(frozen=True)
class Ground:
    """A smooth surface that the sources follow, as they do under a draped survey."""

    heights: Array
    origin: tuple[float, float]
    step: float

    @classmethod
    def under(cls, east: Array, north: Array, height: Array) -> "Ground":
        """The heights, smoothed until they slope too gently to bend the field."""
        origin = float(north.min()), float(east.min())
        step = max(np.ptp(east), np.ptp(north)) / 128
        index = tuple(
            np.rint((a - first) / step).astype(int)
            for a, first in zip((north, east), origin)
        )
        sums = np.zeros((2, index[0].max() + 1, index[1].max() + 1))
        for total, part in zip(sums, (height - height.mean(), 1)):
            np.add.at(total, index, part)
        width = max(_SMOOTH * height.std() / step, 2)
        total, count = (
            scipy.ndimage.gaussian_filter(part, min(width, 128)) for part in sums
        )
        return cls(total / (count + 1e-3 * count.max()), origin, step)

    def __call__(self, east: Array, north: Array) -> Array:
        index = [
            (a - first) / self.step for a, first in zip((north, east), self.origin)
        ]
        return scipy.ndimage.map_coordinates(self.heights, index, mode="nearest")


_FLAT = Ground(np.zeros((1, 1)), (0, 0), 1)


def _regional(readings: Readings) -> Array:
    """A level and two slopes; the slopes only if they outweigh the anomalies."""
    centre = np.array([readings.east.mean(), readings.north.mean()])
    design = np.column_stack([readings.east, readings.north]) - centre
    values = readings.value - readings.value.mean()
    slopes = np.linalg.lstsq(design, values, rcond=1e-6)[0]
    slopes *= np.interp(
        dominance(design @ slopes, values - design @ slopes), (1, 2), (0, 1)
    )
    return np.r_[readings.value.mean() - slopes @ centre, slopes]


def _level(readings: Readings, layers: Layers) -> float:
    """The field far away, by generalised least squares on a few spread readings."""
    east, north = (along[:, None] - along for along in (readings.east, readings.north))
    squared = east**2 + north**2
    matrix = layers.covariance(squared, readings.height[:, None] + readings.height)
    matrix += np.diag(layers.noise / readings.weight + 1e-3 * layers.variance)
    shares = np.linalg.solve(matrix, np.ones(len(readings)))
    return float(shares @ readings.value / shares.sum())


def _height_errors(readings: Readings) -> Array:
    """Patterns, of about unit size, of errors that follow the height.

    Terrain leaves such errors. Small as they are, they would otherwise be read as a
    vertical gradient, which only an enormous field outside the survey could cause.
    """
    relief = readings.height - readings.height.mean()
    if relief.std() < 1e-9 * readings.extent:
        return np.zeros((1, len(readings)))
    x, y = (
        np.cos(np.pi * np.arange(3)[:, None] * (along - along.min()) / readings.extent)
        for along in (readings.east, readings.north)
    )
    return (x[:, None] * y * relief / relief.std()).reshape(9, -1)


def _mesh(readings: Readings, layers: Layers, lattice: Spacing | None) -> Mesh:
    """A mesh that resolves all the signal there is, with a margin; at finest `lattice`."""
    radial = np.geomspace(2, 1e5, 300) / readings.extent
    missed = layers.variance_above(radial, layers.datum)
    needed = radial[min(int((missed > 0.003 * layers.noise).sum()), len(radial) - 1)]
    cell = min(np.pi / (1.3 * needed), readings.extent / 32)
    sides = np.array([np.ptp(readings.north), np.ptp(readings.east)])
    if lattice:
        steps = np.where(cell > 1.5 * max(lattice), cell, lattice)
    else:
        area = np.prod(np.maximum(sides, readings.extent / 8))
        steps = np.full(
            2, max(cell, np.sqrt(area / min(MOST_NODES, 10_000 + 20 * len(readings))))
        )
    margins = np.minimum(np.maximum(sides, readings.extent / 2), 256 * steps)
    shape = tuple(fast_size(int(n) + 1) for n in (sides + margins) / steps)
    origin = float(readings.north.min()), float(readings.east.min())
    return Mesh(origin, (float(steps[0]), float(steps[1])), shape)


class HarmonicField:
    """Kriging in three dimensions, with the covariance applied by FFT at a few levels.

    Parameters
    ----------
    targets
        Easting, northing and height of points that must lie above the sources.
    noise
        The standard deviation of a reading of unit weight, if it is known.
    lattice
        The spacing of a grid on whose nodes the readings lie.
    """

    def __init__(
        self,
        readings: Readings,
        *,
        targets: tuple[Array, Array, Array] | None = None,
        noise: float | None = None,
        lattice: Spacing | None = None,
    ) -> None:
        report("Fitting the covariance")
        readings = readings.coarse_to_fine()
        near = readings.forerunners(_NEIGHBOURS)
        self._plane = _regional(readings)
        readings = replace(
            readings, value=readings.value - self._trend(readings.east, readings.north)
        )
        own = readings.east, readings.north, readings.height
        targets = targets or own
        # A drape follows the ground, which the sources may or may not follow too.
        drape = max(own, targets, key=lambda points: points[2].std())
        fits: list[tuple[Layers, float, Ground, Readings]] = []
        for ground in (_FLAT, Ground.under(*drape)):
            if ground is _FLAT or np.ptp(ground.heights) > _WORTH * fits[0][0].depth:
                above = replace(readings, height=readings.height - ground(*own[:2]))
                lowest = float((targets[2] - ground(*targets[:2])).min())
                fits.append(
                    (
                        *fit_layers(above, near, lowest, noise, bool(lattice)),
                        ground,
                        above,
                    )
                )
        # Level layers give an exactly harmonic field, so the others must earn their place.
        layers, _, self.ground, readings = min(
            fits, key=lambda f: f[1] - 15 * (f[2] is _FLAT)
        )
        self.mesh = _mesh(readings, layers, lattice)
        self._sides = np.ptp(readings.north), np.ptp(readings.east)
        for factor in (1, 10, 1e2, 1e4):  # Too little noise to converge on is raised.
            self.layers = replace(layers, noise=factor * layers.noise)
            if self._solve(readings, near):
                return
        warn(
            "The fit to the readings did not converge, so the field may be wrong in "
            "places. Look for spikes, or for readings that contradict each other."
        )

    def _trend(self, east: Array, north: Array) -> Array:
        return self._plane[0] + self._plane[1] * east + self._plane[2] * north

    def _solve(self, readings: Readings, near: Array) -> bool:
        mesh, layers = self.mesh, self.layers
        # What is too fine for the mesh counts as noise.
        finest = np.array(np.pi / max(mesh.spacing))
        unresolved = float(layers.variance_above(finest, layers.datum))
        self.layers = layers = replace(layers, noise=layers.noise + unresolved)
        # A preconditioner that expects a little more noise converges sooner.
        factor = inverse_factor(readings, near, replace(layers, noise=2 * layers.noise))
        self._level = _level(readings.take(np.arange(min(len(readings), 400))), layers)
        sampler = Sampler(mesh, layers, readings.east, readings.north, readings.height)
        power = layers.density(mesh.radial, 2 * layers.datum) / np.prod(mesh.spacing)
        noise, sigma = layers.noise / readings.weight, np.sqrt(layers.noise)
        shapes = sigma * _height_errors(readings)
        weights, misfit = conjugate_gradients(
            lambda w: (
                sampler.values(power * sampler.spectrum(w))
                + noise * w
                + shapes @ w @ shapes
            ),
            factor,
            readings.value - self._level,
            np.clip(3e-4 * readings.value.std(), 0.1 * sigma, sigma),
            stage="Fitting the field",
        )
        self._spectrum = power * sampler.spectrum(weights)
        return bool(misfit < 3 * sigma)

    def clearance(self, east: Array, north: Array, height: Array) -> float:
        """How far the lowest of these points lies above the fitted sources."""
        return float((height - self.ground(east, north)).min() - self.layers.top)

    def __call__(self, east: Array, north: Array, height: Array) -> Array:
        """The field at points above the sources."""
        mesh, above = self.mesh, height - self.ground(east, north)
        out = np.empty(len(east))
        order = np.argsort(above)
        # Levels are shared by points whose heights above the sources are alike.
        octave = np.log2(
            (above[order] - self.layers.top) / self.layers.depth + 1
        ).astype(int)
        for group in np.split(order, np.flatnonzero(np.diff(octave)) + 1):
            for part in (group[block] for block in slices(len(group), 10**6)):
                sampler = Sampler(
                    mesh, self.layers, east[part], north[part], above[part]
                )
                out[part] = sampler.values(self._spectrum)
        # The mesh is periodic. Fade out before the other side of the survey shows.
        for along, first, side, step, size in zip(
            (north, east), mesh.origin, self._sides, mesh.spacing, mesh.shape
        ):
            outside = (abs(along - first - side / 2) - side / 2) / (size * step - side)
            out *= np.sin(np.pi / 2 * np.clip(2 - 4 * outside, 0, 1)) ** 2
        return out + self._level + self._trend(east, north)

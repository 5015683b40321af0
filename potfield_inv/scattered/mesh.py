"""Between scattered points and Fourier transforms at a few levels."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from potfield_inv.base.numerics import TINY, cubic_spline_weights
from potfield_inv.base.threads import parallel_map
from potfield_inv.base.types import Array, Shape, Spacing
from potfield_inv.fitting.far_field import wavenumber_of_mean
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.scattered.layout import Coverage
from potfield_inv.scattered.model import Model
from potfield_inv.scattered.readings import Readings
from potfield_inv.spectral.fftw import fast_size, irfft2, rfft2

#: The most nodes of the mesh that lie among scattered readings, and the most in the rectangle
#: around a survey that fills little of it. They bound the memory.
MOST_NODES, _MOST_IN_RECTANGLE = 800_000, 3_000_000
#: Few readings need few nodes: this many, and this many more for each reading.
_BASE_NODES, _NODES_EACH = 10_000, 20
#: The mesh resolves all of the signal but this share of the noise's variance, and is finer
#: than that by this factor, as splines are poor near their Nyquist wavenumber.
_UNRESOLVED, _OVERSAMPLING = 0.003, 1.3
#: Cells along the survey, at least; and cells in the margin, at most.
_FEWEST_CELLS, _WIDEST_MARGIN = 32, 256
#: A grid's own nodes serve unless a cell this many times as large would do.
_WORTH_COARSENING = 1.5
#: A single line is given nodes as if it covered a strip this many steps wide.
_NARROWEST = 8
#: Levels are added until they miss under this share of the noise's variance, up to so many.
_LEVEL_ERROR, _MOST_LEVELS = 0.01, 24
#: On a smaller mesh, threads cost more than they save.
_THREADED_SIZE = 10_000


@dataclass(frozen=True)
class Mesh:
    """A periodic lattice that holds a field as the coefficients of cubic splines."""

    #: Northing and easting of the first node.
    origin: tuple[float, float]
    spacing: Spacing
    shape: Shape
    #: The metres northward and eastward that the readings span. The rest is margin.
    sides: tuple[float, float]

    @cached_property
    def wavenumbers(self) -> Array:
        """As complex numbers, east + i·north. The mean stands for its whole cell."""
        k = Wavenumbers.of(self.shape, self.spacing)
        both = k.x + 1j * k.y
        both[0, 0] = wavenumber_of_mean(
            float(np.prod(self.shape) * np.prod(self.spacing))
        )
        return both

    @cached_property
    def radial(self) -> Array:
        return abs(self.wavenumbers)

    @property
    def spline_response(self) -> Array:
        k = Wavenumbers.of(self.shape, (1, 1))
        return (2 + np.cos(k.y)) * (2 + np.cos(k.x)) / 9

    @property
    def nodes(self) -> Array:
        """As east + i·north. The far half of each margin lies before the first node."""
        axes = []
        for first, side, step, size in zip(
            self.origin, self.sides, self.spacing, self.shape, strict=True
        ):
            along, period = step * np.arange(size), step * size
            axes.append(first + along - period * (along > (side + period) / 2))
        return axes[1] + 1j * axes[0][:, None]

    def into_margins(self, east: Array, north: Array) -> list[Array]:
        """Along each axis, the share of the margin by which points lie outside."""
        return [
            (abs(along - first - side / 2) - side / 2) / (size * step - side)
            for along, first, side, step, size in zip(
                (north, east),
                self.origin,
                self.sides,
                self.spacing,
                self.shape,
                strict=True,
            )
        ]

    def interpolation(self, east: Array, north: Array) -> "scipy.sparse.csr_array":
        """The matrix that takes spline coefficients to values at the points."""
        nodes, weights = [], []
        for along, first, step, size in zip(
            (north, east), self.origin, self.spacing, self.shape, strict=True
        ):
            index, t = np.divmod((along[:, None] - first) / step, 1)
            nodes.append(
                (index.astype(np.int32) + np.arange(-1, 3, dtype=np.int32)) % size
            )
            weights.append(cubic_spline_weights(t[:, 0]))
        columns = nodes[0][:, :, None] * self.shape[1] + nodes[1][:, None, :]
        values = weights[0][:, :, None] * weights[1][:, None, :]
        return scipy.sparse.csr_array(
            (values.ravel(), columns.ravel(), 16 * np.arange(len(east) + 1)),
            (len(east), self.shape[0] * self.shape[1]),
        )


def mesh_for(
    readings: Readings, model: Model, coverage: Coverage, lattice: Spacing | None
) -> Mesh:
    """A mesh that resolves all the signal there is, with a margin; at finest `lattice`."""
    extent, layers = readings.extent, model.layers
    radial = np.geomspace(2, 1e5, 300) / extent
    # The shallowest layers need no mesh while they are fainter than the noise, which they join.
    counted = layers.variances * (np.cumsum(layers.variances) > model.noise / 2)
    missed = replace(layers, variances=counted).variance_above(radial, layers.datum)
    too_coarse = int((missed > _UNRESOLVED * model.noise).sum())
    needed = radial[min(too_coarse, len(radial) - 1)]
    cell = min(np.pi / (_OVERSAMPLING * needed), extent / _FEWEST_CELLS)
    sides = np.array([np.ptp(readings.north), np.ptp(readings.east)])
    if lattice:
        steps = np.where(cell > _WORTH_COARSENING * max(lattice), cell, lattice)
    else:
        area = max(coverage.area, _NARROWEST * coverage.length**2 / len(readings))
        nodes = min(MOST_NODES, _BASE_NODES + _NODES_EACH * len(readings))
        least_area = max(area / nodes, sides.prod() / _MOST_IN_RECTANGLE)
        steps = np.full(2, max(cell, np.sqrt(least_area)))
    margins = np.minimum(np.maximum(sides, extent / 2), _WIDEST_MARGIN * steps)
    return Mesh(
        origin=(float(readings.north.min()), float(readings.east.min())),
        spacing=(float(steps[0]), float(steps[1])),
        shape=tuple(fast_size(int(n) + 1) for n in (sides + margins) / steps),
        sides=(float(sides[0]), float(sides[1])),
    )


def chebyshev_levels(
    heights: Array, model: Model, top_wavenumber: float
) -> tuple[Array, Array]:
    """As few levels as give the field at `heights` well within the noise, and weights."""
    layers = model.layers
    low, half = float(heights.min()), float(np.ptp(heights)) / 2
    radial = np.geomspace(1e-4, 1, 200) * top_wavenumber
    variances = -np.diff(layers.variance_above(radial, max(low, layers.datum)))
    count = 1
    while count < _MOST_LEVELS:
        missed = 2 * scipy.special.ive(count, radial[1:] * half)
        if variances @ missed**2 < _LEVEL_ERROR * model.noise:
            break
        count += 1
    nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    vander = np.polynomial.chebyshev.chebvander
    places = (heights - low) / max(half, TINY) - 1
    weights = np.linalg.solve(vander(nodes, count - 1).T, vander(places, count - 1).T)
    return low + half * (1 + nodes), weights


class Sampler:
    """Takes a spectrum at the layers' datum to values at points, and back by its adjoint."""

    def __init__(
        self, mesh: Mesh, model: Model, east: Array, north: Array, height: Array
    ) -> None:
        # Points are taken row by row, so that the mesh is read in the order that it is stored.
        self._order = order = np.lexsort((east, north // mesh.spacing[0]))
        self._mesh, self._matrix = mesh, mesh.interpolation(east[order], north[order])
        levels, self._weights = chebyshev_levels(
            height[order], model, float(mesh.radial.max())
        )
        response = mesh.spline_response
        self._gains = [
            model.layers.gain(mesh.radial, level) / response for level in levels
        ]
        self._threaded = mesh.radial.size > _THREADED_SIZE

    def values(self, spectrum: Array) -> Array:
        def level(n: int) -> Array:
            coefficients = irfft2(spectrum * self._gains[n], self._mesh.shape[1])
            return self._weights[n] * (self._matrix @ coefficients.ravel())

        parts = parallel_map(level, range(len(self._gains)), threaded=self._threaded)
        values = np.empty(len(self._order))
        values[self._order] = np.sum(parts, 0)
        return values

    def spectrum(self, values: Array) -> Array:
        transposed, values = self._matrix.T, values[self._order]

        def level(n: int) -> Array:
            spread = transposed @ (self._weights[n] * values)
            return rfft2(spread.reshape(self._mesh.shape)) * self._gains[n]

        first, *rest = parallel_map(
            level, range(len(self._gains)), threaded=self._threaded
        )
        return sum(rest, first)

"""Random surveys with known answers, shared by the benchmarks."""

from copy import copy

import harmonica as hm
import numpy as np
import xarray as xr
from scipy import fft, ndimage

SHAPE, CELL = (150, 190), (55.0, 45.0)


def nodes(shape=SHAPE, cell=CELL):
    return np.meshgrid(np.arange(shape[1]) * cell[1], np.arange(shape[0]) * cell[0])


def as_grid(values, cell=CELL):
    north, east = (
        np.arange(n) * size for n, size in zip(values.shape, cell, strict=True)
    )
    return xr.DataArray(
        values, {"northing": north, "easting": east}, ("northing", "easting")
    )


class Prisms:
    """Ten bodies with tops 150 to 600 m down, some of them across the edge."""

    def __init__(self, rng, shape=SHAPE, cell=CELL):
        self.nodes = nodes(shape, cell)
        x, y = (rng.uniform(0, along.max(), 10) for along in self.nodes)
        a, b = rng.uniform(100, 800, (2, 10))
        top = -rng.uniform(150, 600, 10)
        self.bodies = np.column_stack(
            [x - a, x + a, y - b, y + b, top - rng.uniform(300, 1500, 10), top]
        )
        self.strength = rng.uniform(-1, 1, 10)
        self.direction = rng.choice([-1, 1]) * rng.uniform(35, 75), rng.uniform(-20, 20)

    def drawn_in(self):
        """The same bodies at half the size, in the middle of the grid."""
        smaller = copy(self)
        east, north = (along.max() / 4 for along in self.nodes)
        smaller.bodies = self.bodies * [0.5, 0.5, 0.5, 0.5, 1, 1] + [
            east,
            east,
            north,
            north,
            0,
            0,
        ]
        return smaller

    def _at(self, height):
        return (*self.nodes, height + np.zeros_like(self.nodes[0]))

    def gravity(self, height, field="g_z"):
        return hm.prism_gravity(
            self._at(height), self.bodies, 400 * self.strength, field
        )

    def magnetic(self, height, direction=None):
        unit = hm.magnetic_angles_to_vec(1, *(direction or self.direction))
        moments = [self.strength * part for part in unit]
        return np.tensordot(
            unit, hm.prism_magnetic(self._at(height), self.bodies, moments, "b"), 1
        )


def small_bodies(rng, heights, direction=(60, 10)):
    """Thirty dipoles 120 to 300 m down."""
    east, north = nodes()
    x, y = (rng.uniform(0, along.max(), 30) for along in (east, north))
    places = x, y, -rng.uniform(120, 300, 30)
    unit = hm.magnetic_angles_to_vec(1, *direction)
    moments = np.outer(unit, rng.uniform(0.3, 1, 30) * 1e8)
    return [
        np.tensordot(
            unit,
            hm.dipole_magnetic((east, north, h + 0 * east), places, moments, "b"),
            1,
        )
        for h in heights
    ]


def fractal(rng, heights, shape=SHAPE, cell=CELL, slope=2.5, depth=200, world=2.0):
    """Windows, at each height, on one random field `world` times as wide."""
    size = [fft.next_fast_len(int(world * n), True) for n in shape]
    k = (
        2
        * np.pi
        * np.hypot(
            fft.fftfreq(size[0], cell[0])[:, None], fft.rfftfreq(size[1], cell[1])
        )
    )
    # No longer than 100 km, so that a large grid is not all regional.
    spectrum = fft.rfft2(rng.normal(size=size), workers=-1) * (k + 6e-5) ** (-slope / 2)
    return [
        fft.irfft2(spectrum * np.exp(-k * (depth + h)), size, workers=-1)[
            : shape[0], : shape[1]
        ].copy()
        for h in heights
    ]


def noisy(values, share, rng):
    return values + rng.normal(0, share * np.nanstd(values), values.shape)


def outline(shape, rng):
    """True on the 70% of nodes inside a ragged border."""
    y, x = np.meshgrid(
        *(np.linspace(-1, 1, n) for n in shape), indexing="ij", sparse=True
    )
    bumps = ndimage.gaussian_filter(rng.normal(size=(64, 64)), 2)
    bumps = ndimage.zoom(bumps / bumps.std(), [n / 64 for n in shape], order=1)
    reach = np.hypot(x, y) + 0.08 * bumps
    return reach < np.quantile(reach[::3, ::3], 0.7)


def error(estimate, truth):
    """RMS difference where there is an estimate, over the truth's standard deviation."""
    estimate = np.asarray(estimate)
    seen = np.isfinite(estimate)
    return np.sqrt(np.mean((estimate - truth)[seen] ** 2)) / truth[seen].std()


def geometric_mean(values):
    return np.exp(np.mean(np.log(values), axis=0))


def show(header, rows):
    """Print a Markdown table."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()

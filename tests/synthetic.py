"""Fields with known answers, from Harmonica's forward models."""

import harmonica as hm
import numpy as np
import xarray as xr
from scipy import interpolate, sparse

SHAPE, CELL = (90, 130), (60.0, 45.0)
ORIGIN = (4.5e5, 7.5e6)
#: West, east, south, north, bottom, top, in metres from the grid's first node.
PRISMS = np.array(
    [
        [1500, 2300, 1400, 2500, -1200, -400],
        [3400, 3900, 2900, 3900, -900, -450],
        [3300, 4400, 1000, 1500, -1500, -600],
    ],
    float,
)
STRENGTH = np.array([1.0, 0.8, -0.7])


def nodes(shape=SHAPE, cell=CELL):
    return np.meshgrid(np.arange(shape[1]) * cell[1], np.arange(shape[0]) * cell[0])


def as_grid(values, cell=CELL, units="mGal"):
    north, east = (np.arange(n) * d for n, d in zip(values.shape, cell, strict=True))
    coords = {"northing": north + ORIGIN[1], "easting": east + ORIGIN[0]}
    return xr.DataArray(values, coords, tuple(coords), "anomaly", {"units": units})


def _where(height, points):
    east, north = nodes() if points is None else points
    return east, north, height + np.zeros_like(east)


def gravity_at(height, points=None, field="g_z"):
    return hm.prism_gravity(_where(height, points), PRISMS, 500 * STRENGTH, field=field)


def gravity(height=0, field="g_z"):
    return as_grid(gravity_at(height, field=field))


def magnetic_at(height, points=None, direction=(60, 15), magnetization=None):
    along = hm.magnetic_angles_to_vec(1, *direction)
    moment = hm.magnetic_angles_to_vec(1, *(magnetization or direction))
    vectors = [STRENGTH * part for part in moment]
    field = hm.prism_magnetic(_where(height, points), PRISMS, vectors, field="b")
    return sum(part * unit for part, unit in zip(field, along, strict=True))


def magnetic(height=0, **directions):
    return as_grid(magnetic_at(height, **directions), units="nT")


def fractal(shape, heights, depth=150, slope=2.5, cell=CELL, seed=0):
    """A window on a random field that is periodic only far outside it."""
    world = [2 * n for n in shape]
    y, x = np.fft.fftfreq(world[0], cell[0]), np.fft.rfftfreq(world[1], cell[1])
    k = 2 * np.pi * np.hypot(y[:, None], x)
    spectrum = np.fft.rfft2(np.random.default_rng(seed).normal(size=world))
    spectrum *= np.where(k > 0, k, np.inf) ** (-slope / 2)
    fields = (
        np.fft.irfft2(spectrum * np.exp(-k * (depth + h)), world) for h in heights
    )
    return [as_grid(field[: shape[0], : shape[1]].copy(), cell) for field in fields]


def noisy(grid, share=0.01, seed=0):
    noise = np.random.default_rng(seed).normal(0, share * float(grid.std()), grid.shape)
    return grid.copy(data=grid.values + noise)


def ragged(grid):
    """Blank a wavy border and a hole."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in grid.shape), indexing="ij")
    place = x + 1j * y
    keep = abs(place) < 1 + 0.12 * np.sin(7 * np.angle(place))
    return grid.where(keep & (abs(place + 0.5 - 0.4j) > 0.08))


def smoothest(values, known):
    """Minimum curvature through the known nodes."""
    rows, columns = (
        [sparse.csr_array(np.diff(np.eye(n), order, axis=0)) for order in range(3)]
        for n in values.shape
    )
    bends = [
        weight * sparse.kron(rows[order], columns[2 - order])
        for order, weight in enumerate((1, 2**0.5, 1))
    ]
    energy = sum(bend.T @ bend for bend in bends).tocsr()
    free, out = ~known.ravel(), np.where(known, values, 0).ravel()
    out[free] = sparse.linalg.spsolve(
        energy[free][:, free].tocsc(), -energy[free] @ out
    )
    return out.reshape(values.shape)


def from_lines(grid, rows_apart, gridder="minimum curvature"):
    """The grid as it is made from some of its rows."""
    rows = np.arange(len(grid))
    if gridder == "spline":
        spline = interpolate.CubicSpline(rows[::rows_apart], grid[::rows_apart])
        return grid.copy(data=spline(rows))
    known = np.broadcast_to(rows[:, None] % rows_apart == 0, grid.shape)
    return grid.copy(data=smoothest(grid.values, known))


def rotated(grid, degrees=30, origin=ORIGIN):
    north, east = np.indices(grid.shape) * np.array(CELL)[:, None, None]
    place = complex(*origin) + (east + 1j * north) * np.exp(1j * np.radians(degrees))
    coords = {"easting": (("y", "x"), place.real), "northing": (("y", "x"), place.imag)}
    return xr.DataArray(grid.values, coords, ("y", "x"), grid.name)


def error(estimate, truth):
    """RMS difference where there is an estimate, over the truth's deviation."""
    estimate, truth = np.asarray(estimate), np.asarray(truth)
    seen = np.isfinite(estimate)
    assert seen.any()
    return np.sqrt(np.mean((estimate - truth)[seen] ** 2)) / truth[seen].std()

"""The regional field: a plane, and how far the anomalies about it stay correlated."""

from dataclasses import dataclass

import numpy as np
import scipy

from potfield_inv.base.threads import over_rows, parallel_map
from potfield_inv.base.types import Array, Shape
from potfield_inv.grids.model import SpectrumModel
from potfield_inv.grids.sampling import spread
from potfield_inv.grids.wavenumbers import Wavenumbers

#: Candidates for where the spectrum levels off, in steps of the grid's wavenumber.
_CORNERS = np.array([0.5, 1, 2, 4])


@dataclass(frozen=True)
class Plane:
    """A value at the first node, and its change with each row and each column."""

    level: float = 0.0
    per_row: float = 0.0
    per_column: float = 0.0

    def __neg__(self) -> "Plane":
        return self.scaled(-1)

    def scaled(self, factor: float) -> "Plane":
        return Plane(*(factor * part for part in vars(self).values()))

    def add(self, values: Array, out: Array | None = None, first_row: int = 0) -> Array:
        """`values`, which start at `first_row`, plus the plane."""
        out = np.empty(values.shape, values.dtype) if out is None else out
        rows = self.level + self.per_row * (first_row + np.arange(len(values)))
        np.add(values, rows.astype(out.dtype)[:, None], out=out)
        if self.per_column:
            out += (self.per_column * np.arange(values.shape[1])).astype(out.dtype)
        return out


def _plane(level: float, tilt: Array, centre: Array) -> Plane:
    return Plane(float(level - tilt @ centre), *map(float, tilt))


def least_squares_plane(values: Array) -> Plane:
    """The plane that fits the nodes with data best."""
    centre = (np.array(values.shape) - 1) / 2
    y, x = (np.arange(n) - c for n, c in zip(values.shape, centre))
    x_powers, y_powers = np.vander(x, 3, True), np.vander(y, 3, True)

    def moments(block: slice) -> Array:
        seen = np.isfinite(values[block])
        parts = seen, np.where(seen, values[block], 0)
        return np.array([y_powers[block].T @ (part @ x_powers) for part in parts])

    nodes, data = np.sum(over_rows(moments, values.shape), axis=0)
    row, column = np.array([0, 1, 0]), np.array([0, 0, 1])
    normal = nodes[row[:, None] + row, column[:, None] + column]
    fitted = np.linalg.lstsq(normal, data[row, column], rcond=None)[0]
    return _plane(fitted[0], fitted[1:], centre)


def _stations(values: Array) -> tuple[Array, Array]:
    """Places and values of a few hundred nodes with data, inside and on the outline."""

    def lattice(count: int) -> Array:
        y, x = (spread(n, count) for n in values.shape)
        data = np.asarray(values[y][:, x])
        return np.stack([*np.meshgrid(y, x, indexing="ij"), data], axis=-1)

    nodes = lattice(32)
    seen = np.isfinite(nodes[..., 2])
    outline = nodes[seen & ~scipy.ndimage.binary_erosion(seen)]
    nodes = lattice(2 * round(7 / np.sqrt(max(seen.mean(), 0.01))))
    found = np.unique(np.vstack([outline, nodes[np.isfinite(nodes[..., 2])]]), axis=0)
    if len(found) < 30:
        nodes = lattice(2000)
        found = nodes[np.isfinite(nodes[..., 2])]
    if not len(found):
        raise ValueError(
            "The grid is nearly all blank. Cut out the part that has data."
        )
    found = found[:: 1 + len(found) // 600]
    return found[:, :2].astype(int), found[:, 2]


class _Covariance:
    """Covariances between stations, from the long wavelengths of a spectrum."""

    def __init__(self, stations: Array, shape: Shape, model: SpectrumModel) -> None:
        modes = [np.arange(-min(n - 1, 48), min(n - 1, 48) + 1) for n in shape]
        self._waves, self._index = [], []
        for position, mode, n in zip(stations.T, modes, shape):
            places, place = np.unique(position, return_inverse=True)
            lags, lag = np.unique(places[:, None] - places, return_inverse=True)
            self._waves.append(np.exp(1j * np.pi * lags[:, None] * mode / n))
            self._index.append(lag.reshape(len(places), -1)[place][:, place])
        y, x = (np.pi * m / (n * d) for m, n, d in zip(modes, shape, model.spacing))
        self._k = Wavenumbers(y[:, None], x)
        self._nodes = 4 * shape[0] * shape[1]
        # Shorter wavelengths do not reach from one station to the next.
        radial = np.geomspace(min(y[-1], x[-1]), np.pi / min(model.spacing), 60)
        ring = model.signal(Wavenumbers.rings(radial)).mean(1) * radial
        area = model.spacing[0] * model.spacing[1] / (2 * np.pi)
        self._short = abs(np.trapezoid(ring, radial)) * area + model.noise

    def __call__(self, model: SpectrumModel) -> Array:
        table = (self._waves[0] @ model.signal(self._k) @ self._waves[1].T).real
        matrix = table[tuple(self._index)] / self._nodes
        matrix[np.diag_indices_from(matrix)] += self._short + 1e-4 * matrix[0, 0]
        return matrix


def _peakedness(residual: Array) -> float:
    """1 for a Gaussian field, rising to 2 for one of a few isolated anomalies.

    Such a field returns to its background sooner than a Gaussian likelihood expects.
    """
    scaled = residual / max(float(abs(residual).max()), 1e-300)
    kurtosis = np.mean(scaled**4) / max(np.mean(scaled**2) ** 2, 1e-300)
    return float(np.interp(kurtosis, (3.5, 7), (1, 2)))


def dominance(plane: Array, residual: Array) -> float:
    """Above 1, a plane is too strong to be the flank of anomalies like the rest."""
    return float(np.std(plane) / max(3 * np.std(residual), 1e-300))


def fit_regional(
    values: Array, model: SpectrumModel, step: float, tilt: bool | None
) -> tuple[Plane, SpectrumModel]:
    """Fit a plane by generalised least squares, and the model's longest wavelengths.

    With `tilt` False the plane is level. With None it is tilted only if the
    anomalies cannot account for the slope: a plane goes on for ever and the
    flank of an anomaly does not, so mistaking one for the other bends the edges.
    """
    stations, data = _stations(values)
    centre, size, mean = stations.mean(0), np.array(values.shape), data.mean()
    design = np.column_stack([np.ones(len(data)), (stations - centre) / size])
    ordinary = np.linalg.lstsq(design, data - mean, rcond=None)[0]
    residual = data - mean - design @ ordinary
    table = np.column_stack([design, residual])
    covariance = _Covariance(stations, values.shape, model)
    freedom = max(len(data) - 3, 1)

    def solve(corner: float) -> tuple[float, Array, Array, float]:
        """Restricted likelihood, normal matrix, coefficients and misfit variance."""
        root = scipy.linalg.cholesky(
            covariance(model.levelled_at(corner * step)), lower=True, check_finite=False
        )
        white = scipy.linalg.solve_triangular(root, table, lower=True)
        normal = white[:, :3].T @ white[:, :3]
        fitted = np.linalg.lstsq(white[:, :3], white[:, 3], rcond=None)[0]
        variance = (
            max(np.sum((white[:, 3] - white[:, :3] @ fitted) ** 2), 1e-300) / freedom
        )
        volume = np.linalg.slogdet(normal + 1e-12 * normal[0, 0] * np.eye(3))[1]
        cost = np.log(root.diagonal()).sum() + (volume + freedom * np.log(variance)) / 2
        return cost, normal, fitted + ordinary, variance

    trials = parallel_map(solve, _CORNERS)
    costs = np.array([trial[0] for trial in trials])
    likely = np.exp(np.average(np.log(_CORNERS), weights=np.exp(costs.min() - costs)))
    # Where the likelihood asks for the longest, there is a broad field beside the peaks.
    shorter = _peakedness(residual) ** np.interp(likely, (_CORNERS[0], 0.8), (0, 1))
    corner = max(likely, min(likely * shorter, 2))
    _, normal, fitted, variance = solve(corner)
    if tilt is None:
        information = (
            normal[1:, 1:] - np.outer(normal[0, 1:], normal[0, 1:]) / normal[0, 0]
        )
        chi_squared = fitted[1:] @ information @ fitted[1:] / max(variance, 1)
        # The model understates how far a field of long anomalies can tilt.
        significance = chi_squared / np.interp(likely, (1, 2), (400, 100))
        weight = dominance(design @ ordinary, residual)
        share = float(np.interp(max(significance, weight), (1, 2), (0, 1)))
    else:
        share = float(tilt)
    slope, coupling = fitted[1:], normal[0, 1:] / normal[0, 0]
    level = mean + fitted[0] + (1 - share) * coupling @ slope
    return _plane(level, share * slope / size, centre), model.levelled_at(corner * step)

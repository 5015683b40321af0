"""Changing the directions of the magnetization and of the main field."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from potfield_inv.base.checks import finite, positive
from potfield_inv.base.docstrings import documented
from potfield_inv.base.threads import use_workers
from potfield_inv.base.types import Array
from potfield_inv.fields.derivatives import over_wavenumber
from potfield_inv.fields.parker import GRAVITATIONAL_CONSTANT
from potfield_inv.filtering.alpha import checked_alpha
from potfield_inv.filtering.operation import Filter, Inverse, Operation, Plan, dropped
from potfield_inv.filtering.path import run
from potfield_inv.fitting.fit import Fit
from potfield_inv.fitting.sources import Dipole, Vector
from potfield_inv.fitting.split import Split
from potfield_inv.grids.checked import SpacingLike, check
from potfield_inv.grids.labels import Grid, GridLike
from potfield_inv.grids.restore import Label
from potfield_inv.grids.units import magnetic_unit
from potfield_inv.grids.wavenumbers import Response, Wavenumbers
from potfield_inv.spectral.filters import power

#: The grid's edges blur the directions of its longest wavelengths, which leaks this share
#: of their power into the directions that the field hardly shows; and at least the second.
_LEAKAGE, _LEAST_LEAKAGE = 1e-2, 1e-5
#: The share is only this where the sources' tails are known beyond the edges.
_LEAKAGE_WITH_TAILS = 1e-3
#: Those directions are the ones whose |λ|² is below about this.
_HIDDEN = 0.05
#: α is at most this, which stops everything and keeps its logarithm finite.
_MOST_ALPHA = 1e12
#: α is tabulated on this many rings, from this many times the grid's longest wavelength.
_RINGS, _LONGEST_STEPS = 200, 4
#: An eigenvalue below this is taken as the zero of the magnetic equator.
_AT_EQUATOR = 1e-6
#: The magnetic constant over 4π, and m/s² in a milligal.
_MAGNETIC_CONSTANT, _MILLIGAL = 1e-7, 1e-5


def _direction_factor(k: Wavenumbers, inclination: float, declination: float) -> Array:
    """The derivative along a direction over the one straight down."""
    dip, azimuth = math.radians(inclination), math.radians(declination)
    along = k.east * math.sin(azimuth) + k.north * math.cos(azimuth)
    return math.sin(dip) + 1j * math.cos(dip) * along * over_wavenumber(k)


def _unit_vector(inclination: float, declination: float) -> Vector:
    dip, azimuth = math.radians(inclination), math.radians(declination)
    level = math.cos(dip)
    return level * math.sin(azimuth), level * math.cos(azimuth), -math.sin(dip)


def _inclination(name: str, value: float) -> float:
    if abs(angle := finite(name, value)) > 90:
        raise ValueError(f"{name} must be from -90 to 90 degrees, not {angle:g}.")
    return angle


@dataclass(frozen=True)
class Directions:
    """Of the main field and of the magnetization, in degrees."""

    inclination: float
    declination: float
    magnetization_inclination: float
    magnetization_declination: float

    @classmethod
    def checked(
        cls,
        inclination: float,
        declination: float,
        magnetization_inclination: float | None = None,
        magnetization_declination: float | None = None,
    ) -> "Directions":
        if (magnetization_inclination is None) != (magnetization_declination is None):
            raise ValueError(
                "Give both magnetization_inclination and magnetization_declination, "
                "or neither for induced magnetization."
            )
        if magnetization_inclination is None:
            magnetization_inclination = inclination
            magnetization_declination = declination
        return cls(
            _inclination("inclination", inclination),
            finite("declination", declination),
            _inclination("magnetization_inclination", magnetization_inclination),
            finite("magnetization_declination", magnetization_declination),
        )

    @property
    def dipole(self) -> Dipole:
        return Dipole(
            _unit_vector(self.inclination, self.declination),
            _unit_vector(
                self.magnetization_inclination, self.magnetization_declination
            ),
        )

    def eigenvalues(self, k: Wavenumbers) -> Array:
        """From the field at the pole to the one observed; the mean is unchanged."""
        field = _direction_factor(k, self.inclination, self.declination)
        sources = _direction_factor(
            k, self.magnetization_inclination, self.magnetization_declination
        )
        return np.where(k.radial > 0, field * sources, 1)


def _fitted_alpha(directions: Directions, fit: Fit) -> Response:
    """Noise over the signal at the pole, which is taken to be alike in all directions."""
    model, step = fit.model, fit.periodogram.step
    radial = np.geomspace(
        step / _LONGEST_STEPS, Wavenumbers.highest(model.spacing), _RINGS
    )
    rings = Wavenumbers.rings(radial)
    found = Split(model).powers(rings)
    at_pole = found.signal.mean(1) / power(directions.eigenvalues(rings)).mean()
    log_alpha = np.minimum(
        np.log(found.noise.mean(1)) - np.log(at_pole), np.log(_MOST_ALPHA)
    )
    leakage = _LEAKAGE_WITH_TAILS if fit.far_field else _LEAKAGE
    leaked = leakage * (step / np.maximum(radial, step)) ** 2 + _LEAST_LEAKAGE

    def alpha(k: Wavenumbers) -> Array:
        noise = np.exp(np.interp(k.radial, radial, log_alpha))
        hidden = np.exp(-power(directions.eigenvalues(k)) / _HIDDEN)
        return noise + hidden * np.interp(k.radial, radial, leaked)

    return alpha


def _to_pole(directions: Directions, alpha: float | str) -> Inverse:
    """The reduction to the pole."""
    alpha = checked_alpha(alpha)
    field_dip = math.sin(math.radians(directions.inclination))
    source_dip = math.sin(math.radians(directions.magnetization_inclination))
    if not alpha and abs(field_dip * source_dip) < _AT_EQUATOR:
        raise ValueError(
            "At the magnetic equator alpha=0 has no solution; use 'adaptive'."
        )
    return Inverse(
        alpha,
        smoothing=directions.eigenvalues,
        fitted_alpha=partial(_fitted_alpha, directions),
    )


@documented
def reduction_to_pole(
    grid: GridLike,
    inclination: float,
    declination: float,
    *,
    magnetization_inclination: float | None = None,
    magnetization_declination: float | None = None,
    alpha: float | str = "adaptive",
    padding: str | None = "predict",
    detrend: bool = True,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> Grid:
    r"""The anomaly as it would be with the field and the magnetization vertical.

    This is the pseudo-inverse of :math:`\lambda = \Theta_f \Theta_m`, where
    :math:`\Theta = \sin I + i \cos I \cos(\theta - D)`. At low latitudes λ nearly
    vanishes across the declination, and α keeps that from turning into stripes.
    The regional plane is kept as it is.

    Parameters
    ----------
    {grid}
    {magnetic}
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    angles = Directions.checked(
        inclination, declination, magnetization_inclination, magnetization_declination
    )
    label = Label("reduction_to_pole", vars(angles))
    operation = Operation(label, [Filter()], _to_pole(angles, alpha))
    plan = Plan(padding, detrend, reach=np.inf, thorough=True, source=angles.dipole)
    with use_workers(workers):
        return run(check(grid, spacing, variable), operation, plan).restored()


@documented
def reduction_to_equator(
    grid: GridLike,
    inclination: float,
    declination: float,
    *,
    magnetization_inclination: float | None = None,
    magnetization_declination: float | None = None,
    alpha: float | str = "adaptive",
    padding: str | None = "predict",
    detrend: bool = True,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> Grid:
    """The anomaly as it would be with the field and the magnetization horizontal.

    Both then point along `declination`, and a magnetic body gives a low. The
    regional plane is kept as it is.

    Parameters
    ----------
    {grid}
    {magnetic}
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    angles = Directions.checked(
        inclination, declination, magnetization_inclination, magnetization_declination
    )
    equator = Directions.checked(0, declination)
    label = Label("reduction_to_equator", vars(angles))
    operation = Operation(label, [Filter(equator.eigenvalues)], _to_pole(angles, alpha))
    plan = Plan(padding, detrend, reach=np.inf, thorough=True, source=angles.dipole)
    with use_workers(workers):
        return run(check(grid, spacing, variable), operation, plan).restored()


@documented
def pseudo_gravity(
    grid: GridLike,
    inclination: float,
    declination: float,
    *,
    density_contrast: float = 1000,
    magnetization: float = 1,
    magnetization_inclination: float | None = None,
    magnetization_declination: float | None = None,
    alpha: float | str = "adaptive",
    padding: str | None = "predict",
    detrend: bool = True,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> Grid:
    """The gravity, in mGal, that the magnetic bodies would have, by Poisson's relation.

    The grid is in nT unless its ``units`` say otherwise. The regional plane is
    left out, and the result's level is arbitrary.

    Parameters
    ----------
    {grid}
    {magnetic}
    density_contrast, magnetization : float
        So many kg/m³ stand for so many A/m.
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    angles = Directions.checked(
        inclination, declination, magnetization_inclination, magnetization_declination
    )
    ratio = finite("density_contrast", density_contrast) / positive(
        "magnetization", magnetization
    )
    used = {
        **vars(angles),
        "density_contrast": density_contrast,
        "magnetization": magnetization,
    }
    label = Label("pseudo_gravity", used, units="mGal", name="pseudo_gravity")
    to_pole = _to_pole(angles, alpha)
    plan = Plan(padding, detrend, reach=np.inf, thorough=True, source=angles.dipole)
    with use_workers(workers):
        checked = check(grid, spacing, variable)
        poisson = GRAVITATIONAL_CONSTANT * ratio / _MAGNETIC_CONSTANT
        scale = poisson * magnetic_unit(checked.units) / _MILLIGAL
        integral = Filter(lambda k: scale * over_wavenumber(k), dropped)
        return run(checked, Operation(label, [integral], to_pole), plan).restored()

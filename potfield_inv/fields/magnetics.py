"""Changing the directions of the magnetization and of the main field."""

import math
from dataclasses import dataclass

import numpy as np

from potfield_inv.base.checks import finite, positive
from potfield_inv.base.types import Array
from potfield_inv.fields.alpha import checked_alpha
from potfield_inv.fields.derivatives import over_wavenumber
from potfield_inv.fields.filtering import Job, dropped, start
from potfield_inv.fields.manual import documented
from potfield_inv.fields.parker import GRAVITATIONAL_CONSTANT
from potfield_inv.grids.frame import Grid, GridLike, SpacingLike
from potfield_inv.grids.units import magnetic_unit
from potfield_inv.grids.wavenumbers import Response, Wavenumbers
from potfield_inv.spectral.filters import power, pseudo_inverse

#: How strongly the grid's edges blur the directions of its longest wavelengths.
_LEAKAGE, _LEAST = 1e-2, 1e-5


def _direction_factor(k: Wavenumbers, inclination: float, declination: float) -> Array:
    """The derivative along a direction over the one straight down."""
    dip, azimuth = math.radians(inclination), math.radians(declination)
    along = k.east * math.sin(azimuth) + k.north * math.cos(azimuth)
    return math.sin(dip) + 1j * math.cos(dip) * along * over_wavenumber(k)


@dataclass(frozen=True)
class Directions:
    """Of the main field and of the magnetization, in degrees."""

    inclination: float
    declination: float
    magnetization_inclination: float
    magnetization_declination: float

    @classmethod
    def checked(cls, *angles: float | None) -> "Directions":
        if (angles[2] is None) != (angles[3] is None):
            raise ValueError(
                "Give both magnetization_inclination and magnetization_declination, "
                "or neither for induced magnetization."
            )
        given = angles[:2] * 2 if angles[2] is None else angles
        numbers = {
            name: finite(name, angle) for name, angle in zip(cls.__annotations__, given)
        }
        for name, angle in numbers.items():
            if "inclination" in name and abs(angle) > 90:
                raise ValueError(
                    f"{name} must be from -90 to 90 degrees, not {angle:g}."
                )
        return cls(**numbers)

    def eigenvalues(self, k: Wavenumbers) -> Array:
        """From the field at the pole to the one observed; the mean is unchanged."""
        field = _direction_factor(k, self.inclination, self.declination)
        sources = _direction_factor(
            k, self.magnetization_inclination, self.magnetization_declination
        )
        return np.where(k.radial > 0, field * sources, 1)


def _to_pole(job: Job, directions: Directions, alpha: float | str) -> Response:
    """The stabilised reduction to the pole."""
    survey, alpha = job.survey, job.alpha(checked_alpha(alpha), directions.eigenvalues)
    if not isinstance(alpha, str):
        weakest = math.prod(
            math.sin(math.radians(angle))
            for angle in (directions.inclination, directions.magnetization_inclination)
        )
        if not alpha and abs(weakest) < 1e-6:
            raise ValueError(
                "At the magnetic equator alpha=0 has no solution; use 'adaptive'."
            )
        return lambda k: pseudo_inverse(directions.eigenvalues(k), alpha)

    # At the pole the signal is taken to be the same in all directions.
    model, step = survey.settled_model(), survey.periodogram.step
    radial = np.geomspace(
        step / 4, np.pi * math.hypot(*(1 / d for d in model.spacing)), 200
    )
    rings = Wavenumbers.rings(radial)
    signal = (
        np.exp(model.log_signal(rings)).mean(1)
        / power(directions.eigenvalues(rings)).mean()
    )
    damping = model.noise / np.maximum(signal, 1e-12 * model.noise)
    leaked = _LEAKAGE * (step / np.maximum(radial, step)) ** 2 + _LEAST

    def response(k: Wavenumbers) -> Array:
        eigenvalues = directions.eigenvalues(k)
        noise = np.exp(
            np.interp(k.radial, radial, np.log(damping))
        ) * model.noise_ratio(k)
        # Leakage matters only in the directions that the field hardly shows.
        hidden = np.exp(-power(eigenvalues) / 0.05)
        return pseudo_inverse(
            eigenvalues, noise + hidden * np.interp(k.radial, radial, leaked)
        )

    return response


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
    with start(
        grid, padding, detrend, spacing, variable, workers, reach=np.inf, automatic=True
    ) as job:
        values = job.filter(_to_pole(job, angles, alpha))
        return job.finish(values, "reduction_to_pole", vars(angles))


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
    equator = Directions.checked(0, declination, None, None)
    with start(
        grid, padding, detrend, spacing, variable, workers, reach=np.inf, automatic=True
    ) as job:
        to_pole = _to_pole(job, angles, alpha)
        values = job.filter(lambda k: to_pole(k) * equator.eigenvalues(k))
        return job.finish(values, "reduction_to_equator", vars(angles))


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
    with start(
        grid, padding, detrend, spacing, variable, workers, reach=np.inf, automatic=True
    ) as job:
        # 1e-7 is the magnetic constant over 4π, and 1e-5 m/s² a milligal.
        scale = (
            GRAVITATIONAL_CONSTANT
            * ratio
            / 1e-7
            * magnetic_unit(job.survey.frame.units)
            / 1e-5
        )
        to_pole = _to_pole(job, angles, alpha)
        values = job.filter(lambda k: to_pole(k) * scale * over_wavenumber(k), dropped)
        return job.finish(
            values, "pseudo_gravity", used, units="mGal", name="pseudo_gravity"
        )

"""Derivatives, the vertical integral, and the edge detectors made of derivatives."""

import math
from collections.abc import Callable

import numpy as np

from potfield_inv.base.checks import positive, whole
from potfield_inv.base.types import Array
from potfield_inv.fields.alpha import checked_alpha
from potfield_inv.fields.filtering import Job, dropped, start
from potfield_inv.fields.manual import documented
from potfield_inv.grids.frame import Grid, GridLike, SpacingLike
from potfield_inv.grids.trend import Plane
from potfield_inv.grids.units import per_metre
from potfield_inv.grids.wavenumbers import Wavenumbers


def _derivative(
    job: Job, axis: str, order: float, alpha: float | str, last: bool
) -> Array:
    frame = job.survey.frame
    cell = math.sqrt(frame.spacing[0] * frame.spacing[1])

    def exact(k: Wavenumbers) -> Array:
        if axis == "upward":
            return (-1) ** math.ceil(order) * k.radial**order
        return (1j * (k.east if axis == "easting" else k.north)) ** int(order)

    def integral(k: Wavenumbers) -> Array:
        """The same in all three directions, so that they stay parts of one field."""
        return 1 / ((k.radial * cell) ** order + 1e-4)

    def slope(plane: Plane) -> Plane:
        if axis == "upward" or order > 1:
            return Plane()
        along = plane.per_row / frame.spacing[0], plane.per_column / frame.spacing[1]
        gradient = Wavenumbers(
            np.array(along[0]), np.array(along[1]), frame.lattice.rotation
        )
        return Plane(float(gradient.east if axis == "easting" else gradient.north))

    return job.stabilised(exact, integral, checked_alpha(alpha), slope, last=last)


def _single(job: Job, axis: str, order: float, alpha: float | str) -> Grid:
    values, units = _derivative(job, axis, order, alpha, True), job.survey.frame.units
    return job.finish(
        values, f"derivative_{axis}", {"order": order}, units=per_metre(units, order)
    )


def _combined(
    job: Job,
    name: str,
    alpha: float | str,
    combine: Callable[..., Array],
    axes: int = 3,
) -> Grid:
    parts = [
        _derivative(job, axis, 1, alpha, last=number == axes)
        for number, axis in enumerate(("easting", "northing", "upward")[:axes], 1)
    ]
    values = combine(np.hypot(*parts[:2]), *parts[2:])
    units = "rad" if name == "tilt_angle" else per_metre(job.survey.frame.units, 1)
    return job.finish(values, name, {}, units=units)


@documented
def derivative_upward(
    grid: GridLike,
    *,
    order: float = 1,
    alpha: float | str = 0,
    padding: str | None = "predict",
    detrend: bool = True,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> Grid:
    """The vertical derivative, positive upward: negative over a dense body.

    The response is :math:`(-|k|)^n`.

    Parameters
    ----------
    {grid}
    order : float
        How many times to differentiate. A fraction takes the sign of the next
        whole order.
    {smoothing}
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    with start(grid, padding, detrend, spacing, variable, workers) as job:
        return _single(job, "upward", positive("order", order), alpha)


@documented
def derivative_easting(
    grid: GridLike,
    *,
    order: int = 1,
    alpha: float | str = 0,
    padding: str | None = "predict",
    detrend: bool = True,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> Grid:
    """The derivative towards true east, even on a rotated grid.

    The response is :math:`(i k_e)^n`.

    Parameters
    ----------
    {grid}
    order : int
        How many times to differentiate.
    {smoothing}
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    with start(grid, padding, detrend, spacing, variable, workers) as job:
        return _single(job, "easting", whole("order", order, 1), alpha)


@documented
def derivative_northing(
    grid: GridLike,
    *,
    order: int = 1,
    alpha: float | str = 0,
    padding: str | None = "predict",
    detrend: bool = True,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> Grid:
    """The derivative towards true north, even on a rotated grid.

    The response is :math:`(i k_n)^n`.

    Parameters
    ----------
    {grid}
    order : int
        How many times to differentiate.
    {smoothing}
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    with start(grid, padding, detrend, spacing, variable, workers) as job:
        return _single(job, "northing", whole("order", order, 1), alpha)


def over_wavenumber(k: Wavenumbers) -> Array:
    """1 / |k|, and zero for the mean."""
    return 1 / np.where(k.radial > 0, k.radial, np.inf)


@documented
def vertical_integral(
    grid: GridLike,
    *,
    padding: str | None = "predict",
    detrend: bool = True,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> Grid:
    """The field whose :func:`derivative_upward` is `grid`: negative over a dense body.

    The response is :math:`-1/|k|`. The regional plane has no such integral and
    is left out, and the result's own level is arbitrary.

    Parameters
    ----------
    {grid}
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    with start(
        grid, padding, detrend, spacing, variable, workers, reach=np.inf, automatic=True
    ) as job:
        values = job.filter(lambda k: -over_wavenumber(k), dropped, radial=True)
        units = per_metre(job.survey.frame.units, -1)
        return job.finish(values, "vertical_integral", {}, units=units)


@documented
def tilt_angle(
    grid: GridLike,
    *,
    alpha: float | str = 0,
    padding: str | None = "predict",
    detrend: bool = True,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> Grid:
    """The tilt of the gradient, in radians: positive over a dense body.

    It is the arctangent of the downward derivative over the horizontal gradient,
    and crosses zero near a body's edges. Harmonica 0.7 has the opposite sign.

    Parameters
    ----------
    {grid}
    {smoothing}
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    with start(grid, padding, detrend, spacing, variable, workers) as job:
        return _combined(
            job, "tilt_angle", alpha, lambda flat, up: np.arctan2(-up, flat)
        )


@documented
def total_gradient_amplitude(
    grid: GridLike,
    *,
    alpha: float | str = 0,
    padding: str | None = "predict",
    detrend: bool = True,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> Grid:
    """The length of the 3-D gradient, also called the analytic signal's amplitude.

    Parameters
    ----------
    {grid}
    {smoothing}
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    with start(grid, padding, detrend, spacing, variable, workers) as job:
        return _combined(job, "total_gradient_amplitude", alpha, np.hypot)


@documented
def total_horizontal_gradient(
    grid: GridLike,
    *,
    alpha: float | str = 0,
    padding: str | None = "predict",
    detrend: bool = True,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> Grid:
    """The length of the horizontal gradient, which peaks over a body's edges.

    Parameters
    ----------
    {grid}
    {smoothing}
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    with start(grid, padding, detrend, spacing, variable, workers) as job:
        return _combined(job, "total_horizontal_gradient", alpha, lambda flat: flat, 2)

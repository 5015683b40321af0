"""Derivatives, the vertical integral, and the edge detectors made of derivatives."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from potfield_inv.base.checks import positive, whole
from potfield_inv.base.docstrings import documented
from potfield_inv.base.threads import use_workers
from potfield_inv.base.types import Array
from potfield_inv.filtering.alpha import checked_alpha
from potfield_inv.filtering.operation import (
    Filter,
    Inverse,
    Operation,
    Plan,
    dropped,
    product,
)
from potfield_inv.filtering.path import run
from potfield_inv.grids.checked import CheckedGrid, SpacingLike, check
from potfield_inv.grids.labels import Grid, GridLike
from potfield_inv.grids.plane import Plane
from potfield_inv.grids.restore import Label
from potfield_inv.grids.units import per_metre
from potfield_inv.grids.wavenumbers import Wavenumbers

#: Keeps the integral that α refers to finite at k = 0; it alters nothing that α damps.
_INTEGRAL_FLOOR = 1e-4
AXES = ("easting", "northing", "upward")


def derivative(grid: CheckedGrid, axis: str, order: float = 1) -> Filter:
    """The exact derivative along grid east, grid north or up."""
    spacing, rotation = grid.spacing, grid.rotation

    def response(k: Wavenumbers) -> Array:
        if axis == "upward":
            return (-1) ** math.ceil(order) * k.radial**order
        return (1j * (k.east if axis == "easting" else k.north)) ** int(order)

    def slope(plane: Plane) -> Plane:
        if axis == "upward" or order > 1:
            return Plane()
        along_y = np.array(plane.per_row / spacing[0])
        along_x = np.array(plane.per_column / spacing[1])
        # A gradient turns as a wavenumber does.
        gradient = Wavenumbers(along_y, along_x, rotation)
        return Plane(float(gradient.east if axis == "easting" else gradient.north))

    return Filter(response, slope)


def damped(
    grid: CheckedGrid,
    label: Label,
    exact: Sequence[Filter],
    order: float,
    alpha: float | str,
) -> Operation:
    """Derivatives of up to this order, damped as the inverse of an integral."""
    if not (alpha := checked_alpha(alpha)):
        used = label.parameters | {"alpha": alpha}
        return Operation(replace(label, parameters=used), exact)
    cell = math.sqrt(grid.spacing[0] * grid.spacing[1])

    def integral(k: Wavenumbers) -> Array:
        """The same in all three directions, so that they stay parts of one field."""
        return 1 / ((k.radial * cell) ** order + _INTEGRAL_FLOOR)

    filters = [
        replace(each, response=product(each.response, integral)) for each in exact
    ]
    return Operation(label, filters, Inverse(alpha, smoothing=integral, gentle=True))


def _along(
    grid: CheckedGrid, axis: str, order: float, alpha: float | str, plan: Plan
) -> Grid:
    label = Label(f"derivative_{axis}", {"order": order}, per_metre(grid.units, order))
    exact = [derivative(grid, axis, order)]
    return run(grid, damped(grid, label, exact, order, alpha), plan).restored()


def _from_gradient(
    grid: CheckedGrid,
    label: Label,
    combine: Callable[..., Array],
    alpha: float | str,
    plan: Plan,
    axes: Sequence[str] = AXES,
) -> Grid:
    exact = [derivative(grid, axis) for axis in axes]
    operation = replace(damped(grid, label, exact, 1, alpha), combine=combine)
    return run(grid, operation, plan).restored()


def _tilt(east: Array, north: Array, up: Array) -> Array:
    return np.arctan2(-up, np.hypot(east, north))


def length(east: Array, north: Array, up: Array) -> Array:
    return np.hypot(np.hypot(east, north), up)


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
    {derivative_alpha}
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    order = positive("order", order)
    with use_workers(workers):
        checked = check(grid, spacing, variable)
        return _along(checked, "upward", order, alpha, Plan(padding, detrend))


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
    """The derivative towards grid east, even on a rotated grid.

    The response is :math:`(i k_e)^n`.

    Parameters
    ----------
    {grid}
    order : int
        How many times to differentiate.
    {derivative_alpha}
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    order = whole("order", order, 1)
    with use_workers(workers):
        checked = check(grid, spacing, variable)
        return _along(checked, "easting", order, alpha, Plan(padding, detrend))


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
    """The derivative towards grid north, even on a rotated grid.

    The response is :math:`(i k_n)^n`.

    Parameters
    ----------
    {grid}
    order : int
        How many times to differentiate.
    {derivative_alpha}
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    order = whole("order", order, 1)
    with use_workers(workers):
        checked = check(grid, spacing, variable)
        return _along(checked, "northing", order, alpha, Plan(padding, detrend))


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
    integral = Filter(
        lambda k: -over_wavenumber(k), dropped, radial=True, far_field=True
    )
    plan = Plan(padding, detrend, reach=np.inf, thorough=True)
    with use_workers(workers):
        checked = check(grid, spacing, variable)
        label = Label("vertical_integral", units=per_metre(checked.units, -1))
        return run(checked, Operation(label, [integral]), plan).restored()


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
    {derivative_alpha}
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    with use_workers(workers):
        checked = check(grid, spacing, variable)
        label = Label("tilt_angle", units="rad")
        return _from_gradient(checked, label, _tilt, alpha, Plan(padding, detrend))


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
    {derivative_alpha}
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    with use_workers(workers):
        checked = check(grid, spacing, variable)
        label = Label("total_gradient_amplitude", units=per_metre(checked.units, 1))
        return _from_gradient(checked, label, length, alpha, Plan(padding, detrend))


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
    {derivative_alpha}
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    with use_workers(workers):
        checked = check(grid, spacing, variable)
        label = Label("total_horizontal_gradient", units=per_metre(checked.units, 1))
        plan = Plan(padding, detrend)
        return _from_gradient(checked, label, np.hypot, alpha, plan, AXES[:2])

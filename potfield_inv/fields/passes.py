"""Filters that pass some wavelengths or directions and stop others."""

import math

import numpy as np

from potfield_inv.base.checks import finite, one_of, positive, whole
from potfield_inv.base.docstrings import documented
from potfield_inv.base.threads import use_workers
from potfield_inv.base.types import Array
from potfield_inv.filtering.operation import (
    Filter,
    Operation,
    Plan,
    dropped,
)
from potfield_inv.filtering.path import run
from potfield_inv.grids.checked import CheckedGrid, SpacingLike, check
from potfield_inv.grids.labels import Grid, GridLike
from potfield_inv.grids.restore import Label
from potfield_inv.grids.wavenumbers import Response, Wavenumbers

#: After this many of its wavelengths, the default Butterworth kernel has rung down to 1e-3.
_REACH = 3
#: Keeps a Butterworth filter's power within single precision.
_MOST_POWER = 1e30
#: The order of the high-pass that spares broad geology from a directional filter.
_SPARING_ORDER = 4


def _low(wavelength: float, kind: str, order: int) -> Response:
    one_of("kind", kind, ("butterworth", "gaussian"))
    length = positive("wavelength", wavelength) / (2 * np.pi)
    exponent = 2 * whole("order", order, 1)
    if kind == "gaussian":
        return lambda k: np.exp(-((k.radial * length) ** 2) / 2)
    furthest = _MOST_POWER ** (1 / exponent)
    return lambda k: 1 / (1 + np.minimum(k.radial * length, furthest) ** exponent)


def _passed(
    grid: CheckedGrid, operation: Operation, plan: Plan, wavelength: float | None
) -> Grid:
    grid.check_extent("wavelength", wavelength or 0)
    return run(grid, operation, plan).restored()


@documented
def lowpass(
    grid: GridLike,
    wavelength: float,
    *,
    kind: str = "butterworth",
    order: int = 4,
    padding: str | None = "predict",
    detrend: bool = True,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> Grid:
    """Keep what is longer than `wavelength`, and the regional plane.

    Parameters
    ----------
    {grid}
    wavelength : float
        The cut-off, in metres.
    {pass}
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    low = _low(wavelength, kind, order)
    label = Label("lowpass", {"wavelength": wavelength, "kind": kind, "order": order})
    operation = Operation(label, [Filter(low, radial=True, far_field=True)])
    plan = Plan(padding, detrend, reach=_REACH * wavelength)
    with use_workers(workers):
        return _passed(check(grid, spacing, variable), operation, plan, wavelength)


@documented
def highpass(
    grid: GridLike,
    wavelength: float,
    *,
    kind: str = "butterworth",
    order: int = 4,
    padding: str | None = "predict",
    detrend: bool = True,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> Grid:
    """Keep what is shorter than `wavelength`: the grid less its :func:`lowpass`.

    Parameters
    ----------
    {grid}
    wavelength : float
        The cut-off, in metres.
    {pass}
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    low = _low(wavelength, kind, order)
    label = Label("highpass", {"wavelength": wavelength, "kind": kind, "order": order})
    operation = Operation(
        label, [Filter(lambda k: 1 - low(k), dropped, radial=True, far_field=True)]
    )
    plan = Plan(padding, detrend, reach=_REACH * wavelength)
    with use_workers(workers):
        return _passed(check(grid, spacing, variable), operation, plan, wavelength)


@documented
def bandpass(
    grid: GridLike,
    shortest: float,
    longest: float,
    *,
    kind: str = "butterworth",
    order: int = 4,
    padding: str | None = "predict",
    detrend: bool = True,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> Grid:
    """Keep a band: a :func:`lowpass` at `shortest` and a :func:`highpass` at `longest`.

    Parameters
    ----------
    {grid}
    shortest, longest : float
        The band's wavelengths, in metres.
    {pass}
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    fine, coarse = _low(shortest, kind, order), _low(longest, kind, order)
    if shortest >= longest:
        raise ValueError(
            f"shortest, {shortest:g} m, must be less than longest, {longest:g} m."
        )
    used = {"shortest": shortest, "longest": longest, "kind": kind, "order": order}
    band = Filter(
        lambda k: fine(k) * (1 - coarse(k)), dropped, radial=True, far_field=True
    )
    operation = Operation(Label("bandpass", used), [band])
    plan = Plan(padding, detrend, reach=_REACH * longest)
    with use_workers(workers):
        return _passed(check(grid, spacing, variable), operation, plan, shortest)


@documented
def directional_filter(
    grid: GridLike,
    azimuth: float,
    *,
    width: float = 5,
    wavelength: float | None = None,
    padding: str | None = "predict",
    detrend: bool = True,
    spacing: SpacingLike = None,
    variable: str | None = None,
    workers: int | None = None,
) -> Grid:
    """Remove stripes that run along `azimuth`, such as those of flight lines.

    Geology that strikes the same way goes too, so give `wavelength` to spare
    what is broader than the stripes.

    Parameters
    ----------
    {grid}
    azimuth : float
        The direction of the lines, in degrees clockwise from grid north.
    width : float
        Features this many degrees off the azimuth are halved; the notch is Gaussian.
    wavelength : float, optional
        Remove only stripes shorter than this, in metres. About four line
        spacings is usual.
    {edges}
    {input}

    Returns
    -------
    {result}
    """
    angle = math.radians(finite("azimuth", azimuth))
    half_width = math.radians(positive("width", width))
    broad = (
        None if wavelength is None else _low(wavelength, "butterworth", _SPARING_ORDER)
    )

    def response(k: Wavenumbers) -> Array:
        along = k.east * math.sin(angle) + k.north * math.cos(angle)
        across = k.east * math.cos(angle) - k.north * math.sin(angle)
        off_strike = np.arctan2(abs(along), abs(across))
        notch = 0.5 ** ((off_strike / half_width) ** 2) * (k.radial > 0)
        return 1 - (notch * (1 - broad(k)) if broad else notch)

    used = {"azimuth": azimuth, "width": width, "wavelength": wavelength}
    operation = Operation(Label("directional_filter", used), [Filter(response)])
    plan = Plan(padding, detrend, reach=np.inf)
    with use_workers(workers):
        return _passed(check(grid, spacing, variable), operation, plan, wavelength)

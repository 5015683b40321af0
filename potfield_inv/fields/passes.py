"""Filters that pass some wavelengths or directions and stop others."""

import math

import numpy as np

from potfield_inv.base.checks import finite, one_of, positive, whole
from potfield_inv.base.types import Array
from potfield_inv.fields.filtering import dropped, start
from potfield_inv.fields.manual import documented
from potfield_inv.grids.frame import Grid, GridLike, SpacingLike
from potfield_inv.grids.wavenumbers import Response, Wavenumbers

#: How many of its wavelengths a filter reaches.
_REACH = 3


def _low(wavelength: float, kind: str, order: int) -> Response:
    one_of("kind", kind, ("butterworth", "gaussian"))
    length, exponent = (
        positive("wavelength", wavelength) / (2 * np.pi),
        2 * whole("order", order, 1),
    )
    if kind == "gaussian":
        return lambda k: np.exp(-((k.radial * length) ** 2) / 2)
    return lambda k: (
        1 / (1 + np.minimum(k.radial * length, 1e30 ** (1 / exponent)) ** exponent)
    )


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
    low, used = (
        _low(wavelength, kind, order),
        {"wavelength": wavelength, "kind": kind, "order": order},
    )
    with start(
        grid, padding, detrend, spacing, variable, workers, reach=_REACH * wavelength
    ) as job:
        return job.finish(job.filter(low, radial=True), "lowpass", used)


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
    low, used = (
        _low(wavelength, kind, order),
        {"wavelength": wavelength, "kind": kind, "order": order},
    )
    with start(
        grid, padding, detrend, spacing, variable, workers, reach=_REACH * wavelength
    ) as job:
        return job.finish(
            job.filter(lambda k: 1 - low(k), dropped, radial=True), "highpass", used
        )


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
    with start(
        grid, padding, detrend, spacing, variable, workers, reach=_REACH * longest
    ) as job:
        values = job.filter(lambda k: fine(k) * (1 - coarse(k)), dropped, radial=True)
        return job.finish(values, "bandpass", used)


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
        The direction of the lines, in degrees clockwise from north.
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
    angle, spread = (
        math.radians(finite("azimuth", azimuth)),
        math.radians(positive("width", width)),
    )
    broad = None if wavelength is None else _low(wavelength, "butterworth", 4)

    def response(k: Wavenumbers) -> Array:
        along = k.east * math.sin(angle) + k.north * math.cos(angle)
        across = k.east * math.cos(angle) - k.north * math.sin(angle)
        notch = 0.5 ** ((np.arctan2(abs(along), abs(across)) / spread) ** 2) * (
            k.radial > 0
        )
        return 1 - (notch * (1 - broad(k)) if broad else notch)

    used = {"azimuth": azimuth, "width": width, "wavelength": wavelength}
    with start(grid, padding, detrend, spacing, variable, workers, reach=np.inf) as job:
        return job.finish(job.filter(response), "directional_filter", used)

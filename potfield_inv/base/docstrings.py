"""Docstring text that every grid function shares."""

import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_PARTS = {
    "grid": """\
grid : xarray.DataArray, xarray.Dataset, 2-D array or PreparedGrid
    The field on a regular grid, with NaN for blanks.""",
    "edges": """\
padding : {"predict", "mirror", "edge", None}
    How the field goes on beyond the grid: as the fitted spectrum predicts,
    mirrored, as at the nearest edge, or periodically.
detrend : bool
    Take the regional plane out before filtering, and deal with it exactly.""",
    "derivative_alpha": """\
alpha : float or str
    Damping for noisy data. ``"adaptive"`` fits it, and suits Euler
    deconvolution. A number multiplies the response by
    :math:`1 / (1 + \\alpha (|k| \\Delta)^{2n})` for cells of size Δ, and a
    rule of :func:`downward_continuation` chooses that number.""",
    "main_field": """\
inclination, declination : float or xarray.DataArray
    Of the main field, in degrees: positive downward, and clockwise from grid
    north. Grids of them must vary smoothly.
date : str, float or date, optional
    Of the survey, such as 1991-09, in place of the two angles. They then come
    from the IGRF, and follow it across the grid, which needs a CRS.""",
    "magnetic": """\
magnetization_inclination, magnetization_declination : float, optional
    Of the sources' total magnetization, if there is remanence.
alpha : float or str
    As for :func:`downward_continuation`. Zero gives the classical filter.""",
    "pass": """\
kind : {"butterworth", "gaussian"}
    The low-pass is :math:`1 / (1 + (k / k_c)^{2n})`, a half at the cut-off;
    or, as in Harmonica, :math:`e^{-k^2 / 2 k_c^2}`, which never rings.
order : int
    Butterworth's n. Higher is sharper, and rings more.""",
    "noise": """\
noise : float, optional
    The noise's standard deviation, if it is known. By default it is fitted.""",
    "lines": """\
line_spacing, line_azimuth : float, optional
    Of the flight lines that the grid was made from: metres apart, and degrees
    clockwise from grid north. What is not given is found from the grid, if it shows.
    A spacing of 0 says that there are no lines.""",
    "clearance": """\
clearance : float, optional
    Metres from the survey down to the ground. Whatever seems to come from above the
    ground is then taken for noise, and a level under the ground is pointed out.""",
    "repair": """\
repair : bool, optional
    Mend spikes, levelling errors, seams, lag, clipped peaks and a constant border first,
    as :func:`repair_grid` does. By default that is done unless α is a number.""",
    "input": """\
spacing : float or (float, float), optional
    Metres between nodes, or (northing, easting). A bare array needs it, and
    its rows run northward. For xarray it overrides the coordinates.
variable : str, optional
    Which grid of a Dataset to use, if there are several.
workers : int, optional
    Threads to use; by default, one for each CPU this process may run on.""",
    "result": """\
xarray.DataArray
    Arranged as `grid` and blank where it is, with the parameters used in its
    attributes. A bare array gives a bare array.""",
}


def documented(function: Function) -> Function:
    """Replace each docstring line such as ``{grid}`` with the shared text."""
    lines = []
    for line in (function.__doc__ or "").splitlines():
        part = _PARTS[line.strip()[1:-1]] if line.strip().startswith("{") else None
        indent = line[: len(line) - len(line.lstrip())]
        lines.append(textwrap.indent(part, indent) if part else line)
    function.__doc__ = "\n".join(lines)
    return function

"""Whole figures, made of the panels."""

from functools import singledispatch

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from potfield_inv.fields.downward import DownwardResult
from potfield_inv.fields.interface import InterfaceResult
from potfield_inv.grids.lattice import lattice_of
from potfield_inv.plot import curves, maps
from potfield_inv.plot.style import literal


def map_height(grid: xr.DataArray, width: float) -> float:
    """Inches that a map and its labels need, if the map is `width` inches wide."""
    lattice = lattice_of(grid)
    rows, columns = lattice.shape
    east, north = lattice.position(np.array([[0], [rows]]), np.array([0, columns]))
    return float(np.clip(np.ptp(north) / np.ptp(east), 0.3, 1.2) * width + 0.9)


@singledispatch
def report(result: object) -> Figure:
    """Draw a result on one page, as its own ``plot()`` does, and return the figure."""
    raise TypeError(f"There is no report for a {type(result).__name__}.")


@report.register
def _interface(result: InterfaceResult) -> Figure:
    depth = result._frame.placed(result.grid)
    size = 15.5, max(map_height(depth, 3.4), 3.2)
    figure, (left, middle, right) = plt.subplots(
        1, 3, figsize=size, layout="constrained"
    )
    maps.field(depth, ax=left, title="Interface", cmap="cividis_r", label="Depth (m)")
    maps.residual(result, ax=middle)
    curves.history(result, ax=right)
    return figure


@report.register
def _downward(result: DownwardResult) -> Figure:
    before, after = (
        result._frame.placed(result.observed),
        result._frame.placed(result.grid),
    )
    height = map_height(before, 3.8)
    figure = plt.figure(figsize=(11.5, 2 * height + 3.6), layout="constrained")
    halves = figure.add_gridspec(2, 1, height_ratios=(2 * height, 3.6))
    upper, lower = (figure.add_subfigure(halves[i]) for i in range(2))
    (observed, continued), (residual, summary) = upper.subplots(2, 2)
    limits = maps.colour_limits(before, after)
    maps.field(before, ax=observed, title="Observed", limits=limits)
    maps.field(
        after,
        ax=continued,
        title=f"Continued {result.distance:g} m down",
        limits=limits,
    )
    maps.residual(result, ax=residual)
    text = "\n".join(literal(line) for line in repr(result).splitlines())
    summary.text(0.05, 0.5, text, family="monospace", va="center", linespacing=1.6)
    summary.set_axis_off()
    panels = lower.subplots(1, 3 if result.choice else 2)
    curves.spectrum(result, ax=panels[0])
    curves.response(result, ax=panels[1])
    if result.choice:
        curves.alpha_curve(result.choice, ax=panels[2])
    return figure

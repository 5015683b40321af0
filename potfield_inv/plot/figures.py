"""Whole figures, made of the panels."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from potfield_inv.fields.downward import DownwardResult
from potfield_inv.grids.lattice import lattice_of
from potfield_inv.plot import curves, maps
from potfield_inv.plot.style import literal


def map_height(grid: xr.DataArray, width: float) -> float:
    """Inches that a map and its labels need, if the map is `width` inches wide."""
    lattice = lattice_of(grid)
    rows, columns = lattice.shape
    east, north = lattice.position(np.array([[0], [rows]]), np.array([0, columns]))
    return float(np.clip(np.ptp(north) / np.ptp(east), 0.3, 1.2) * width + 0.9)


def report(result: DownwardResult) -> Figure:
    """Draw a continuation on one page: the maps, the spectrum and the filter."""
    before, after = result._map(result.observed), result._map(result.grid)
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
    left, right = lower.subplots(1, 2)
    curves.spectrum(result, ax=left)
    curves.response(result, ax=right)
    return figure

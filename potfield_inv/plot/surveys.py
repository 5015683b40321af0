"""A figure of how readings became a map."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure

from potfield_inv.base.messages import metres
from potfield_inv.base.numerics import rms
from potfield_inv.base.types import Array
from potfield_inv.grids.labels import as_data_array
from potfield_inv.plot import maps
from potfield_inv.plot.colours import Colours
from potfield_inv.plot.sheet import Sheet
from potfield_inv.plot.style import labelled

_MOST_DOTS = 60_000
#: A dot's area in square points: this much shared among all, within these limits.
_INK, _DOT_SIZES = 40_000, (0.6, 16)
#: Inches: a map's longer side, and what its labels and colour bar add across and down.
_SIDE, _LABELS = 5.0, (2.2, 0.9)


def _dots(
    ax: Axes, like: Sheet, places: Array, values: Array, colours: Colours
) -> PathCollection:
    """Values at points, on the same ground as another map."""
    # At random, as every so many along even lines would draw a pattern of its own.
    shown = np.random.default_rng(0).permutation(len(values))[:_MOST_DOTS]
    size = np.clip(_INK / len(shown), *_DOT_SIZES)
    dots = ax.scatter(
        places[0, shown],
        places[1, shown],
        s=size,
        c=values[shown],
        linewidths=0,
        rasterized=True,
        cmap=colours.cmap,
        norm=colours.norm,
    )
    maps.frame(ax, like)
    return dots


def _about_zero(values: Array) -> Colours:
    return Colours.about_zero(float(np.nanpercentile(abs(values), 99)))


def _panels(count: int, shape: Array) -> tuple[Figure, list[Axes]]:
    height, width = np.maximum(_SIDE * shape / shape.max(), _SIDE / 3) + _LABELS[::-1]
    rows, columns = (
        (2, 2) if count == 4 else (1, count) if height > 0.7 * width else (count, 1)
    )
    figure, axes = plt.subplots(
        rows, columns, figsize=(columns * width, rows * height), layout="compressed"
    )
    return figure, list(axes.flat)


def gridding(
    gridder: Any,
    coordinates: Any,
    data: Any,
    grid: xr.DataArray | xr.Dataset,
    **style: Any,
) -> Figure:
    """Draw the readings, the map, what levelling took out, and the misfit of left-out lines.

    Parameters
    ----------
    gridder : SpectralGridder
        After its fit.
    coordinates, data
        What it was fitted to.
    grid : xarray.DataArray
        The map that it made, on the same coordinates.
    **style
        As for :func:`report`.
    """
    grid = as_data_array(grid)
    sheet, units = Sheet.of(grid), grid.attrs.get("units")
    is_levelled, scale = hasattr(gridder, "line_errors_"), sheet.scale
    figure, (tracks, mapped, *more, missed) = _panels(
        3 + is_levelled, np.array([sheet.tallness, 1])
    )
    colours = Colours.of(sheet, **style)
    maps.draw(mapped, sheet, colours, "The map", maps.colour_label(grid))
    places = scale * np.array([np.ravel(along) for along in coordinates[:2]])
    dots = _dots(tracks, sheet, places, np.ravel(data), colours)
    maps.add_colourbar(dots, maps.colour_label(grid))
    tracks.set_title("The readings, as taken")
    if is_levelled:
        taken, spikes = gridder.line_errors_.ravel(), gridder.spikes_.ravel()
        dots = _dots(more[0], sheet, places, taken, _about_zero(taken))
        maps.add_colourbar(dots, labelled("Levels, drift and heading error", units))
        lag = f"a lag of {metres(abs(gridder.lag_))}" if gridder.lag_ else "no lag"
        more[0].set_title(f"Taken out, with {lag} and {spikes.sum():,} spikes (×)")
        more[0].plot(*places[:, spikes], "kx", markersize=4)
    out = gridder.left_out()
    misfit = out.misfit.to_numpy()
    places = scale * out[["easting", "northing"]].to_numpy().T
    dots = _dots(missed, sheet, places, misfit, _about_zero(misfit))
    maps.add_colourbar(dots, labelled("Reading less prediction", units))
    missed.set_title(
        f"{'Lines' if is_levelled else 'Readings'} left out: RMS misfit {rms(misfit):.3g}"
    )
    return figure

"""A map on a sheet of paper, at a round scale, to hand on."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from potfield_inv.base.checks import one_of
from potfield_inv.base.docstrings import documented
from potfield_inv.base.shared_state import in_turn
from potfield_inv.base.version import VERSION
from potfield_inv.grids.labels import as_data_array
from potfield_inv.plot import furniture, maps
from potfield_inv.plot.colours import Colours
from potfield_inv.plot.figures import quantity_of
from potfield_inv.plot.shown import Sheet
from potfield_inv.plot.style import labelled, literal, wrapped

_INCH = 0.0254
#: The short and the long side. These and all other lengths are in inches.
PAPERS = {
    "A4": (8.27, 11.69),
    "A3": (11.69, 16.54),
    "letter": (8.5, 11),
    "tabloid": (11, 17),
}
#: What the axes' labels take on the left, the title above, and the keys under the map.
_LEFT, _RIGHT, _ABOVE, _BELOW = 1.05, 0.55, 0.95, 2.25
#: The leading digits of the usual scales.
_SCALES = np.array([1, 1.25, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7.5, 10])


def _fitted(ground: np.ndarray, paper: tuple[float, float]) -> tuple[np.ndarray, float]:
    """For a map of these metres across and up: the page's size, and the scale's denominator."""
    pages = np.array([paper, paper[::-1]])
    least = (ground / _INCH / (pages - (_LEFT + _RIGHT, _ABOVE + _BELOW))).max(1)
    scales = _SCALES * 10 ** np.floor(np.log10(least.min()))
    return pages[least.argmin()], float(scales[scales >= least.min()][0])


def _notes(sheet: Sheet, scale: float, paper: str, colours: Colours) -> str:
    crs = sheet.lattice.crs
    code = crs and crs.to_epsg()
    system = literal(crs.name) + f" (EPSG:{code})" * bool(code) if crs else "not stated"
    stretch = (
        "Histogram-equalised colours" if colours.is_equalised else "Linear colours"
    )
    lines = (
        f"Scale 1:{scale:,.10g} on {paper}",
        f"Coordinate system: {system}",
        stretch + ", lit from the north-east" * bool(colours.steep),
        f"Made with potfield-inv {VERSION}",
    )
    return "\n".join(wrapped(line, 56) for line in lines)


@in_turn
@documented
def sheet(
    grid: xr.DataArray | xr.Dataset,
    *,
    title: str | None = None,
    label: str | None = None,
    note: str | None = None,
    contours: float | bool = False,
    tracks: pd.DataFrame | None = None,
    sources: pd.DataFrame | None = None,
    paper: str = "A4",
    limits: tuple[float, float] | None = None,
    **style: Any,
) -> Figure:
    """Draw a map sheet, with its title, scale bar, north arrow, CRS and colour bar.

    The map has the largest round scale that fits the paper.

    Parameters
    ----------
    grid : xarray.DataArray
        The grid, with its coordinates.
    title, label : str, optional
        Text for the sheet and for its colour bar; by default, what the grid says that it is.
    note : str, optional
        Up to four lines at the foot of the sheet, such as the author, the date and the source.
    contours : float or bool
        The interval between contours, or True to have one chosen.
    tracks : pandas.DataFrame, optional
        Readings or stations to mark, as from :func:`~potfield_inv.read_points`.
    sources : pandas.DataFrame, optional
        From :func:`~potfield_inv.euler_depths`.
    paper : {"A4", "A3", "letter", "tabloid"}
        The size of the sheet.
    limits : (float, float), optional
        The ends of the colour scale.
    {style}

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import potfield_inv as pfi
    >>> figure = pfi.plot.sheet(pfi.synthetic.dipole(), title="TMI", cmap="rainbow")
    >>> figure.get_suptitle(), figure.get_size_inches().tolist()
    ('TMI', [8.27, 11.69])
    """
    one_of("paper", paper, PAPERS)
    grid = as_data_array(grid)
    shown, quantity = Sheet.of(grid), quantity_of(grid)
    colours = Colours.of(shown, limits=limits, **style)
    ground = shown.metres_in_unit * np.ptp(shown.corners(shown.to_paper), axis=1)
    page, scale = _fitted(ground, PAPERS[paper])
    figure = plt.figure(figsize=tuple(page))

    def axes(*inches: float) -> Any:
        return figure.add_axes(tuple(np.divide(inches, np.tile(page, 2))))

    size = ground / _INCH / scale
    spare = page - (_LEFT + _RIGHT, _ABOVE + _BELOW) - size
    ax = axes(*np.add((_LEFT, _BELOW), spare / 2), *size)
    image = maps.draw(ax, shown, colours, None, None)
    ax.set(facecolor="white", autoscale_on=False)
    ax.tick_params(labelsize=8, top=True, right=True)
    heading = wrapped(literal(title) if title else quantity, int(8 * page[0]))
    figure.suptitle(heading, y=1 - 0.35 / page[1], size=14)

    keys, units = furniture.Keys(), grid.attrs.get("units")
    if contours:
        keys |= furniture.contours(ax, shown, contours, units)
    if tracks is not None:
        keys |= furniture.tracks(ax, shown, tracks)
    if sources is not None:
        keys |= furniture.sources(ax, shown, sources)
    bar = figure.colorbar(
        image, axes(_LEFT, 1.45, 3.6, 0.16), orientation="horizontal", extend="both"
    )
    maps.mark_true_values(bar, "")
    bar.ax.tick_params(labelsize=7)
    bar.set_label(
        wrapped(literal(label) if label else labelled(quantity, units), 60), size=9
    )
    corner = axes(_LEFT, 0.85, size[0], 0.05)
    corner.set(xlim=ax.get_xlim(), frame_on=False, xticks=[], yticks=[])
    furniture.scale_bar(corner, shown.metres_in_unit, min(2.5 / size[0], 1))
    north = "North" if shown.lattice.geographic else "Grid north"
    furniture.north_arrow(axes(page[0] - _RIGHT - 0.6, 1.0, 0.6, 0.65), north)
    notes = _notes(shown, scale, paper, colours)
    figure.text(1 - _RIGHT / page[0], 0.35 / page[1], notes, ha="right", size=7)
    if note:
        text = "\n".join(wrapped(literal(line), 70) for line in note.splitlines())
        figure.text(_LEFT / page[0], 0.65 / page[1], text, va="top", size=7)
    if keys:
        where = (_LEFT + 3.9) / page[0], 1.7 / page[1]
        figure.legend(
            keys.values(),
            keys,
            loc="upper left",
            bbox_to_anchor=where,
            frameon=False,
            fontsize=7,
            labelspacing=0.2,
            borderaxespad=0,
        )
    return figure

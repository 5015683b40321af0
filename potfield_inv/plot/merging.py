"""A figure of how surveys became one map."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from potfield_inv.base.types import Array
from potfield_inv.fields.derivatives import derivative_upward
from potfield_inv.plot import maps
from potfield_inv.plot.colours import Colours, colour_limits
from potfield_inv.plot.layout import Panel, page
from potfield_inv.plot.sheet import Sheet, Window
from potfield_inv.plot.style import labelled, literal

#: Square inches for the two large maps, and for the three small ones.
_LARGE, _SMALL = 22, 9
#: More surveys than this are labelled by their numbers alone.
_MOST_NAMED = 12

#: For each survey by name: a window of the map, and the nodes in it that have data.
Outlines = Mapping[str, tuple[Window, Array]]


def _outlines(ax: Axes, source: Sheet, outlines: Outlines) -> None:
    pale = colormaps["Set3"]
    repeating = Sheet(
        source.values % pale.N, source.lattice, source.stride, source.in_km
    )
    colours = Colours(pale, Normalize(-0.5, pale.N - 0.5))
    image = maps.draw(
        ax, repeating, colours, "Outlines, and which survey counts most", None
    )
    image.set_interpolation("nearest")
    to_axes = source.to_axes + ax.transData
    for number, (name, (window, inside)) in enumerate(outlines.items()):
        rows, columns = (
            np.arange(a.start - 1, a.stop + 1) / source.stride for a in window
        )
        style: Any = {"colors": "k", "linewidths": 0.6, "transform": to_axes}
        ax.contour(columns, rows, np.pad(inside, 1), [0.5], **style)
        if len(own := np.argwhere(source.values == number)):
            row, column = own[abs(own - np.median(own, 0)).sum(1).argmin()]
            label = literal(name) if len(outlines) <= _MOST_NAMED else str(number)
            ax.text(column, row, label, ha="center", size="small", transform=to_axes)
    maps.frame(ax, source)


def merged(
    grid: xr.DataArray,
    source: xr.DataArray,
    misfit: xr.DataArray,
    uncertainty: xr.DataArray,
    outlines: Outlines,
    **style: Any,
) -> Figure:
    """The map and its vertical derivative, over the outlines, the misfits and the error."""
    units, sheet = grid.attrs.get("units"), Sheet.of(grid)
    derivative = derivative_upward(grid.drop_vars("upward"))
    slopes, misfits, errors = (
        Sheet.of(-derivative),
        Sheet.of(misfit),
        Sheet.of(uncertainty),
    )
    meet = np.isfinite(misfits.values).any()
    top = colour_limits(misfits, centred=True)[1] if meet else 0

    def panel(
        shown: Sheet, colours: Colours, title: str, label: str, area: float
    ) -> Panel:
        draw = partial(
            maps.draw, sheet=shown, colours=colours, title=title, label=label
        )
        return Panel(draw, sheet.tallness, area)

    height = "on a drape" if grid.upward.ndim else f"at {grid.upward.item():.5g} m"
    large = [
        panel(
            sheet,
            Colours.of(sheet, **style),
            f"The merged map, {height}",
            maps.colour_label(grid),
            _LARGE,
        ),
        panel(
            slopes,
            Colours.of(slopes, **style),
            "Its vertical derivative, which shows any seam",
            labelled("Downward derivative", derivative.attrs.get("units")),
            _LARGE,
        ),
    ]
    surveys = partial(_outlines, source=Sheet.of(source), outlines=outlines)
    small = [
        Panel(surveys, sheet.tallness, _SMALL, has_bar=False),
        panel(
            misfits,
            Colours.about_zero(top),
            "Misfit where surveys meet",
            labelled("Difference", units),
            _SMALL,
        ),
        panel(
            errors,
            Colours.of_errors(errors),
            "Uncertainty",
            labelled("Standard error", units),
            _SMALL,
        ),
    ]
    return page("", large, small)

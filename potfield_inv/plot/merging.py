"""A figure of how surveys became one map."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from potfield_inv.base.shared_state import in_turn
from potfield_inv.base.threads import slices
from potfield_inv.base.types import Array, Window
from potfield_inv.fields.derivatives import derivative_upward
from potfield_inv.plot import maps
from potfield_inv.plot.colours import Colours, colour_limits
from potfield_inv.plot.layout import Panel, page
from potfield_inv.plot.shown import Sheet
from potfield_inv.plot.style import labelled, literal

#: Square inches for the two large maps, and for the three small ones.
_LARGE, _SMALL = 22, 9
#: The heading names the surveys if there are no more than this, so many to a line.
_MOST_NAMED, _NAMES_TO_A_LINE = 12, 3

#: For each survey by name: a window of the map, and the nodes in it that have data.
Outlines = Mapping[str, tuple[Window, Array]]


def _outlines(ax: Axes, sheet: Sheet, outlines: Outlines, **style: Any) -> None:
    to_axes = sheet.to_axes + ax.transData
    for window, inside in outlines.values():
        rows, columns = (
            np.arange(a.start - 1, a.stop + 1) / sheet.stride for a in window
        )
        ax.contour(columns, rows, np.pad(inside, 1), [0.5], transform=to_axes, **style)
    maps.frame(ax, sheet)


def _heaviest(ax: Axes, source: Sheet, outlines: Outlines) -> None:
    pale = colormaps["Set3"]
    repeating = Sheet(
        source.values % pale.N, source.lattice, source.stride, source.in_km
    )
    colours = Colours(pale, Normalize(-0.5, pale.N - 0.5))
    image = maps.draw(ax, repeating, colours, "The survey with the most weight", None)
    image.set_interpolation("nearest")
    labels = np.nan_to_num(source.values + 1).astype(int)
    boxes = scipy.ndimage.find_objects(labels, len(outlines))
    to_axes = source.to_axes + ax.transData
    for number, box in enumerate(boxes):
        if box:
            inward = scipy.ndimage.distance_transform_cdt(
                np.pad(labels[box] == number + 1, 1)
            )
            deepest = np.unravel_index(inward.argmax(), inward.shape)
            row, column = np.add(deepest, [along.start - 1 for along in box])
            ax.text(column, row, str(number), ha="center", transform=to_axes)
    _outlines(ax, source, outlines, colors="k", linewidths=0.6)


def _heading(outlines: Outlines) -> str:
    if len(outlines) > _MOST_NAMED:
        return ""
    names = [f"Survey {n}: {literal(name)}" for n, name in enumerate(outlines)]
    rows = slices(len(names), _NAMES_TO_A_LINE)
    return "\n".join("        ".join(names[row]) for row in rows)


def _panel(
    sheet: Sheet, colours: Colours, title: str, label: str, area: float
) -> Panel:
    draw = partial(maps.draw, sheet=sheet, colours=colours, title=title, label=label)
    return Panel(draw, sheet.tallness, area)


def _fields(grid: xr.DataArray, outlines: Outlines, **style: Any) -> list[Panel]:
    derivative = derivative_upward(grid.drop_vars("upward"))
    field, slopes = Sheet.of(grid), Sheet.of(-derivative)
    height = "on a drape" if grid.upward.ndim else f"at {grid.upward.item():.5g} m"
    titles = (
        f"The merged map, {height}",
        "Its first vertical derivative (1VD), with the outlines dotted",
    )
    per_metre = labelled("1VD, z down", derivative.attrs.get("units"))
    labels = maps.colour_label(grid), per_metre
    of_field, of_slopes = (
        _panel(sheet, Colours.of(sheet, **style), title, label, _LARGE)
        for sheet, title, label in zip((field, slopes), titles, labels, strict=True)
    )

    def with_outlines(ax: Axes) -> None:
        """The dots lie far apart, so that they cannot hide a seam."""
        of_slopes.draw(ax)
        dots = [(0, (1, 6))]
        _outlines(ax, slopes, outlines, colors="r", linewidths=1.2, linestyles=dots)

    return [of_field, replace(of_slopes, draw=with_outlines)]


def _misfits(misfit: xr.DataArray) -> Panel:
    sheet, label = Sheet.of(misfit), labelled("Difference", misfit.attrs.get("units"))
    do_meet = np.isfinite(sheet.values).any()
    colours = Colours.about_zero(
        colour_limits(sheet, centred=True)[1] if do_meet else 0
    )
    return _panel(sheet, colours, "Misfit where surveys meet", label, _SMALL)


@in_turn
def merged(
    grid: xr.DataArray,
    source: xr.DataArray,
    misfit: xr.DataArray,
    uncertainty: xr.DataArray,
    outlines: Outlines,
    **style: Any,
) -> Figure:
    """The map and its vertical derivative, over the outlines, the misfits and the error."""
    errors, label = (
        Sheet.of(uncertainty),
        labelled("Standard error", grid.attrs.get("units")),
    )
    surveys = partial(_heaviest, source=Sheet.of(source), outlines=outlines)
    checks = [
        Panel(surveys, errors.tallness, _SMALL, has_bar=False),
        _misfits(misfit),
        _panel(
            errors,
            Colours.of_errors(errors),
            "Standard error of the map",
            label,
            _SMALL,
        ),
    ]
    return page(_heading(outlines), _fields(grid, outlines, **style), checks)

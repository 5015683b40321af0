"""A figure of a 3D model: the data that it explains, its slices and its sections."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from potfield_inv.base.messages import metres
from potfield_inv.base.shared_state import in_turn
from potfield_inv.grids.volume import cell_edges, depth_slice, ground_of, slice_depths
from potfield_inv.plot import maps
from potfield_inv.plot.colours import Colours, colour_limits, colour_map
from potfield_inv.plot.layout import Panel, page
from potfield_inv.plot.shown import Sheet
from potfield_inv.plot.style import labelled

#: Square inches for a map of the data, a slice and a section.
_MAP, _SLICE, _SECTION = 13, 10, 9
#: The slices have these shares of the bulk that is seen above them.
_SLICES = 0.12, 0.4, 0.75
#: So many bodies get two sections each, and so many are numbered on the maps.
_SECTIONED, _NUMBERED = 2, 8
#: A section is at most this many times as long as the model is deep.
_LONGEST = 3
#: What lies under the depth of investigation is covered with white of this opacity.
FADED = 0.65
#: The colour scale ends at this quantile of the model, weighted by its squares.
_STRONG = 0.9
_HALO = [withStroke(linewidth=2.5, foreground="w")]


def model_colours(model: xr.DataArray, seen: float) -> Colours:
    """Red and blue if it has both signs. Otherwise a square-root scale, to show weak rock."""
    depths = ground_of(model) - cell_edges(model, "upward")[1:, None, None]
    values = np.r_[0.0, model.values[np.isfinite(model.values) & (depths <= seen)]]
    sizes = np.sort(abs(values))
    top = (
        sizes[np.searchsorted(squares := np.cumsum(sizes**2), _STRONG * squares[-1])]
        or 1
    )
    if values.min() < 0:
        return Colours(colour_map("RdBu_r"), Normalize(-top, top))
    return Colours(colour_map("YlOrRd"), PowerNorm(1 / 2, 0, top))


@dataclass(frozen=True)
class _Drawing:
    model: xr.DataArray
    bodies: pd.DataFrame
    #: The depth of investigation.
    seen: float
    colours: Colours
    #: Of any slice: it gives the axes their scale.
    sheet: Sheet

    def number(self, ax: Axes, rank: Any, x: float, y: float) -> None:
        ax.plot(x, y, "k+", ms=5)
        # The number lies towards the middle, so that it never covers the title.
        is_high = y > np.mean(ax.get_ylim())
        offset = 3, -10 if is_high else 3
        ax.annotate(
            str(rank), (x, y), offset, textcoords="offset points", path_effects=_HALO
        )

    def slice(self, ax: Axes, depth: float) -> None:
        sheet, title = (
            Sheet.of(depth_slice(self.model, depth)),
            f"{metres(depth)} under the ground",
        )
        maps.draw(ax, sheet, self.colours, title, maps.colour_label(self.model))
        for rank, body in self.bodies[:_NUMBERED].iterrows():
            self.number(ax, rank, *sheet.scale * body[["easting", "northing"]])

    def section(self, rank: Any, axis: str) -> Panel:
        """Through a body, along `axis`, and true to scale."""
        body, across = (
            self.bodies.loc[rank],
            "northing" if axis == "easting" else "easting",
        )
        up, scale = cell_edges(self.model, "upward"), self.sheet.scale
        per_metre = 1e-3 if self.sheet.in_km else 1
        reach = _LONGEST * np.ptp(up) / 2 * per_metre / scale
        part = self.model.sel({axis: slice(body[axis] - reach, body[axis] + reach)})
        part = part.assign_coords(ground=(part.dims[1:], ground_of(part)))
        cut = part.sel({across: body[across]}, method="nearest")
        along, ground = scale * cell_edges(cut, axis), per_metre * cut.ground.values
        ground = np.r_[ground[0], np.convolve(ground, [0.5, 0.5], "valid"), ground[-1]]
        low, high = per_metre * up[0], ground.max() + per_metre * np.ptp(up) / 15

        def draw(ax: Axes) -> None:
            colours: dict[str, Any] = {
                "cmap": self.colours.cmap,
                "norm": self.colours.norm,
            }
            image = ax.pcolormesh(
                along, per_metre * up, cut.values, rasterized=True, **colours
            )
            limit = ground - per_metre * self.seen
            ax.fill_between(
                along, limit, np.minimum(limit, low), color="w", alpha=FADED, lw=0
            )
            ax.fill_between(along, ground, high, color="w", lw=0)
            ax.plot(along, ground, "k", lw=1.2)
            ax.plot(along, limit, "k:", lw=1)
            self.number(ax, rank, scale * body[axis], per_metre * body.upward)
            way = "west to east" if axis == "easting" else "south to north"
            ax.set(
                title=f"Body {rank}, from {way}",
                xlabel=self.sheet.axis_names[axis == "northing"],
                ylabel=f"Height ({'km' if self.sheet.in_km else 'm'})",
                ylim=(low, high),
                facecolor="0.88",
            )
            ax.ticklabel_format(useOffset=False, style="plain")
            ax.locator_params(axis="x", nbins=5)
            maps.add_colourbar(image, maps.colour_label(self.model))

        return Panel(draw, (high - low) / np.ptp(along), _SECTION)

    def telling_depths(self) -> list[float]:
        depths = slice_depths(self.model)
        depths = depths[depths <= max(self.seen, depths[0])]
        bulk = np.cumsum(
            [np.nansum(depth_slice(self.model, own).values ** 2) for own in depths]
        )
        return sorted(
            set(depths[np.searchsorted(bulk, np.multiply(_SLICES, bulk[-1]))])
        )


@in_turn
def inversion(
    data: xr.DataArray,
    residual: xr.DataArray,
    model: xr.DataArray,
    bodies: pd.DataFrame,
    seen: float,
    **style: Any,
) -> Figure:
    """`seen` is the depth of investigation."""
    observed, left = Sheet.of(data), Sheet.of(residual)
    units, about_zero = (
        data.attrs.get("units"),
        Colours.about_zero(colour_limits(left, centred=True)[1]),
    )
    fit = [
        Panel(
            partial(
                maps.draw,
                sheet=sheet,
                colours=colours,
                title=title,
                label=labelled(label, units),
            ),
            sheet.tallness,
            _MAP,
        )
        for sheet, colours, title, label in (
            (observed, Colours.of(observed, **style), "The data", "Field"),
            (
                left,
                about_zero,
                "The data less the model's field and the regional",
                "Residual",
            ),
        )
    ]
    drawing = _Drawing(
        model, bodies, seen, model_colours(model, seen), Sheet.of(depth_slice(model, 0))
    )
    slices = [
        Panel(partial(drawing.slice, depth=own), drawing.sheet.tallness, _SLICE)
        for own in drawing.telling_depths()
    ]
    sections = [
        drawing.section(rank, axis)
        for rank in bodies.index[:_SECTIONED]
        for axis in ("easting", "northing")
    ]
    heading = f"The model fades under the depth of investigation, {metres(seen)} down."
    return page(heading, *filter(None, (fit, slices, sections)))

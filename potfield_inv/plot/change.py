"""A close look at the place that a continuation changed most."""

from dataclasses import dataclass

import numpy as np
import scipy
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from potfield_inv.base.types import Array, Window
from potfield_inv.filtering.downward_result import DownwardResult
from potfield_inv.grids.restore import with_coordinates
from potfield_inv.plot.shown import Sheet
from potfield_inv.plot.style import BLUE, GREY, RED, labelled

#: A close-up spans this many of the shortest wavelengths that are resolved; but at least this
#: many cells, and at most this share of the grid's longer side.
_WAVELENGTHS, _FEWEST_CELLS, _MOST_SHARE = 16, 24, 0.35
#: The change is averaged over this share of that, so that an anomaly wins over a lone node.
_AVERAGED = 0.04


@dataclass(frozen=True)
class Place:
    """A square of the grid, and a profile along one of its rows or columns."""

    window: Window
    profile: Window

    @classmethod
    def of(cls, result: DownwardResult, after: Sheet) -> "Place":
        """What was mended, or left out as noise, does not count as change."""
        grid = result._checked
        before = np.asarray(result._explained[:: after.stride, :: after.stride])
        spacing = np.array(grid.spacing)
        finest = result.resolution_along_lines or result.resolution
        side = max(_WAVELENGTHS * finest, _FEWEST_CELLS * spacing.max())
        cells = min(side, _MOST_SHARE * grid.width) / spacing
        change = np.nan_to_num(after.values - before)
        local = scipy.ndimage.gaussian_filter(
            change**2, _AVERAGED * cells / after.stride, mode="constant"
        )
        local[np.isnan(after.values)] = -1
        peak = np.unravel_index(local.argmax(), local.shape)
        row, column = after.stride * np.array(peak)
        rows = _around(row, cells[0], grid.shape[0])
        columns = _around(column, cells[1], grid.shape[1])
        # The profile crosses the strike: the field changes faster that way.
        near = np.asarray(grid.values[rows, columns])
        by_row, by_column = (
            np.nansum((np.diff(near, axis=axis) / spacing[axis]) ** 2)
            for axis in (0, 1)
        )
        if by_row > by_column:
            profile = rows, slice(column, column + 1)
        else:
            profile = slice(row, row + 1), columns
        return cls((rows, columns), profile)

    def along_profile(self, grid: xr.DataArray) -> Array:
        return Sheet.of(grid, self.profile, stride=1).values.ravel()


def _around(middle: int, cells: float, size: int) -> slice:
    """Moved inward, if it would reach past an edge."""
    count = int(np.clip(cells, 2, size))
    start = int(np.clip(middle - count // 2, 0, size - count))
    return slice(start, start + count)


def outline(ax: Axes, part: Sheet) -> None:
    """Mark a close-up on the whole map."""
    corners = part.corners(part.to_axes).T[[0, 1, 3, 2]]
    ax.add_patch(Polygon(corners, fill=False, color=RED, lw=1.2))


def trace(ax: Axes, line: Sheet) -> None:
    """Mark a profile on a map, from A to B."""
    last = np.array(line.values.shape[::-1]) - 1
    ends = line.to_axes.transform([0.04 * last, 0.96 * last])
    ax.plot(*ends.T, color=RED, lw=1, scalex=False, scaley=False)
    box = {"boxstyle": "square,pad=0.15", "fc": "white", "ec": RED}
    for letter, (x, y) in zip("AB", ends, strict=True):
        ax.text(x, y, letter, ha="center", va="center", size="small", bbox=box)


def profile(ax: Axes, result: DownwardResult, place: Place, band: bool) -> None:
    """Observed against continued, with a `band` of two standard errors."""

    def along(grid: xr.DataArray) -> Array:
        return place.along_profile(with_coordinates(result._checked, grid))

    lower = along(result.grid)
    rows, spacing = place.profile[0], result._checked.spacing
    step = spacing[0] if rows.stop - rows.start > 1 else spacing[1]
    gone = step * np.arange(len(lower))
    ax.plot(gone, along(result.observed), color=GREY, label="Observed")
    ax.plot(gone, lower, color=BLUE, label="Continued")
    if band:
        reach = 2 * along(result.uncertainty)
        ax.fill_between(
            gone,
            lower - reach,
            lower + reach,
            color=BLUE,
            alpha=0.25,
            lw=0,
            label="± 2 standard errors",
        )
    ax.set(xlim=(0, gone[-1]), xlabel="Distance from A towards B (m)")
    ax.set(
        title="Profile of the largest change",
        ylabel=labelled("Field", result._checked.units),
    )
    ax.ticklabel_format(useOffset=False, scilimits=(-4, 7))
    ax.grid(alpha=0.25)
    ax.legend(fontsize="small")

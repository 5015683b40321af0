"""What the page holds: its maps at several depths, its figures and its words."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from potfield_inv.base.checks import plain
from potfield_inv.base.messages import metres
from potfield_inv.base.progress import report
from potfield_inv.base.types import Array
from potfield_inv.base.version import VERSION
from potfield_inv.filtering.downward_result import DownwardResult
from potfield_inv.filtering.levels import Level, level_at, verdict
from potfield_inv.fitting.summary import shallowest_depth
from potfield_inv.grids.restore import arranged, as_given, with_coordinates
from potfield_inv.page import encoding
from potfield_inv.plot import curves, repairs
from potfield_inv.plot.colours import Colours, round_ticks
from potfield_inv.plot.sheet import Sheet

#: The slider's depths, as multiples of the distance that was asked for.
_DEPTHS = (0.25, 0.5, 1, 1.5, 2, 3)
#: A larger grid is shown reduced, so that the page can still be mailed.
_MOST_NODES = 400_000
#: The field is given to this share of its deviation, and errors to this share of their median.
_FIELD_PRECISION, _ERROR_PRECISION = 1e-4, 0.05
#: A key is drawn with this many colours, and has this many ticks.
_KEY_COLOURS, _KEY_TICKS = 256, 4


@dataclass(frozen=True)
class _Depth:
    level: Level
    field: Sheet
    error: Sheet


def _sheet(result: DownwardResult, values: Array) -> Sheet:
    """Of values on the result's nodes."""
    grid = result._checked
    stride = int(np.ceil(np.sqrt(values.size / _MOST_NODES)))
    labelled = with_coordinates(grid, as_given(grid, arranged(grid, values)))
    return Sheet.of(labelled, stride=stride)


def _depths(result: DownwardResult) -> list[_Depth]:
    extended, depths = result._outcome.extended.transformed(), []
    for number, multiple in enumerate(_DEPTHS):
        report("Trying other depths", number / len(_DEPTHS))
        distance = multiple * result.distance
        level, values, errors = level_at(extended, distance, result.defects)
        error = _sheet(result, errors.standard_error())
        depths.append(_Depth(level, _sheet(result, values), error))
    return depths


def _layer(sheet: Sheet, colours: Colours, finest: float) -> dict[str, Any]:
    return {
        "picture": encoding.picture(colours.picture(sheet)),
        "values": encoding.numbers(sheet.values, finest),
    }


def _key(title: str, colours: Colours) -> dict[str, Any]:
    shares = np.linspace(0, 1, _KEY_COLOURS)[None]
    ticks = round_ticks(colours.norm, _KEY_TICKS)
    return {
        "title": title,
        "picture": encoding.picture(colours.cmap(shares, bytes=True)),
        "ticks": [(100 * float(colours.norm(tick)), f"{tick:.12g}") for tick in ticks],
    }


def _matrix(transform: Affine2D) -> list[float]:
    """As a browser takes it."""
    return transform.get_matrix()[:2].T.ravel().tolist()


def _placing(sheet: Sheet) -> dict[str, Any]:
    """The page's plane has its y axis downward, and about one unit to a cell."""
    x, y = sheet.corners(sheet.to_paper)
    cell = np.sqrt(abs(np.linalg.det(sheet.to_paper.get_matrix())))
    to_plane = sheet.to_paper.translate(-x.min(), -y.max()).scale(1 / cell, -1 / cell)
    return {
        "shape": sheet.values.shape,
        "size": [np.ptp(x) / cell, np.ptp(y) / cell],
        "toPlane": _matrix(to_plane),
        "toCoordinates": _matrix(sheet.to_coordinates),
        "axes": sheet.coordinate_names,
        "decimals": max(0, int(np.ceil(2 - np.log10(min(sheet.lattice.steps))))),
    }


def _curves(result: DownwardResult) -> list[str]:
    def drawn(panel: Any) -> str:
        figure = Figure((6.4, 4), layout="constrained")
        panel(result, ax=figure.subplots())
        return encoding.figure(figure)

    return [drawn(curves.spectrum), drawn(curves.response)]


def _maps(
    result: DownwardResult, depths: list[_Depth], **style: Any
) -> tuple[dict[str, Any], dict[str, Any]]:
    """What the script shows, and a key to the colours of each kind of layer."""
    observed = _sheet(result, result._delivered.values)
    asked = depths[_DEPTHS.index(1)]
    colours = Colours.of(*repairs.without_border(observed, asked.field), **style)
    finest = _FIELD_PRECISION * float(np.nanstd(asked.field.values))
    field = partial(_layer, colours=colours, finest=finest)
    error_colours = Colours.of_errors(asked.error)

    def error(sheet: Sheet) -> dict[str, Any]:
        return _layer(
            sheet, error_colours, _ERROR_PRECISION * np.nanmedian(sheet.values)
        )

    keys = {
        "field": _key("Field", colours),
        "error": _key("Standard error", error_colours),
    }
    maps = _placing(observed) | {
        "observed": field(observed),
        "depths": [{"field": field(d.field), "error": error(d.error)} for d in depths],
    }
    if result._was_mended:
        # A border that was blanked has been removed whole.
        kept = np.nan_to_num(result._checked.values)
        removed = _sheet(result, result._delivered.values - kept)
        removed_colours = repairs.colours_of_removed(removed)
        maps["mended"] = _layer(removed, removed_colours, finest)
        keys["mended"] = _key("Removed by mending", removed_colours)
    return maps, keys


def rendered(
    result: DownwardResult, cautions: list[str], made_by: str, **style: Any
) -> str:
    """The page. All text from the caller's file is escaped."""
    depths, grid = _depths(result), result._checked
    levels = [depth.level for depth in depths]
    deepest, reason = verdict(levels, shallowest_depth(result._fit.model))
    if result.distance > deepest:
        cautions = [
            *cautions,
            f"The data do not support {result.distance:g} m. {reason}",
        ]
    report("Drawing")
    maps, keys = _maps(result, depths, **style)
    loader = jinja2.PackageLoader("potfield_inv", "page")
    templates = jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters["metres"] = metres
    return templates.get_template("page.html").render(
        verbatim=lambda name: loader.get_source(templates, name)[0],
        name=plain(grid.source.attrs.get("long_name") or grid.source.name or "Field"),
        units=plain(grid.units or ""),
        crs=plain(grid.lattice.crs.name) if grid.lattice.crs else None,
        shape=grid.shape,
        stride=depths[0].field.stride,
        distance=result.distance,
        levels=levels,
        deepest=deepest,
        reason=reason,
        cautions=cautions,
        facts=result._summary,
        defects=result.defects._summary if result.defects else [],
        maps=maps,
        keys=keys,
        curves=_curves(result),
        made_by=made_by,
        version=VERSION,
    )

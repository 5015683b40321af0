"""A survey's map, with an account of how it was made."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from potfield_inv.base.messages import NO_UNITS, amount, at_heights
from potfield_inv.base.numerics import TINY, rms
from potfield_inv.base.shared_state import in_turn
from potfield_inv.base.types import Array
from potfield_inv.grids.gridding_record import GriddingRecord
from potfield_inv.io.atomic import replacing
from potfield_inv.io.raster import build
from potfield_inv.page.report import check_page
from potfield_inv.survey import account
from potfield_inv.survey.nodes import Nodes
from potfield_inv.survey.reasons import MEANINGS, counts, is_used
from potfield_inv.survey.self_check import SelfCheck

#: An error under this share of the noise is shown as none.
_SLIGHT = 0.01
#: Nodes whose standard errors stand for all, in what the grid records of itself.
_SAMPLED = 500


@dataclass(frozen=True, eq=False, repr=False)
class SurveyResult:
    """What :func:`grid_survey` made. Print it for a summary.

    Attributes
    ----------
    readings : pandas.DataFrame
        Every row of the survey, as :func:`read_survey` gives them. The column ``levelling``
        holds what was further taken from each ``reading``.
    gridder : SpectralGridder
        After its fit, to predict the field anywhere else.
    height, spacing : float
        The height of the map and the distance between its nodes, in metres. For a map that
        follows the terrain it is the median height, and ``grid.upward`` has each node's.
    warnings : tuple of str
        What the call warned of, whether or not the warnings were shown.

    Examples
    --------
    >>> import potfield_inv as pfi
    >>> pfi.synthetic.flight_lines().to_csv("lines.csv", index=False)
    >>> result = pfi.grid_survey("lines.csv")
    >>> print(f"{result.spacing:g} m cells, {len(result.corrections)} lines")
    50 m cells, 21 lines
    """

    readings: pd.DataFrame
    gridder: Any
    #: A height for all the nodes, or one for each.
    _surface: Array | float
    spacing: float
    _nodes: Nodes = field(repr=False)
    _line_spacing: float = field(repr=False)
    _checks: SelfCheck = field(repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def height(self) -> float:
        return float(np.median(self._points[2]))

    @cached_property
    def _points(self) -> Array:
        """The easting, northing and height of each node that is mapped."""
        nodes = self._nodes
        every = np.broadcast_arrays(nodes.east, nodes.north, self._surface)
        return np.array(every)[:, nodes.is_mapped]

    def _with_heights(self, grid: xr.DataArray) -> xr.DataArray:
        dims = grid.dims if np.ndim(self._surface) else ()
        return grid.assign_coords(upward=(dims, self._surface, {"units": "m"}))

    def _mapped(self, evaluate: Callable[..., Array], name: str) -> xr.DataArray:
        nodes, about = self._nodes, self.readings.attrs
        values = np.full(nodes.east.shape, np.nan)
        values[nodes.is_mapped] = evaluate(tuple(self._points))
        along_y, along_x = about["sizes"]
        grid = build(
            values,
            (nodes.east[0, 0] / along_x, nodes.north[0, 0] / along_y),
            (self.spacing / along_y, self.spacing / along_x),
            crs=about["crs"],
            unit=about["unit"],
            name=name,
            attrs={"units": about["units"]} if about["units"] else {},
        )
        return self._with_heights(grid)

    @cached_property
    def grid(self) -> xr.DataArray:
        """The field at `height`, in the survey's CRS."""
        grid = self._mapped(self.gridder.predict, self.readings.attrs["variable"])
        if quantity := account.quantity(self.readings):
            grid.attrs["long_name"] = quantity
        if np.ndim(self._surface):  # Other programs may not see the heights themselves.
            grid.attrs["comment"] = f"The map lies {at_heights(self._points[2])}."
        record = GriddingRecord(self._line_spacing, self._relative_error(grid))
        return grid.assign_attrs(record.added_to(grid.attrs))

    @cached_property
    def _typical_error(self) -> float:
        """The RMS of the standard error, over a sample of the nodes."""
        some = np.random.default_rng(0).integers(0, self._points.shape[1], _SAMPLED)
        return rms(self.gridder.uncertainty(tuple(self._points[:, some])))

    def _relative_error(self, grid: xr.DataArray) -> float:
        return self._typical_error / (float(np.nanstd(grid.values)) + TINY)

    @cached_property
    def uncertainty(self) -> xr.DataArray:
        """The standard error of `grid`."""
        return self._mapped(self.gridder.uncertainty, "standard_error")

    @property
    @in_turn
    def corrections(self) -> pd.DataFrame:
        """What levelling took from each line. It has no rows if no lines were levelled."""
        none = pd.DataFrame(columns=["easting", "northing"]).rename_axis("line")
        return getattr(self.gridder, "corrections_", none)

    @in_turn
    def plot(self, **style: Any) -> Any:
        """Draw the tracks, the map, the levelling, the misfit, and the readings in time.

        Parameters
        ----------
        **style
            ``equalise``, ``shade`` and ``cmap``, as for :func:`potfield_inv.plot.field`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from potfield_inv.plot.surveys import fieldwork

        first = self._nodes.east[0, 0], self._nodes.north[0, 0]
        cells, grid = (self.spacing, self.spacing), self.grid
        in_metres = build(grid.values, first, cells, name=grid.name, attrs=grid.attrs)
        in_metres = self._with_heights(in_metres)
        base = self.readings.attrs["base"]
        return fieldwork(
            self.gridder, self.readings, in_metres, base and base.as_table(), **style
        )

    def write_report(
        self, path: str | os.PathLike[str], *, title: str | None = None, **style: Any
    ) -> None:
        """Write one web page: the map and its error, with the tracks as layers over them.

        Parameters
        ----------
        path : str or path
            An ``.html`` file. One that exists is replaced.
        title : str, optional
            The heading of the page.
        **style
            ``equalise``, ``shade`` and ``cmap``, as for :func:`potfield_inv.plot.field`.
        """
        self._write_page(Path(path), [], None, title, **style)

    @in_turn
    def _write_page(
        self,
        path: Path,
        notes: Sequence[tuple[str, str]],
        made_by: str | None,
        title: str | None,
        **style: Any,
    ) -> None:
        import matplotlib.pyplot as plt

        from potfield_inv.page.survey import rendered

        check_page(path)
        facts = [
            *notes,
            *((topic, text) for topic, text in self._summary.items() if text),
        ]
        figure, grids = self.plot(**style), (self.grid, self.uncertainty)
        plt.close(figure)
        text = rendered(
            grids,
            self.readings,
            MEANINGS,
            figure,
            facts,
            self.warnings,
            made_by,
            title,
            **style,
        )
        with replacing(path) as scratch:
            scratch.write_text(text, "utf-8")

    def _size(self, size: float) -> str:
        """With its units. What is slight beside the noise is shown as zero."""
        is_slight = size <= _SLIGHT * self.gridder.noise_level_
        return amount(
            0 if is_slight else size, self.readings.attrs["units"] or NO_UNITS
        )

    def _levelling(self) -> dict[str, str]:
        gridder = self.gridder
        if not hasattr(gridder, "line_errors_"):
            return {}
        rows, lag = {}, gridder.lag_
        if len(self.corrections):
            sizes = self.corrections[["offset", "drift"]].std(ddof=0)
            offsets, drifts = map(self._size, sizes)
            rows["levelled"] = f"line offsets of {offsets} RMS, drifts of {drifts} RMS"
        if hasattr(gridder, "levels_"):
            for kind, levels in gridder.levels_.dropna().groupby("kind", sort=False):
                apart = self._size(np.ptp(levels))
                rows[f"{kind}s"] = f"{len(levels):,}, with levels up to {apart} apart"
        way = "late" if lag > 0 else "early"
        return rows | {
            "heading error": self._size(gridder.heading_error_),
            "lag": f"{abs(lag):.3g} m {way}" if lag else "none found",
            "largest correction": self._size(self._checks.largest),
        }

    @property
    @in_turn
    def _summary(self) -> dict[str, str | None]:
        about, gridder, checks = self.readings.attrs, self.gridder, self._checks
        aside = "; ".join(f"{n:,} {why}" for why, n in counts(self.readings).items())
        noise = self._size(gridder.noise_level_)
        along = getattr(gridder, "track_noise_", 0)
        if gridder.noise is not None:
            noise += ", as given"
        elif gridder.is_one_line_:
            noise += " or more: one line cannot show smooth noise. Give any known noise level"
        elif along > _SLIGHT * gridder.noise_level_:
            noise += f", of which {self._size(along)} is correlated along the lines"
        rows, columns = self._nodes.east.shape
        weighted = ", weighted by their errors" if "error" in self.readings else ""
        return {
            "readings": f"{is_used(self.readings).sum():,} used ({checks.used:.0%}), "
            f"from the column {about['variable']}",
            "set aside": aside or None,
            **account.flights(self.readings),
            "diurnal": account.missing_diurnal(self.readings),
            **self._levelling(),
            "nodes": f"{rows} rows by {columns} columns, {self.spacing:g} m apart, "
            + at_heights(self._points[2]),
            "CRS": about["crs"].name if about["crs"] else None,
            "heights": account.heights(self.readings, self.height)
            if gridder.uses_heights_
            else "not used",
            "noise level": noise,
            "misfit": "the readings differ from the fitted field by "
            f"{self._size(checks.misfit)} RMS, or {checks.relative_misfit:.1%} of their "
            f"standard deviation{weighted}",
            "error": f"the map's standard error is {self._size(self._typical_error)} RMS, or "
            f"{self._relative_error(self.grid):.1%} of its standard deviation",
        }

    def __repr__(self) -> str:
        rows = {topic: text for topic, text in self._summary.items() if text}
        width = max(map(len, rows))
        return "\n".join(f"{topic:{width}}  {text}" for topic, text in rows.items())

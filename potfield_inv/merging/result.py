"""A merged map, with an account of how it was made."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from potfield_inv.base.messages import NO_UNITS, amount, metres
from potfield_inv.base.shared_state import in_turn
from potfield_inv.base.summary import as_html, as_text
from potfield_inv.base.types import Array, Window
from potfield_inv.grids.lattice import lattice_of

#: The most surveys, and the most pairs of surveys, that the summary lists.
_MOST_LISTED = 12


@dataclass(frozen=True, eq=False, repr=False)
class MergeResult:
    """What :func:`merge_surveys` made. Print it for a summary.

    Attributes
    ----------
    grid : xarray.DataArray
        The merged map, with its height as the coordinate ``upward``.
    uncertainty : xarray.DataArray
        The standard error of `grid`, with the error of the fitted levels and tilts.
    source : xarray.DataArray
        The number of the survey that has the most weight at each node: its row in
        `corrections`.
    misfit : xarray.DataArray
        Where two surveys meet, the earlier survey minus the later one, after levelling.
    corrections : pandas.DataFrame
        A row for each survey: its ``name``, its mean ``height`` and its ``cell`` in metres,
        and what was ``mended``. The plane that was subtracted has its ``level`` and
        ``level_error`` at the point (``easting``, ``northing``). It rises by ``tilt_east`` and
        ``tilt_north`` for each metre. ``noise_removed`` is the RMS of what the filter took
        for noise or gridding errors, and is NaN for a drape. ``error`` is the survey's median
        standard error at the target height, which sets its weight.
    overlaps : pandas.DataFrame
        A row for each pair of surveys that meet: how many ``nodes`` they share, their RMS
        ``misfit``, the misfit that is ``expected`` from their errors, and whether they
        ``agree``.
    warnings : tuple of str
        What the call warned of, whether or not the warnings were shown.

    Examples
    --------
    >>> import potfield_inv as pfi
    >>> low = pfi.synthetic.point_mass(depth=600).sel(easting=slice(None, 800))
    >>> high = pfi.synthetic.point_mass(depth=750).sel(easting=slice(-400, None)) + 5
    >>> merged = pfi.merge_surveys([low, high], [100, 250], 100, fixed=0)
    >>> merged.grid.shape, merged.overlaps.agree.tolist()
    ((121, 121), [True])
    """

    grid: xr.DataArray
    uncertainty: xr.DataArray
    source: xr.DataArray
    misfit: xr.DataArray
    corrections: pd.DataFrame
    overlaps: pd.DataFrame
    #: For each survey, a window of the map and the nodes in it that have data.
    _outlines: list[tuple[Window, Array]]
    warnings: tuple[str, ...] = ()

    def plot(self, **style: Any) -> Any:
        """Draw the outlines, the map, its vertical derivative, the misfits and the error.

        Parameters
        ----------
        **style
            ``equalise``, ``shade`` and ``cmap``, as for :func:`potfield_inv.plot.field`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from potfield_inv.plot.merging import merged

        names = list(self.corrections["name"])
        grids = self.grid, self.source, self.misfit, self.uncertainty
        return merged(*grids, dict(zip(names, self._outlines, strict=True)), **style)

    def _amount(self, size: float, digits: int = 3) -> str:
        return amount(size, self.grid.attrs.get("units") or NO_UNITS, digits=digits)

    def _of_survey(self, row: Any) -> list[str]:
        """The summary's lines for one row of `corrections`."""
        verb = "subtracted" if row.level > 0 else "added"
        level = (
            f"{self._amount(abs(row.level), 4)} {verb}" if row.level else "level kept"
        )
        changes = [level]
        if tilt := 1000 * math.hypot(row.tilt_east, row.tilt_north):
            changes.append(f"a tilt of {self._amount(tilt, 2)} per km removed")
        if np.isfinite(row.noise_removed):
            changes.append(f"noise of {self._amount(row.noise_removed)} RMS removed")
        if row.mended != "nothing":
            changes.append(f"mended {row.mended}")
        error = f"standard error {self._amount(row.error)} at the map's height"
        return [
            f"{row.name}: from {metres(row.height)}; {error}",
            "    " + "; ".join(changes),
        ]

    @property
    @in_turn
    def _summary(self) -> list[tuple[str, str]]:
        lattice, height = lattice_of(self.grid), self.grid.upward
        surface = "a drape" if height.ndim else f"{height.item():.5g} m"
        rows, columns = lattice.shape
        facts = [
            (
                "nodes",
                f"{rows} rows by {columns} columns, {metres(self.grid.spacing)} apart",
            ),
            ("height", surface),
            *([("CRS", lattice.crs.name)] if lattice.crs else []),
            ("surveys", f"{len(self.corrections):,}"),
        ]
        for row in self.corrections.head(_MOST_LISTED).itertuples():
            facts += [("", line) for line in self._of_survey(row)]
        disagree = int((~self.overlaps.agree.astype(bool)).sum())
        facts += [
            ("overlaps", f"{len(self.overlaps):,}, of which {disagree:,} disagree")
        ]
        worst_first = self.overlaps.sort_values("agree", kind="stable")
        for row in worst_first.head(_MOST_LISTED).itertuples():
            misfit, expected = self._amount(row.misfit), self._amount(row.expected)
            pair = (
                f"{row.first} and {row.second} {'agree' if row.agree else 'disagree'}"
            )
            facts += [
                ("", f"{pair}: a misfit of {misfit} RMS, and {expected} expected")
            ]
        typical = self._amount(float(np.nanmedian(self.uncertainty)))
        return [*facts, ("error", f"{typical}, the median standard error of the map")]

    def __repr__(self) -> str:
        return as_text(self._summary)

    def _repr_html_(self) -> str:
        return as_html("Merged surveys", self._summary)

"""A model of the rocks, with what it explains and how far it can be trusted."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from potfield_inv.base.messages import amount, metres
from potfield_inv.base.numerics import TINY, rms
from potfield_inv.base.shared_state import in_turn
from potfield_inv.base.summary import as_html, as_text
from potfield_inv.base.threads import use_workers
from potfield_inv.base.types import Array
from potfield_inv.fields.directions import angles_of
from potfield_inv.grids.labels import height_name, recorded
from potfield_inv.inversion.bodies import Body
from potfield_inv.inversion.forward import Forward
from potfield_inv.inversion.frame import Surface
from potfield_inv.inversion.mesh import Mesh
from potfield_inv.inversion.observations import Observations
from potfield_inv.inversion.prisms import Magnetics, Physics
from potfield_inv.inversion.quantity import Quantity
from potfield_inv.inversion.regional import Regional
from potfield_inv.io.atomic import replacing
from potfield_inv.page.report import check_page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAIN_FIELD = (
    "inclination {inclination:.1f}°, declination {declination:.1f}°, "
    "intensity {intensity:,.0f} nT"
)
_UNDECIDED = (
    "many models fit these data. A body's place and its {total} are the most certain, and its "
    "top less so. A smaller, stronger body would fit as well, and so would another base."
)


@dataclass(frozen=True, eq=False, repr=False)
class InversionResult:
    """What :func:`invert_density` and :func:`invert_magnetic` found. Print it for a summary.

    Attributes
    ----------
    noise_level : float
        The standard deviation of a usual reading, as given or fitted, in the survey's units.
    compactness : float
        As given or chosen.
    depth_of_investigation : float
        Metres under the ground. The data say almost nothing of the rocks below that.
    warnings : tuple of str
        What the call warned of, whether or not the warnings were shown.

    Examples
    --------
    >>> import potfield_inv as pfi
    >>> gravity = pfi.synthetic.point_mass(depth=500, noise=0.01)[::4, ::4]
    >>> result = pfi.invert_density(gravity, clearance=0, compactness=0)
    >>> result.model.dims
    ('upward', 'northing', 'easting')
    """

    noise_level: float
    compactness: float
    depth_of_investigation: float
    _survey: Observations
    _quantity: Quantity
    _physics: Physics
    _mesh: Mesh
    #: The components of each cell, with zero in the air.
    _cells: Array
    _bodies: Sequence[Body]
    #: The columns that the survey covers.
    _is_covered: Array
    _regional: Regional
    #: The survey's units in one of those that the field is computed in.
    _scale: float
    #: What the summary says of the choices that were made.
    _choices: dict[str, str | None]
    warnings: tuple[str, ...] = ()

    @property
    def _main_field(self) -> dict[str, float]:
        """The field that induces the magnetisation. Gravity has none."""
        if not isinstance(physics := self._physics, Magnetics):
            return {}
        dip, azimuth = angles_of(np.array(physics.direction))
        return {
            "inclination": dip,
            "declination": azimuth,
            "intensity": physics.intensity,
        }

    def _labelled(self, values: Array) -> xr.DataArray:
        quantity, mesh = self._quantity, self._mesh
        model = self._survey.frame.on_mesh(mesh, np.where(mesh.is_rock, values, np.nan))
        used = {
            name: getattr(self, name)
            for name in ("noise_level", "compactness", "depth_of_investigation")
        }
        operation = "invert_magnetic" if self._main_field else "invert_density"
        attrs = {"long_name": quantity.long_name, "units": quantity.units}
        return model.rename(quantity.name).assign_attrs(
            recorded(attrs, operation, used | self._main_field)
        )

    @cached_property
    def model(self) -> xr.DataArray:
        """The density contrast in kg/m³, or the susceptibility in SI, with NaN in the air.

        Its coordinates ``upward_low`` and ``upward_high`` bound each layer, and ``ground`` is
        the ground's height. With ``vector=True`` it is the amplitude.
        """
        cells = self._cells
        return self._labelled(
            cells[0] if len(cells) == 1 else np.linalg.norm(cells, axis=0)
        )

    @property
    @in_turn
    def vector(self) -> xr.Dataset | None:
        """With ``vector=True``, the components ``e``, ``n`` and ``u`` of `model`."""
        if len(self._cells) == 1:
            return None
        return xr.Dataset(
            dict(zip("enu", map(self._labelled, self._cells), strict=True))
        )

    def _field(self, points: Array) -> Array:
        with use_workers(None):
            field = Forward(self._physics, self._mesh, points).apply_once(self._cells)
        return self._scale * (field + self._regional.at(*points[:2]))

    @cached_property
    def _predicted(self) -> Array:
        return self._field(self._survey.points)

    @property
    def predicted(self) -> xr.DataArray | pd.Series:
        """The model's field plus the regional plane, on the survey's nodes or rows."""
        return self._survey.like_source(self._predicted, "predicted")

    @property
    def residual(self) -> xr.DataArray | pd.Series:
        """The readings, once mended or levelled, less `predicted`."""
        return self._survey.like_source(
            self._survey.values - self._predicted, "residual"
        )

    def field_at(self, height: Surface) -> xr.DataArray:
        """The model's field plus the regional plane, at another height.

        Parameters
        ----------
        height : float or xarray.DataArray
            Metres on the survey's datum: one level, or a grid of heights.

        Returns
        -------
        xarray.DataArray
            On the nodes of the survey's grid, or else on the columns of the mesh. It is blank
            wherever that height lies inside the rocks.
        """
        survey, mesh = self._survey, self._mesh
        places = np.array(np.meshgrid(mesh.easting, mesh.northing))[:, self._is_covered]
        east, north = survey.points[:2] if survey.spacing else places
        upward = survey.frame.heights("height", height, east, north)
        is_outside = upward >= mesh.tops[mesh.column_of(east, north)]
        if not is_outside.any():
            raise ValueError(
                "That height is inside the rocks, whose lowest top is at "
                f"{mesh.tops.min():.5g} m."
            )
        values = np.full(len(east), np.nan)
        values[is_outside] = self._field(np.array([east, north, upward])[:, is_outside])
        grid, heights = (self._as_grid(own) for own in (values, upward))
        grid = grid.drop_vars(filter(None, [height_name(grid)]))
        level = ((), upward[0]) if np.ptp(upward) == 0 else (heights.dims, heights.data)
        return grid.assign_coords(upward=(*level, {"units": "m"}))

    def _as_grid(self, values: Array) -> xr.DataArray:
        """From a value for each node of a grid; or else for each column that is covered."""
        survey, every = self._survey, np.full(self._is_covered.shape, np.nan)
        if survey.spacing:
            return xr.DataArray(survey.like_source(values, "field"))
        every[self._is_covered] = values
        return (
            survey.frame.on_mesh(self._mesh, every)
            .rename("field")
            .assign_attrs(units=self._units)
        )

    @property
    @in_turn
    def bodies(self) -> pd.DataFrame:
        """The bodies under the survey, with the one that makes the largest anomaly first.

        A body's core is the cells that hold over half of its peak. That gives its centre, which
        lies ``below_ground``; its ``top_below_ground``; and its mean ``density`` or
        ``susceptibility``. ``excess_mass`` in kg, or ``moment`` in A·m², also counts its
        blurred rim. ``volume`` is the m³ that this total would fill, at that mean. With
        ``vector=True`` a body has an ``inclination`` and a ``declination``.
        """
        frame, physics, bodies = self._survey.frame, self._physics, self._bodies
        east, north, upward = np.reshape([body.centre for body in bodies], (-1, 3)).T
        totals = np.reshape([body.total for body in bodies], (-1, physics.components))
        total = (
            totals[:, 0] if physics.components == 1 else np.linalg.norm(totals, axis=1)
        )
        columns = {
            "easting": east / frame.sizes[1],
            "northing": north / frame.sizes[0],
            "upward": upward,
            "below_ground": [body.depth for body in bodies],
            "top_below_ground": [body.top for body in bodies],
            "volume": abs(total) / [body.value for body in bodies],
            self._quantity.name: np.sign(total) * [body.value for body in bodies],
        }
        if isinstance(physics, Magnetics):
            columns["moment"] = (
                total * physics.intensity * scipy.constants.nano / scipy.constants.mu_0
            )
        else:
            columns["excess_mass"] = total
        if physics.components > 1:
            columns["inclination"], columns["declination"] = np.reshape(
                [angles_of(own) for own in totals], (-1, 2)
            ).T
        table = pd.DataFrame(
            columns, pd.RangeIndex(1, len(bodies) + 1, name="rank"), dtype=float
        )
        table.attrs = {"crs": frame.crs, "unit": frame.unit}
        return table

    @property
    def _units(self) -> str:
        return self._survey.units or self._quantity.field_units

    @property
    def _summary(self) -> dict[str, str | None]:
        survey, mesh, quantity = self._survey, self._mesh, self._quantity
        misfit = rms(survey.values - self._predicted)
        anomalies = survey.values - self._scale * self._regional.at(*survey.points[:2])
        thinnest, thickest = map(metres, (mesh.thickness.min(), mesh.thickness.max()))
        thickness = thinnest if thinnest == thickest else f"{thinnest} to {thickest}"
        covered = self._under_survey(self.model).values
        low, high = (amount(own(covered), None) for own in (np.nanmin, np.nanmax))
        total = "moment" if isinstance(self._physics, Magnetics) else "excess mass"
        bodies = "none stands out from the noise"
        if self._bodies:
            first = self._bodies[0]
            east, north = first.centre[:2] / survey.frame.sizes[::-1]
            bodies = (
                f"{len(self._bodies)}; the first lies at easting {east:.0f}, northing "
                f"{north:.0f}, with "
                f"its top {metres(first.top)} and its centre {metres(first.depth)} under "
                "the ground"
            )
        return {
            "mended": survey.mended,
            "mesh": "{} layers of {} rows by {} columns; ".format(*mesh.shape)
            + "cells {} by {}, ".format(*map(metres, mesh.spacing))
            + f"{thickness} thick",
            "main field": _MAIN_FIELD.format(**self._main_field)
            if self._main_field
            else None,
            **self._choices,
            "regional": self._regional.described(self._scale, self._units),
            "misfit": f"{amount(misfit, self._units)} RMS, or "
            f"{misfit / (anomalies.std() + TINY):.1%} of the anomalies' standard deviation",
            "model": f"{quantity.long_name.lower()} from {low} to {high} {quantity.units}, "
            "under the survey",
            "seen down to": f"{metres(self.depth_of_investigation)} under the ground "
            "(the depth of investigation)",
            "bodies": bodies,
            "not decided": _UNDECIDED.format(total=total),
        }

    def __repr__(self) -> str:
        return as_text(self._summary.items())

    def _repr_html_(self) -> str:
        return as_html("Inversion", (fact for fact in self._summary.items() if fact[1]))

    def _under_survey(self, values: xr.DataArray) -> xr.DataArray:
        """The part of a map or a model on the mesh that the survey covers."""
        ((rows, columns),) = scipy.ndimage.find_objects(self._is_covered.astype(int))
        return values.copy(data=np.where(self._is_covered, values, np.nan))[
            ..., rows, columns
        ]

    def _map_of(self, values: Array, between: bool) -> xr.DataArray:
        """Of a value at each reading. With `between`, it is filled between the readings."""
        survey, mesh = self._survey, self._mesh
        if survey.spacing:
            return self._as_grid(values).assign_attrs(units=self._units)
        means = mesh.surface_through(survey.points, values)
        means = np.where(
            between | (mesh.distance_to(survey.points) == 0), means, np.nan
        )
        return self._under_survey(survey.frame.on_mesh(mesh, means)).assign_attrs(
            units=self._units
        )

    @property
    def _residual_map(self) -> xr.DataArray:
        return self._map_of(self._survey.values - self._predicted, False).rename(
            "residual"
        )

    def plot(self, **style: Any) -> "Figure":
        """The data and the residual, depth slices, and sections through the main bodies.

        Parameters
        ----------
        **style
            ``equalise``, ``shade`` and ``cmap`` for the map of the data, as for
            :func:`potfield_inv.plot.field`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from potfield_inv.plot.models import inversion

        data, residual = self._map_of(self._survey.values, True), self._residual_map
        return inversion(
            data,
            residual,
            self._under_survey(self.model),
            self.bodies,
            self.depth_of_investigation,
            **style,
        )

    def write_report(
        self, path: str | os.PathLike[str], *, title: str | None = None, **style: Any
    ) -> None:
        """Write one web page, with a slider through the depths, the bodies and the figure.

        Parameters
        ----------
        path : str or path
            An ``.html`` file. One that exists is replaced.
        title : str, optional
            The heading of the page.
        **style
            As for :meth:`plot`.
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

        from potfield_inv.page.model import rendered

        check_page(path)
        facts = [
            *notes,
            *((topic, text) for topic, text in self._summary.items() if text),
        ]
        plt.close(figure := self.plot(**style))
        text = rendered(
            self._under_survey(self.model),
            self.bodies,
            self.depth_of_investigation,
            figure,
            facts,
            self.warnings,
            made_by,
            title,
        )
        with replacing(path) as scratch:
            scratch.write_text(text, "utf-8")

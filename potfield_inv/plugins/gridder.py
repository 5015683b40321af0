"""A Verde gridder for potential fields, with nothing to tune."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import verde
from sklearn.utils.validation import check_is_fitted

from potfield_inv.base.checks import non_negative, one_of, warn
from potfield_inv.base.messages import metres
from potfield_inv.base.shared_state import in_turn
from potfield_inv.base.threads import use_workers
from potfield_inv.base.types import Array
from potfield_inv.scattered.block import Block
from potfield_inv.scattered.estimate import Known
from potfield_inv.scattered.heights import LoggedHeights
from potfield_inv.scattered.log import (
    Log,
    between_pauses,
    kinds_of_group,
    numbered,
    seconds,
)
from potfield_inv.scattered.readings import FEWEST, Readings
from potfield_inv.scattered.survey import Survey, line_table
from potfield_inv.scattered.tracks import along_lines

#: The attributes that only a fit with lines, times or groups has.
_OF_TRACKS = (
    "corrections_",
    "heading_error_",
    "lag_",
    "levels_",
    "line_errors_",
    "spikes_",
    "track_errors_",
    "track_noise_",
)


def _points(coordinates: Any) -> tuple[Array, ...]:
    if len(coordinates) < 3:
        raise ValueError("coordinates must be (easting, northing, upward), in metres.")
    return tuple(np.broadcast_arrays(*(np.asarray(c, float) for c in coordinates[:3])))


def _readings(coordinates: Any, data: Any, weights: Any) -> tuple[Readings, Array]:
    """The readings that count, and which of those given they are."""
    points = _points(coordinates)
    # Verde hands single arrays on inside tuples.
    data, weights = (
        p[0] if isinstance(p, tuple) and len(p) == 1 else p for p in (data, weights)
    )
    values: Array = np.ma.filled(np.ma.asarray(data, float), np.nan)
    weights = np.ones(values.shape) if weights is None else np.asarray(weights, float)
    if not points[0].shape == values.shape == weights.shape:
        raise ValueError(
            f"The coordinates, data and weights must have one shape, not "
            f"{points[0].shape}, {values.shape} and {weights.shape}."
        )
    used = np.isfinite(values) & (weights != 0)
    if not (np.isfinite(weights[used]) & (weights[used] > 0)).all():
        raise ValueError("weights must be finite, and must not be negative.")
    if not all(np.isfinite(along[used]).all() for along in points):
        raise ValueError(
            "Some readings have a blank or infinite coordinate. Drop them first."
        )
    if used.sum() < FEWEST:
        raise ValueError(f"At least {FEWEST} readings are needed, not {used.sum()}.")
    east, north, height = (along[used] for along in points)
    readings = Readings(
        east, north, height, values[used], weights[used] / weights[used].mean()
    )
    return readings, used


def _of_used(name: str, values: Any, used: Array) -> Array:
    """The labels or times of the readings that count."""
    values = np.asarray(values)
    if values.shape != used.shape:
        raise ValueError(
            f"{name} must have the data's shape, {used.shape}, not {values.shape}."
        )
    return values[used]


class SpectralGridder(verde.base.BaseGridder):
    r"""Grid and continue gravity or magnetic readings, with no depth or damping to choose.

    It is a Verde estimator that can replace :class:`harmonica.EquivalentSources`. The
    readings d are modelled as

    .. math:: d = f(x, y, z) + X \beta + e(t) + n

    f is the field of layers of random sources. Xβ holds the systematic errors: levels, drifts,
    heading error and lag. e is noise that is correlated along the track, and n is white noise.
    All the variances are fitted by maximum likelihood. The field is then kriged in three
    dimensions, with each reading at its own height. No dense matrix is built.

    The systematic errors and e are fitted only if :meth:`fit` is given the readings' lines,
    times or groups. What could also be rocks along the lines is left in the field.
    :doc:`/surfaces` has the details.

    Parameters
    ----------
    noise : float, optional
        The standard deviation of a reading of average weight, if it is known.
    logged_heights : {"test", "use", "ignore"}
        By default the heights are tested against the readings, and are not used if they
        seem to be a GPS's wander. The other two choices force the answer.
    workers : int, optional
        Threads to use; by default, one for each CPU this process may run on.

    Attributes
    ----------
    region_ : tuple
        West, east, south and north limits of the readings.
    noise_level_ : float
        The standard deviation of a reading's random errors, with any signal too fine to
        resolve. It includes ``track_noise_``. If ``noise`` was given, it is that value.
    depth_ : float
        Metres from the lowest reading down to the shallowest fitted sources.
    uses_heights_ : bool
        False if the survey was taken to be level, or to follow smooth ground.
    is_one_line_ : bool
        True if the readings are one pass of one line. Smooth noise may then stay in the
        field, and be missing from ``noise_level_``. Give ``noise`` if you know it.
    line_errors_ : array
        For each reading, the systematic error that was removed from it. This attribute, and
        those below, exist only after a fit with ``lines``, ``times`` or ``groups``.
    track_errors_ : array
        For each reading, the estimate of its random error that follows the track. The
        field does not hold that error either.
    track_noise_ : float
        The standard deviation of such errors.
    spikes_ : array
        For each reading, whether it was left out for a wild value or a wild position.
    lag_ : float
        Metres by which readings were logged late, and so were moved back.
    heading_error_ : float
        Half the difference in level between opposite headings.
    corrections_ : pandas.DataFrame
        With ``lines``: a row for each line. Its ``offset``, its ``heading_error``, and its
        ``drift`` from start to end were taken out of its readings. The offset includes the
        level of the line's group, and ``offset_error`` is its standard error.
    levels_ : pandas.Series
        With ``groups``: the mean offset of each group, by its kind and its label.

    References
    ----------
    [Rasmussen2006]_ for kriging; [Vecchia1988]_ and [Guinness2018]_ for the likelihood;
    [Henderson1975]_ for the systematic errors; [Diebold1995]_ for the test of the heights;
    [Tipping2001]_ for the level far away; [Uieda2018]_ for Verde. [Dampney1969]_ and
    [Briggs1974]_ give the usual alternatives: equivalent sources and minimum curvature.

    Examples
    --------
    >>> import numpy as np
    >>> import potfield_inv as pfi
    >>> east, north, up = np.random.default_rng(0).random((3, 900)) * [[4e3], [4e3], [50]]
    >>> def gravity(east, north, up):
    ...     squared = (east - 2000) ** 2 + (north - 2000) ** 2 + (up + 600) ** 2
    ...     return 1e6 * (up + 600) / squared**1.5
    >>> gridder = pfi.SpectralGridder().fit((east, north, up), gravity(east, north, up))
    >>> print(f"{gridder.predict((2000, 2000, 0)):.2f} against {gravity(2000, 2000, 0):.2f}")
    2.78 against 2.78
    """

    dims = ("northing", "easting")
    extra_coords_name = "upward"

    def __init__(
        self,
        *,
        noise: float | None = None,
        logged_heights: str = "test",
        workers: int | None = None,
    ) -> None:
        super().__init__()
        self.noise = noise
        self.logged_heights = logged_heights
        self.workers = workers

    def fit(
        self,
        coordinates: Any,
        data: Any,
        weights: Any = None,
        *,
        lines: Any = None,
        times: Any = None,
        groups: Any = None,
    ) -> "SpectralGridder":
        """Fit the field to readings.

        Parameters
        ----------
        coordinates : tuple of arrays
            Easting, northing and upward, in metres.
        data : array
            The readings. Those that are NaN are ignored.
        weights : array, optional
            In proportion to one over each reading's variance.
        lines : array, optional
            Each reading's line, as a number or a name. Spikes are left out, and each
            line's offset and drift, the heading error and the lag are estimated together
            with the field.
        times : array, optional
            When each reading was taken, in seconds or as datetimes. Without them, readings
            with ``lines`` or ``groups`` must be in the order taken.
        groups : array or table, optional
            Labels, such as flights or sensors, that each have a level of their own. Give
            several kinds as the columns of a DataFrame, or as a dict or tuple of arrays.

        Returns
        -------
        SpectralGridder
            This estimator, fitted.
        """
        readings, used = _readings(coordinates, data, weights)
        noise = None if self.noise is None else non_negative("noise", self.noise)
        one_of("logged_heights", self.logged_heights, [*map(str, LoggedHeights)])
        known = Known(noise, LoggedHeights(self.logged_heights))
        for name in _OF_TRACKS:
            self.__dict__.pop(name, None)
        with use_workers(self.workers):
            if lines is None and times is None and not kinds_of_group(groups):
                self._survey = Survey.fit(readings, None, known)
            else:
                self._fit_tracks(readings, used, known, lines, times, groups)
            main = self._survey.blocks[0]
            self._misfit = main.misfit
            self.noise_level_ = main.noise_level() if noise is None else noise
        mapped = readings.take(self._survey.used)
        self.region_ = verde.get_region((mapped.east, mapped.north))
        self.depth_ = main.field.estimate.model.depth
        self.uses_heights_ = self._survey.uses_heights
        self.is_one_line_ = main.is_one_line
        return self

    def _fit_tracks(
        self,
        readings: Readings,
        used: Array,
        known: Known,
        lines: Any,
        times: Any,
        groups: Any,
    ) -> None:
        order, line = np.arange(len(readings)), np.zeros(len(readings), int)
        if times is not None:
            times = seconds(_of_used("times", times, used))
            order = np.argsort(times, kind="stable")
            line[order] = between_pauses(times[order])
        line_names = None
        if lines is not None:
            line, line_names = numbered(_of_used("lines", lines, used), "line")
            order = along_lines(readings.place, line) if times is None else order
        labels = {
            kind: _of_used("groups", values, used)
            for kind, values in kinds_of_group(groups).items()
        }
        numbers = [numbered(values, "group")[0] for values in labels.values()]
        log = Log(line, np.reshape(numbers, (-1, len(line))).T.astype(int), times)
        self._survey = Survey.fit(readings, log, known, order)
        self._record_corrections(readings, used, order, line, line_names, labels)

    @in_turn
    def _record_corrections(
        self,
        readings: Readings,
        used: Array,
        order: Array,
        line: Array,
        line_names: Any,
        labels: dict[str, Any],
    ) -> None:
        """Set the attributes that say what the fit took from the readings."""

        def as_given(values: Any, blank: Any = np.nan) -> Array:
            out = np.full(used.shape, blank)
            out[used] = values
            return out

        found = self._survey.corrections(len(readings))
        main = self._survey.blocks[0].field.estimate
        assert main.errors
        self.spikes_ = as_given(found.total.isna(), False)
        self.line_errors_ = as_given(found.total[order].ffill().bfill().sort_index())
        self.track_errors_ = as_given(found.along_track.fillna(0))
        self.track_noise_ = float(np.sqrt(main.model.track.variances.sum()))
        self.lag_ = main.errors.lag
        self.heading_error_ = float(found.heading_error.abs().max())
        if line_names is not None:
            table = line_table(found, readings.place, line)
            self.corrections_ = table.set_axis(pd.Index(line_names, name="line"))
        if labels:
            self.levels_ = pd.concat(
                {
                    k: found.offset.groupby(v, sort=False).mean()
                    for k, v in labels.items()
                },
                names=["kind", "label"],
            )

    def _at(self, coordinates: Any, work: Callable[..., Array]) -> Array:
        check_is_fitted(self, ["region_"])
        points = _points(coordinates)
        known = np.isfinite(points).all(0)
        east, north, height = (along[known] for along in points)
        values, below = np.empty(len(east)), 0.0
        with use_workers(self.workers):
            for block, own in self._survey.by_block((east, north, height)):
                values[own] = work(block, east[own], north[own], height[own])
                below = max(below, -block.clearance(east[own], north[own], height[own]))
        if below:
            warn(
                f"Some points lie {metres(below)} below the fitted sources, where the "
                "field cannot be known. Their anomalies are kept, but only partly "
                "sharpened, and their error bars are too small."
            )
        out = np.full(known.shape, np.nan)
        out[known] = values
        return out

    def predict(self, coordinates: Any) -> Array:
        """The field at (easting, northing, upward).

        Anomalies from sources near or above a point are continued only part of the
        way to it. Far from the readings the field fades to their regional level.

        Parameters
        ----------
        coordinates : tuple of arrays
            Easting, northing and upward, in metres.

        Returns
        -------
        array
            The field at each point.
        """
        return self._at(coordinates, Block.predict)

    def uncertainty(self, coordinates: Any) -> Array:
        """The standard error of :meth:`predict` at (easting, northing, upward).

        It grows between lines, outside the survey, downward, and over strong anomalies.

        Parameters
        ----------
        coordinates : tuple of arrays
            Easting, northing and upward, in metres.

        Returns
        -------
        array
            The standard error at each point.
        """
        return self._at(coordinates, Block.standard_error)

    def _surface(self, east: Array, north: Array) -> Array:
        """The heights at which a map is not continued into the ground; see `Block.surface`."""
        heights = np.empty(len(east))
        for block, own in self._survey.by_block((east, north, heights)):
            heights[own] = block.surface(east[own], north[own])
        return heights

    def left_out(self) -> pd.DataFrame:
        """Predict every fourth line from the others; without lines, every fourth reading.

        Returns
        -------
        pandas.DataFrame
            The ``easting``, ``northing`` and ``upward`` of each reading that was left out,
            the levelled ``reading``, and its ``misfit``. The levels and the layers are those
            of the whole survey, and a large one's readings are its block means.
        """
        check_is_fitted(self, ["region_"])
        with use_workers(self.workers):
            tables = [block.left_out() for block in self._survey.blocks]
        return pd.concat(tables, ignore_index=True)

    def grid(
        self, coordinates: Any = None, *, upward: float | None = None, **kwargs: Any
    ) -> Any:
        """The field on a grid.

        Parameters
        ----------
        coordinates : tuple of arrays, optional
            The easting, northing and upward of the grid's nodes, as Harmonica takes them.
        upward : float, optional
            The grid's height in metres, in place of `coordinates`. Give Verde's ``spacing``,
            ``shape`` or ``region`` with it.
        **options
            Other arguments of :meth:`verde.base.BaseGridder.grid`.

        Returns
        -------
        xarray.Dataset
        """
        if upward is not None:
            if coordinates is not None:
                raise ValueError("Give coordinates or upward, not both.")
            kwargs["extra_coords"] = upward
        if coordinates is None and kwargs.get("extra_coords") is None:
            raise ValueError("Say at what height to grid: upward=, in metres.")
        return super().grid(coordinates=coordinates, **kwargs)

    def profile(
        self, point1: Any, point2: Any, upward: float, size: int, **kwargs: Any
    ) -> Any:
        """The field along a straight profile.

        Parameters
        ----------
        point1, point2 : (float, float)
            The easting and northing of the profile's ends, in metres.
        upward : float
            The profile's height, in metres.
        size : int
            The number of points.
        **options
            Other arguments of :meth:`verde.base.BaseGridder.profile`.

        Returns
        -------
        pandas.DataFrame
        """
        return super().profile(point1, point2, size, extra_coords=upward, **kwargs)

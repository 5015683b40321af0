"""The gravity of the terrain, from a DEM."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy
import xarray as xr

from potfield_inv.base.checks import finite, finite_array, positive, warn
from potfield_inv.base.messages import metres
from potfield_inv.base.progress import report
from potfield_inv.base.threads import parallel_map, slices, use_workers
from potfield_inv.base.types import Array
from potfield_inv.gravity.beyond import Beyond, errors_from_beyond
from potfield_inv.gravity.columns import SLAB, Columns, cap_pull
from potfield_inv.grids.checked import check
from potfield_inv.grids.crs import crs_unit, parse_crs
from potfield_inv.grids.ground import ground_spacing
from potfield_inv.grids.labels import as_data_array, decoded, height_unit
from potfield_inv.grids.lattice import Lattice, frame_of, lattice_of
from potfield_inv.grids.resample import indices_in, resampled
from potfield_inv.grids.restore import arranged
from potfield_inv.io.grid import read_grid

#: The usual densities of the crust and of sea water, in kg/m³.
CRUST, _WATER = 2670, 1030
#: The usual radius in metres: the outer edge of Hayford's zone O.
RADIUS = 166_700
#: A DEM should reach these metres beyond the points: the outer edge of Hammer's zone M.
_ENOUGH = 22_000
#: The points whose blocks are held at once, and those between two reports of progress.
_AT_ONCE, _BETWEEN_REPORTS = 64, 2048
#: A point less than these metres under the ground lies on it.
_TOUCHING = 1e-3
#: The cells along a DEM that is sketched from the stations.
_SKETCH = 700
#: Known ground goes on beyond its edge for this share of its length. The level ground further
#: out would otherwise stand as a cliff beside the outer stations.
_MARGIN = 1 / 7
#: Densities under this are surely in g/cm³.
_LEAST_DENSITY = 25


def checked_density(density: Any) -> float:
    if positive("density", density) < _LEAST_DENSITY:
        raise ValueError(
            f"density is in kg/m³: give {1000 * density:g}, not {density:g}."
        )
    return float(density)


@dataclass(frozen=True)
class Pull:
    """The effect of the terrain at some points, for any density of its rock."""

    #: In mGal, of the rock for 1 kg/m³, and of the water.
    rock: Array
    water: Array
    #: The height of each point over the DEM, or over the water.
    clearance: Array
    #: The metres by which the DEM's nodes around each point differ in height, as a deviation.
    relief: Array
    #: The errors that come from the unknown ground beyond the DEM.
    beyond: Beyond

    def of(self, density: float) -> Array:
        return density * self.rock + self.water


def _as_grid(dem: Any) -> xr.DataArray:
    is_at_hand = isinstance(dem, xr.DataArray | xr.Dataset)
    return as_data_array(dem) if is_at_hand else read_grid(dem)


def _edge_height(heights: Array) -> float:
    return float(np.r_[heights[0], heights[-1], heights[:, 0], heights[:, -1]].mean())


def _filled(heights: Array) -> Array:
    if not (blank := np.isnan(heights)).any():
        return heights
    if blank.all():
        raise ValueError(
            "The DEM is blank around the points. Check its CRS and its region."
        )
    warn(
        f"{blank.sum():,} blank nodes of the DEM were given the height of the nearest node."
    )
    nearest = scipy.ndimage.distance_transform_edt(blank, None, False, True)
    return heights[tuple(nearest)]


def _check_cover(
    index: Array, shape: Array, steps: Array, radius: float, extend: bool
) -> None:
    margins = steps[:, None] * np.minimum(index + 0.5, shape[:, None] - 0.5 - index)
    if outside := np.count_nonzero(~(margins >= 0).all(0)):
        raise ValueError(
            f"{outside:,} of the {index.shape[1]:,} points lie outside the DEM. Check the CRS "
            "of each, and give a DEM that covers the survey."
        )
    if margins.min() < min(radius, _ENOUGH):
        warn(
            f"The DEM is too small: it ends {metres(margins.min())} from a point, and should "
            f"reach {metres(min(radius, _ENOUGH))}. The terrain beyond it "
            + (
                "was taken to go on as at its edge, and then level."
                if extend
                else "is missing from the effect."
            )
        )


def _water_over(
    heights: Array, level: Array | float, index: Array, upward: Array
) -> Array:
    """The top of the water, or of the land. Where a point lies under the level, it is dry."""
    is_wet, nodes = heights < level, tuple(np.rint(index).astype(int))
    if (
        is_under := is_wet[nodes]
        & (upward < np.broadcast_to(level, heights.shape)[nodes] - 1)
    ).any():
        basins = scipy.ndimage.label(is_wet)[0]
        is_wet &= ~np.isin(basins, basins[nodes][is_under])
    return np.where(is_wet, level, heights) if is_wet.any() else heights


def _pulls(columns: Columns, index: Array, upward: Array) -> Array:
    columns.pull(index[:, :1], upward[:1])  # The threads then share its blocks.
    parts = []
    for some in slices(len(upward), _BETWEEN_REPORTS):
        report("Adding up the terrain", some.start / len(upward))
        few = [slice(n, n + _AT_ONCE) for n in range(some.start, some.stop, _AT_ONCE)]
        parts += parallel_map(lambda own: columns.pull(index[:, own], upward[own]), few)
    return np.concatenate(parts)


@dataclass(frozen=True)
class _Nodes:
    """The four nodes around each of some points, with their bilinear weights."""

    index: Array
    weights: Array

    @classmethod
    def around(cls, index: Array, shape: tuple[int, ...]) -> "_Nodes":
        corners = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])[:, :, None]
        nodes = np.floor(index)[:, None] + corners
        weights = np.prod(1 - abs(nodes - index[:, None]), 0)
        return cls(nodes.clip(0, np.reshape(shape, (2, 1, 1)) - 1).astype(int), weights)

    def mean(self, values: Array) -> Array:
        return np.sum(self.weights * values, 0)


def _at_points(
    columns: Columns, surface: Array, index: Array, upward: Array, stands: Array
) -> Array:
    """For a point that `stands` on the ground, that of the ground at the nodes around it."""
    nodes = _Nodes.around(index[:, stands], surface.shape)
    distinct, number = np.unique(
        np.ravel_multi_index(tuple(nodes.index), surface.shape), return_inverse=True
    )
    on_ground = np.unravel_index(distinct, surface.shape)
    heights = np.r_[surface[on_ground], upward[~stands]]
    pulls = _pulls(columns, np.c_[np.array(on_ground), index[:, ~stands]], heights)
    pulls += cap_pull(columns.base, heights, columns.radius)
    at_points = np.empty(len(upward))
    at_points[~stands] = pulls[len(distinct) :]
    at_points[stands] = nodes.mean(pulls[number.reshape(4, -1)])
    return at_points


def pull_at(
    places: Array,
    frame: Lattice,
    dem: Any,
    radius: float,
    water: Any,
    on_ground: bool,
    extend: bool,
) -> Pull:
    """At the rows, the columns and the heights in `places`, which count on a `frame`."""
    radius = radius if radius == np.inf else positive("radius", radius)
    report("Reading the DEM")
    dem = _as_grid(dem)
    whole, upward = lattice_of(dem), places[2]
    index = indices_in(whole, frame, places[0], places[1])
    middle = np.nan_to_num(np.median(index, 1)).clip(0, whole.shape)
    steps = np.array(
        ground_spacing(replace(whole, origin=whole.position(*middle), shape=(2, 2)))
    )
    _check_cover(index, np.array(whole.shape), steps, radius, extend)

    # A tenth more is cut out, as the meridians converge.
    wanted = np.array(
        [
            index.min(1) - 1.1 * radius / steps - 1,
            index.max(1) + 1.1 * radius / steps + 2,
        ]
    )
    start, stop = wanted.clip(0, whole.shape).astype(int)
    part = whole.arrange(dem)[start[0] : stop[0], start[1] : stop[1]]
    heights = _filled(
        decoded(dem, np.asarray(part))[0].astype(float) * height_unit(dem)
    )
    beyond = errors_from_beyond(heights, steps, index - start[:, None], upward, radius)
    margin = round(_MARGIN * max(heights.shape)) if extend else 0
    first, last = wanted.clip(-margin, np.add(whole.shape, margin)).astype(int)
    heights = np.pad(heights, np.column_stack([start - first, last - stop]), "edge")
    lattice = replace(whole, origin=whole.position(*first), shape=heights.shape)
    index = (index - first[:, None]).clip(
        -0.5, np.array(heights.shape)[:, None] - 0.501
    )
    x_steps = np.full(len(heights), steps[1])
    if whole.geographic:
        latitudes = np.r_[
            lattice.position(np.arange(len(heights)), 0)[1],
            whole.position(*middle + 0.5)[1],
        ]
        x_steps *= np.cos(np.radians(latitudes[:-1])) / np.cos(
            np.radians(latitudes[-1])
        )

    level: Array | float
    if isinstance(water, xr.DataArray | xr.Dataset):
        level = resampled(as_data_array(water), lattice) * height_unit(
            as_data_array(water)
        )
    else:
        level = -np.inf if water is None else finite("water", water)
    surface = _water_over(heights, level, index, upward)
    nodes = _Nodes.around(index, surface.shape)
    around = surface[tuple(nodes.index)]
    clearance = upward - nodes.mean(around)
    is_buried = upward < surface[tuple(np.rint(index).astype(int))] - _TOUCHING
    stands = is_buried | on_ground

    def pull_under(top: Array) -> Array:
        base = _edge_height(top) if extend else 0
        columns = Columns(top, base, steps[0], x_steps, radius)
        return _at_points(columns, surface, index, upward, stands)

    rock = pull_under(heights)
    of_water = 0 * rock if surface is heights else _WATER * (pull_under(surface) - rock)
    rock += SLAB * clearance * stands
    return Pull(rock, of_water, clearance, around.std(0), beyond)


def rough_correction(places: Array, upward: Array) -> Array:
    """The terrain correction for 1 kg/m³, if the ground were straight between the stations.

    `places` are x + iy in metres.
    """
    points = np.array([places.imag, places.real])
    points -= points.min(1, keepdims=True)
    scale = _SKETCH / points.max()
    margin = round(_MARGIN * _SKETCH)
    points = scale * points + margin
    rows, columns = points.max(1) + margin
    nodes = tuple(np.mgrid[:rows, :columns])
    # The jitter lets the stations of one straight road be triangulated.
    triangles = scipy.spatial.Delaunay(points.T, qhull_options="QJ")
    heights = scipy.interpolate.LinearNDInterpolator(triangles, upward)(nodes)
    outside = np.isnan(heights)
    nearest = scipy.spatial.KDTree(points.T).query(np.argwhere(outside))[1]
    heights[outside] = upward[nearest]
    steps = np.full(len(heights), 1 / scale)
    ground = Columns(heights, _edge_height(heights), steps[0], steps, np.inf)
    around = _Nodes.around(points, heights.shape)
    slab = SLAB * around.mean(heights[tuple(around.index)])
    return slab - _at_points(
        ground, heights, points, upward, np.ones(len(upward), bool)
    )


def terrain_effect(
    where: Any,
    dem: Any,
    *,
    density: float = CRUST,
    radius: float = RADIUS,
    height: float | None = None,
    crs: Any = None,
    water: Any = 0,
    on_ground: bool = False,
    extend: bool = False,
    workers: int | None = None,
) -> Any:
    """The gravity of the rock between height 0 and a DEM, in mGal.

    Subtract it from a free-air anomaly, to get the complete Bouguer anomaly. Each node of the
    DEM is the top of a prism. Far prisms are merged into blocks, and follow the Earth's curve.

    Parameters
    ----------
    where : (easting, northing, upward), or xarray.DataArray
        Arrays of the points; or a grid, whose nodes are the points.
    dem : xarray.DataArray, or path
        The digital elevation model, in any CRS. Under water it is the height of the bed.
    density : float
        Of the rock, in kg/m³.
    radius : float
        The metres within which rock counts. With ``numpy.inf`` it all counts, on a flat Earth.
    height : float, optional
        The height of a grid's nodes, if it has none.
    crs : str or pyproj.CRS, optional
        That of the arrays; by default, that of the DEM.
    water : float, xarray.DataArray or None
        The height of the water's surface. Lower ground is covered by sea water, except in a
        basin where a point lies under that height.
    on_ground : bool
        Whether the points stand on the ground, whatever the DEM says. The terrain around each
        is then raised or lowered to it. That is always done for a point under the DEM.
    extend : bool
        Let the ground go on beyond the DEM: first as at its edge, and then level.
    workers : int, optional
        Threads to use; by default, every CPU.

    Returns
    -------
    numpy.ndarray or xarray.DataArray
        Shaped like `where`, and positive downward.

    References
    ----------
    [Nagy2000]_ for the prisms, and [Hinze2005]_ for the usual radius and density.

    Examples
    --------
    On a plateau 100 m high, it is nearly that of Bouguer's slab, 11.2 mGal.

    >>> import potfield_inv as pfi
    >>> plateau = 0 * pfi.synthetic.point_mass().drop_attrs() + 100
    >>> print(f"{pfi.terrain_effect((0, 0, 100), plateau, radius=3000):.1f}")
    11.0
    """
    density, grid = checked_density(density), None
    dem = _as_grid(dem)
    if isinstance(where, xr.DataArray | xr.Dataset):
        grid = check(where, load=True)
        upward = grid.heights() if height is None else finite("height", height)
        if upward is None:
            raise ValueError(
                "The grid has no height. Give its flight height, as height=."
            )
        every, frame = (
            np.broadcast_arrays(*np.indices(grid.shape), upward),
            grid.lattice,
        )
        is_wanted = np.isfinite(grid.values + upward)
    else:
        if len(where) != 3:
            raise ValueError("where must be a grid, or (easting, northing, upward).")
        east, north, upward = (finite_array("where", own) for own in where)
        every, own = (
            np.broadcast_arrays(north, east, upward),
            lattice_of(dem),
        )
        is_wanted = np.ones(every[0].shape, bool)
        frame = frame_of(own.crs, own.units[0])
        if crs is not None:
            frame = frame_of(parse_crs(crs), crs_unit(parse_crs(crs)))
    with use_workers(workers):
        places = np.array([own[is_wanted] for own in every], float)
        pull = pull_at(places, frame, dem, radius, water, on_ground, extend)
    if not on_ground and (deepest := -pull.clearance.min()) > max(
        3 * pull.relief.max(), 1
    ):
        warn(
            f"Some points lie up to {metres(deepest)} under the DEM, and were taken to stand "
            "on the ground. Check that their heights have the same datum as the DEM's."
        )
    effect = np.full(is_wanted.shape, np.nan)
    effect[is_wanted] = pull.of(density)
    if grid is None:
        return effect[()]
    result = arranged(grid, effect).rename("terrain_effect")
    result.attrs = {"units": "mGal", "long_name": "Terrain effect"}
    return result

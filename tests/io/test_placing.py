"""Every format puts a grid on the same ground, for us and for GDAL and GMT."""

import warnings

import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import NAMES, crs_in, sample, written

import potfield_inv as pfi
from potfield_inv.grids.units import US_FOOT, length_unit
from potfield_inv.io.raster import build

#: EPSG codes, each with a longitude and latitude in its zone.
PLACES = {
    32754: (140.5, -22.5),
    26710: (-124, 55),  # Clarke's ellipsoid.
    27700: (-2.5, 53),
    2263: (-73.5, 40.8),  # A cone, in US feet.
    2222: (-110, 33),  # In international feet.
    3577: (134, -25),  # Albers.
    3031: (60, -75),  # Polar.
    28992: (5, 52),  # Oblique stereographic.
    2193: (173, -41),  # Its northing comes first.
    2053: (28.5, -26),  # Westing and southing.
    4326: (140.25, -22.5),
    4283: (148.2, -36),
}
ROTATING = ("netcdf", "geotiff", "geosoft", "gxf")


def on_globe(crs, x, y):
    """Longitudes and latitudes on the CRS's own datum."""
    to_globe = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
    return np.array(to_globe.transform(x, y))


def ground_of(grid):
    crs = crs_in(grid)
    names = ("longitude", "latitude") if crs.is_geographic else ("easting", "northing")
    size = 1
    if crs.is_projected:
        unit = length_unit(grid[names[0]].units)
        size = unit / crs.axis_info[0].unit_conversion_factor
    nodes = (size * grid[name].broadcast_like(grid).values for name in names)
    return on_globe(crs, *nodes)


def ground_by_gdal(path):
    with rasterio.open(path) as source:
        row, column = np.indices(source.shape) + 0.5
        a, b, c, d, e, f = source.transform[:6]
        x, y = a * column + b * row + c, d * column + e * row + f
        values = source.read(1, masked=True).filled(np.nan)
        return on_globe(pyproj.CRS(source.crs.to_wkt()), x, y), values


@pytest.mark.slow
@pytest.mark.parametrize("format", NAMES)
@settings(max_examples=40)
@given(
    code=st.sampled_from(list(PLACES)),
    unit=st.sampled_from([None, 1.0, 1000.0, 0.3048, US_FOOT]),
    shape=st.tuples(st.integers(3, 7), st.integers(3, 7)),
    step=st.floats(5, 500),
    rotation=st.sampled_from([0, 0, 0.4, -1]),
)
def test_any_grid_crs_and_unit_land_on_the_same_ground(
    tmp_path, format, code, unit, shape, step, rotation
):
    crs = pyproj.CRS(code)
    to_map = pyproj.Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True)
    origin = np.array(to_map.transform(*PLACES[code]))
    if crs.is_geographic:
        unit, step, rotation = None, step / 1e5, 0
    elif unit:
        origin *= crs.axis_info[0].unit_conversion_factor / unit
        step /= unit
    grid = build(
        np.arange(np.prod(shape), dtype="f4").reshape(shape),
        tuple(origin),
        (step, step),
        rotation=rotation * (format in ROTATING),
        crs=crs,
        unit=unit,
    )
    path, expected = written(grid, tmp_path, format), ground_of(grid).reshape(2, -1)
    found = [(ground_of(back := pfi.read_grid(path)), back.values)]
    # GDAL has no driver for Geosoft, and passes over the rotation of a GXF.
    if format != "geosoft" and not (format == "gxf" and rotation):
        found.append(ground_by_gdal(path))
    for ground, values in found:
        # Each node's value is its number, however the reader has arranged them.
        assert_array_equal(np.sort(values, None), grid.values.ravel())
        in_order = ground.reshape(2, -1)[:, values.argsort(None)]
        assert_allclose(in_order, expected, rtol=0, atol=1e-7)  # A centimetre.


@pytest.mark.parametrize("format", NAMES)
def test_a_given_crs_does_not_relabel_kilometres(tmp_path, format):
    grid = build(np.eye(4), (450, 7500), (0.5, 0.5), unit=1000.0)
    back = pfi.read_grid(written(grid, tmp_path, format), crs=32754)
    assert (back.easting.units, crs_in(back).to_epsg()) == ("km", 32754)
    assert_allclose(back.easting, grid.easting)


def test_a_given_crs_brings_its_unit_where_the_file_states_none(tmp_path):
    back = pfi.read_grid(written(sample(crs=None), tmp_path, "esri"), crs=2263)
    assert length_unit(back.easting.units) == pytest.approx(US_FOOT)


def test_a_given_crs_does_not_reproject(tmp_path):
    with pytest.raises(ValueError, match="does not reproject"):
        pfi.read_grid(written(sample(), tmp_path, "netcdf"), crs=4326)
    in_degrees = written(sample(crs=4326, steps=(0.01, 0.01)), tmp_path, "netcdf")
    with pytest.raises(ValueError, match="does not reproject"):
        pfi.read_grid(in_degrees, crs=32754)


@pytest.mark.parametrize("rotation", [0, 0.5])
def test_streamed_netcdf_is_the_same_file(tmp_path, rotation):
    grid = sample(crs=2263, unit=1000.0, rotation=rotation).assign_coords(
        upward=lambda g: (g.dims, np.ones(g.shape), {"units": "m"}), survey="A"
    )
    pfi.write_grid(grid, tmp_path / "whole.nc")
    pfi.write_grid(grid.chunk(4), tmp_path / "streamed.nc")
    whole, streamed = (
        xr.load_dataset(tmp_path / name, decode_cf=False)
        for name in ("whole.nc", "streamed.nc")
    )
    xr.testing.assert_identical(streamed, whole)


def test_a_crs_that_gmt_wrote_is_read(tmp_path, gmt):
    grid = sample(crs=2229)
    gmt("grdconvert", written(grid, tmp_path, "geotiff"), "feet.nc")
    back = pfi.read_grid(tmp_path / "feet.nc")
    assert_allclose(ground_of(back), ground_of(grid), rtol=0, atol=1e-7)


@pytest.fixture
def projected_by_gmt(tmp_path, gmt):
    """A grid whose values are the longitudes of its nodes."""
    gmt("grdmath", "-R140/141/-31/-30", "-I0.05", "-fg", "X", "=", "degrees.nc")

    def project(*flags):
        gmt("grdproject", "degrees.nc", "-Gmap.nc", *flags)
        return pfi.read_grid(tmp_path / "map.nc")

    return project


@pytest.mark.parametrize(("flag", "unit"), [("-Fe", 1), ("-Fk", 1000), ("-Ff", 0.3048)])
def test_the_unit_that_gmt_projected_to_is_read(projected_by_gmt, flag, unit):
    grid = projected_by_gmt("-Ju-54/1:1", flag, "-C")
    assert length_unit(grid.easting.units) == unit
    assert np.nanmax(abs(ground_of(grid)[0] - grid.values)) < 1e-3


def test_a_gmt_map_that_has_lost_its_place(projected_by_gmt):
    with pytest.warns(pfi.PotfieldWarning, match="grdproject with -C"):
        assert crs_in(projected_by_gmt("-Ju-54/1:1", "-Fe")) is None
    with pytest.raises(ValueError, match="printed map"):
        projected_by_gmt("-Ju-54/1:100000")


GXF = "#POINTS\n2\n#ROWS\n2\n#XORIGIN\n{}\n#YORIGIN\n{}\n{}\n#GRID\n1 2\n3 4\n"
GRS_80 = '"unnamed",6378137,0.0818191910428158,0'


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "place", "lines"),
    [
        (
            2263,
            (-73.5, 40.8),
            f'{GRS_80}\n"Lambert Conic Conformal (2SP)",41.0333333333,40.6666666667,\\\n'
            '40.1666666667,-74,300000,0\n#UNIT_LENGTH\n"ftUS",0.3048006096012',
        ),
        (
            28354,
            (140, -22),
            '"unnamed" 6378137 0.0818191910428158 0\n'
            '"Transverse Mercator" 0 141 0.9996 500000 10000000',
        ),
        (3577, (134, -25), f'{GRS_80}\n"*Albers Conic",-18,-36,0,132,0,0'),
        (3395, (20, -45), f'{GRS_80}\n"Mercator (1SP)",0,0,1,0,0'),
        (5041, (20, 85), f'{GRS_80}\n"Polar Stereographic",90,0,0.994,2000000,2000000'),
        (
            2053,
            (28.5, -26),
            f'{GRS_80}\n"Transverse Mercator (South Oriented)",0,29,1,0,0',
        ),
    ],
)
def test_gxf_projections_agree_with_the_epsg_registry(saved, code, place, lines):
    origin = pyproj.Proj(code)(*place)
    header = f'#MAP_PROJECTION\n"our own"\n{lines}'
    grid = pfi.read_grid(saved(GXF.format(*origin, header)))
    assert_allclose(ground_of(grid)[:, 0, 0], place, rtol=0, atol=1e-7)


def test_an_unknown_gxf_projection_is_named(saved):
    header = f'#MAP_PROJECTION\n"our own"\n{GRS_80}\n"*Bonne",1,2,3,4'
    with pytest.warns(pfi.PotfieldWarning, match="Bonne"):
        assert crs_in(pfi.read_grid(saved(GXF.format(0, 0, header)))) is None


@pytest.mark.parametrize("code", [32754, 2263, 3577, 3031, 2053])
@pytest.mark.parametrize("format", ["gxf", "esri"])
def test_a_header_places_the_grid_without_its_aux_file(tmp_path, format, code):
    origin = pyproj.Proj(code)(*PLACES[code])
    grid = build(np.eye(3), origin, (50, 50), crs=code)
    path = written(grid, tmp_path, format)
    (tmp_path / f"{path.name}.aux.xml").unlink()
    assert_allclose(ground_of(pfi.read_grid(path)), ground_of(grid), rtol=0, atol=1e-7)


def named(name):
    described = pyproj.CRS(32754).to_json_dict()
    del described["id"]
    return pyproj.CRS(described | {"name": name})


@pytest.mark.slow
@pytest.mark.parametrize("format", [*NAMES, "zarr"])
@pytest.mark.parametrize(
    "text",
    ["a\n#ROTATION\n45\n", 'a"],{b}\\', "a\x01\x00b", "</a>&b;", "a/b = 1", "µ重\r\n"],
)
def test_a_users_text_stays_text(tmp_path, format, text):
    grid = sample(crs=named(text)).rename(text)
    grid.attrs = {"units": text, "history": text, text: text}
    pfi.write_grid(grid, path := tmp_path / NAMES.get(format, "g.zarr"), format=format)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        back = pfi.read_grid(path)
    assert_array_equal(back.values.astype("f4"), grid)
    assert_allclose(ground_of(back), ground_of(sample()), rtol=0, atol=1e-7)


def test_a_files_name_stays_text(tmp_path):
    pfi.write_grid(sample(), path := tmp_path / "a{b#=.ers")
    assert_array_equal(pfi.read_grid(path), sample())

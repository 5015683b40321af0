"""Each entry of a header or side file that changes the meaning is used, or refused by name."""

import struct

import harmonica as hm
import netCDF4
import numpy as np
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from samples import crs_in, sample, written
from synthetic import gravity

import potfield_inv as pfi
from potfield_inv.grids.units import length_unit

VALUES = np.arange(12.0).reshape(3, 4)


@pytest.fixture
def ers(tmp_path):
    def read(space="", place="Eastings = 1000\nNorthings = 2000", top="", cell=50):
        (tmp_path / "g").write_bytes(VALUES[::-1].astype("<f4").tobytes())
        registration = f"RegistrationCoord Begin\n{place}\nRegistrationCoord End"
        (tmp_path / "g.ers").write_text(
            "DatasetHeader Begin\nDataSetType = ERStorage\nByteOrder = LSBFirst\n"
            f'CoordinateSpace Begin\nDatum = "RAW"\nProjection = "RAW"\n{space}\n'
            "CoordinateSpace End\nRasterInfo Begin\nCellType = IEEE4ByteReal\n"
            f"CellInfo Begin\nXdimension = {cell}\nYdimension = {cell}\nCellInfo End\n"
            f"NrOfLines = 3\nNrOfCellsPerLine = 4\nNrOfBands = 1\n{top}\n"
            f"{registration}\nRasterInfo End\nDatasetHeader End\n"
        )
        return pfi.read_grid(tmp_path / "g.ers")

    return read


@pytest.mark.parametrize(
    ("entries", "north_west"),
    [
        ({}, (1025, 1975)),
        ({"place": "MetersX = 1000\nMetersY = 2000"}, (1025, 1975)),
        ({"top": "RegistrationCellX = 0.5\nRegistrationCellY = 2.5"}, (1000, 2100)),
        # Turned counter-clockwise, about the registration.
        ({"space": "Rotation = 30:0:0.0"}, (1034.151, 1990.849)),
        ({"space": "Rotation = -0:30:0.0"}, (1024.781, 1974.783)),
    ],
)
def test_er_mapper_registration(ers, entries, north_west):
    grid = ers(**entries)
    assert_array_equal(grid, VALUES)
    corner = grid[-1, 0]
    assert (corner.easting, corner.northing) == pytest.approx(north_west, abs=1e-3)


def test_er_mapper_degrees_keep_the_sign_of_zero(ers):
    place = "Longitude = -0:30:0\nLatitude = -0:15:0"
    corner = ers("CoordinateType = LATLONG", place, cell=0.01)[-1, 0]
    assert (corner.longitude, corner.latitude) == pytest.approx((-0.495, -0.255))


def test_er_mapper_units(ers):
    unit = length_unit(ers('Units = "FEET"').easting.units)
    assert unit == pytest.approx(0.3048, rel=1e-5)


@pytest.mark.parametrize(
    ("entries", "name"),
    [
        ({"space": 'Units = "CUBITS"'}, "Units"),
        ({"space": "CoordinateType = POLAR"}, "CoordinateType"),
        ({"space": "Rotation = some"}, "some"),
        ({"place": "Range = 5\nBearing = 7"}, "RegistrationCoord"),
    ],
)
def test_er_mapper_entries_that_are_not_understood(ers, entries, name):
    with pytest.raises(ValueError, match=name):
        ers(**entries)


@pytest.fixture
def with_aux(tmp_path):
    def read(format, inside):
        grid = sample((3, 4), crs=None).copy(data=VALUES).drop_attrs()
        path = written(grid, tmp_path, format)
        aux = tmp_path / f"{path.name}.aux.xml"
        aux.write_text(f"<PAMDataset>{inside}</PAMDataset>")
        return pfi.read_grid(path)

    return read


@pytest.mark.parametrize(
    "format", ["esri", "surfer", "ermapper", "gxf", "xyz", "geotiff"]
)
def test_aux_scale_offset_unit_and_blank(with_aux, format):
    grid = with_aux(
        format,
        '<PAMRasterBand band="1"><NoDataValue>5</NoDataValue><Scale>0.1</Scale>'
        "<Offset>58000</Offset><UnitType>nT</UnitType></PAMRasterBand>",
    )
    assert_allclose(grid, np.where(VALUES == 5, np.nan, 58000 + 0.1 * VALUES))
    assert grid.units == "nT"


def test_aux_position(with_aux):
    with pytest.warns(pfi.PotfieldWarning, match="GeoTransform"):
        grid = with_aux("esri", "<GeoTransform>100,10,0,900,0,-20</GeoTransform>")
    assert_allclose(grid.easting, [105, 115, 125, 135])
    assert_allclose(grid.northing, [850, 870, 890])
    with pytest.raises(ValueError, match="GCPList"):
        with_aux("esri", "<GCPList/>")


@pytest.fixture
def cf(tmp_path):
    """Writes stored values and attributes as they are given, with nothing added."""

    def read(stored, attrs, mappings=None, axis=None, chunks=None):
        with netCDF4.Dataset(tmp_path / "g.nc", "w") as file:
            for name, size in zip("yx", stored.shape, strict=True):
                file.createDimension(name, size)
                along = file.createVariable(name, "f8", (name,))
                along[:] = 10.0 * np.arange(size)
                along.setncatts(axis or {})
            for name, mapping in (mappings or {}).items():
                file.createVariable(name, "i4").setncatts(mapping)
            sheet = file.createVariable("z", stored.dtype, ("y", "x"))
            sheet[:] = stored
            sheet.setncatts(attrs)
        return pfi.read_grid(tmp_path / "g.nc", chunks=chunks)

    return read


@pytest.mark.parametrize("chunks", [None, 2])
@pytest.mark.parametrize(
    ("dtype", "attrs", "scale"),
    [
        ("f4", {"valid_range": np.float32([2, 9])}, 1),
        ("f8", {"valid_min": 2.0, "valid_max": 9.0}, 1),
        # The range is that of the stored values, if it is of their type.
        ("i2", {"valid_range": np.int16([2, 9]), "scale_factor": -0.5}, -0.5),
        ("i2", {"valid_range": np.float32([20, 90]), "scale_factor": 10.0}, 10),
    ],
)
def test_cf_valid_range(cf, dtype, attrs, scale, chunks):
    expected = np.where(np.clip(VALUES, 2, 9) == VALUES, scale * VALUES, np.nan)
    assert_array_equal(cf(VALUES.astype(dtype), attrs, chunks=chunks), expected)


@pytest.mark.parametrize("dtype", ["f4", "i2", "i4"])
def test_netcdf_nodes_that_were_never_written_are_blank(cf, dtype):
    stored = np.ma.masked_equal(VALUES.astype(dtype), 5)
    assert_array_equal(cf(stored, {}), np.where(VALUES == 5, np.nan, VALUES))


@pytest.mark.parametrize("stated", ["second", "first: lat lon second: x y"])
def test_cf_takes_the_mapping_that_the_grid_names(cf, stated):
    mappings = {"first": pyproj.CRS(4326).to_cf(), "second": pyproj.CRS(32754).to_cf()}
    assert crs_in(cf(VALUES, {"grid_mapping": stated}, mappings)).to_epsg() == 32754


def test_cf_false_easting_is_in_the_coordinates_unit(cf):
    mapping = {
        "grid_mapping_name": "transverse_mercator",
        "longitude_of_central_meridian": 141.0,
        "latitude_of_projection_origin": 0.0,
        "scale_factor_at_central_meridian": 0.9996,
        "false_easting": 500.0,
        "false_northing": 0.0,
    }
    grid = cf(VALUES, {"grid_mapping": "crs"}, {"crs": mapping}, {"units": "km"})
    assert pyproj.Proj(crs_in(grid))(141, 0) == pytest.approx((5e5, 0), abs=1e-3)
    with pytest.warns(pfi.PotfieldWarning, match="'crs' is not understood"):
        cf(VALUES, {"grid_mapping": "crs"}, {"crs": {"grid_mapping_name": "cube"}})


def test_units_in_long_names_as_gmt_writes_them(cf):
    grid = cf(VALUES, {"long_name": "Bouguer [mGal]"}, axis={"long_name": "x [km]"})
    assert (grid.units, grid.easting.units) == ("mGal", "km")
    assert "units" not in cf(VALUES, {"long_name": "gravity (levelled)"}).attrs


def test_geosoft_agrees_with_harmonica_padded_or_not(tmp_path):
    path = written(sample(steps=(10, 20)), tmp_path, "geosoft")
    theirs = hm.load_oasis_montaj_grid(path)
    path.write_bytes(path.read_bytes() + bytes(1000))
    ours = pfi.read_grid(path)
    xr.testing.assert_allclose(ours.drop_vars("spatial_ref"), theirs)


def test_geosoft_units_scale_the_density(tmp_path):
    path = written(10 * gravity().drop_attrs(), tmp_path, "geosoft")
    (tmp_path / "g.grd.xml").write_text(
        '<MD_Metadata><geosoft xmlns="http://www.geosoft.com/schema/geo"><dataset>'
        "<unitofmeasurement>um/s^2</unitofmeasurement></dataset></geosoft></MD_Metadata>"
    )
    found, expected = (
        pfi.apparent_density(grid, 100, 800)
        for grid in (pfi.read_grid(path), gravity())
    )
    assert_allclose(found, expected, atol=1e-3 * float(expected.std()))


def test_a_surfer_rotation_is_refused(tmp_path):
    path = written(sample(), tmp_path, "surfer")
    content = bytearray(path.read_bytes())
    struct.pack_into("<d", content, 76, 30)
    path.write_bytes(content)
    with pytest.raises(ValueError, match="Rotation"):
        pfi.read_grid(path)


def test_an_arcinfo_prj(tmp_path):
    path = written(sample(crs=None), tmp_path, "esri")
    keywords = (
        "Projection UTM\nZone 11\nDatum NAD83\nUnits METERS\nXshift {}\nParameters\n"
    )
    (tmp_path / "g.prj").write_text(keywords.format(0.0))
    assert crs_in(pfi.read_grid(path)).to_epsg() == 26911
    (tmp_path / "g.prj").write_text(keywords.format(-200000.0))
    with pytest.raises(ValueError, match="Xshift"):
        pfi.read_grid(path)


def icgem(header, extra=""):
    rows = (
        f"{20 + column} {-25 - row} {extra} {value}"
        for (row, column), value in np.ndenumerate(VALUES[::-1])
    )
    return f"{header}\nend_of_head =====\n" + "\n".join(rows)


def test_icgem_height_unit_and_gaps(saved):
    header = "unit mgal\nheight_over_ell 4.5 km\ngapvalue 5.0\nrefsysname WGS84"
    grid = pfi.read_grid(saved(icgem(header)))
    assert_array_equal(grid, np.where(VALUES == 5, np.nan, VALUES))
    assert_array_equal(grid.latitude, [-27, -26, -25])
    assert (grid.units, grid.upward, crs_in(grid).to_epsg()) == ("mGal", 4500, 4326)
    draped = pfi.read_grid(saved(icgem("grid_format long_lat_height_value", "120.5")))
    assert_array_equal(draped, VALUES)
    assert (draped.upward == 120.5).all()


@pytest.mark.parametrize("height", ["h_over_geoid", "h_over_ell"])
@pytest.mark.parametrize("variable", [None, "gravity_earth"])
def test_icgem_on_the_topography(saved, height, variable):
    header = f"unit mgal\ngrid_format long_lat_value\nlongitude latitude {height} gravity_earth"
    grid = pfi.read_grid(path := saved(icgem(header, "120.5")), variable=variable)
    assert_array_equal(grid, VALUES)
    assert grid.units == "mGal" and (grid.upward == 120.5).all()
    assert "units" not in pfi.read_grid(path, variable=height).attrs


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("long_lat_unit radian", "long_lat_unit"),
        ("number_of_gridpoints 13", "truncated"),
    ],
)
def test_icgem_refusals(saved, header, cause):
    with pytest.raises(ValueError, match=cause):
        pfi.read_grid(saved(icgem(header)))


GRAVSOFT_ROWS = "\n8 9 10\n11\n\n4 9999.00 6\n7\n\n0 1 2\n3\n"


def test_gravsoft_in_degrees(saved):
    label = " 55.0 55.166667 -8.0 -7.25 0.083333 0.25\n"
    grid = pfi.read_grid(saved(label + GRAVSOFT_ROWS))
    assert_array_equal(grid, np.where(VALUES == 5, np.nan, VALUES))
    assert_allclose(grid.latitude, 55 + np.arange(3) / 12, atol=1e-6)
    assert_allclose(grid.longitude, [-8, -7.75, -7.5, -7.25])
    with pytest.raises(ValueError, match="truncated"):
        pfi.read_grid(saved(label + GRAVSOFT_ROWS[:-2]))


def test_gravsoft_in_utm(saved):
    label = "6100000 6102000 500000 501500 1000 500\n2 32\n"
    grid = pfi.read_grid(saved(label + GRAVSOFT_ROWS))
    assert (grid.northing[0], grid.easting[1], grid[0, 1]) == (6100000, 500500, 1)
    assert crs_in(grid).to_epsg() == 23032

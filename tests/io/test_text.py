"""Text formats, written here as people and other programs write them."""

import bz2
import gzip
import lzma
import re
import zipfile

import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import potfield_inv as pfi
from potfield_inv.io import text

VALUES = np.array([[1.5, 2.25, np.nan], [-4.5, 5.5, 60.5]])
TEXTS = {
    "esri": "ncols 3\nnrows 2\nxllcorner 95.5\nyllcenter 200.0\ncellsize 10.0\n"
    "NODATA_value -1.0\n-4.5 5.5 6.05E+01\n1.5 2.25 -1.0\n",
    "surfer": "DSAA\n3 2\n100.5 120.5\n200.0 210.0\n-4.5 60.5\n"
    "1.5 2.25 1.70141E+38\n-4.5 5.5 6.05E+01\n",
    "gxf": "#POINTS\n3\n#ROWS\n2\n#PTSEPARATION\n10.0\n#RWSEPARATION\n10.0\n#XORIGIN\n100.5\n"
    "#YORIGIN\n200.0\n#DUMMY\n7.0\n#GRID\n1.5 2.25 7.0\n-4.5 5.5 6.05E+01\n",
    "zmap": "! note\n@name HEADER, GRID, 4\n15, -7.0, , 4, 1\n2, 3, 100.5, 120.5, 200.0, 210.0\n"
    "0.0, 0.0, 0.0\n@\n-4.5 1.5\n5.5 2.25\n6.05E+01 -7.0\n",
    "xyz": "x y mag\n110.5 210.0 5.5\n100.5 200.0 1.5\n120.5 210.0 6.05E+01\n"
    "100.5 210.0 -4.5\n110.5 200.0 2.25\n",
}
VARIANTS = {
    "plain": str.encode,
    "mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16 unmarked": lambda t: t.encode("utf-16-be"),
    "title in a code page": lambda t: ("Levé aéroporté, 1991\n\n" + t).encode("cp1252"),
    "crlf": lambda t: t.replace("\n", "\r\n").encode() + b"\x1a",
    "cr": lambda t: t.replace("\n", "\r").encode(),
    "tabs": lambda t: t.replace(" ", "\t").encode(),
    "case": lambda t: t.swapcase().encode(),
    "empty rows": lambda t: t.replace("\n", "\n\n").encode(),
    "fortran": lambda t: t.replace("E+", "D+").encode(),
    "no last newline": lambda t: t.strip().encode(),
    "gzip": lambda t: gzip.compress(t.encode()),
    "bzip2": lambda t: bz2.compress(t.encode()),
    "xz": lambda t: lzma.compress(t.encode()),
}


def assert_clean(grid):
    assert_array_equal(grid, VALUES)
    assert_allclose(grid.easting, [100.5, 110.5, 120.5])
    assert_allclose(grid.northing, [200, 210])


@pytest.mark.parametrize("format", TEXTS)
@pytest.mark.parametrize("variant", VARIANTS)
def test_variants(saved, format, variant):
    assert_clean(pfi.read_grid(saved(VARIANTS[variant](TEXTS[format]))))


@pytest.mark.parametrize("format", ["esri", "surfer", "gxf", "xyz"])
@pytest.mark.parametrize(
    ("gap", "point"), [(";", ","), (" ", ","), ("\t", ","), (",", ".")]
)
def test_separators(saved, format, gap, point):
    assert_clean(
        pfi.read_grid(saved(TEXTS[format].replace(" ", gap).replace(".", point)))
    )


@pytest.mark.parametrize("format", TEXTS)
def test_every_truncation_is_refused_or_leaves_a_smaller_table(saved, format):
    whole = TEXTS[format]
    for length in range(whole.rindex(" ")):
        try:
            grid = pfi.read_grid(saved(whole[:length]))
        except ValueError as error:
            assert "file.dat" in str(error)
        else:
            assert (format, grid.count() < 5) == ("xyz", True)


@pytest.mark.parametrize(
    ("sense", "stored"),
    [
        (1, "1 2 3 4 5 6"),
        (-1, "1 4 2 5 3 6"),
        (2, "4 1 5 2 6 3"),
        (-2, "4 5 6 1 2 3"),
        (3, "6 5 4 3 2 1"),
        (-3, "6 3 5 2 4 1"),
        (4, "3 6 2 5 1 4"),
        (-4, "3 2 1 6 5 4"),
    ],
)
def test_gxf_senses(saved, sense, stored):
    points, rows = (3, 2) if sense in (1, -2, 3, -4) else (2, 3)
    grid = pfi.read_grid(
        saved(f"#POINTS\n{points}\n#ROWS\n{rows}\n#SENSE\n{sense}\n#GRID\n{stored}")
    )
    assert_array_equal(grid, [[1, 2, 3], [4, 5, 6]])
    assert (grid.easting[0], grid.northing[0]) == (0, 0)


def test_gxf_base_90(saved):
    header = '#POINTS\n4\n#ROWS\n2\n#TRANSFORM\n0.5,-10,"nT"\n#GTYPE\n2\n#GRID\n'
    grid = pfi.read_grid(saved(header + '%&&%!!~~\n$ note\n""%(%*""%&!!\n'))
    assert_array_equal(grid, [[-9.5, 35, np.nan, 4039.5], [-7.5, -7.5, -7.5, np.nan]])
    assert grid.units == "nT"
    with pytest.raises(ValueError, match="does not hold"):
        pfi.read_grid(saved(header + '%&&%!!~~\n""~~%*\n'))


@pytest.mark.parametrize(
    ("header", "central"),
    [
        (
            '#MAP_PROJECTION\n"local"\n"WGS 84",6378137,0.0818191908,0\n'
            '"Transverse Mercator",0,141,\\\n0.9996,0,0\n',
            141,
        ),
        (
            "#PRJTYPE\nlambert conformal conic\n#PRJUNIT\nmeters\n#RFLONGITUDE\n-100\n"
            "#RFLATITUDE\n0\n#FIRST_STANDARD_PARALLEL\n33\n#SECOND_STANDARD_PARALLEL\n45\n",
            -100,
        ),
    ],
)
def test_gxf_projections(saved, header, central):
    crs = pyproj.CRS(pfi.read_grid(saved(header + TEXTS["gxf"])).spatial_ref.crs_wkt)
    assert pyproj.Proj(crs)(0, 0, inverse=True) == pytest.approx((central, 0), abs=1e-6)


@pytest.mark.parametrize(
    "table",
    [
        'Survey 12, block 3\n# note\n"Easting (m)","Northing (m)",GPS_alt,TMI,\n1,2,30,4.5,\n,,,,\n5,6,70,,\n',
        "x;y;z;TMI\nm;m;m;nT\n1;2;30;4,5\n5;6;70;#N/A\n",
        "/ ---\n/ X_agd Y_agd height TMI\n/=== === ===\n//Date 2007\nLine 10\n 1 2 30 4.5\nTie 7\n 5 6 70 *\n",
        "TMI\tname\tN\tE\telev\n4.5\tA 1\t2\t1\t30\n\tB 2\t6\t5\t70\n",
    ],
)
def test_points(saved, table):
    points = pfi.read_points(saved(table))
    columns = points[["easting", "northing", "upward", points.attrs["variable"]]]
    assert_array_equal(columns, [[1, 2, 30, 4.5], [5, 6, 70, np.nan]])
    if "Tie" in table:
        assert list(points.line) == ["Line 10", "Tie 7"]


def test_named_columns_degrees_feet_and_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "lat,lon,p,q,h_ft,u,v\n-22,140,1,2,100,3,4\n")
    points = pfi.read_points(tmp_path / "a.zip")
    assert (points.longitude[0], points.latitude[0], points.attrs["variable"]) == (
        140,
        -22,
        None,
    )
    named = pfi.read_points(
        tmp_path / "a.zip", easting="P", northing="q", upward="h_ft", variable="v"
    )
    assert list(named.loc[0, ["easting", "northing", "upward", "v"]]) == [
        1,
        2,
        30.48,
        4,
    ]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("x;y;v\n1;2;1,234\n3;4;5,678\n", "decimals or thousands"),
        ("x;y;v\n1;2;1,5\n3;4;5.5\n", "both decimal points and commas"),
        ("x,y,v\n1,2,3\n4,5,6\n7,8,oops\n", "line 4, in the column 'v', 'oops'"),
        ("x,y,v\n1,2,oops\n4,5,6\n7,8,9\n", "line 2, in the column 'v', 'oops'"),
        ("x y v\n1 2 3\n4 5 6\n7 8\n", "line 4 has 2 cells"),
        ("x,y,v\n1,5,2,5,3,5\n4,5,5,5,6,5\n", "names 3 columns"),
        ("a,b,c\n1,2,3\n", "easting= and northing="),
        ("x_1,x_2,y,v\n1,2,3,4\n", "could be any of"),
        ("x,y,u,v\n0,0,1,2\n0,1,1,2\n1,0,1,2\n", "variable="),
        ("0 0 1\n0 1 2\n1 0 3\n0 0 4\n", "given twice"),
        ("0 0 1\n1.37 1.1 2\n3.21 2.9 3\n4.05 7.3 4\n", "regular lattice"),
        ("Dear colleague,\nthe grid is attached.\n", "not a grid in a known format"),
    ],
)
def test_ambiguous_or_broken_tables_name_the_cause(saved, table, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        pfi.read_grid(saved(table))


def test_short_numbers_count_for_more_than_their_bytes(saved, monkeypatch):
    header = "ncols 200\nnrows 200\nxllcorner 0\nyllcorner 0\ncellsize 5\n"
    path = saved(header + "12 " * 40_000)
    # A string for each word takes more than this, though it is 15 times the file.
    monkeypatch.setattr(text, "memory_bytes", lambda: 45 * 40_000)
    with pytest.raises(ValueError, match="more text than can be parsed"):
        pfi.read_grid(path)

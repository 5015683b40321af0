"""Maps to hand on."""

import re

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import verde as vd
import xarray as xr
from matplotlib.text import Text
from matplotlib_scalebar.scalebar import ScaleBar
from numpy.testing import assert_allclose
from synthetic import magnetic, ragged, rotated

import potfield_inv as pfi
from potfield_inv.grids.crs import with_crs

GRID = with_crs(magnetic(), 32754)


def in_degrees():
    coords = {"latitude": 60 + 0.01 * np.arange(41), "longitude": 0.02 * np.arange(60)}
    return xr.DataArray(GRID.values[:41, :60], coords, tuple(coords))


@pytest.mark.parametrize(
    ("grid", "metres"),
    [(GRID, 1000), (GRID[:20], 1000), (rotated(GRID), 1000), (in_degrees(), 55_460)],
)
def test_the_scale_and_its_bar_are_true(grid, metres):
    """`metres` are those in one unit of the x axis."""
    figure = pfi.plot.sheet(grid)
    figure.draw_without_rendering()
    scale = re.search(r"Scale 1:([\d,]+)", figure.texts[-1].get_text())[1]
    ax = figure.axes[0]
    on_paper = ax.get_window_extent().width / figure.dpi * 0.0254
    on_ground = metres * np.ptp(ax.get_xlim())
    assert on_ground / on_paper == pytest.approx(int(scale.replace(",", "")), 0.002)
    (bar,) = figure.findobj(ScaleBar)
    assert bar.dx == pytest.approx(metres, 0.002)
    assert bar.axes.get_window_extent().width == pytest.approx(
        ax.get_window_extent().width
    )


def test_the_sheet_names_what_it_shows():
    figure = pfi.plot.sheet(
        pfi.reduction_to_pole(GRID, 60, 15), contours=50, note="Flown in May"
    )
    said = " ".join(text.get_text() for text in figure.findobj(Text))
    for words in (
        "(RTP)",
        "(nT)",
        "EPSG:32754",
        "Grid north",
        "every 50 nT",
        "equalised",
        "Flown in May",
    ):
        assert words in said


def test_tracks_in_degrees_fall_in_their_place():
    place = float(GRID.easting[30]), float(GRID.northing[20])
    degrees = pyproj.Transformer.from_crs(32754, 4326, always_xy=True).transform(*place)
    table = pd.DataFrame([degrees], columns=["longitude", "latitude"])
    (line,) = pfi.plot.sheet(GRID, tracks=table).axes[0].lines
    assert_allclose(1000 * line.get_xydata()[0], place, atol=0.01, rtol=0)
    with pytest.raises(ValueError, match="None of the tracks lies on the map"):
        pfi.plot.sheet(GRID, tracks=table + 1)


@pytest.mark.parametrize(
    "grid", [ragged(GRID), ragged(GRID)[::-1].T, with_crs(rotated(GRID), 32754)]
)
def test_a_coloured_geotiff_lies_on_its_grid(in_scratch, grid):
    pfi.write_map(grid, "map.tif", cmap="gray", shade=False, equalise=False)
    east, north, values = (
        own.values.ravel()[::37]
        for own in xr.broadcast(grid.easting, grid.northing, grid)
    )
    with rasterio.open("map.tif") as picture:
        pixels = np.array([*picture.sample(zip(east, north, strict=True))])
        assert (picture.crs.to_epsg(), picture.colorinterp[3].name) == (32754, "alpha")
    is_known = np.isfinite(values)
    assert ((pixels[:, 3] > 0) == is_known).all()
    assert np.corrcoef(pixels[is_known, 0], values[is_known])[0, 1] > 0.97


@pytest.mark.parametrize("suffix", ["pdf", "png", "svg"])
def test_the_command_draws_the_sources(run, tmp_path, suffix):
    pfi.write_grid(GRID, "a.nc")
    assert run("euler-depths a.nc 3 --clearance 50 -o found.csv")[0] == 0
    line = f"map a.nc --sources found.csv --contours auto --cmap rainbow -o a.{suffix}"
    assert run(line) == (0, f"wrote         a.{suffix}\n", "")
    assert suffix.encode() in (tmp_path / f"a.{suffix}").read_bytes()[:200].lower()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("-o a.tif --contours 10", "only the colours"),
        ("-o a.pdf --contours 0.0001", "too many"),
        ("-o a.pdf --paper A9", "paper must be one of"),
        ("-o a.pdf --limits 5/1", "a low and then a high"),
        ("-o a.grd", "must end with"),
    ],
)
def test_mistakes_are_named(run, tmp_path, words, cause):
    pfi.write_grid(GRID, "a.nc")
    status, _, said = run(f"map a.nc {words}")
    assert (status, cause in said) == (1, True)
    assert [path.name for path in tmp_path.iterdir()] == ["a.nc"]


def test_no_colour_bar_is_called_the_result():
    figure = pfi.plot.before_and_after(GRID, pfi.derivative_upward(GRID))
    label = figure.axes[1].images[0].colorbar.ax.get_ylabel()
    assert "erivative" in label
    assert label.endswith("(nT/m)")


def test_verde_takes_our_grids_as_the_manual_says():
    grid = GRID.assign_coords(upward=50.0)[::5, ::5].reset_coords(drop=True)
    assert len(vd.grid_to_table(grid)) == grid.size
    assert (
        vd.project_grid(grid, lambda x, y: (2 * x, y)).easting.max()
        == 2 * grid.easting.max()
    )

import re
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from synthetic import error, magnetic, noisy, ragged

import potfield_inv as pfi
from potfield_inv.grids.crs import with_crs


@pytest.fixture
def survey(tmp_path):
    grid = with_crs(ragged(noisy(magnetic(200))) + 58000, "EPSG:32754")
    pfi.write_grid(grid, tmp_path / "in.nc")
    return grid


def test_down_keeps_outline_position_level_and_crs(run, survey):
    status, out, err = run("down in.nc 200 -o out.tif --plot out.png")
    lower = pfi.read_grid("out.tif")
    assert (status, err) == (0, "")
    assert "resolution" in out
    assert_array_equal(lower.isnull(), survey.isnull())
    assert_allclose(lower.easting, survey.easting)
    assert "32754" in lower.spatial_ref.crs_wkt
    assert error(lower - 58000, magnetic(0)) < 0.06
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_options_reach_the_function(run, survey):
    run("down in.nc 50 -o a.nc --alpha 1e-2 --padding edge --no-detrend")
    run("up in.nc 50 -o b.nc --padding none")
    lower = pfi.downward_continuation(
        survey, 50, alpha=0.01, padding="edge", detrend=False
    )
    assert_allclose(pfi.read_grid("a.nc"), lower)
    assert_allclose(
        pfi.read_grid("b.nc"), pfi.upward_continuation(survey, 50, padding=None)
    )


def test_info_and_spectrum(run, survey):
    assert re.search(r"90 rows by 130 columns.*EPSG:32754", run("info in.nc")[1], re.S)
    out = run("spectrum in.nc --plot s.svg")[1]
    sigma = float(re.search(r"noise level +(\S+)", out)[1])
    assert sigma == pytest.approx(0.01 * float(magnetic(200).std()), rel=0.1)
    assert Path("s.svg").exists()


def test_demo_reports_a_small_error_and_keeps_an_older_figure(run):
    Path("demo.png").write_text("mine")
    status, out, _ = run("demo")
    assert status == 0
    assert float(re.search(r"error +([\d.]+)%", out)[1]) < 6
    assert Path("demo.png").read_text() == "mine"
    assert Path("demo1.png").exists()


def test_a_warning_is_one_line(run, survey):
    status, _, err = run("down in.nc 1200 -o out.nc")
    assert status == 0
    assert re.fullmatch(r"warning: .*reach the sources.*\n", err)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("down missing.nc 10 -o out.nc", "no file missing.nc"),
        ("down in.nc -10 -o out.nc", "negative"),
        ("down in.nc nan -o out.nc", "finite"),
        ("down in.nc ten -o out.nc", "DISTANCE"),
        ("down in.nc 10", "--output"),
        ("down in.nc 10 -o out.nc --alpha best", "adaptive"),
        ("down in.nc 10 -o out.doc", "which format"),
        ("down in.nc 10 -o nowhere/out.nc", "no folder"),
        ("down in.nc 10 -o out.nc --plot out.doc", ".png"),
        ("down in.nc 10 -o in.nc", "--force"),
        ("down in.nc 10 -o out.nc --crs nonsense", "EPSG"),
        ("sideways in.nc", "sideways"),
    ],
)
def test_a_mistake_gives_one_line_and_writes_nothing(run, survey, line, cause):
    status, out, err = run(line)
    assert (status != 0, out, err.count("\n")) == (True, "", 1)
    assert cause in err
    assert [path.name for path in Path().iterdir()] == ["in.nc"]


def test_importing_loads_no_heavy_package():
    heavy = {
        "harmonica",
        "verde",
        "numba",
        "matplotlib",
        "rasterio",
        "pyfftw",
        "sklearn",
    }
    code = "import sys, potfield_inv.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert not heavy & set(loaded.split())

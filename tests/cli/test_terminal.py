"""On Windows, output that is redirected is in a code page with few signs."""

import io
import sys

import pytest
from synthetic import gravity, magnetic, noisy

import potfield_inv as pfi
from potfield_inv.cli import main
from potfield_inv.grids.crs import with_crs


@pytest.mark.parametrize("encoding", ["cp1252", "cp1251", "cp932", "ascii"])
@pytest.mark.parametrize(
    ("line", "status", "expected"),
    [
        ("down --help", 0, "--alpha"),
        ("down Δg.nc 100 -o 重力.nc", 0, "Gal"),
        ("info 重力.nc", 1, "There is no file"),
    ],
)
def test_any_code_page(tmp_path, monkeypatch, encoding, line, status, expected):
    monkeypatch.chdir(tmp_path)
    pfi.write_grid(noisy(gravity())[:40, :40].assign_attrs(units="μGal"), "Δg.nc")
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    with pytest.raises(SystemExit) as stop:
        main(line.split())
    stream.seek(0)
    assert (stop.value.code, expected in stream.read()) == (status, True)


def test_advice_names_options_and_not_keywords(run):
    pfi.write_grid(with_crs(magnetic(), 32754), "a.tif")
    status, _, err = run("down a.tif 10 -o b.nc --crs EPSG:4326")
    assert status == 1
    assert "--crs says what they are" in err

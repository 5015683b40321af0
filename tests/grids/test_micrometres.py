"""A magnetic microscope's grid behaves as the same grid would in metres."""

import pytest
from numpy.testing import assert_allclose
from samples import every_format, written
from synthetic import error, magnetic, noisy, ragged

import potfield_inv as pfi

LARGE = ragged(noisy(magnetic(100), 0.002)).rename(northing="y", easting="x")
LARGE = LARGE.assign_coords({dim: LARGE[dim] - LARGE[dim][0] for dim in LARGE.dims})


def in_units(unit):
    axes = {dim: (dim, LARGE[dim].values / 20, {"units": unit}) for dim in LARGE.dims}
    return LARGE.assign_coords(axes)


@pytest.mark.slow
@pytest.mark.parametrize("unit", ["µm", "μm", "um", "microns", "micrometers", "1e-6 m"])
def test_each_spelling(unit):
    higher = pfi.upward_continuation(in_units(unit), 5e-6, padding="mirror")
    assert error(higher, pfi.upward_continuation(LARGE, 100, padding="mirror")) < 1e-3


def test_the_automatic_continuation():
    small, large = (
        pfi.solve_downward(in_units("µm"), 5e-6),
        pfi.solve_downward(LARGE, 100),
    )
    assert error(small.grid, large.grid) < 1e-3
    assert small.resolution == pytest.approx(large.resolution / 20e6, rel=0.01)


@pytest.mark.slow
@every_format
def test_files_keep_the_size_of_the_cells(tmp_path, format):
    square = in_units("µm").assign_coords(
        y=("y", LARGE.x.values[:90] / 20, {"units": "µm"})
    )
    back = pfi.read_grid(written(square, tmp_path, format))
    slopes = (pfi.derivative_upward(g, padding="mirror") for g in (back, square))
    assert_allclose(*slopes, rtol=1e-3, atol=1e3)

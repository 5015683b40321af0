import subprocess
import sys

import harmonica as hm
import pytest
import xarray as xr
import xrft
from numpy.testing import assert_allclose, assert_array_equal
from synthetic import gravity, magnetic, noisy

import potfield_inv as pfi


def test_the_accessor_is_the_functions():
    grid = noisy(gravity(100))
    xr.testing.assert_identical(grid.potfield.lowpass(400), pfi.lowpass(grid, 400))
    lower = grid.to_dataset().potfield.downward_continuation(100, alpha=0.01)
    assert_array_equal(lower, pfi.downward_continuation(grid, 100, alpha=0.01))
    assert grid.potfield.tilt_angle.__doc__ == pfi.tilt_angle.__doc__
    assert hasattr(grid.potfield, "write_grid")
    assert not hasattr(grid.potfield, "read_grid")


@pytest.mark.slow
def test_the_engine_needs_no_import_and_leaves_netcdf_alone(tmp_path):
    pfi.write_grid(gravity(), tmp_path / "a.grd")
    pfi.write_grid(gravity(), tmp_path / "b.grd", format="netcdf")
    code = "import xarray as x; print(x.open_dataarray('a.grd', engine='potfield').data.sum())"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)
    assert float(printed) == pytest.approx(float(gravity().sum()))
    engine = xr.backends.list_engines()["potfield"]
    claimed = [
        engine.guess_can_open(tmp_path / name)
        for name in ("a.grd", "b.grd", "none", "")
    ]
    assert claimed == [True, False, False, False]
    assert_array_equal(xr.open_dataarray(tmp_path / "a.grd"), gravity())


def test_kernels():
    grid = magnetic()
    spectrum = xrft.fft(grid.T)
    kernel = pfi.downward_continuation_kernel(spectrum, 100, alpha=0.01)
    ours = pfi.downward_continuation(grid, 100, alpha=0.01, padding=None, detrend=False)
    assert_allclose(xrft.ifft(spectrum * kernel).real.T, ours, atol=1e-6)
    theirs = hm.filters.reduction_to_pole_kernel(spectrum.T, 40, 10, -30, 100)
    kernel = pfi.reduction_to_pole_kernel(spectrum, 40, 10, -30, 100, alpha=0)
    assert abs(kernel - theirs).where(theirs != 0).max() < 1e-9
    assert abs(pfi.reduction_to_pole_kernel(spectrum, 0, 0, alpha=0.01)).max() <= 5
    with pytest.raises(ValueError, match="xrft"):
        pfi.downward_continuation_kernel(grid, 100, alpha=0.01)

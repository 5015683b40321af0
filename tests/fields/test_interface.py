import harmonica as hm
import numpy as np
import pytest
from synthetic import as_grid, nodes, noisy, ragged

import potfield_inv as pfi

SHAPE, CELL = (48, 60), (500.0, 450.0)


def gravity_of(depth, top, cell):
    """From prisms: sediments 400 kg/m³ too light, between `top` and `depth`."""
    east, north = nodes(depth.shape, cell)
    half = cell[1] / 2, cell[0] / 2
    sides = east - half[0], east + half[0], north - half[1], north + half[1]
    prisms = np.stack([*sides, -depth, np.full_like(depth, -top)], -1).reshape(-1, 6)
    where = east, north, np.zeros_like(depth)
    gravity = hm.prism_gravity(where, prisms, np.full(len(prisms), -400), "g_z")
    return as_grid(gravity, cell)


def basin(top, relief):
    """Depths and their gravity."""
    east, north = nodes(SHAPE, CELL)
    fill = sum(
        size * np.exp(-(((east - x) / a) ** 2) - ((north - y) / b) ** 2)
        for size, x, y, a, b in (
            (1, 11e3, 12e3, 4e3, 5e3),
            (0.6, 18e3, 10e3, 2.5e3, 3e3),
        )
    )
    depth = top + relief * fill
    return depth, gravity_of(depth, top, CELL)


@pytest.mark.slow
@pytest.mark.parametrize(("top", "relief"), [(0, 2000), (500, 2500), (2000, 1500)])
@pytest.mark.parametrize("datum", ["mean_depth", "reference_depth"])
def test_a_basin_comes_back(top, relief, datum):
    depth, gravity = basin(top, relief)
    known = {datum: depth.mean() if datum == "mean_depth" else top}
    result = pfi.invert_interface(noisy(gravity), 400, **known)
    misfit = np.sqrt(np.mean((result.grid.values - depth) ** 2)) / np.ptp(depth)
    assert misfit < 0.02
    assert result.history[-1] == pytest.approx(0.01 * float(gravity.std()), rel=0.25)
    assert (result.grid.name, result.grid.units) == ("depth", "m")


def test_level_ground_beside_a_deep_hollow_does_not_ripple():
    cell = (150.0, 120.0)
    east, north = nodes((30, 44), cell)
    from_centre = np.hypot(east - 2000, north - 2400)
    depth = 700 + 150 * np.exp(-((from_centre / 500) ** 2))
    observed = noisy(gravity_of(depth, 700, cell), 0.002)
    found = pfi.invert_interface(observed, 400, mean_depth=depth.mean()).grid.values
    # No false feature may reach a contour, with twenty of them to the hollow.
    assert abs(found - depth)[from_centre > 1500].max() < 150 / 20


def test_blanks_other_units_and_the_figure():
    depth, gravity = basin(500, 2000)
    observed = (ragged(noisy(gravity)) * 1e-5).assign_attrs(units="m s-2")
    result = pfi.invert_interface(observed, 400, reference_depth=500)
    assert (result.grid.isnull() == observed.isnull()).all()
    assert np.nanstd(result.grid - depth) < 0.02 * np.ptp(depth)
    assert len(result.plot().axes[2].lines[0].get_ydata()) == len(result.history)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("contrast", "known"),
    [
        (60, {"reference_depth": 500}),
        (-400, {"reference_depth": 500}),
        (400, {"mean_depth": 50}),
    ],
)
def test_an_impossible_interface_fails_clearly(contrast, known):
    with pytest.raises(
        pfi.ConvergenceError, match=r"diverged.*density contrast"
    ) as failure:
        pfi.invert_interface(noisy(basin(500, 2500)[1]), contrast, **known)
    assert len(failure.value.history) > 0


def test_bad_arguments():
    gravity = basin(500, 1000)[1]
    with pytest.raises(ValueError, match="one of mean_depth"):
        pfi.invert_interface(gravity, 400)
    with pytest.raises(ValueError, match="g/cm"):
        pfi.invert_interface(gravity, 0.4, mean_depth=800)
    with pytest.raises(ValueError, match="needs gravity"):
        pfi.invert_interface(gravity.assign_attrs(units="nT"), 400, mean_depth=800)

"""Every figure that a summary quotes is possible, and agrees with the others."""

import re

import numpy as np
import pytest
from synthetic import CELL, SHAPE, as_grid, magnetic, nodes, noisy

import potfield_inv as pfi


@pytest.mark.parametrize(
    "options", [{}, {"line_spacing": 200, "line_azimuth": 0}, {"alpha": 9}]
)
def test_the_resolution_is_no_wider_than_the_grid(options):
    noise = as_grid(np.random.default_rng(0).normal(size=SHAPE))
    widest = np.max((np.array(SHAPE) - 1) * CELL)
    result = pfi.solve_downward(noise, 100, **options)
    assert 1000 < result.resolution <= widest
    assert pfi.depth_sweep(noise, [100]).resolution <= widest


def test_a_noise_level_that_was_given_is_quoted():
    grid = noisy(magnetic(), 0.05)
    assert pfi.solve_downward(grid, 100, noise=0.1).noise_level == 0.1
    east, north = (axis[::3, ::3] for axis in nodes())
    gridder = pfi.SpectralGridder(noise=0.1).fit(
        (east, north, 0 * east), grid[::3, ::3].values
    )
    assert gridder.noise_level_ == 0.1


def test_sweep_and_down_quote_one_depth():
    grid = noisy(magnetic(), 0.002)
    sweep = pfi.depth_sweep(grid, [100, 700])
    with pytest.warns(pfi.PotfieldWarning, match="reach the sources") as caught:
        pfi.downward_continuation(grid, 700)
    quoted = [
        float(re.search(r"about (\d+) m", text)[1])
        for text in (sweep.reason, str(caught[0].message))
    ]
    assert quoted == [round(sweep.source_depth)] * 2
    assert sweep.source_depth == pytest.approx(400, rel=0.3)


def test_a_ground_survey_gets_advice():
    grid, distances = noisy(magnetic(), 0.002), [50, 150, 700]
    sweep = pfi.depth_sweep(grid, distances, clearance=0)
    assert sweep.deepest == pfi.depth_sweep(grid, distances).deepest == 150
    assert "under the ground" in sweep.reason

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from synthetic import CELL, as_grid, error, fractal, magnetic, noisy, ragged

import potfield_inv as pfi
from potfield_inv.grids.frame import Frame
from potfield_inv.grids.kriging import Kriging, Prior
from potfield_inv.grids.survey import Survey
from potfield_inv.grids.trend import least_squares_plane


@pytest.mark.parametrize("shape", [(150, 170), (700, 900)])
def test_white_noise_has_its_variance_at_every_wavelength(shape):
    noise = np.random.default_rng(0).normal(0, 3, shape)
    found = pfi.radial_spectrum(as_grid(noise))
    assert found.noise_level == pytest.approx(3, rel=0.03)
    firm = found.power[found["count"] > 100]
    assert_allclose(firm, 9 * CELL[0] * CELL[1], rtol=0.4)


@pytest.mark.parametrize("outline", [lambda grid: grid, ragged])
@pytest.mark.parametrize("shape", [(200, 240), (700, 900)])
def test_slope_and_depth_are_recovered_across_ten_decades(outline, shape):
    (field,) = fractal(shape, [100], depth=200, slope=2.5)
    found = pfi.radial_spectrum(outline(noisy(field, 1e-4)))
    assert found.depth == pytest.approx(300, rel=0.1)
    assert found.slope == pytest.approx(2.5, abs=0.6)
    assert found.noise_level == pytest.approx(1e-4 * float(field.std()), rel=0.1)


def test_kriging_matches_the_dense_solve():
    grid = ragged(noisy(magnetic()[20:44, 30:58]))
    values, seen = grid.values - float(grid.mean()), grid.notnull().values
    prior = Prior(Survey(Frame.of(grid)).model, (48, 56))
    field, converged = Kriging(seen, prior).predict(values, tolerance=1e-4)
    y, x = np.indices(prior.shape).reshape(2, -1, 1)
    rows, columns = np.nonzero(seen)
    towards = prior.covariance[y - rows, x - columns]
    among = prior.covariance[rows[:, None] - rows, columns[:, None] - columns]
    expected = towards @ np.linalg.solve(among, values[seen])
    assert converged
    assert_allclose(field.ravel(), expected, atol=1e-3 * np.nanstd(values))


@pytest.mark.parametrize("turned", [False, True])
def test_margins_predicted_edge_by_edge_match_kriging_the_whole(turned):
    """With an anomaly on a corner, where the two margins depend on each other."""
    grid = noisy(magnetic(200)[28:, 38:], 0.001)
    frame = Frame.of(grid.values.T, CELL[::-1]) if turned else Frame.of(grid)
    survey = Survey(frame)
    by_edges = survey.extended.array()
    residual = (-survey.trend).add(frame.values)
    whole, _ = Kriging(
        np.isfinite(residual), Prior(survey.model, by_edges.shape)
    ).predict(residual)
    corner = np.ix_(*[np.arange(-2, 10)] * 2)
    assert_allclose(by_edges[corner], whole[corner], atol=0.02 * np.ptp(residual))


def test_gaps_are_filled_and_data_kept():
    truth = magnetic()
    observed = noisy(truth, 0.002)
    observed[30:40, 38:50] = np.nan
    observed[:, 80:83] = np.nan
    filled = pfi.fill_gaps(observed)
    assert_array_equal(filled.where(observed.notnull()), observed)
    assert error(filled.where(observed.isnull()), truth) < 0.02


def test_a_full_grid_is_filled_into_a_copy():
    grid = magnetic()
    assert not np.shares_memory(pfi.fill_gaps(grid).values, grid.values)


def test_plane_through_blanks():
    y, x = np.indices((30, 40))
    plane = least_squares_plane(ragged(as_grid(5.0 + 2 * y - 3 * x)).values)
    assert_allclose([plane.level, plane.per_row, plane.per_column], [5, 2, -3])

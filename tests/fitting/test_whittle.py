"""The fit, on fields whose spectrum is known exactly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from synthetic import CELL, as_grid, fractal, from_lines

import potfield_inv as pfi
from potfield_inv.fitting import whittle
from potfield_inv.fitting.fit import fit_grid
from potfield_inv.fitting.split import Split
from potfield_inv.grids.checked import check
from potfield_inv.grids.wavenumbers import Wavenumbers

SHAPE = (256, 300)


def two_layers(k):
    """Their anomalies strike north, so they have more power along x."""
    strike = np.exp(0.5 * np.cos(2 * np.arctan2(k.y, k.x)))
    return strike * sum(
        size * (k.radial * depth) ** 2 * np.exp(-2 * k.radial * depth)
        for depth, size in ((250, 1e5), (1200, 1e8))
    )


@pytest.fixture(scope="module")
def grid():
    rng = np.random.default_rng(0)
    phases = np.angle(np.fft.rfft2(rng.normal(size=SHAPE)))
    # With no scatter in its power.
    white = np.exp(1j * phases) * np.sqrt(np.prod(SHAPE))
    field = np.fft.irfft2(
        white * np.sqrt(two_layers(Wavenumbers.of(SHAPE, CELL))), SHAPE
    )
    return as_grid(field + rng.normal(size=SHAPE))


def test_layers_directions_and_noise_are_recovered(grid):
    model = fit_grid(check(grid)).model
    k = Wavenumbers.rings(np.linspace(2e-3, 2e-2, 10), 4)
    found = Split(model).powers(k)
    assert_allclose(found.signal, two_layers(k), rtol=0.25)
    assert_allclose(found.noise, 1, rtol=0.1)


def test_the_table_and_its_figure_show_the_layers(grid):
    table = pfi.radial_spectrum(grid)
    depths = table.layer_depth.values
    for depth in (250, 1200):
        assert abs(np.log(depths / depth)).min() < np.log(1.2)
    assert depths.min() > 200
    labels = [line.get_label() for line in pfi.plot.spectrum(table)]
    assert sum(label.startswith("Sources") for label in labels) == len(depths)


def test_the_fit_is_the_same_for_every_distance(grid):
    first, second = (pfi.solve_downward(grid, h).spectrum for h in (20, 150))
    assert_allclose(first.layer_power, second.layer_power)


@pytest.mark.parametrize("seed", [0, 3])
@pytest.mark.parametrize("rows_apart", [3, 5])
def test_the_fit_settles_on_a_grid_made_from_lines(monkeypatch, rows_apart, seed):
    """The power there spans many decades, and full steps would swing between two models."""
    (field,) = fractal((121, 140), (0,), depth=100, seed=seed)
    gridded = from_lines(field, rows_apart)
    usual = pfi.downward_continuation(gridded, 50, repair=False)
    monkeypatch.setattr(whittle, "_MOST_ROUNDS", whittle._MOST_ROUNDS + 1)
    longer = pfi.downward_continuation(gridded, 50, repair=False)
    assert (longer - usual).std() < 0.001 * (usual - gridded).std()


def test_the_adaptive_filter_is_wieners(grid):
    radial = np.linspace(2e-3, 3e-2, 12)
    signal = two_layers(Wavenumbers.rings(radial))
    expected = np.exp(100 * radial) * (signal / (signal + 1)).mean(1)
    found = pfi.solve_downward(grid, 100).response(radial)
    assert_allclose(found, expected, atol=0.1 * expected.max())


def test_a_negative_slope_suits_dipoles(grid):
    found = pfi.source_depths(grid, segments=[(300, 900)], slope=-2)
    assert found.source_depth.item() == pytest.approx(250, rel=0.05)

import numpy as np
import pytest
from models import PoissonModel
from numpy.testing import assert_allclose
from synthetic import CELL, as_grid, nodes, ragged

from potfield_inv.fitting.periodogram import periodogram
from potfield_inv.grids.sampling import COARSENING, Pyramid
from potfield_inv.grids.wavenumbers import Wavenumbers


def measured(values):
    return periodogram(Pyramid(values).samples(16), CELL)


def field_with(model, shape, seed=0):
    """A window on a random field with exactly this spectrum."""
    world = tuple(2 * n for n in shape)
    white = np.fft.rfft2(np.random.default_rng(seed).normal(size=world))
    amplitude = np.sqrt(model.total(Wavenumbers.of(world, CELL)))
    return np.fft.irfft2(white * amplitude, world)[: shape[0], : shape[1]]


@pytest.mark.parametrize("shape", [(200, 240), (700, 900)])
@pytest.mark.parametrize("outline", [lambda grid: grid, ragged])
def test_a_known_spectrum_is_found_over_six_decades(shape, outline):
    model = PoissonModel(depth=250, noise=1e-8)
    rings = measured(outline(as_grid(field_with(model, shape))).values).rings
    rings = rings.select(rings.count > 20)
    expected = model.total(Wavenumbers.rings(rings.radial)).mean(1)
    assert expected.max() > 1e6 * expected.min()
    # Each ring is a mean of `count` exponential values.
    deviations = np.log(rings.power / expected) * np.sqrt(np.minimum(rings.count, 400))
    assert abs(deviations).max() < 4
    assert np.average(rings.power / expected, weights=rings.count) == pytest.approx(
        1, 0.03
    )


def test_a_plane_adds_nothing():
    values = field_with(PoissonModel(), (64, 80))
    east, north = nodes(values.shape)
    tilted = measured(values + 58000 + 0.3 * east - north)
    assert_allclose(tilted.rings.power, measured(values).rings.power, rtol=1e-6)


def test_a_wave_shows_at_its_wavenumber_and_direction():
    east, north = nodes((128, 160))
    wavenumber, angle = 2 * np.pi / 500, np.radians(40)
    wave = np.cos(wavenumber * (east * np.cos(angle) + north * np.sin(angle)))
    found = measured(wave)
    cells = found.cells
    peak = cells.power.argmax()
    assert cells.x[peak] == pytest.approx(wavenumber * np.cos(angle), abs=found.step)
    assert cells.y[peak] == pytest.approx(wavenumber * np.sin(angle), abs=found.step)


def test_a_wave_that_only_block_means_show_keeps_its_variance():
    wavenumber = 0.85 * np.pi / (COARSENING**2 * max(CELL))
    cells = measured(np.cos(wavenumber * nodes((1600, 400))[1])).cells
    cells = cells.select(cells.radial < 1.15 * wavenumber)
    everything = measured(np.random.default_rng(0).normal(size=(1600, 400))).cells
    variance = cells.power @ cells.area / everything.area.sum()
    assert variance == pytest.approx(1 / 2, rel=0.02)

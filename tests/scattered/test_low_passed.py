"""Airborne gravity, whose field and noise were both low-pass filtered along the lines."""

import numpy as np
import pytest
from scipy import fft, ndimage

import potfield_inv as pfi
from potfield_inv.scattered.low_passed import LowPassed
from potfield_inv.scattered.readings import Readings
from potfield_inv.scattered.tracks import on_tracks

STEP, WORLD, ROWS, COLUMNS = 125, 640, 200, 400
NORTH, EAST = STEP * np.indices((ROWS, COLUMNS))
ALONG = fft.rfftfreq(WORLD, STEP)
RADIAL = np.hypot(ALONG, fft.fftfreq(WORLD, STEP)[:, None])


def on_map(spectrum):
    return fft.irfft2(spectrum)[:ROWS, :COLUMNS]


def gravity(seed, depth, size, noise, cut_off=6000):
    """A fractal field, and its record with Butterworth's filter along each row."""
    field, white = fft.rfft2(np.random.default_rng(seed).normal(size=(2, WORLD, WORLD)))
    field *= (RADIAL + 2e-5) ** -1.6 * np.exp(-2 * np.pi * RADIAL * depth)
    field *= size / on_map(field).std()
    passed = 1 / (1 + (ALONG * cut_off) ** 12)
    # The noise comes from differentiating the aircraft's height, so it grows with frequency.
    errors = on_map(white * passed * (0.3 + ALONG * cut_off))
    return on_map(field), on_map(field * passed), noise * errors / errors.std()


def flown(values, spacing):
    """The coordinates, the values and the line numbers of every reading."""
    rows = np.s_[:: spacing // STEP]
    east, north = EAST[rows].ravel(), NORTH[rows].ravel()
    return (east, north, 0 * east), values[rows].ravel(), north // spacing


def record_of(values, spacing=2000):
    where, values, line = flown(values, spacing)
    readings = Readings(*where, values, np.ones(len(line)))
    return LowPassed.found_in(on_tracks(readings, line, 0 * line, spacing))


@pytest.mark.parametrize("seed", range(12))
def test_the_stop_band_is_found_only_in_a_filtered_record(seed):
    depth, cut_off = np.random.default_rng(seed).uniform((300, 2000), (3000, 6000))
    field, filtered, noise = gravity(seed, depth, 10, 2, cut_off)
    means = record_of(filtered + noise).means
    step = np.diff(means.east[means.run == 0]).mean()
    assert cut_off / 4 < step < cut_off / 2
    assert record_of(field) is None


def test_a_gradual_filter_has_no_stop_band():
    white = np.random.default_rng(0).normal(size=(ROWS, COLUMNS))
    assert record_of(ndimage.gaussian_filter1d(white, 8, truncate=8)) is None


def misses(field, record, spacing):
    """The map's errors on the lines, and its standard errors there."""
    where, values, line = flown(record, spacing)
    gridder = pfi.SpectralGridder().fit(where, values, lines=line)
    wrong = gridder.predict(where) - flown(field, spacing)[1]
    return wrong - wrong.mean(), gridder.uncertainty(where)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_shallow_rocks_are_not_removed_as_noise(seed):
    field, filtered, noise = gravity(seed, 1000, 20, 1)
    wrong, bars = misses(field, filtered + noise, 1500)
    assert wrong.std() < 1.15 * np.std(filtered + noise - field)
    assert np.mean(abs(wrong) < 2 * bars) > 0.9


@pytest.mark.slow
def test_the_noise_over_deep_rocks_is_removed():
    field, filtered, noise = gravity(0, 3000, 10, 2)
    wrong, bars = misses(field, filtered + noise, 1500)
    assert wrong.std() < 0.5 * noise.std()
    assert np.mean(abs(wrong) < 2 * bars) > 0.9


@pytest.mark.slow
def test_repeated_passes_are_as_good_as_their_mean():
    ratios, east, line = [], np.tile(EAST[0], 5), np.repeat(np.arange(5), COLUMNS)
    for seed in range(6):
        _, filtered, noise = gravity(seed, 400, 20, 1.5)
        where = east, np.random.default_rng(seed).normal(0, 5, 5)[line], 0 * east
        values = (filtered[0] + noise[:5]).ravel()
        gridder = pfi.SpectralGridder().fit(where, values, lines=line)
        wrong = gridder.predict((EAST[0], NORTH[0], 0)) - filtered[0]
        ratios.append(wrong.std() / noise[:5].mean(0).std())
    assert np.mean(ratios) < 1.1


@pytest.mark.parametrize("depth", [400, 1000, 3000])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_single_line_keeps_its_noise_and_the_error_bars_cover_it(seed, depth):
    field, filtered, noise = gravity(seed, depth, 15, 1.5)
    with pytest.warns(
        pfi.PotfieldWarning, match="low-pass filtered.*may stay in the map"
    ):
        wrong, bars = misses(field, filtered + noise, ROWS * STEP)
    assert wrong.std() < 1.05 * np.std((filtered + noise - field)[0])
    assert 0.25 < np.std(wrong / bars) < 1.5


def test_lines_far_apart_keep_their_anomalies():
    field, filtered, noise = gravity(1, 400, 20, 1)
    with pytest.warns(pfi.PotfieldWarning, match="low-pass filtered"):
        wrong, bars = misses(field, filtered + noise, 12_000)
    assert wrong.std() < 1.2 * np.std(filtered + noise - field)
    assert np.mean(abs(wrong) < 2 * bars) > 0.9


def test_the_variance_that_could_be_noise_is_that_of_the_shortest_waves():
    _, _, noise = gravity(0, 1000, 15, 1.5)
    assert record_of(noise).shortest_variance == pytest.approx(1.5**2, rel=0.25)

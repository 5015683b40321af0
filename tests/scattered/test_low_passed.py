"""Airborne gravity, whose field and noise were both low-pass filtered along the lines."""

import harmonica as hm
import numpy as np
import pandas as pd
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
STILL_REMOVED = pytest.mark.xfail(
    reason="A fault: the fit takes these rocks for noise along the track.", strict=True
)


def on_map(spectrum, columns=COLUMNS):
    return fft.irfft2(spectrum)[:ROWS, :columns]


def gravity(seed, depth, size, noise, cut_off=6000, columns=COLUMNS):
    """A fractal field, and its record with Butterworth's filter along each row."""
    field, white = fft.rfft2(np.random.default_rng(seed).normal(size=(2, WORLD, WORLD)))
    field *= (RADIAL + 2e-5) ** -1.6 * np.exp(-2 * np.pi * RADIAL * depth)
    field *= size / on_map(field).std()
    passed = 1 / (1 + (ALONG * cut_off) ** 12)
    # The noise comes from differentiating the aircraft's height, so it grows with frequency.
    errors = on_map(white * passed * (0.3 + ALONG * cut_off))
    return on_map(field, columns), on_map(field * passed), noise * errors / errors.std()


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


def gradually_filtered(seed, depth):
    """A field, and its record with noise of 1.5. A Gaussian filter halves waves of 5,336 m."""
    field, _, _ = gravity(seed, depth, 15, 0, columns=WORLD)
    white = np.random.default_rng(seed).normal(size=field.shape)
    filtered, noise = ndimage.gaussian_filter1d(
        [field, white], 8, mode="wrap", truncate=8
    )
    record = (filtered + 1.5 * noise / noise.std()).round(3)
    return field[:, :COLUMNS], record[:, :COLUMNS]


@pytest.mark.parametrize("seed", range(4))
def test_the_cut_off_of_a_gradual_filter_is_found(seed):
    record = record_of(gradually_filtered(seed, 2000)[1])
    assert record.wavelength == pytest.approx(5336, rel=1 / 3)


@pytest.mark.parametrize("source", ["point", "dipole", "dyke", "slab"])
@pytest.mark.parametrize("depth", [500, 3000])
def test_one_body_on_quiet_ground_is_no_filter(source, depth):
    x, y = EAST - 24_000, (NORTH - 12_000) * (source in ("point", "dipole"))
    squared = x**2 + y**2 + depth**2
    field = {
        "point": squared**-1.5,
        "dipole": (3 * depth**2 - squared) * squared**-2.5,
        "dyke": (depth**2 - x**2) / squared**2,
        "slab": np.arctan2(x + 3000, depth) - np.arctan2(x - 3000, depth),
    }[source]
    noise = np.random.default_rng(0).normal(0, 1e-4, field.shape)
    assert record_of(field / field.max() + noise) is None


def misses(field, record, spacing, noise=None):
    """The map's errors on the lines, and its standard errors there."""
    where, values, line = flown(record, spacing)
    gridder = pfi.SpectralGridder(noise=noise).fit(where, values, lines=line)
    wrong = gridder.predict(where) - flown(field, spacing)[1]
    return wrong - wrong.mean(), gridder.uncertainty(where)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_shallow_rocks_are_not_removed_as_noise(seed):
    field, filtered, noise = gravity(seed, 1000, 20, 1)
    wrong, bars = misses(field, filtered + noise, 1500)
    assert wrong.std() < 1.15 * np.std(filtered + noise - field)
    assert covered(wrong, bars) > 0.9


@pytest.mark.slow
def test_the_noise_over_deep_rocks_is_removed():
    field, filtered, noise = gravity(0, 3000, 10, 2)
    wrong, bars = misses(field, filtered + noise, 1500)
    assert wrong.std() < 0.5 * noise.std()
    assert covered(wrong, bars) > 0.9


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


def covered(wrong, bars):
    return np.mean(abs(wrong) < 2 * bars)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The readings seem to be low-pass")
def test_the_error_bars_of_a_single_line_allow_for_a_gradual_filter():
    """One line does not always show such a filter. A given noise level then stands in."""
    lines = [gradually_filtered(seed, 1000) for seed in range(8)]
    shown = [each for each in lines if record_of(each[1], ROWS * STEP)]
    assert len(shown) > len(lines) / 2
    assert np.mean([covered(*misses(*each, ROWS * STEP)) for each in shown]) > 0.85
    assert min(covered(*misses(*each, ROWS * STEP, 1.5)) for each in lines) > 0.85


def test_the_summary_says_what_a_single_line_cannot_show(tmp_path):
    field = gravity(0, 1000, 15, 0)[0]
    field += np.random.default_rng(0).normal(0, 0.1, EAST.shape)
    for rows, is_said in ((np.s_[:1], True), (np.s_[:40:8], False)):
        columns = {"easting": EAST, "northing": NORTH, "line": NORTH, "bouguer": field}
        table = pd.DataFrame({name: own[rows].ravel() for name, own in columns.items()})
        table.assign(upward=0).to_csv(tmp_path / "lines.csv", index=False)
        result = pfi.grid_survey(tmp_path / "lines.csv", spacing=1000)
        assert ("one line cannot show" in repr(result)) == is_said


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_gradual_filter_leaves_no_ripple_in_a_lower_map(seed):
    """The ripple is the error's second difference over 1 km. Colours would show 0.5 mGal."""
    rng = np.random.default_rng(seed)
    masses_at = rng.uniform([-2e4, -2e4, -11e3], [1.1e5, 9.5e4, -6e3], (250, 3)).T
    masses = rng.normal(0, 8e13, 250)
    north, east = np.mgrid[:75_001:1500, :90_001:250].astype(float)
    inside = east[5:-5, 20:-20:4], north[5:-5, 20:-20:4]
    flown_at, wanted = (east, north, 0 * east), (*inside, 0 * inside[0] - 2000)
    field, truth = (
        hm.point_gravity(at, masses_at, masses, "g_z") for at in (flown_at, wanted)
    )
    noise = ndimage.gaussian_filter1d(rng.normal(0, 3, east.shape), 5)
    noise += rng.normal(0, 1.5, (len(east), 1))
    gridder = pfi.SpectralGridder().fit(flown_at, field + noise, lines=north)
    wrong = gridder.predict(wanted) - truth
    assert np.median(abs(np.diff(wrong, 2))) < 0.5
    assert 1 / 2 < np.median(gridder.uncertainty(wanted)) / wrong.std() < 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "spacing"),
    [
        *[(1, 3500), (2, 3500), (0, 5000), (1, 5000), (2, 5000)],
        pytest.param(0, 3500, marks=STILL_REMOVED),
        pytest.param(0, 2500, marks=STILL_REMOVED),
    ],
)
def test_rocks_that_differ_from_line_to_line_are_not_removed_as_noise(seed, spacing):
    field, filtered, noise = gravity(seed, 1000, 15, 0.2)
    wrong, _ = misses(field, filtered + noise, spacing)
    assert wrong.std() < 1.15 * np.std(filtered + noise - field)


def test_lines_far_apart_keep_their_anomalies():
    field, filtered, noise = gravity(1, 400, 20, 1)
    with pytest.warns(pfi.PotfieldWarning, match="low-pass filtered"):
        wrong, bars = misses(field, filtered + noise, 12_000)
    assert wrong.std() < 1.2 * np.std(filtered + noise - field)
    assert covered(wrong, bars) > 0.9


def test_the_variance_that_could_be_noise_is_that_of_the_shortest_waves():
    _, _, noise = gravity(0, 1000, 15, 1.5)
    assert record_of(noise).shortest_variance == pytest.approx(1.5**2, rel=0.25)

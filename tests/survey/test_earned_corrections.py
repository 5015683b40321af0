"""Levelling and the test of heights take out errors, and leave the rocks."""

import numpy as np
import pytest
from field_files import CORNER, logged, misfit, mown, nodes_of, rocks, saved
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter1d

import potfield_inv as pfi

pytestmark = pytest.mark.slow

FIELD = rocks(3)
LINE = np.repeat(np.arange(13), 61)
PLACE = 10 * LINE + 1j * np.concatenate(
    [np.arange(0, 121, 2)[:: (-1) ** n] for n in range(13)]
)
SECONDS = 0.4 * np.arange(len(LINE)) + 5 * LINE
VALUES = FIELD(PLACE, 5)


def gridded(folder, values, height=5.0, columns=None, **options):
    table = logged(PLACE, values, height, SECONDS).assign(line=LINE, **columns or {})
    return pfi.grid_survey(saved(folder, table), spacing=2.5, **options)


@pytest.mark.filterwarnings("ignore:Stripes along the lines")
@pytest.mark.parametrize("size", [60, 200])
def test_a_pipeline_under_one_line_is_not_that_lines_offset(tmp_path, size):
    pipe = size * (5 / (5 + 1j * (PLACE.real - 50))) ** 2
    result = gridded(tmp_path, 0.2 * VALUES + pipe.real)
    assert result.readings.levelling.abs().max() < 0.1 * size


def test_a_heading_error_does_not_add_up_into_a_ramp_of_the_flights_levels(tmp_path):
    error = 30 * (-1.0) ** LINE
    result = gridded(tmp_path, VALUES + error, columns={"flight": LINE // 3})
    assert result.gridder.heading_error_ == pytest.approx(30, rel=0.05)
    assert np.nanstd(misfit(result.grid, FIELD)) < 0.1 * VALUES.std()


@pytest.mark.filterwarnings("ignore:Stripes along the lines")
@pytest.mark.parametrize("size", [0.2, 0.5, 1])
def test_a_step_that_nothing_marks_is_taken_out_or_counts_in_the_error_bars(
    tmp_path, size
):
    result = gridded(tmp_path, VALUES + size * VALUES.std() * (LINE > 7))
    assert (
        np.mean(abs(misfit(result.grid, FIELD)) < 2 * result.uncertainty.values) > 0.8
    )


def test_a_correction_that_rivals_the_anomalies_is_warned_of(tmp_path):
    with pytest.warns(pfi.PotfieldWarning, match="Levelling took up to"):
        result = gridded(tmp_path, VALUES + 500 * (-1.0) ** LINE)
    assert float(result._summary["largest correction"].split()[0]) == pytest.approx(
        500, rel=0.02
    )


def test_a_map_that_misses_its_readings_is_warned_of(tmp_path):
    noise = np.random.default_rng(0).normal(0, VALUES.std(), len(LINE))
    with pytest.warns(pfi.PotfieldWarning, match="misses the readings"):
        result = gridded(tmp_path, VALUES + noise)
    assert result._checks.misfit == pytest.approx(VALUES.std(), rel=0.15)


def test_the_true_heights_of_scattered_readings_are_used(tmp_path):
    rng = np.random.default_rng(0)
    place = rng.uniform(0, 120, (700, 2)) @ (1, 1j)
    height = 8 + 4 * np.sin(place.real / 25) * np.cos(place.imag / 30)
    result = pfi.grid_survey(
        saved(tmp_path, logged(place, FIELD(place, height), height))
    )
    assert result.gridder.uses_heights_
    assert np.nanstd(misfit(result.grid, FIELD)) < 0.1 * result.grid.std()


def hill(place):
    return 25 * np.exp(-(abs(place - 60 - 60j) ** 2) / 2 / 40**2)


@pytest.fixture(scope="module")
def draped(tmp_path_factory):
    """The sensor follows a hill, and so do the rocks."""
    height = hill(PLACE) + 5
    with pytest.warns(pfi.PotfieldWarning, match="followed the ground"):
        return gridded(
            tmp_path_factory.mktemp("hill"), rocks(3, hill)(PLACE, height), height
        )


def test_the_map_lies_on_the_terrain_and_records_it(draped):
    grid = draped.grid
    assert_allclose(grid.upward, hill(nodes_of(grid)) + 5, atol=1)
    assert np.nanstd(misfit(grid, rocks(3, hill))) < 0.1 * grid.std()
    assert "on the terrain" in grid.comment and "on the terrain" in repr(draped)


def test_a_map_on_the_terrain_is_saved_drawn_and_continued(draped, tmp_path):
    for name in "map.nc", "map.tif", "map.asc":
        pfi.write_grid(draped.grid, tmp_path / name)
        again = pfi.read_grid(tmp_path / name)
        assert_allclose(again, draped.grid, atol=0.01)
        assert_allclose(again.upward, draped.grid.upward)
    draped.write_report(tmp_path / "map.html")
    assert "on the terrain" in (tmp_path / "map.html").read_text()
    with pytest.warns(pfi.PotfieldWarning, match="continued as if it were level"):
        lower = pfi.downward_continuation(draped.grid, 2)
    assert_allclose(lower.upward, draped.grid.upward - 2)


def test_more_readings_of_a_low_passed_record_do_not_make_the_map_worse(tmp_path):
    place, field = mown([120] * 9, 15, 0.25), rocks(4)
    errors = gaussian_filter1d(np.random.default_rng(0).normal(0, 12, len(place)), 16)
    table = logged(place, field(place, 10) + errors, 10, np.arange(len(place)) / 20, 0)
    every, thinned = (
        np.nanstd(misfit(pfi.grid_survey(saved(tmp_path, rows), spacing=3).grid, field))
        for rows in (table, table[::12])
    )
    assert every < 1.1 * thinned


def test_a_tie_line_with_a_level_of_its_own_does_not_move_the_others(tmp_path):
    tie = np.arange(0, 121, 2) + 55j
    place, line = np.r_[PLACE, tie], np.r_[LINE, [99] * len(tie)]
    table = logged(place, FIELD(place, 5) + 25 * (line == 99)).assign(line=line)
    levelling = pfi.grid_survey(saved(tmp_path, table)).readings.levelling
    assert_allclose(levelling, 25 * (line == 99), atol=1)


def with_ties(folder, added):
    """Three ties cross the lines. `added` is a function of the place and the line."""
    ties = (np.arange(0, 121, 2) + 1j * np.array([[21], [61], [101]])).ravel()
    place, line = np.r_[PLACE, ties], np.r_[LINE, np.repeat([20, 21, 22], 61)]
    table = logged(place, FIELD(place, 5) + added(place, line)).assign(line=line)
    return pfi.grid_survey(saved(folder, table), spacing=2.5)


def test_most_of_a_ties_local_error_stays_out_of_the_map(tmp_path):
    def error(place, line):
        return 100 * (line == 21) * np.exp(-(((place.real - 62) / 8) ** 2))

    assert np.nanmax(abs(misfit(with_ties(tmp_path, error).grid, FIELD))) < 50


@pytest.mark.parametrize("target", [60 + 61j, 60 + 64j])
def test_a_sharp_target_near_a_crossover_is_no_mistie(tmp_path, target):
    result = with_ties(
        tmp_path, lambda place, _: 300 * (1 + abs(place - target) ** 2 / 16) ** -1.5
    )
    on_map = CORNER + target
    found = result.gridder.predict((on_map.real, on_map.imag, 5))
    assert found - 50_000 - FIELD(np.array(target), 5) == pytest.approx(300, rel=0.05)


def test_a_fast_track_does_not_make_sparse_lines_be_averaged(tmp_path):
    fast = 55 + 1j * np.arange(40, 80, 0.002)
    place, line = np.r_[PLACE, fast], np.r_[LINE, np.full(len(fast), 20)]
    table = logged(place, FIELD(place, 5), 5, None).assign(line=line)
    result = pfi.grid_survey(saved(tmp_path, table), spacing=2.5)
    assert np.nanstd(misfit(result.grid, FIELD)) < 0.1 * VALUES.std()


def test_the_terrain_rises_no_higher_than_the_readings(tmp_path):
    """The survey is a triangle, and the sensor climbed along its long side."""
    place = PLACE[PLACE.real > PLACE.imag]
    height = 5 + 40 * (place.real - place.imag < 10)
    rows = logged(place, FIELD(place, 5), height)
    grid = pfi.grid_survey(saved(tmp_path, rows), logged_heights="ignore").grid
    assert 4.5 < grid.upward.min() < 6
    assert 40 < grid.upward.max() < 45.5

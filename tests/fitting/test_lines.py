"""Grids that were made from flight lines."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import interpolate
from synthetic import (
    as_grid,
    error,
    fractal,
    gravity,
    magnetic,
    nodes,
    noisy,
    ragged,
    rotated,
    smoothest,
)

import potfield_inv as pfi
from potfield_inv.fitting.lines import FlightLines
from potfield_inv.grids.wavenumbers import Wavenumbers

SHAPE, CELL, DISTANCE = (121, 133), (50.0, 50.0), 100
HIGH, LOW = (
    part.values for part in fractal(SHAPE, (DISTANCE, 0), depth=120, cell=CELL)
)


def flown(spacing, azimuth):
    east, north = nodes(SHAPE, CELL)
    across = east * np.cos(np.radians(azimuth)) - north * np.sin(np.radians(azimuth))
    on_line = abs((across + spacing / 2) % spacing - spacing / 2) < 0.45 * CELL[0]
    return as_grid(smoothest(noisy(as_grid(HIGH), 0.002).values, on_line), CELL)


@pytest.fixture(scope="module")
def east_west():
    return flown(300, 90)


def test_the_gridding_response_is_that_of_a_cubic_spline():
    readings = np.eye(41)[20]
    step = 1 / 16
    x = np.arange(0, 40, step)
    kernel = interpolate.CubicSpline(np.arange(41), readings)(x)
    k = np.linspace(0.1, 9, 30)
    expected = np.cos(k[:, None] * (x - 20)) @ kernel * step
    found = FlightLines(1, 0).gridding_response(Wavenumbers(k, np.zeros(30)))
    assert_allclose(found, expected, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spacing", "azimuth"), [(200, 0), (300, 90), (260, 35), (230, 120)]
)
def test_lines_are_found_and_help(spacing, azimuth):
    observed = flown(spacing, azimuth)
    result = pfi.solve_downward(observed, DISTANCE)
    assert result.line_spacing == pytest.approx(spacing, rel=0.02)
    assert result.line_azimuth == pytest.approx(azimuth, abs=1.5)
    assert (
        result.resolution == result.resolution_across_lines >= 2 * result.line_spacing
    )
    assert result.resolution_along_lines < result.resolution
    assert "along the lines" in repr(result)
    assert error(result.grid, LOW) < 0.5 * error(observed, LOW)
    covered = abs(result.grid - LOW) < 2 * result.uncertainty
    assert covered.mean() > 0.88


def test_what_was_made_up_between_lines_is_not_amplified(east_west):
    def made_up(grid):
        """The RMS well beyond the lines' Nyquist wavenumber."""
        spectrum = np.fft.rfft(
            np.diff(grid, 2, axis=0) * np.hanning(119)[:, None], axis=0
        )
        return np.linalg.norm(spectrum[np.fft.rfftfreq(119, CELL[0]) > 0.75 / 300])

    assert made_up(pfi.downward_continuation(east_west, DISTANCE)) < made_up(east_west)


def test_lines_are_found_through_blanks_and_refer_to_true_north(east_west):
    turned = rotated(ragged(east_west), 30)
    result = pfi.solve_downward(turned, DISTANCE)
    assert result.line_azimuth == pytest.approx(60, abs=1)
    stated = pfi.solve_downward(
        turned, DISTANCE, line_spacing=result.line_spacing, line_azimuth=240
    )
    assert error(stated.grid, result.grid) < 1e-3


@pytest.mark.parametrize("stated", [{"line_spacing": 300}, {"line_azimuth": 270}])
def test_what_is_not_stated_is_found(east_west, stated):
    lower = pfi.downward_continuation(east_west, DISTANCE, **stated)
    assert (lower.line_spacing, lower.line_azimuth) == pytest.approx(
        (300, 90), rel=0.02
    )


@pytest.mark.slow
# These lines are not the real ones.
@pytest.mark.filterwarnings("ignore:Some small anomalies")
def test_stated_lines_reach_every_function(east_west, run):
    lines = {"line_spacing": 400, "line_azimuth": 0}
    drape = as_grid(DISTANCE + 20 * np.sin(nodes(SHAPE, CELL)[0] / 900), CELL, "m")
    assert pfi.depth_sweep(east_west, [50], **lines).resolution.item() >= 800
    assert (
        pfi.solve_downward(
            east_west, 50, alpha=0.01, padding="edge", **lines
        ).resolution
        >= 800
    )
    assert pfi.continue_to_surface(east_west, drape, 0, **lines).line_spacing == 400
    level = pfi.continue_to_surface(east_west, 50, 0, **lines)
    assert_allclose(level, pfi.downward_continuation(east_west, 50, **lines))
    pfi.write_grid(east_west, "in.nc")
    assert (
        "400 m apart"
        in run("down in.nc 50 -o a.nc --line-spacing 400 --line-azimuth 0")[1]
    )
    assert "lines" not in run("down in.nc 50 -o b.nc --line-spacing 0")[1]


@pytest.mark.parametrize("share", [0, 0.01])
@pytest.mark.parametrize("field", [gravity, magnetic])
def test_geology_is_not_taken_for_lines(field, share):
    east = nodes()[0]
    swarm = sum(300**2 / ((east - x) ** 2 + 300**2) for x in range(0, 6000, 400))
    for grid in (field(100), field(100) + float(field(100).std()) * swarm):
        assert "line_spacing" not in pfi.radial_spectrum(noisy(grid, share)).attrs


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"line_spacing": -1}, "line_spacing must not be negative"),
        ({"line_azimuth": np.nan}, "line_azimuth must be a finite"),
        ({"line_spacing": 300}, "Give line_azimuth too"),
        ({"line_azimuth": 0}, "Give line_spacing too"),
        ({"line_spacing": 1e5, "line_azimuth": 0}, "fewer than"),
    ],
)
def test_bad_lines_name_the_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        pfi.downward_continuation(noisy(gravity(100)), 50, **options)


@pytest.mark.slow
@pytest.mark.parametrize("cells", [6, 8, 12])
def test_a_harmonic_of_sharp_kinks_is_not_taken_for_the_lines(cells):
    rows = np.arange(SHAPE[0])
    joined = interpolate.make_interp_spline(rows[::cells], HIGH[::cells], k=1)(rows)
    found = pfi.find_defects(as_grid(joined, CELL))
    assert found.line_spacing == pytest.approx(cells * CELL[0], rel=0.02)

"""Rocks with a strike are signal, whichever way they run under the grid and its lines."""

import re

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from striking import CELL, SHAPE, bodies, dykes
from synthetic import as_grid, error, from_lines, nodes, ragged

import potfield_inv as pfi


def survey(field, seed=0, noise=0.5):
    return as_grid(
        field + np.random.default_rng(seed).normal(0, noise, SHAPE), CELL, "nT"
    )


@pytest.mark.slow
@settings(max_examples=8)
@example(seed=0, depth=170, count=4, angles=(0, 10), outline=lambda grid: grid)
@example(seed=130, depth=273, count=8, angles=(0, 10), outline=ragged)
@given(
    seed=st.integers(0, 999),
    depth=st.floats(170, 450),
    count=st.integers(1, 8),
    angles=st.tuples(st.sampled_from([0, 1, 3, 90]), st.floats(10, 80)),
    outline=st.sampled_from([lambda grid: grid, ragged]),
)
def test_turning_the_rocks_changes_the_error_little(
    seed, depth, count, angles, outline
):
    misses = []
    for angle in angles:
        high, low = (
            dykes(h, angle, depth, count, seed) + bodies(h, angle, seed)
            for h in (0, -depth / 3)
        )
        lower = pfi.downward_continuation(outline(survey(high, seed)), depth / 3)
        misses.append(np.nanstd(lower - low))
        assert misses[-1] < 0.5 * np.std(high - low)
    assert max(misses) < 2 * min(misses)


@pytest.mark.parametrize("angles", [(0, 90), (0, 55), (20, 70, 130)])
def test_several_swarms_are_found_and_sharpened(angles):
    high, low = (
        sum(dykes(h, angle, 250, 4, seed) for seed, angle in enumerate(angles))
        for h in (0, -100)
    )
    result = pfi.solve_downward(survey(high), 100)
    assert error(result.grid, low) < 0.15 * error(high, low)
    assert result.noise_level == pytest.approx(0.5, rel=0.1)
    assert result.residual.std() < 0.6
    assert np.diff(pfi.radial_spectrum(survey(high)).layer_depth).min() > 0
    found = np.array([each.strike.angle for each in result._fit.model.rocks[1:]])
    for angle in np.radians(angles):
        assert abs(np.sin(found - angle)).min() < 0.05


@pytest.mark.parametrize("stated", [{}, {"line_spacing": 300, "line_azimuth": 90}])
@pytest.mark.parametrize("gridder", ["minimum curvature", "spline"])
@pytest.mark.parametrize("count", [2, 7])
def test_dykes_along_flight_lines(count, gridder, stated):
    high, low = (dykes(h, 0, 400, count) + bodies(h) for h in (0, -130))
    observed = from_lines(survey(high), 3, gridder)
    result = pfi.solve_downward(observed, 130, **stated)
    assert result.line_spacing == pytest.approx(300, rel=0.03)
    assert result.defects.mended == "nothing"
    assert error(result.grid, low) < 0.4 * error(observed, low)
    peaks = [np.ptp(np.mean(np.asarray(each), axis=1)) for each in (result.grid, low)]
    assert peaks[0] == pytest.approx(peaks[1], rel=0.1)
    assert (abs(result.grid - low) < 2 * result.uncertainty).mean() > 0.9


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("angle", [0, 90])
def test_other_adaptive_filters_keep_a_dyke_along_an_axis(angle, dtype):
    high = dykes(0, angle, 250, 2)
    observed = survey(high).astype(dtype)
    exact = (dykes(1, angle, 250, 2) - dykes(-1, angle, 250, 2)) / 2
    assert error(pfi.derivative_upward(observed, alpha="adaptive"), exact) < 0.15
    at_pole = pfi.reduction_to_pole(observed, 90, 0)
    assert error(at_pole, high) < 0.05
    assert pfi.euler_depths(observed, 1).depth.median() == pytest.approx(250, rel=0.1)


def test_faint_shallow_dykes_stay_beside_a_strong_field_and_are_named():
    faint = dykes(0, 0, 100, 12) / 20
    strong = 30 * bodies(0)
    result = pfi.solve_downward(survey(faint + strong, noise=0.1), 40)
    without = pfi.downward_continuation(survey(strong, noise=0.1), 40)
    assert np.polyfit(faint.ravel(), np.ravel(result.grid - without), 1)[0] > 0.95
    assert re.search("unsharpened .*stripes .* azimuth 90°", repr(result))


def test_a_strong_regional_stays_on_a_narrow_map():
    """Its wavelengths are too long for the spectrum, which only the map's width limits."""
    shape, cell = (96, 110), (20.0, 80.0)
    east, north = nodes(shape, cell)

    def field(height):
        wave = 2 * np.pi / 9000
        regional = 500 * np.cos(wave * east) * np.exp(-wave * height)
        above = 230 + height
        squared = [
            (east - x) ** 2 + (north - 900) ** 2 + above**2 for x in (2000, 6000)
        ]
        return regional + sum(5e8 * (3 * above**2 - r) / r**2.5 for r in squared)

    observed = field(0) + np.random.default_rng(0).normal(0, 4, shape)
    with pytest.warns(pfi.PotfieldWarning, match="reach the sources"):
        result = pfi.solve_downward(observed, 170, spacing=cell)
    assert np.std(result.residual) < 10


def test_faint_offsets_of_known_lines_stay_in_the_map_and_are_hardly_sharpened():
    """Sharpened as rocks, they would be twice as large."""
    lines = {"line_spacing": 300, "line_azimuth": 90, "repair": False}
    offsets = np.random.default_rng(0).normal(0, 0.3, (SHAPE[0], 1))
    clean, striped = (
        from_lines(survey(bodies(0) + each)[30:67, 30:67], 3, "spline")
        for each in (0, offsets)
    )
    without, result = (
        pfi.solve_downward(grid, 130, **lines) for grid in (clean, striped)
    )
    assert 0.9 < (result.grid - without.grid).std() / (striped - clean).std() < 1.5
    assert re.search("unsharpened .*stripes .* azimuth 90°", repr(result))


@pytest.mark.parametrize("angle", [0, 10, 30])
def test_shallow_dykes_are_not_beaded(angle):
    """Their shortest waves would otherwise raise the local noise, in patches along them."""
    high, low = (dykes(h, angle, 170, 4, 5) + bodies(h, angle, 5) for h in (0, -57))
    assert error(pfi.downward_continuation(survey(high, 5), 57), low) < 0.12 * error(
        high, low
    )


@pytest.mark.parametrize("outline", [lambda grid: grid, ragged])
@pytest.mark.parametrize("angle", [0, 10])
def test_the_error_bars_widen_over_strong_dykes(angle, outline):
    high, low = (dykes(h, angle, 273, 8, 130) + bodies(h, angle, 130) for h in (0, -91))
    result = pfi.solve_downward(outline(survey(high, 130)), 91)
    scores = ((result.grid - low) / result.uncertainty).to_series().dropna()
    assert (abs(scores) < 2).mean() > 0.93
    assert abs(scores).max() < 6
    assert scores.std() > 0.4

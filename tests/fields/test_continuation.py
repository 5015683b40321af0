import harmonica as hm
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import interpolate, ndimage
from synthetic import (
    CELL,
    as_grid,
    error,
    fractal,
    gravity,
    magnetic,
    nodes,
    noisy,
    ragged,
)

import potfield_inv as pfi
from potfield_inv.estimation import solver


@given(st.integers(4, 11), st.integers(4, 11), st.floats(1e-6, 1), st.floats(1, 200))
def test_a_fixed_alpha_is_tikhonov_on_the_dense_operator(
    rows, columns, alpha, distance
):
    values = np.random.default_rng(rows).normal(size=(rows, columns))
    y, x = (np.fft.fftfreq(n, d) for n, d in zip(values.shape, CELL, strict=True))
    fourier = np.kron(*(np.fft.fft(np.eye(n), norm="ortho") for n in values.shape))
    decay = np.exp(-2 * np.pi * np.hypot(y[:, None], x) * distance).ravel()
    up = (fourier.conj().T * decay @ fourier).real
    expected = np.linalg.solve(
        up.T @ up + alpha * np.eye(len(up)), up.T @ values.ravel()
    )
    lower = pfi.downward_continuation(
        as_grid(values), distance, alpha=alpha, padding=None, detrend=False
    )
    assert_allclose(lower.values.ravel(), expected, atol=1e-7)


@pytest.mark.parametrize("field", [gravity, magnetic])
@pytest.mark.parametrize("outline", [lambda grid: grid, ragged])
@pytest.mark.parametrize(("share", "allowed"), [(0.001, 0.03), (0.02, 0.08)])
def test_prisms_come_back(field, outline, share, allowed):
    observed = outline(noisy(field(200), share))
    lower = pfi.downward_continuation(observed, 200)
    assert error(lower, field(0)) < allowed
    assert_array_equal(lower.isnull(), observed.isnull())


def test_adaptive_beats_every_fixed_alpha_over_mirror_padding():
    observed, truth = noisy(magnetic(300)), magnetic(0)
    tuned = min(
        error(
            pfi.downward_continuation(observed, 300, alpha=a, padding="mirror"), truth
        )
        for a in np.logspace(-6, -1, 11)
    )
    assert error(pfi.downward_continuation(observed, 300), truth) < 0.6 * tuned


@pytest.mark.parametrize("padding", ["predict", "mirror", "edge"])
@pytest.mark.parametrize("alpha", ["adaptive", 1e-3])
@pytest.mark.parametrize("outline", [lambda grid: grid, ragged])
def test_every_padding(padding, alpha, outline):
    observed = outline(noisy(magnetic(100), 0.002))
    lower = pfi.downward_continuation(observed, 100, alpha=alpha, padding=padding)
    assert error(lower, magnetic(0)) < 0.06


@pytest.mark.slow
@pytest.mark.parametrize("outline", [lambda grid: grid, ragged])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_large_grids_take_other_paths_to_as_good_an_answer(outline, dtype):
    high, low = fractal((661, 701), (150, 0))
    observed = outline(noisy(high, 0.001)).astype(dtype)
    lower = pfi.downward_continuation(observed, 150)
    rim = ndimage.distance_transform_edt(np.pad(observed.notnull(), 1))[1:-1, 1:-1] < 4
    assert lower.dtype == dtype
    assert error(lower, low) < 0.02
    assert error(lower.where(rim), low) < 0.04


def test_levelling_errors_are_not_amplified_into_stripes():
    rng, high, north = np.random.default_rng(1), magnetic(200), nodes()[1][:, 0]
    lines = noisy(high[::2], 0.003).values + rng.normal(0, 0.005 * high.std(), (45, 1))
    observed = high.copy(data=interpolate.CubicSpline(north[::2], lines)(north))
    misfit = pfi.downward_continuation(observed, 200) - magnetic(0)
    assert misfit.mean("easting").std() < 0.025 * magnetic(0).std()


@pytest.mark.slow
@pytest.mark.parametrize("depth", [600, 3000])
@pytest.mark.parametrize("outline", [lambda grid: grid, ragged])
def test_a_smooth_noise_free_grid_stays_calm(depth, outline):
    east, north = nodes()

    def mass(height):
        where = east, north, np.full_like(east, height)
        return as_grid(hm.point_gravity(where, (2500, 2800, -depth), 1e11, "g_z"))

    lower = pfi.downward_continuation(outline(mass(200)), 200)
    # The level depends on the field far outside, which the grid does not show.
    assert (lower - mass(0)).std() < 0.03 * mass(0).std()
    roughness = np.diff(lower - mass(0), 2)
    assert np.nanmax(abs(roughness)) < 1e-3 * float(mass(0).max())


@pytest.mark.parametrize("share", [0.02, 0.4])
def test_scattered_blanks(share):
    observed = noisy(magnetic(200), 0.005)
    observed = observed.where(np.random.default_rng(0).random(observed.shape) > share)
    assert error(pfi.downward_continuation(observed, 200), magnetic(0)) < 0.06


@pytest.mark.slow
@pytest.mark.parametrize("padding", ["predict", "mirror", "edge", None])
def test_a_main_field_with_a_gradient_continues_to_itself(padding):
    east, north = nodes()
    observed, plane = ragged(noisy(magnetic(100))), 58000 + 0.3 * east - 0.2 * north
    options = {"alpha": 0.01, "padding": padding}
    with_plane = pfi.downward_continuation(observed + plane, 100, **options)
    without = pfi.downward_continuation(observed, 100, **options)
    assert_allclose(with_plane - plane, without, atol=0.05)
    automatic = pfi.downward_continuation(observed + plane, 100)
    assert error(automatic - plane, magnetic(0)) < 0.04


@pytest.mark.parametrize("padding", ["predict", "mirror"])
def test_without_detrending_the_level_shrinks(padding):
    observed = noisy(magnetic(100)) + 58000
    lower = pfi.downward_continuation(
        observed, 100, alpha=0.01, detrend=False, padding=padding
    )
    assert float(lower.mean()) == pytest.approx(58000 / 1.01, abs=5)


def test_the_result_says_what_was_done():
    clean = magnetic(200)
    observed, sigma = ragged(noisy(clean)), 0.01 * float(clean.std())
    result = pfi.solve_downward(observed, 200)
    assert result.noise_level == pytest.approx(sigma, rel=0.06)
    assert float(result.residual.std()) == pytest.approx(sigma, rel=0.06)
    assert 200 < result.resolution < 900
    assert result.converged
    assert result.grid.attrs["alpha"] == "adaptive"
    assert "noise level" in repr(result)


def test_gain_resolution_and_residual_of_a_fixed_alpha():
    observed = noisy(gravity(200))
    result = pfi.solve_downward(observed, 200, alpha=1e-4, padding=None, detrend=False)
    assert result.max_gain == pytest.approx(50, rel=1e-3)
    assert result.resolution == pytest.approx(2 * np.pi * 200 / np.log(100), rel=1e-3)
    back = pfi.upward_continuation(result.grid, 200, padding=None, detrend=False)
    assert_allclose(result.residual, observed - back, atol=1e-10)


def test_reaching_the_sources_gives_a_warning():
    with pytest.warns(pfi.PotfieldWarning, match="reach the sources") as caught:
        pfi.downward_continuation(noisy(magnetic(0), 0.002), 700)
    assert caught[0].filename == __file__


def test_an_unconverged_solve_gives_a_warning(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_STEPS", 1)
    with pytest.warns(pfi.PotfieldWarning, match="did not converge"):
        result = pfi.solve_downward(ragged(noisy(gravity(200), 1e-4)), 100)
    assert not result.converged


@pytest.mark.parametrize("field", [gravity, magnetic])
def test_upward(field):
    theirs = error(hm.upward_continuation(field(0), 300), field(300))
    for observed in (field(0), ragged(field(0))):
        assert error(pfi.upward_continuation(observed, 300), field(300)) < 0.65 * theirs


def test_height_and_history_follow_and_the_input_is_untouched():
    observed = noisy(gravity(200)).assign_coords(upward=200.0)
    kept = observed.copy(deep=True)
    lower = pfi.downward_continuation(observed, 150, alpha=1e-2)
    higher = pfi.upward_continuation(lower, 20)
    xr.testing.assert_identical(observed, kept)
    assert (float(lower.upward), float(higher.upward)) == (50, 70)
    assert (higher.name, higher.units, lower.alpha) == ("anomaly", "mGal", 0.01)
    assert "alpha" not in higher.attrs
    assert len(higher.history.splitlines()) == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"distance": -1}, "upward_continuation"),
        ({"distance": 1e6}, "only 5850 m across"),
        ({"distance": np.nan}, "finite"),
        ({"distance": "100"}, "one number"),
        ({"alpha": -1}, "negative"),
        ({"alpha": np.inf}, "finite"),
        ({"alpha": "best"}, "adaptive"),
        ({"alpha": 0, "distance": 1000}, "rounding error"),
        ({"padding": "zero"}, "mirror"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        pfi.downward_continuation(gravity(), **{"distance": 100, **options})


@pytest.mark.parametrize("seed", range(3))
def test_going_through_the_sources_warns(seed):
    (observed,) = fractal((120, 140), [0], depth=300, seed=seed)
    with pytest.warns(pfi.PotfieldWarning, match="reach the sources"):
        pfi.downward_continuation(noisy(observed, 0.01), 600)


def test_a_distance_in_kilometres_warns():
    with pytest.warns(pfi.PotfieldWarning, match="in metres"):
        pfi.downward_continuation(noisy(magnetic(100)), 0.1)


def test_a_fixed_alpha_far_below_the_sources_gives_a_warning():
    with pytest.warns(pfi.PotfieldWarning, match="reach the sources"):
        pfi.downward_continuation(ragged(noisy(magnetic(150), 0.002)), 900, alpha=0.01)

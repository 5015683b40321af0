import pickle

import harmonica as hm
import numpy as np
import pytest
import sklearn
import verde as vd
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from synthetic import error, gravity, gravity_at, magnetic, magnetic_at, nodes

import potfield_inv as pfi


def stations(count=1200, share=0.01, relief=200):
    rng = np.random.default_rng(0)
    where = tuple(rng.uniform(0, top, count) for top in (5800, 5300, relief))
    values = magnetic_at(where[2], where[:2])
    return (
        where,
        values + rng.normal(0, share * values.std(), count),
        share * values.std(),
    )


@pytest.fixture(scope="module")
def fitted():
    return pfi.SpectralGridder().fit(*stations()[:2])


@pytest.mark.parametrize(
    ("height", "allowed"), [(400, 0.04), (100, 0.02), (-150, 0.06)]
)
def test_the_gridder_honours_each_height(fitted, height, allowed):
    assert error(fitted.predict((*nodes(), height)), magnetic(height)) < allowed
    assert fitted.noise_level_ == pytest.approx(stations()[2], rel=0.2)


@pytest.mark.slow
def test_the_gridder_is_a_verde_estimator(fitted):
    where, values, _ = stations()
    grid = fitted.grid(
        vd.grid_coordinates((500, 5000, 500, 5000), spacing=250, extra_coords=50)
    )
    xr.testing.assert_allclose(
        grid, fitted.grid(upward=50, region=(500, 5000, 500, 5000), spacing=250)
    )
    line = fitted.profile((500, 500), (5000, 500), 50, 19)
    assert_allclose(line.scalars, grid.scalars[0], atol=0.1)
    assert (grid.upward == 50).all()
    assert fitted.score(where, values) > 0.999
    assert_array_equal(
        pickle.loads(pickle.dumps(fitted)).predict(where), fitted.predict(where)
    )
    assert sklearn.clone(pfi.SpectralGridder(noise=2)).get_params()["noise"] == 2
    folds = sklearn.model_selection.KFold(2)
    assert (
        vd.cross_val_score(pfi.SpectralGridder(), where, values, cv=folds).min() > 0.99
    )
    steps = [
        ("mean", vd.BlockMean(spacing=100, drop_coords=False)),
        ("field", pfi.SpectralGridder()),
    ]
    assert vd.Chain(steps).fit(where, values).score(where, values) > 0.99


def test_weights_count():
    where, values, sigma = stations(share=0.005)
    poor = np.arange(len(values)) % 2 == 0
    values = values + poor * np.random.default_rng(1).normal(0, 40 * sigma, len(values))
    errors = [
        error(
            pfi.SpectralGridder().fit(where, values, weights).predict((*nodes(), 100)),
            magnetic(100),
        )
        for weights in (None, np.where(poor, 1 / 1600, 1))
    ]
    assert errors[1] < 0.4 * errors[0]


def test_far_away_and_far_below_stay_bounded(fitted):
    far = fitted.predict((np.linspace(2e4, 4e4, 200), 2500, 100))
    assert np.ptp(far) < 1e-9
    with pytest.warns(pfi.PotfieldWarning, match="below the fitted sources"):
        assert abs(fitted.predict((*nodes(), -800))).max() < 100 * abs(magnetic()).max()
    assert np.isnan(fitted.predict(([np.nan], [0], [0]))).all()


def test_many_readings_on_lines_with_a_main_field():
    east, north = np.meshgrid(np.linspace(0, 5800, 2000), np.arange(0, 5400, 200.0))
    values = magnetic_at(80, (east, north)) + np.random.default_rng(0).normal(
        0, 1, east.shape
    )
    gridder = pfi.SpectralGridder().fit((east, north, 80), values + 58000 + 0.3 * east)
    assert (
        error(gridder.predict((*nodes(), 0)) - 58000 - 0.3 * nodes()[0], magnetic())
        < 0.04
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (lambda w, v: (w[:2], v), "upward"),
        (lambda w, v: (w, v[1:]), "one shape"),
        (lambda w, v: (w, v, -np.ones_like(v)), "negative"),
        (lambda w, v: (w, v * np.nan), "At least"),
        (lambda w, v: ((w[0] * np.nan, *w[1:]), v), "coordinate"),
    ],
)
def test_bad_readings(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        pfi.SpectralGridder().fit(*arguments(*stations(50)[:2]))


@pytest.mark.slow
def test_a_whole_fatiando_workflow():
    region, source, rng = (
        (0, 6000, 0, 5000),
        (3200, 2400, -600),
        np.random.default_rng(0),
    )
    east, north = vd.scatter_points(region, 6000, random_state=0)
    values = hm.point_gravity(
        (east, north, np.full_like(east, 300)), source, 1e11, "g_z"
    )
    values += rng.normal(0, 0.01 * values.std(), values.shape)
    where, medians = vd.BlockReduce(np.median, spacing=120).filter(
        (east, north), values
    )
    spline = vd.Spline(damping=1e-8).fit(where, medians)
    grid = spline.grid(region, spacing=60).scalars.assign_coords(upward=300.0)
    lower = grid.potfield.downward_continuation(200)
    derivatives = pfi.derivative_easting, pfi.derivative_northing, pfi.derivative_upward
    parts = [lower, *(derive(lower, alpha="adaptive") for derive in derivatives)]
    x, y = np.meshgrid(lower.easting, lower.northing)
    euler = hm.EulerDeconvolution(structural_index=2)
    euler.fit(
        (x, y, np.full_like(x, lower.upward)), tuple(part.values for part in parts)
    )
    assert euler.location_[2] == pytest.approx(-600, rel=0.1)
    assert_allclose(euler.location_[:2], source[:2], atol=30)


def test_gravity_at_ground_stations():
    where = stations(800)[0]
    gridder = pfi.SpectralGridder().fit(where, gravity_at(where[2], where[:2]))
    assert error(gridder.predict((*nodes(), 100)), gravity(100)) < 0.01


@settings(max_examples=15)
@given(st.integers(10, 60), st.integers(0, 999), st.booleans())
def test_a_few_stations_of_anything_give_a_tame_map(count, seed, is_noise):
    rng = np.random.default_rng(seed)
    where = tuple(rng.uniform(0, top, count) for top in (5800, 5300, 150))
    values = rng.normal(size=count) if is_noise else magnetic_at(where[2], where[:2])
    gridder = pfi.SpectralGridder().fit(where, values)
    above = *(along[::6, ::6] for along in nodes()), 150
    assert abs(gridder.predict(above)).max() < 5 * abs(values).max()
    assert (gridder.uncertainty(above) >= 0).all()

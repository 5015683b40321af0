import numpy as np
import pytest
from models import PoissonModel
from numpy.testing import assert_allclose

from potfield_inv.fitting.regional import (
    StationCovariance,
    Tilt,
    choose_stations,
    fit_regional,
)

SHAPE, MODEL, STEP = (40, 50), PoissonModel(depth=120, noise=1e-2), 2 * np.pi / 2250
PLACES = np.indices(SHAPE).reshape(2, -1).T


@pytest.fixture(scope="module")
def anomalies():
    dense = MODEL.covariance(PLACES, PLACES) + MODEL.noise * np.eye(len(PLACES))
    white = np.random.default_rng(0).normal(size=len(PLACES))
    return (np.linalg.cholesky(dense) @ white).reshape(SHAPE)


def dense_coefficients(design, data, covariance):
    weighted = np.linalg.solve(covariance, design).T
    return np.linalg.solve(weighted @ design, weighted @ data)


def test_the_stations_covariance_is_poissons_kernel(anomalies):
    places = choose_stations(anomalies).places
    expected = MODEL.covariance(places, places) + MODEL.noise * np.eye(len(places))
    found = StationCovariance(places, SHAPE, MODEL).matrix(MODEL)
    assert_allclose(found, expected, atol=0.01 * MODEL.variance)


@pytest.mark.parametrize("tilt", [Tilt.ALWAYS, Tilt.NEVER])
def test_the_plane_is_that_of_the_closed_form_covariance(anomalies, tilt):
    values = anomalies + 7 + 0.05 * np.arange(SHAPE[1])
    stations = choose_stations(values)
    places, terms = stations.places, 3 if tilt is Tilt.ALWAYS else 1
    design = np.column_stack([np.ones(len(places)), places])
    covariance = MODEL.covariance(places, places) + MODEL.noise * np.eye(len(places))
    expected = dense_coefficients(design[:, :terms], stations.values, covariance)
    plane, _ = fit_regional(values, MODEL, STEP, tilt)
    found = design @ [plane.level, plane.per_row, plane.per_column]
    assert_allclose(found, design[:, :terms] @ expected, atol=0.01)


@pytest.mark.parametrize(("slope", "taken"), [(0.01, 0), (2, 2)])
def test_only_a_tilt_that_anomalies_cannot_explain_is_regional(anomalies, slope, taken):
    values = anomalies + slope * np.arange(SHAPE[1])
    plane, _ = fit_regional(values, MODEL, STEP, Tilt.IF_REGIONAL)
    assert plane.per_column == pytest.approx(taken, rel=0.02)

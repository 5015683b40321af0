from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special

from potfield_inv.estimation.groups import in_groups
from potfield_inv.grids.plane import Plane
from potfield_inv.model.layers import Layers
from potfield_inv.model.strength import SmoothMap
from potfield_inv.scattered.estimate import Estimate
from potfield_inv.scattered.field import FieldCovariance, krige
from potfield_inv.scattered.heights import FLAT
from potfield_inv.scattered.layout import Coverage
from potfield_inv.scattered.likelihood import Fitter
from potfield_inv.scattered.mesh import mesh_for
from potfield_inv.scattered.model import Model, Sources, WhiteNoise
from potfield_inv.scattered.pairs import Pairs
from potfield_inv.scattered.readings import Readings
from potfield_inv.scattered.track_noise import TrackNoise
from potfield_inv.scattered.tracks import on_tracks

LAYERS = Layers(25, np.array([200.0, 500]), np.array([1.0, 4]))
NOISE = WhiteNoise(np.array([0.01, 0]))
MODEL = Model(NOISE, (Sources(LAYERS),))
TRACK = TrackNoise(
    np.array([150.0, 600]), np.array([0, 1 / 400]), np.array([0.03, 0.02])
)


def covariance_of(sources, offset, heights):
    east, north = np.transpose([(0, 0), (offset.real, offset.imag)])
    pair = Readings(east, north, np.array(heights), *np.ones((2, 2)))
    return Model(NOISE, (sources,)).among(pair)[0, 1]


@pytest.mark.parametrize("distance", [0, 150, 900])
def test_the_covariance_is_the_transform_of_the_power(distance):
    k = np.linspace(1e-9, 0.1, 20001)
    power = LAYERS.powers(k).sum(-1) * LAYERS.gain(k, 30) * LAYERS.gain(k, 90)
    expected = integrate.simpson(power * special.j0(k * distance) * k, x=k) / (
        2 * np.pi
    )
    found = covariance_of(Sources(LAYERS), complex(distance), (30.0, 90))
    assert found == pytest.approx(expected)


def winding(rng, count=300):
    """Six wavy lines over a square of 2 km, at uneven heights and with uneven weights."""
    line = np.arange(count) * 6 // count
    east = np.tile(np.linspace(0, 2000, count // 6), 6)
    north = 400 * line + 80 * np.sin(east / 300 + rng.uniform(0, 7, 6)[line])
    height = 45 + 20 * np.sin(east / 400 + rng.uniform(0, 7, 6)[line])
    readings = Readings(east, north, height, 0 * east, rng.uniform(0.5, 1.5, count))
    return on_tracks(readings, line, 0 * line, 400)


def track_covariance(readings):
    delay = readings.clock[:, None] - readings.clock
    swing = np.exp(-((delay / 600) ** 2) / 2) * np.cos(2 * np.pi * delay / 400)
    return 0.03 * np.exp(-((delay / 150) ** 2) / 2) + 0.02 * swing


def test_the_columns_of_the_track_noise_give_its_kernels():
    readings = winding(np.random.default_rng(0))
    design = TRACK.design(readings.clock).toarray()
    expected = track_covariance(readings)
    assert_allclose(design @ design.T, expected, atol=2e-5)
    pairs = Pairs(readings, np.arange(len(readings)))
    kernels = np.array(list(TRACK.kernels(pairs, np.arange(2))))
    assert_allclose(pairs.matrices(TRACK.variances @ kernels), expected, atol=1e-12)


def dipole_covariance(first, second, strength):
    """Of the field of `LAYERS` at two sets of points, by summing over their sources."""
    total = 0
    for depth, variance in zip(LAYERS.depths, LAYERS.variances, strict=True):
        along = np.arange(-2500, 4500, depth / 3)
        sources = (along + 1j * along[:, None]).ravel()

        def fields(place, height, depth=depth, sources=sources):
            up, squared = (
                height[:, None] - 25 + depth,
                abs(place[:, None] - sources) ** 2,
            )
            return (2 * up**2 - squared) / (up**2 + squared) ** 2.5

        unit = np.sum(fields(np.array([1000 + 1000j]), np.array([25.0])) ** 2)
        weighted = fields(*first) * strength.at(sources) * variance / unit
        total = total + weighted @ fields(*second).T
    return total


@settings(max_examples=5)
@given(st.integers(0, 999))
def test_the_fast_solver_agrees_with_dense_linear_algebra(seed):
    rng = np.random.default_rng(seed)
    readings = winding(rng)
    strength = SmoothMap(
        np.pad(rng.lognormal(0, 0.7, (4, 4)), 2, constant_values=1), -1400 - 1400j, 700
    )
    model = Model(NOISE, (Sources(LAYERS, strength=strength),), TRACK)
    order, groups = in_groups(readings.place)
    readings = readings.take(order)
    own = readings.place, readings.height
    along_track = track_covariance(readings)
    covariance = dipole_covariance(own, own, strength) + along_track
    covariance += np.diag(0.01 / readings.weight)
    values = np.linalg.cholesky(covariance) @ rng.normal(size=len(readings))
    readings, coverage = replace(readings, value=values), Coverage.of(readings.place)
    fitted = Estimate(
        readings, groups, coverage, Plane(0, 0, 0), FLAT, True, model, model, None
    )
    field = krige(fitted, mesh_for(readings, model, coverage, None))

    weights = np.linalg.solve(covariance, values - field.level)
    place, height = (
        rng.uniform(200, 1800, (200, 2)) @ (1, 1j),
        rng.uniform(-20, 150, 200),
    )
    expected = field.level + dipole_covariance((place, height), own, strength) @ weights
    found = field(place.real, place.imag, height)
    assert np.std(found - expected) < 0.02 * expected.std()
    expected = along_track @ weights
    assert np.std(field.track_errors(readings.clock) - expected) < 0.2 * expected.std()


def test_readings_that_are_means_have_the_covariance_of_means():
    rng = np.random.default_rng(0)
    readings = winding(rng)
    readings = replace(readings, arm=readings.heading * rng.uniform(0, 150, 300))
    places = readings.place + np.outer([-1, 0, 1], readings.arm)
    points = places.ravel(), np.tile(readings.height, 3)
    even = SmoothMap(np.ones((1, 1)))
    expected = dipole_covariance(points, points, even).reshape(3, 300, 3, 300)
    among = MODEL.among(readings) - np.diag(NOISE.at(readings))
    assert_allclose(among, expected.mean((0, 2)), atol=0.02)

    rows = readings.take(np.tile(np.arange(300), (300, 1)))
    towards = MODEL.at_points(readings.place, readings.height, rows)[1]
    assert_allclose(towards, expected[1].mean(1), atol=0.02)

    mesh = mesh_for(readings, MODEL, Coverage.of(readings.place), None)
    weights = np.linalg.solve(MODEL.among(readings), among[0])
    found = FieldCovariance(mesh, MODEL, readings).apply(weights)
    # The mesh gives more power to waves that are longer than the survey, which adds a level.
    assert np.std(found - among @ weights) < 0.02 * np.std(among @ weights)


def test_the_fit_finds_the_layers_that_made_the_readings():
    rng = np.random.default_rng(0)
    east, north, height, weight = rng.uniform(0.5, 1.5, (4, 2000))
    readings = Readings(5000 * east, 5000 * north, 50 * height, 0 * east, weight)
    order, groups = in_groups(readings.place)
    readings = readings.take(order)
    values = np.linalg.cholesky(MODEL.among(readings)) @ rng.normal(size=len(readings))
    readings = replace(readings, value=values)
    start = Fitter(groups, None).start(readings, Coverage.of(readings.place))
    found, _ = Fitter(groups, None).fit(start, readings, doubt=True)
    assert found.noise == pytest.approx(0.01, rel=0.3)
    k = np.array([0.002, 0.005, 0.01])
    assert_allclose(found.layers.powers(k).sum(-1), LAYERS.powers(k).sum(-1), rtol=0.4)

"""Small bodies are never erased in silence, however strong the field around them."""

from itertools import pairwise

import harmonica as hm
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from synthetic import CELL, SHAPE, as_grid, error, fractal, nodes

import potfield_inv as pfi

DISTANCE = 200


def dipoles(height, rows, columns, depths, shape=SHAPE, cell=CELL):
    """Under these nodes, with `depths` below the level 0."""
    east, north = nodes(shape, cell)
    along = hm.magnetic_angles_to_vec(1, 60, 10)
    places = east[rows, columns], north[rows, columns], -depths * np.ones(len(rows))
    moments = np.outer(along, np.ones(len(rows)))
    field = hm.dipole_magnetic((east, north, height + 0 * east), places, moments, "b")
    return np.tensordot(along, field, 1)


def survey(count, depth, regional, shape=SHAPE):
    """Bodies of 100 nT, `depth` below the survey, on a regional of this deviation."""
    rng = np.random.default_rng(count)
    rows, columns = (rng.integers(6, n - 6, count) for n in shape)
    bodies = dipoles(DISTANCE, rows, columns, depth - DISTANCE, shape)
    size = 100 / bodies.max()
    high, low = (part.values for part in fractal(shape, (DISTANCE, 0), depth=1500))
    scale = regional / high.std()
    observed = size * bodies + scale * high + rng.normal(size=shape)
    return as_grid(observed, units="nT"), size, scale * low, (rows, columns)


def heights_of(values, places):
    return (ndimage.maximum_filter(values, 7) - ndimage.minimum_filter(values, 7))[
        places
    ]


@pytest.mark.parametrize("regional", [30, 3000])
@pytest.mark.parametrize("count", [3, 30])
def test_bodies_below_the_target_are_sharpened(count, regional):
    observed, size, broad, places = survey(count, 350, regional)
    truth = size * dipoles(0, *places, 150)
    result = pfi.solve_downward(observed, DISTANCE)
    bodies = result.grid.values - broad
    heights = heights_of(bodies, places) / heights_of(truth, places)
    assert 0.6 < heights.min() <= heights.max() < 1.3
    whole = truth + broad
    assert error(result.grid, whole) < error(observed, whole) / 2
    # Near the edges, the unknown regional field outside rivals the bodies.
    inside = np.s_[15:-15, 15:-15]
    assert error(bodies[inside], truth[inside]) < 0.5
    assert (abs(bodies - truth) < 2 * result.uncertainty).mean() > 0.9
    assert result.noise_level == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize("regional", [30, 3000])
@pytest.mark.parametrize("count", [1, 8])
@pytest.mark.parametrize("depth", [120, 200])
def test_bodies_at_or_above_the_target_are_kept_with_a_warning(depth, count, regional):
    observed, size, broad, places = survey(count, depth, regional)
    with pytest.warns(pfi.PotfieldWarning, match="reach the sources"):
        lower = pfi.downward_continuation(observed, DISTANCE).values - broad
    before = heights_of(size * dipoles(DISTANCE, *places, depth - DISTANCE), places)
    growth = heights_of(lower, places) / before
    assert growth.min() > 0.9
    # Continued right up to them, they would grow without bound.
    assert growth.max() < 10


@pytest.mark.slow
@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_that_the_spectrum_misses_stays(chunked):
    """A large grid's spectrum comes from windows, tapered at their edges."""
    shape, place = (1024, 1024), (np.array([512]), np.array([512]))
    body = dipoles(130, *place, 0, shape)
    body *= 100 / body.max()
    high, low = (part.values for part in fractal(shape, (DISTANCE, 0), depth=1500))
    scale = 300 / high.std()
    observed = as_grid(
        body + scale * high + np.random.default_rng(0).normal(size=shape)
    )
    with pytest.warns(pfi.PotfieldWarning, match="would have been erased"):
        result = pfi.solve_downward(
            observed.chunk(512) if chunked else observed, DISTANCE
        )
        lower = result.grid.values - scale * low
    assert heights_of(lower, place) == pytest.approx(heights_of(body, place), rel=0.2)
    assert chunked or "1 place" in repr(result)


@pytest.mark.filterwarnings("ignore:.*reach the sources")
def test_the_map_has_no_jump_as_the_distance_nears_the_bodies():
    prepared = pfi.prepare(survey(8, 200, 300)[0])

    def change(nearer, further):
        maps = [pfi.downward_continuation(prepared, d) for d in (nearer, further)]
        return error(*maps)

    distances = np.geomspace(100, 400, 12)
    ends = max(pairwise(distances), key=lambda pair: change(*pair))
    for _ in range(6):
        middle = np.mean(ends)
        ends = max((ends[0], middle), (middle, ends[1]), key=lambda pair: change(*pair))
    assert change(*ends) < 0.01


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::potfield_inv.PotfieldWarning")
@given(
    seed=st.integers(0, 10**6),
    count=st.integers(1, 30),
    clearance=st.floats(0.1, 3),
    log_regional=st.floats(-1, 2),
    log_noise=st.floats(-3.5, -1.3),
    cell=st.sampled_from([(50, 50), (20, 80), (75, 25), (60, 45)]),
    distance=st.floats(60, 400),
)
def test_the_result_is_nearer_the_truth_than_the_survey(
    seed, count, clearance, log_regional, log_noise, cell, distance
):
    rng, shape = np.random.default_rng(seed), (96, 110)
    places = [rng.integers(0, n, count) for n in shape]
    depths = distance * clearance * rng.uniform(1, 2, count)
    bodies = [dipoles(h, *places, depths, shape, cell) for h in (distance, 0)]
    deep = fractal(shape, (distance, 0), depth=1000, cell=cell, seed=seed)
    scale = 10**log_regional * bodies[0].std() / float(deep[0].std())
    high, low = (b + scale * d.values for b, d in zip(bodies, deep, strict=True))
    observed = high + rng.normal(0, 10**log_noise * high.std(), shape)
    lower = pfi.downward_continuation(observed, distance, spacing=cell)
    assert np.isfinite(lower).all()
    assert error(lower, low) < error(observed, low)


@pytest.mark.parametrize("alpha", ["adaptive", "risk", "gcv", "discrepancy", "cnorm"])
@pytest.mark.filterwarnings("ignore:The rule")
def test_unequal_cells_keep_what_the_finer_axis_measured(alpha):
    """A dyke whose detail lies beyond the coarser axis's Nyquist wavenumber."""
    shape, cell = (400, 40), (0.25, 2.0)
    north = nodes(shape, cell)[1]

    def dykes(height):
        depth = 1.5 + height
        return sum(
            depth / ((north - spot) ** 2 + depth**2) for spot in (20, 47, 52, 80)
        )

    observed = dykes(0.6) + np.random.default_rng(0).normal(0, 1e-3, shape)
    result = pfi.solve_downward(observed, 0.6, alpha=alpha, spacing=cell)
    assert error(result.grid, dykes(0)) < 0.25 * error(observed, dykes(0))


def test_messages_suit_a_survey_of_metres():
    cell = (0.06, 0.045)
    observed = as_grid(survey(8, 160, 30)[0].values, cell)
    observed = observed.assign_coords(
        {d: observed[d].assign_attrs(units="m") for d in observed.dims}
    )
    with pytest.warns(pfi.PotfieldWarning, match=r"about 0\.\d{3,4} m below"):
        result = pfi.solve_downward(observed, 0.2)
    assert f"{result.resolution:.3g} m wavelength" in repr(result)
    assert " 0 m" not in pfi.depth_sweep(observed, [0.02, 0.2]).reason


@pytest.mark.filterwarnings("ignore:.*reach the sources")
@pytest.mark.parametrize("seed", range(6))
def test_bodies_between_widely_spaced_lines_ring_little(seed):
    cell, along = (0.25, 2.5), hm.magnetic_angles_to_vec(1, 55, 5)
    north, east = np.indices((116, 33)) * np.array(cell)[:, None, None]
    rng = np.random.default_rng(seed)
    places = rng.uniform(5, 75, 12), rng.uniform(3, 26, 12), np.zeros(12)
    moments = np.outer(along, rng.lognormal(0, 1, 12))
    high, low = (
        np.tensordot(
            along,
            hm.dipole_magnetic((east, north, up + 0 * east), places, moments, "b"),
            1,
        )
        for up in (1.3, 0.4)
    )
    high += rng.normal(0, 0.003 * high.std(), high.shape)
    lower = pfi.downward_continuation(high, 0.9, spacing=cell)
    assert np.std(lower - low) < np.std(high - low)

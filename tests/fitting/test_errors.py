"""Errors that are not white noise are not continued as if they were geology."""

import re

import numpy as np
import pytest
from damage import DISTANCE, rms, survey
from scipy import interpolate, ndimage
from synthetic import as_grid, error, magnetic, magnetic_at, nodes

import potfield_inv as pfi


@pytest.mark.parametrize("seed", range(2))
def test_rows_that_disagree_are_named_and_not_amplified(seed):
    clean, truth = survey(seed=seed)
    white = np.random.default_rng(seed).normal(size=clean.shape)
    along_rows = ndimage.gaussian_filter1d(white, 3, axis=1)
    jitter = np.diff(along_rows, 2, axis=0, prepend=0, append=0)
    jitter *= 3 / jitter.std()
    result = pfi.solve_downward(clean + jitter, DISTANCE)
    # Shallow drains could make the same pattern, so it may stay. Continued, it would grow
    # over a thousand times.
    assert rms(result.grid - pfi.downward_continuation(clean, DISTANCE)) < 1.5 * rms(
        jitter
    )
    assert re.search(r"stripes of .* nT RMS at azimuth [89]\d°.* geology", repr(result))
    assert (abs(result.grid - truth) < 2 * result.uncertainty).mean() > 0.9


# The warning errs on the safe side, and counts the kinks as sources.
@pytest.mark.filterwarnings("ignore:.*reach the sources")
@pytest.mark.parametrize("seed", [1, 2])
def test_the_kinks_at_scattered_stations_do_not_grow_into_bullseyes(seed):
    rng, (east, north) = np.random.default_rng(seed), nodes()
    stations = [rng.uniform(-200, axis.max() + 200, 800) for axis in (east, north)]
    readings = magnetic_at(200, stations)
    readings += 0.005 * readings.std() * rng.normal(size=len(readings))
    plate = interpolate.RBFInterpolator(np.column_stack(stations), readings)
    grid = as_grid(plate(np.c_[east.ravel(), north.ravel()]).reshape(east.shape))
    assert error(pfi.downward_continuation(grid, 200), magnetic(0)) < 0.03

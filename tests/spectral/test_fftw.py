import multiprocessing
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.fft
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from potfield_inv.spectral import fftw
from potfield_inv.spectral.planar import convolve

shapes = st.tuples(st.integers(1, 40), st.integers(2, 40))


@given(shapes, st.sampled_from(["f4", "f8"]))
def test_real_transforms_match_numpy_and_spare_their_input(shape, dtype):
    values = np.random.default_rng(0).normal(size=shape).astype(dtype)
    values.flags.writeable = False
    tolerance = 1e3 * np.finfo(dtype).eps
    spectrum = fftw.rfft2(values)
    kept = spectrum.copy()
    back = fftw.irfft2(spectrum, shape[1])
    assert_allclose(spectrum, np.fft.rfft2(values), atol=tolerance)
    assert_allclose(back, values, atol=tolerance)
    assert_array_equal(spectrum, kept)
    assert back.dtype == dtype


def filtered(seed, shape=(523, 601)):
    rng = np.random.default_rng(seed)
    values, kernel = rng.normal(size=(2, *shape))
    response = scipy.fft.rfft2(kernel)
    expected = scipy.fft.irfft2(scipy.fft.rfft2(values) * response, shape)
    return abs(convolve(values, response.T) - expected).max()


def test_blocked_filter_is_right_from_several_threads_at_once():
    with ThreadPoolExecutor(6) as pool:
        assert max(pool.map(filtered, range(12))) < 1e-9


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_forked_child_can_filter():
    filtered(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(filtered, [1]).get(60) < 1e-9


def test_plans_are_reused():
    with (
        fftw.plan("rfft", 48, 4, "f8") as first,
        fftw.plan("rfft", 48, 4, "f8") as second,
    ):
        assert first is not second
    with fftw.plan("rfft", 48, 4, "f8") as again:
        assert again in (first, second)


@pytest.mark.parametrize(
    ("least", "size"), [(1, 2), (97, 98), (4353, 4374), (121, 126)]
)
def test_fast_sizes(least, size):
    assert fftw.fast_size(least) == size

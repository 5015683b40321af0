import numpy as np
import pytest
import scipy.fft
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage, special
from scipy.sparse.linalg import lsqr
from scipy.stats import unitary_group

from potfield_inv.spectral import (
    Cosine,
    Fourier,
    Hankel,
    MatrixTransform,
    Sine,
    SpectralOperator,
    Transform,
)


class Reversal(Transform):
    def forward(self, values):
        return 1j * np.flip(values)

    def adjoint(self, coefficients):
        return -1j * np.flip(coefficients)


def matrix_of(function, shape):
    size = int(np.prod(shape))
    return np.array([function(row.reshape(shape)).ravel() for row in np.eye(size)]).T


def dense(operator):
    return operator @ np.eye(operator.shape[1])


def transform_and_matrix(kind, shape):
    """One of our transforms, and its matrix from another source where there is one."""
    size = int(np.prod(shape))
    known = {Fourier: np.fft.fftn, Cosine: scipy.fft.dctn, Sine: scipy.fft.dstn}
    if kind in known:
        return kind(shape), matrix_of(lambda x: known[kind](x, norm="ortho"), shape)
    if kind is Reversal:
        return kind(), 1j * np.eye(size)[::-1]
    if kind is Hankel:
        return Hankel(size), Hankel(size).matrix
    matrix = unitary_group.rvs(size, random_state=size)
    return MatrixTransform(matrix), matrix


@st.composite
def problems(draw, kind):
    shape = draw(st.sampled_from([(2,), (7,), (8,), (3, 4), (1, 5), (2, 3, 2)]))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    values = rng.uniform(0.1, 3, shape) * rng.choice([-1, 1], shape)
    if draw(st.booleans()):
        values = values * np.exp(2j * np.pi * rng.random(shape))
    values[rng.random(shape) < draw(st.sampled_from([0, 0.3]))] = 0
    transform, t = transform_and_matrix(kind, shape)
    flat = kind in (Hankel, MatrixTransform)
    operator = SpectralOperator(transform, values.ravel() if flat else values)
    return operator, t.conj().T @ np.diag(values.ravel()) @ t


every_transform = pytest.mark.parametrize(
    "kind", [Fourier, Cosine, Sine, Hankel, MatrixTransform, Reversal]
)


def close(actual, expected):
    assert_allclose(actual, expected, atol=1e-10)


@every_transform
@given(data=st.data())
def test_operator_adjoint_and_svd(kind, data):
    operator, g = data.draw(problems(kind))
    close(dense(operator), g)
    close(dense(operator.H), g.conj().T)
    close(dense(operator.T), g.T)
    u, s, vh = operator.svd()
    close(dense(u) * s @ dense(vh), g)
    close(s, np.linalg.svd(g, compute_uv=False))
    for factor in (u, vh):
        close(dense(factor.H), dense(factor).conj().T)
        close(dense(factor.H @ factor), np.eye(len(g)))
    assert operator.rank == np.linalg.matrix_rank(g, tol=1e-9)
    expected = np.linalg.cond(g) if operator.rank == len(g) else np.inf
    assert operator.condition_number == pytest.approx(expected)


@every_transform
@given(data=st.data())
def test_moore_penrose(kind, data):
    operator, g = data.draw(problems(kind))
    p = dense(operator.pinv())
    close(p, np.linalg.pinv(g, 1e-12))
    close(g @ p @ g, g)
    close(p @ g @ p, p)
    close(g @ p, (g @ p).conj().T)
    close(p @ g, (p @ g).conj().T)
    for alpha in (1e-4, 1e-8):  # The gap is at most α / |λ|³.
        assert np.linalg.norm(dense(operator.pinv(alpha)) - p, 2) <= 1001 * alpha


@every_transform
@given(data=st.data(), alpha=st.floats(1e-4, 10))
def test_tikhonov_and_its_bound(kind, data, alpha):
    operator, g = data.draw(problems(kind))
    expected = np.linalg.solve(g.conj().T @ g + alpha * np.eye(len(g)), g.conj().T)
    close(dense(operator.pinv(alpha)), expected)
    close(dense(operator.pinv(alpha).H), expected.conj().T)
    assert np.linalg.norm(expected, 2) <= operator.gain_bound(alpha) * (1 + 1e-9)
    close(
        np.sort(operator.filter_factors(alpha), None), np.linalg.eigvalsh(expected @ g)
    )
    if attained := abs(operator.eigenvalues).max() ** 2:
        norm = np.linalg.norm(dense(operator.pinv(attained)), 2)
        assert norm == pytest.approx(operator.gain_bound(attained))


@given(
    st.sampled_from([(1,), (6,), (5, 4), (3, 2, 4)]),
    st.integers(1, 7),
    st.sampled_from(["periodic", "reflect", "odd"]),
)
def test_convolutions(shape, width, boundary):
    rng = np.random.default_rng(width)
    kernel = rng.normal(
        size=[width if boundary == "periodic" else width | 1] * len(shape)
    )
    image = world = rng.normal(size=shape)
    for axis in range(len(shape) * (boundary != "periodic")):
        kernel = kernel + np.flip(kernel, axis)
        mirror = np.flip(world, axis) * (-1 if boundary == "odd" else 1)
        world = np.concatenate([world, mirror], axis)
    expected = ndimage.convolve(world, kernel, mode="wrap")[tuple(map(slice, shape))]
    operator = SpectralOperator.from_kernel(kernel, shape, boundary=boundary)
    close(operator @ image.ravel(), expected.ravel())
    assert operator.dtype == float
    solved = operator.solve(expected, 0.1)
    assert (solved.shape, solved.dtype) == (shape, float)
    reference = lsqr(
        operator, expected.ravel(), damp=0.1**0.5, atol=1e-14, btol=1e-14, iter_lim=999
    )
    assert_allclose(solved.ravel(), reference[0], atol=1e-8)


@pytest.mark.parametrize("values", [[2, 2, -1, 0], [1j, 1j, 0, 2 - 1j]])
def test_normal_matrices_with_repeated_eigenvalues(values):
    t = unitary_group.rvs(4, random_state=0)
    g = t.conj().T * values @ t
    operator = SpectralOperator.from_matrix(g)
    close(dense(operator), g)
    close(dense(operator.pinv()), np.linalg.pinv(g, 1e-12))


def test_a_real_rotation_stays_real():
    solved = SpectralOperator.from_matrix([[0, -1], [1, 0]]).solve([1, 2])
    assert solved.dtype == float
    close(solved, [2, -1])


def test_single_precision_and_tiny_eigenvalues_survive():
    operator = SpectralOperator(Cosine(), np.float32([1e-30, 2e-30]))
    data = np.float32([1, 3])
    solved = operator.solve(operator @ data)
    assert solved.dtype == np.float32
    assert_allclose(solved, data, rtol=1e-5)


def test_truncated_svd_and_wiener():
    rng = np.random.default_rng(0)
    values, signal = rng.normal(size=6), rng.uniform(0, 2, 6)
    operator = SpectralOperator(Cosine(), values)
    g, t = dense(operator), transform_and_matrix(Cosine, (6,))[1]
    u, s, vh = np.linalg.svd(g)
    close(dense(operator.truncated_svd(3)), vh[:3].T / s[:3] @ u[:, :3].T)
    prior = t.T * signal @ t
    expected = prior @ g.T @ np.linalg.inv(g @ prior @ g.T + 0.3 * np.eye(6))
    close(dense(operator.wiener(signal, 0.3)), expected)


def test_hankel_continues_a_point_mass_both_ways():
    disc = Hankel(600, 30_000)
    low, high = (z / (disc.radii**2 + z**2) ** 1.5 for z in (400, 600))
    up = SpectralOperator(disc, np.exp(-200 * disc.wavenumbers))
    assert_allclose(up @ (low * disc.weights) / disc.weights, high, atol=1e-5 * high[0])
    near = disc.radii < 10_000  # The rim, where the field is cut off, rings.
    solved = up.solve(high * disc.weights, 1e-8) / disc.weights
    assert_allclose(solved[near], low[near], atol=1e-3 * low[0])


def test_hankel_is_as_near_unitary_as_stated_and_weights_are_areas():
    assert Hankel(10).defect < 3e-6
    assert Hankel(100).defect < 3e-9
    disc = Hankel(100, 10, order=1)
    mode = special.j1(disc.wavenumbers[3] * disc.radii) * disc.weights
    assert abs(disc.forward(mode))[3] == pytest.approx(np.linalg.norm(mode))
    disc = Hankel(100, 10)
    assert np.exp(-(disc.radii**2)) @ disc.weights**2 == pytest.approx(np.pi)


class Doubling(Reversal):
    def forward(self, values):
        return 2 * values


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: SpectralOperator.from_matrix([[1, 1], [0, 1]]), "not normal"),
        (lambda: SpectralOperator.from_matrix(np.ones((2, 3))), "square"),
        (
            lambda: SpectralOperator.from_kernel([1, 2, 3], 8, boundary="odd"),
            "symmetric",
        ),
        (
            lambda: SpectralOperator.from_kernel([1, 1], 8, boundary="reflect"),
            "symmetric",
        ),
        (lambda: SpectralOperator.from_kernel([1], (8, 8)), "dimensions"),
        (lambda: SpectralOperator.from_kernel([1], 8, boundary="zero"), "periodic"),
        (lambda: MatrixTransform([[1, 1], [1, -1]]), "not unitary"),
        (lambda: SpectralOperator(Doubling(), [1, 2]), "scales lengths by 2"),
        (lambda: SpectralOperator(Fourier((2, 3)), np.ones((3, 2))), "shape"),
        (lambda: SpectralOperator(Fourier(), [1, np.nan]), "infinite"),
        (
            lambda: SpectralOperator(Fourier(), np.ones((2, 3))).solve(np.ones((3, 2))),
            "shape",
        ),
        (lambda: SpectralOperator(Fourier(), [1, 2]).pinv(-1), "negative"),
    ],
)
def test_refusals_give_the_reason(make, reason):
    with pytest.raises(ValueError, match=reason):
        make()

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from synthetic import error, magnetic, noisy, ragged

import potfield_inv as pfi
from potfield_inv.spectral import Cosine, SpectralOperator, VaryingConvolution

RULES = ["risk", "gcv", "lcurve", "discrepancy", "cnorm"]


def blurred(shape):
    rng = np.random.default_rng(0)
    image = (ndimage.gaussian_filter(rng.normal(size=shape), 4) > 0) * 1.0
    offsets = np.indices([15] * len(shape)) - 7
    kernel = np.exp(-(offsets**2).sum(0) / 8)
    blur = SpectralOperator.from_kernel(
        kernel / kernel.sum(), shape, boundary="reflect"
    )
    return (
        blur,
        image,
        (blur @ image.ravel()).reshape(shape) + rng.normal(0, 0.01, shape),
    )


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_deblurs_nearly_as_well_as_the_best_alpha(rule):
    blur, image, data = blurred((96, 80))
    best = min(error(blur.solve(data, a), image) for a in np.logspace(-6, 0, 25))
    assert (
        error(blur.solve(data, rule), image) < (1.1 if rule == "risk" else 1.6) * best
    )
    choice = blur.choose_alpha(data, rule)
    assert choice.found
    _, mark = pfi.plot.alpha_curve(choice)
    assert mark.axes.get_title() == rule


def test_curves_match_their_dense_definitions():
    blur, _, data = blurred((60,))
    g, gcv = blur @ np.eye(60), blur.choose_alpha(data, "gcv")
    for alpha, score, size in list(zip(gcv.alphas, gcv.curve, gcv.solution))[60::10]:
        inverse = np.linalg.solve(g.T @ g + alpha * np.eye(60), g.T)
        left = np.eye(60) - g @ inverse
        assert score == pytest.approx(
            60 * np.sum((left @ data) ** 2) / left.trace() ** 2, 1e-3
        )
        assert size == pytest.approx(np.sqrt(np.mean((inverse @ data) ** 2)), 1e-3)
    alpha = blur.choose_alpha(data, "discrepancy", noise=0.012).alpha
    assert np.sqrt(np.mean((g @ blur.solve(data, alpha) - data) ** 2)) == pytest.approx(
        0.012, 0.01
    )
    corner = blur.choose_alpha(data, "lcurve")
    x, y = np.gradient(np.log(corner.residual)), np.gradient(np.log(corner.solution))
    bend = (x * np.gradient(y) - y * np.gradient(x)) / np.hypot(x, y) ** 3
    near = abs(np.log10(corner.alphas / corner.alpha)) < 1
    assert_allclose(corner.curve[near], bend[near], atol=0.1 * bend[near].max())


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_says_when_it_has_no_optimum(rule):
    operator = SpectralOperator(Cosine(), np.linspace(1, 0.9, 50))
    data = Cosine().adjoint(0.5 ** np.arange(50))
    with pytest.warns(pfi.PotfieldWarning, match="no optimum"):
        choice = operator.choose_alpha(data, rule, noise=0)
    assert not choice.found
    assert_allclose(operator.solve(data, choice.alpha), operator.solve(data), atol=1e-3)


def test_a_rule_misled_by_gridding_errors_is_reported():
    clean = magnetic(250)
    noise = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=clean.shape), 0.8
    )
    with pytest.warns(pfi.PotfieldWarning, match=r"times the least|no optimum"):
        pfi.downward_continuation(clean + noise, 250, alpha="gcv")


@pytest.mark.filterwarnings("ignore:The rule 'lcurve' chose")
@pytest.mark.parametrize("rule", RULES)
def test_rules_on_a_grid(rule):
    observed, truth = ragged(noisy(magnetic(250))), magnetic(0)
    result = pfi.solve_downward(observed, 250, alpha=rule)
    best = min(
        error(pfi.downward_continuation(observed, 250, alpha=a), truth)
        for a in (1e-3, 3e-3, 0.01)
    )
    assert error(result.grid, truth) < {"risk": 1.15, "lcurve": 8}.get(rule, 4) * best
    assert (result.grid.alpha, result.grid.alpha_rule) == (result.choice.alpha, rule)
    assert result.plot().axes[-1].get_title() == rule


@pytest.mark.filterwarnings("ignore:The rule '(lcurve|gcv)' chose")
@pytest.mark.parametrize("rule", RULES[:-1])
def test_padding_and_blanks_do_not_count_as_data(rule):
    observed = noisy(magnetic(250))
    step = float(observed.easting.diff("easting")[0])
    wider = observed.reindex(
        easting=float(observed.easting[0]) + step * np.arange(-60, 190)
    )
    alphas = [
        pfi.solve_downward(grid, 250, alpha=rule, padding=padding).alpha
        for grid, padding in (
            (observed, None),
            (observed, "mirror"),
            (wider, "predict"),
        )
    ]
    assert alphas[0] == alphas[1]
    assert 0.6 < alphas[2] / alphas[0] < 1.6


def test_varying_convolution_spreads_each_point_by_its_own_kernel():
    rng = np.random.default_rng(0)
    kernels = rng.normal(size=(2, 3, 3, 4))
    blur = VaryingConvolution(kernels, (11, 13), centres=([2, 8], [0, 5, 12]))
    matrix = blur @ np.eye(11 * 13)
    assert_allclose(blur.H @ np.eye(11 * 13), matrix.T, atol=1e-12)
    spread = matrix[:, 5 * 13 + 5].reshape(11, 13)
    assert_allclose(spread[4:7, 3:7], kernels[:, 1].mean(0), atol=1e-12)
    assert abs(spread).sum() == pytest.approx(abs(kernels[:, 1].mean(0)).sum())


def test_varying_deconvolution_halves_the_error_of_the_best_single_kernel():
    rng = np.random.default_rng(0)
    z, x = np.indices((200, 120))
    layers = ndimage.gaussian_filter1d(rng.normal(size=400), 1.5, order=2)
    truth = np.interp(z + 0.2 * x + 6 * np.sin(x / 17) + 20, np.arange(400), layers)
    dz, dx = np.indices((31, 15)) - np.array([15, 7])[:, None, None]

    def spread(depth):
        """A wavelet that widens, turns in phase and fades with depth."""
        share = depth / 199
        width = 1.2 + 1.3 * share
        wave = np.cos(dz / width + share) * np.exp(
            -((dz / width) ** 2 + (dx / width) ** 2) / 2
        )
        return wave / abs(wave).sum() * (1 - 0.5 * share)

    section = sum(
        ndimage.convolve(truth * (z == d), spread(d), mode="constant")
        for d in range(200)
    )
    section += rng.normal(0, 0.01 * section.std(), section.shape)
    kernels = np.array([[spread(d)] for d in np.linspace(0, 199, 9)])
    single = min(
        error(blur.solve(section, alpha), truth)
        for blur in (
            SpectralOperator.from_kernel(k, truth.shape) for k in kernels[:, 0]
        )
        for alpha in np.logspace(-5, 0, 11)
    )
    ours = error(VaryingConvolution(kernels, truth.shape).solve(section), truth)
    assert ours < 0.5 * single

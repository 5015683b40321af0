import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from synthetic import error

import potfield_inv as pfi
from potfield_inv.spectral import Cosine, SpectralOperator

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
    candidates = np.column_stack([gcv.alphas, gcv.curve, gcv.solution])[60::10]
    assert len(candidates) > 3
    for alpha, score, size in candidates:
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
    assert near.sum() > 10
    assert_allclose(corner.curve[near], bend[near], atol=0.1 * bend[near].max())


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_says_when_it_has_no_optimum(rule):
    operator = SpectralOperator(Cosine(), np.linspace(1, 0.9, 50))
    data = Cosine().adjoint(0.5 ** np.arange(50))
    with pytest.warns(pfi.PotfieldWarning, match="no optimum"):
        choice = operator.choose_alpha(data, rule, noise=0)
    assert not choice.found
    assert_allclose(operator.solve(data, choice.alpha), operator.solve(data), atol=1e-3)

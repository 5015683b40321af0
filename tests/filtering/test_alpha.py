import numpy as np
import pytest
from scipy import ndimage
from synthetic import error, magnetic, noisy, ragged

import potfield_inv as pfi
from potfield_inv.spectral.rules import RULES


def test_a_rule_misled_by_gridding_errors_is_reported():
    clean = magnetic(250)
    noise = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=clean.shape), 0.8
    )
    with pytest.warns(pfi.PotfieldWarning, match=r"times the least|no optimum"):
        pfi.downward_continuation(clean + noise, 250, alpha="gcv")


@pytest.mark.slow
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

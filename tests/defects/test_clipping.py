import numpy as np
import pytest
from damage import DISTANCE, survey
from numpy.testing import assert_array_equal
from synthetic import error

import potfield_inv as pfi

CLEAN, TRUTH = survey()
LIMITS = np.percentile(CLEAN, (0.3, 99.7))
CLIPPED = CLEAN.clip(*LIMITS)


def test_both_limits_are_found_and_only_their_nodes_change():
    found = pfi.find_defects(CLIPPED)
    assert [(each.kind, each.size) for each in found] == [
        ("clipping", x) for x in LIMITS
    ]
    assert found[1].nodes == (LIMITS[1] < CLEAN).sum()
    assert "cut off at" in repr(found)
    assert_array_equal(
        found.grid.values[CLIPPED == CLEAN], CLEAN.values[CLIPPED == CLEAN]
    )
    assert abs(found.grid - CLEAN).max() < 0.2 * abs(CLIPPED - CLEAN).max()
    assert "Clipping" in [t.get_text() for t in found.plot().axes[0].get_legend().texts]


def test_the_lower_map_is_nearly_that_of_the_whole_field():
    result = pfi.solve_downward(CLIPPED, DISTANCE)
    whole = pfi.downward_continuation(CLEAN, DISTANCE)
    assert error(result.grid, TRUTH) < 1.3 * error(whole, TRUTH)
    is_covered = abs(result.grid - TRUTH) < 2 * result.uncertainty
    assert is_covered.values[CLIPPED != CLEAN].mean() > 0.8


@pytest.mark.parametrize("steps", [20, 255, 4000])
def test_the_flat_top_of_a_rounded_peak_is_not_clipping(steps):
    rounded = (CLEAN / np.ptp(CLEAN.values) * steps).round()
    assert "clipping" not in [each.kind for each in pfi.find_defects(rounded)]

import numpy as np
import pytest
from scipy import ndimage
from synthetic import CELL, SHAPE, as_grid, error, magnetic, magnetic_at, noisy

import potfield_inv as pfi
from potfield_inv.fitting.resampling import find_resampling


def resampled(times, order):
    """The grid, and the old nodes that it came from."""
    rows, columns = np.indices([int(n / times) + 2 for n in SHAPE]) * times
    old = magnetic_at(200, (columns * CELL[1], rows * CELL[0]))
    old += np.random.default_rng(0).normal(0, 0.003 * old.std(), old.shape)
    places = np.indices(SHAPE) / times
    return ndimage.map_coordinates(old, places, order=order, mode="nearest"), old


@pytest.mark.parametrize("times", [2, 2.5, 3, 5])
@pytest.mark.parametrize(("order", "differences"), [(0, 1), (1, 2), (3, 4)])
def test_the_old_cells_are_found(times, order, differences):
    found = find_resampling(resampled(times, order)[0], CELL)
    assert found.spacing == pytest.approx(np.multiply(times, CELL), rel=0.01)
    assert found.order == differences


def test_measured_nodes_and_lines_are_no_resampling():
    measured = noisy(magnetic(200)).values
    lines = ndimage.zoom(measured[::4], (4, 1), order=1)
    for values in (measured, magnetic(200).values, lines, lines.T):
        assert find_resampling(values, CELL) is None


@pytest.mark.parametrize(("times", "order"), [(3, 1), (2, 3)])
def test_the_lower_map_is_nearly_that_of_the_old_nodes(times, order):
    values, old = resampled(times, order)
    result = pfi.solve_downward(as_grid(values), 200)
    truth = magnetic(0).values[::times, ::times]
    old = old[: len(truth), : truth.shape[1]]
    direct = pfi.downward_continuation(old, 200, spacing=np.multiply(times, CELL))
    assert error(result.grid.values[::times, ::times], truth) < 1.3 * error(
        direct, truth
    )
    assert f"from cells of {times * CELL[1]:g} m by" in repr(result)

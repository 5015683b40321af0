"""Components, gradients and edge maps, against Harmonica's prisms."""

import harmonica as hm
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from synthetic import (
    CELL,
    PRISMS,
    STRENGTH,
    error,
    gravity,
    magnetic,
    nodes,
    noisy,
    ragged,
    rotated,
)

import potfield_inv as pfi


@pytest.mark.parametrize(
    ("direction", "magnetization"),
    [
        ((60, 15), None),
        ((-53, 7), None),
        ((-35, -20), (40, 130)),
        ((75, 170), (-10, 60)),
        ((20, 0), None),
    ],
)
def test_magnetic_components(direction, magnetization):
    moment = hm.magnetic_angles_to_vec(1, *(magnetization or direction))
    where = *nodes(), np.zeros(nodes()[0].shape)
    truth = hm.prism_magnetic(where, PRISMS, [STRENGTH * part for part in moment], "b")
    observed = noisy(magnetic(direction=direction, magnetization=magnetization), 0.002)
    total = observed.copy(data=observed.values + 58000)
    found = pfi.magnetic_components(total, *direction)
    assert list(found) == ["b_e", "b_n", "b_u", "amplitude"]
    errors = [
        error(a, b)
        for a, b in zip(
            found.values(), [*truth, np.linalg.norm(truth, axis=0)], strict=True
        )
    ]
    assert max(errors) < 0.05
    assert found.amplitude.units == "nT"


@pytest.mark.slow
@pytest.mark.parametrize(("units", "size"), [("mGal", 1), ("µm/s²", 10)])
@pytest.mark.parametrize(("alpha", "noise"), [(0, 0), ("adaptive", 0.001)])
def test_gravity_gradients(units, size, alpha, noise):
    observed = (size * noisy(gravity(), noise)).assign_attrs(units=units)[::-1].T
    found = pfi.gravity_gradients(observed, alpha=alpha)
    assert list(found) == ["g_ee", "g_nn", "g_zz", "g_en", "g_ez", "g_nz"]
    assert max(error(found[name].T[::-1], gravity(field=name)) for name in found) < 0.05
    assert found.g_zz.units == "Eötvös"


def test_they_keep_blanks_and_chunks_and_turn_with_the_grid():
    grid = ragged(noisy(gravity(), 0.001))
    lazy = grid.chunk(50).potfield.gravity_gradients()
    assert lazy.g_en.chunks
    assert_array_equal(lazy.g_en.isnull(), grid.isnull())
    upright, turned = (
        pfi.gravity_gradients(g) for g in (gravity(), rotated(gravity(), 45))
    )
    assert error(turned.g_en, (upright.g_ee - upright.g_nn) / 2) < 1e-6
    assert (
        error(pfi.gravity_gradients(gravity().values, spacing=CELL).g_zz, upright.g_zz)
        < 1e-6
    )


def horizontal(east=0, north=0, up=0):
    points = nodes()[0] + east, nodes()[1] + north
    parts = (
        hm.prism_gravity((*points, up + 0 * points[0]), PRISMS, 500 * STRENGTH, f)
        for f in ("g_ez", "g_nz")
    )
    return np.hypot(*parts)


def test_edge_maps():
    level, down = horizontal(), gravity(field="g_zz").values
    e, n, up = (horizontal(*step) - horizontal(*-step) for step in np.eye(3))
    expected = {
        "theta": np.arccos(level / np.hypot(level, down)),
        "tdx": np.arctan(level / abs(down)),
        "tahg": np.arctan2(-up, np.hypot(e, n)),
    }
    near = level > 0.2 * level.max()
    for kind, truth in expected.items():
        found = pfi.edge_map(noisy(gravity(), 1e-4), kind)
        assert np.median(abs(found.values - truth)[near]) < 0.03
        assert (found.name, found.units) == (kind, "rad")
    with pytest.raises(ValueError, match="tahg"):
        pfi.edge_map(gravity(), "sobel")

import harmonica as hm
import numpy as np
import pytest
from damage import DISTANCE, SHAPE, mended_kinds, rms, share_left, stripes, survey
from scipy import interpolate, ndimage
from synthetic import as_grid, ragged, rotated

import potfield_inv as pfi

CLEAN = survey()[0]


@pytest.mark.slow
@pytest.mark.parametrize("azimuth", [0, 90, 4, 33, 128])
@pytest.mark.parametrize("outline", [lambda grid: grid, ragged])
def test_stripes_at_any_azimuth(azimuth, outline):
    clean, damage = outline(CLEAN), stripes(SHAPE, azimuth)
    (found,) = defects = pfi.find_defects(clean + damage)
    assert (found.kind, found.mended) == ("levelling", True)
    assert abs(np.sin(np.radians(found.azimuth - azimuth))) < 0.01
    assert found.spacing == pytest.approx(200, rel=0.2)
    assert share_left(defects.grid, clean, damage) < 0.25


def test_an_azimuth_is_from_north_on_a_rotated_grid():
    (found,) = pfi.find_defects(rotated(CLEAN + stripes(SHAPE, 50), 30))
    assert found.azimuth == pytest.approx(20, abs=0.5)


def test_each_row_with_an_offset_of_its_own():
    damage = np.random.default_rng(0).normal(0, 2, (SHAPE[0], 1))
    assert share_left(pfi.repair_grid(CLEAN + damage), CLEAN, damage) < 0.1


def test_one_very_bad_row_is_reported_and_left():
    damage = np.zeros(SHAPE)
    damage[40] = 30
    found = pfi.find_defects(CLEAN + damage)
    assert "a bad line" in repr(found)
    assert found[0].northing == pytest.approx([CLEAN.northing[40].item()] * 2, abs=60)
    assert not found.removed.any()


def test_flight_lines_and_tie_lines():
    damage = stripes(SHAPE, 70) + stripes(SHAPE, 160, seed=1)
    found = pfi.find_defects(CLEAN + damage)
    assert sorted(round(defect.azimuth) for defect in found) == [70, 160]
    assert share_left(found.grid, CLEAN, damage) < 0.25


@pytest.mark.slow
def test_tiles_leave_no_joins():
    shape = 330, 420
    clean, damage = survey(shape)[0], stripes(shape, 25)
    found = pfi.find_defects(clean + damage)
    assert (len(found), mended_kinds(found)) == (1, ["levelling"])
    assert share_left(found.grid, clean, damage) < 0.25
    assert abs(ndimage.laplace((found.grid - clean).values)).max() < rms(damage) / 2


def test_the_error_bars_count_what_is_left():
    clean, truth = survey()
    result = pfi.solve_downward(clean + stripes(SHAPE, 33, size=6), DISTANCE)
    assert (abs(result.grid - truth) < 2 * result.uncertainty).mean() > 0.9
    unaware = pfi.solve_downward(result.defects.grid, DISTANCE, repair=False)
    assert (result.uncertainty > unaware.uncertainty).all()


@pytest.mark.parametrize("seed", [7, 23, 25])
def test_stripes_that_could_be_dykes_are_reported_and_count_in_the_error_bars(seed):
    """Strong anomalies hide the broad stripes, and the narrow ones could be either."""
    rng = np.random.default_rng(seed)
    north, east = 50.0 * np.indices((121, 161))
    dipoles = rng.uniform([0, 0, -700], [8000, 6000, -200], (60, 3)).T
    moments = np.outer([0, 0, 1], rng.normal(0, 2e8, 60))
    field, truth = (
        hm.dipole_magnetic((east, north, height + 0 * east), dipoles, moments, "b_u")
        for height in (200, 0)
    )
    lines = np.arange(0, 8001, 200)
    field += interpolate.CubicSpline(lines, rng.normal(0, 4, len(lines)))(east)
    field += rng.normal(0, 0.3, field.shape)
    result = pfi.solve_downward(as_grid(field, (50, 50), "nT"), 200)
    assert [defect.kind for defect in result.defects] == ["levelling"]
    assert (abs(result.grid - truth) < 2 * result.uncertainty).mean() > 0.85

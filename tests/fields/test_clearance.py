"""What a known distance to the ground changes."""

import numpy as np
import pytest
from synthetic import SHAPE, error, fractal, magnetic, noisy

import potfield_inv as pfi

OBSERVED = noisy(magnetic(200), 0.002)


def test_no_level_under_the_ground_is_the_deepest():
    distances = [50, 100, 150, 200]
    unknown = pfi.depth_sweep(OBSERVED, distances)
    assert (unknown.deepest, "No clearance was given" in unknown.reason) == (200, True)
    sweep = pfi.depth_sweep(OBSERVED, distances, clearance=120)
    assert (sweep.deepest, sweep.reason) == (
        100,
        "The ground is 120 m below the survey.",
    )
    assert repr(sweep).count("under the ground") == 2
    marks = [
        line
        for ax in sweep.plot().axes
        for line in ax.lines
        if line.get_label() == "Ground"
    ]
    assert [line.get_ydata()[0] for line in marks] == [120, 120]


@pytest.mark.parametrize("alpha", ["adaptive", 1e-4])
@pytest.mark.parametrize(("clearance", "under"), [(0, 200), (np.int64(120), 80)])
def test_going_under_the_ground_is_possible_with_a_warning(alpha, clearance, under):
    with pytest.warns(pfi.PotfieldWarning, match=f"{under} m under the ground"):
        lower = pfi.downward_continuation(
            OBSERVED, 200, alpha=alpha, clearance=clearance
        )
    assert error(lower, magnetic(0)) < 0.1
    assert lower.clearance == clearance


def test_what_seems_to_come_from_the_air_is_noise():
    (in_air,) = fractal(SHAPE, (0,), depth=120, slope=0.1, seed=3)
    observed = OBSERVED + 0.02 * float(OBSERVED.std() / in_air.std()) * in_air
    with pytest.warns(pfi.PotfieldWarning, match="reach the sources"):
        unknown = pfi.downward_continuation(observed, 200)
    known = pfi.downward_continuation(observed, 200, clearance=400)
    assert error(known, magnetic(0)) < 0.7 * error(unknown, magnetic(0))


@pytest.mark.slow
@pytest.mark.parametrize("clearance", [None, 250])
def test_the_report_calls_nothing_safe_without_it(tmp_path, clearance):
    pfi.write_report(OBSERVED, 100, tmp_path / "page.html", clearance=clearance)
    text = (tmp_path / "page.html").read_text("utf-8")
    assert (
        ("is safe" in text)
        == ("This level lies under the ground" in text)
        == bool(clearance)
    )


def test_the_command(run):
    pfi.write_grid(OBSERVED, "in.nc")
    assert "The ground is 120 m" in run("sweep in.nc 100 200 --clearance 120")[1]
    assert "80 m under the ground" in run("down in.nc 200 --clearance 120 -o out.nc")[2]
    assert (
        "clearance must not be negative"
        in run("down in.nc 9 --clearance=-1 -o b.nc")[2]
    )

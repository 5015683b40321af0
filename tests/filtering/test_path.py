"""What any new filter gets from the path."""

import numpy as np
import pytest
from synthetic import error, gravity, magnetic, noisy

import potfield_inv as pfi
from potfield_inv.filtering.operation import Filter, Inverse, Operation, Plan
from potfield_inv.filtering.path import run
from potfield_inv.grids.checked import check
from potfield_inv.grids.restore import Label


@pytest.mark.slow
@pytest.mark.parametrize("wavelength", [800, 1500, 2500])
def test_any_smoothing_is_undone_stably(wavelength):
    blurred = noisy(pfi.lowpass(magnetic(), wavelength, kind="gaussian"), 0.002)
    length = wavelength / (2 * np.pi)
    inverse = Inverse(
        "adaptive", smoothing=lambda k: np.exp(-((k.radial * length) ** 2) / 2)
    )
    operation = Operation(Label("deblur"), [Filter(radial=True)], inverse)
    sharp = run(check(blurred), operation, Plan())
    assert error(sharp.restored(), magnetic()) < 0.5 * error(blurred, magnetic())


def test_a_response_that_is_wrongly_called_radial_is_refused():
    operation = Operation(Label("slope"), [Filter(lambda k: 1j * k.north, radial=True)])
    with pytest.raises(RuntimeError, match="radial"):
        run(check(gravity()), operation, Plan())


@pytest.mark.slow
@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("length", [150, 5000])
def test_a_smoothing_that_is_wrongly_called_gentle_is_refused(length, power):
    def smoothing(k):
        return np.exp(-((k.radial * length) ** power))

    inverse = Inverse("adaptive", smoothing=smoothing, gentle=True)
    with pytest.raises(RuntimeError, match="gentle"):
        run(check(gravity()), Operation(Label("deblur"), [Filter()], inverse), Plan())


def test_every_inverse_refuses_a_gain_that_leaves_only_rounding():
    with pytest.raises(ValueError, match="rounding error"):
        pfi.apparent_density(gravity(), 600, 100, alpha=0)

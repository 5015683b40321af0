import numpy as np
import pytest
from scipy import integrate

from potfield_inv.model.layers import Layers
from potfield_inv.model.lowering import lowered, truly_lowered


@pytest.mark.parametrize("drop", [0, 50, 90, 300])
def test_the_growth_that_is_not_continued_is_an_integral_over_the_spectrum(drop):
    layers = Layers(0, np.array([100.0]), np.array([2.0]))
    true, continued = (how(100.0, np.float64(drop)) for how in (truly_lowered, lowered))

    def density(k):
        missed = np.exp(k * (true - 100)) - np.exp(k * (continued - 100))
        return k**3 * missed**2

    whole = integrate.quad(lambda k: k**3 * np.exp(-200 * k), 0, 1, epsabs=0)[0]
    expected = 2 * integrate.quad(density, 0, 2, epsabs=0)[0] / whole
    assert layers.uncontinued(np.array([-drop])) == pytest.approx(
        expected, abs=1e-9, rel=1e-6
    )
    assert (expected > 1) == (drop >= 90)

"""Whole-grid error of each filter beside Harmonica's, on random prisms with 0.1% noise.

Harmonica is run unpadded, and padded by a third with zeros and with edge values.
The last column takes whichever of the three is nearest the truth in each case.
"""

import warnings
from copy import copy
from functools import partial

import harmonica as hm
import numpy as np
import xrft
from cases import Prisms, as_grid, error, geometric_mean, noisy, show

import potfield_inv as pfi


def harmonica_errors(function, grid, truth):
    width = {dim: size // 3 for dim, size in grid.sizes.items()}
    padded = (
        xrft.pad(grid, width, mode, constant_values=value)
        for mode, value in (("constant", 0), ("edge", None))
    )
    results = [function(grid), *(xrft.unpad(function(p), width) for p in padded)]
    errors = [error(result, truth) for result in results]
    return errors[0], min(errors)


def trials(rng):
    """Yield a name, the observed field, the truth, our call and Harmonica's."""
    bodies = Prisms(rng)
    clean = bodies.gravity(0)
    gravity = as_grid(noisy(clean, 0.001, rng))
    east, north, down = (
        1e-4 * bodies.gravity(0, part) for part in ("g_ez", "g_nz", "g_zz")
    )
    for name, truth in {
        "derivative_easting": east,
        "derivative_northing": north,
        "derivative_upward": -down,
        "total_gradient_amplitude": np.sqrt(east**2 + north**2 + down**2),
        "tilt_angle": np.arctan2(down, np.hypot(east, north)),
    }.items():
        ours, sign = getattr(pfi, name), -1 if name == "tilt_angle" else 1

        def theirs(grid, name=name, sign=sign):
            return sign * getattr(hm, name)(grid)

        yield f"{name}, no noise", as_grid(clean), truth, ours, theirs
        yield (
            f'{name}, alpha="adaptive"',
            gravity,
            truth,
            partial(ours, alpha="adaptive"),
            theirs,
        )
    calls = [lambda g, m=m: m.upward_continuation(g, 300) for m in (pfi, hm)]
    yield "upward_continuation", gravity, bodies.gravity(300), *calls
    wide = copy(bodies)
    wide.nodes = [
        np.pad(along, 100, "reflect", reflect_type="odd") for along in bodies.nodes
    ]
    low = hm.gaussian_lowpass(as_grid(wide.gravity(0)), 3000).values[100:-100, 100:-100]
    calls = (
        lambda g: pfi.lowpass(g, 3000, kind="gaussian"),
        lambda g: hm.gaussian_lowpass(g, 3000),
    )
    yield "lowpass, Gaussian", gravity, low, *calls
    pole = bodies.magnetic(0, (90, 0))
    observed = as_grid(noisy(bodies.magnetic(0), 0.001, rng))
    calls = [
        lambda g, m=m: m.reduction_to_pole(g, *bodies.direction) for m in (pfi, hm)
    ]
    yield "reduction_to_pole, 35° to 75°", observed, pole, *calls
    for place, chosen in (
        ("across the edge", bodies),
        ("well inside", bodies.drawn_in()),
    ):
        pole = chosen.magnetic(0, (90, 0))
        for inclination in (5, 15, -25):
            angles = inclination, bodies.direction[1]
            observed = as_grid(noisy(chosen.magnetic(0, angles), 0.001, rng))
            calls = [
                lambda g, m=m, a=angles: m.reduction_to_pole(g, *a) for m in (pfi, hm)
            ]
            yield f"reduction_to_pole, {inclination}°, {place}", observed, pole, *calls


if __name__ == "__main__":
    warnings.simplefilter("ignore", FutureWarning)
    found = {}
    for seed in range(8):
        for name, grid, truth, ours, theirs in trials(np.random.default_rng(seed)):
            errors = error(ours(grid), truth), *harmonica_errors(theirs, grid, truth)
            found.setdefault(name, []).append(errors)
    rows = [
        [
            name,
            *(f"{e:.2g}" for e in geometric_mean(trial)),
            f"{max(ours / unpadded for ours, unpadded, _ in trial):.2g}",
        ]
        for name, trial in found.items()
    ]
    show(
        [
            "Operation",
            "Ours",
            "Harmonica unpadded",
            "Harmonica at its best",
            "Worst over unpadded",
        ],
        rows,
    )

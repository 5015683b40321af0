"""Beside Harmonica's EquivalentSources, with its depth and damping tuned on the answer.

Grids of 10,080 nodes, level and draped. One normal matrix serves all dampings of
a depth, so only the timed fit goes through EquivalentSources.fit; it still takes
about ten minutes. Give a number to run fewer cases.
"""

import sys
import time

import harmonica as hm
import numpy as np
import scipy
from cases import CELL, Prisms, as_grid, error, geometric_mean, noisy, show

import potfield_inv as pfi

SHAPE = (90, 112)
DEPTHS, DAMPINGS = (500, 900, 1500), np.logspace(-4, 2, 7)


def tuned(east, north, height, values, truth):
    """The least error, with its depth and damping; Verde's scaled ridge regression."""
    where, found = tuple(a.ravel() for a in (east, north, height)), []
    for depth in DEPTHS:
        sources, model = (*where[:2], where[2] - depth), hm.EquivalentSources()
        design = model.jacobian(where, sources)
        scale = design.std(0)
        design /= scale
        normal, right = design.T @ design, design.T @ values.ravel()
        lower = model.jacobian((*where[:2], 0 * where[2]), sources)
        for damping in DAMPINGS:
            damped = normal.copy()
            damped[np.diag_indices_from(damped)] += damping
            root = scipy.linalg.cho_factor(
                damped.T, overwrite_a=True, check_finite=False
            )
            strengths = scipy.linalg.cho_solve(root, right, check_finite=False) / scale
            found.append((error(lower @ strengths, truth.ravel()), depth, damping))
    return min(found)


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def case(seed, kind, draped, share):
    rng = np.random.default_rng(seed)
    bodies = Prisms(rng, SHAPE)
    east, north = bodies.nodes
    height = 200 + draped * 4 * min(CELL) * np.sin(east / 600) * np.cos(north / 800)
    field = getattr(bodies, kind)
    values, truth = noisy(field(height), share, rng), field(0)
    surface = as_grid(height) if draped else 200
    ours, seconds = timed(lambda: pfi.continue_to_surface(as_grid(values), surface, 0))
    _, depth, damping = tuned(east, north, height, values, truth)
    peer = hm.EquivalentSources(depth=depth, damping=damping)
    _, fit_seconds = timed(lambda: peer.fit((east, north, height), values))
    theirs = peer.predict((east, north, 0 * east))
    return error(ours, truth), error(theirs, truth), seconds, fit_seconds


if __name__ == "__main__":
    pfi.downward_continuation(np.eye(16), 1, spacing=1)  # Load the libraries.
    cases = [
        (kind, draped, share)
        for kind, share in (("magnetic", 0.01), ("gravity", 0.002))
        for draped in (False, True)
    ][: int(sys.argv[1]) if sys.argv[1:] else None]
    rows, ratios = [], []
    for seed, (kind, draped, share) in enumerate(cases):
        ours, theirs, seconds, fit_seconds = case(seed, kind, draped, share)
        ratios.append((ours / theirs, fit_seconds / seconds))
        name = f"{kind}, {'draped' if draped else 'level'}, {share:.1%} noise"
        rows.append(
            [
                name,
                f"{ours:.4f}",
                f"{theirs:.4f}",
                f"{ratios[-1][0]:.2f}",
                f"{ratios[-1][1]:.0f}",
            ]
        )
        print(rows[-1], f"{seconds:.2f} s against {fit_seconds:.1f} s", file=sys.stderr)
    mean = geometric_mean(ratios)
    rows.append(["geometric mean", "", "", f"{mean[0]:.2f}", f"{mean[1]:.0f}"])
    show(["Case", "Our error", "Its error", "Ratio", "Times faster"], rows)

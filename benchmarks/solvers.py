"""Time against size: the spectral pseudo-inverse, a dense SVD and SciPy's LSQR.

Each deblurs a square image with α = 1e-4. LSQR runs on our own fast operator,
until it agrees with the exact answer to about a part in a thousand.
"""

import timeit

import numpy as np
from cases import show
from scipy.sparse.linalg import lsqr

from potfield_inv.spectral import SpectralOperator

ALPHA = 1e-4


def compare(side):
    kernel = np.exp(-(np.mgrid[-6:7, -6:7] ** 2).sum(0) / 6)
    blur = SpectralOperator.from_kernel(kernel / kernel.sum(), (side, side))
    data = blur @ np.random.default_rng(0).normal(size=side**2)
    exact = blur.solve(data, ALPHA)
    ours = min(timeit.repeat(lambda: blur.solve(data, ALPHA), number=1, repeat=5))

    def dense():
        u, s, vh = np.linalg.svd(matrix)
        return vh.T @ (s / (s**2 + ALPHA) * (u.T @ data))

    def iterative():
        return lsqr(blur, data, damp=ALPHA**0.5, atol=1e-6, btol=1e-6, iter_lim=2000)[0]

    matrix = blur @ np.eye(side**2) if side <= 64 else None
    cells = []
    for solver in (dense if matrix is not None else None, iterative):
        if solver is None:
            cells.append("")
            continue
        start = timeit.default_timer()
        solved = solver()
        cells.append(f"{(timeit.default_timer() - start) / ours:,.0f}")
        assert np.linalg.norm(solved - exact) < 3e-3 * np.linalg.norm(exact)
    return [f"{side**2:,}", f"{1000 * ours:.2g} ms", *cells]


if __name__ == "__main__":
    header = [
        "Unknowns",
        "Pseudo-inverse",
        "Dense SVD, times as long",
        "LSQR, times as long",
    ]
    show(header, [compare(side) for side in (16, 32, 48, 128, 256)])

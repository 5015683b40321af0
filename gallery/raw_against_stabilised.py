"""
What does stabilising buy?
==========================

A magnetic survey with 1% noise, continued 300 m down with the plain operator
exp(\\|k\\|h) and with nothing tuned. All four maps share one colour scale.
"""

import harmonica as hm
import matplotlib.pyplot as plt
import numpy as np
import verde as vd

import potfield_inv as pfi

east, north = vd.grid_coordinates((0, 7000, 0, 7000), spacing=80)
bodies = [
    [1500, 1800, 1200, 5200, -900, -130],
    [2250, 2550, 1800, 5800, -900, -130],
    [4300, 5700, 4000, 5300, -1200, -250],
    [4700, 5200, 1600, 2100, -700, -120],
]
field = hm.magnetic_angles_to_vec(1, 70, 5)
magnetization = np.outer(field, [2.5, 2.5, 1.2, -2.5])


def anomaly(height):
    b = hm.prism_magnetic((east, north, height + 0 * east), bodies, magnetization, "b")
    return vd.make_xarray_grid(
        (east, north), np.tensordot(field, b, 1), "anomaly"
    ).anomaly


truth, observed = anomaly(0).assign_attrs(units="nT"), anomaly(300)
observed += np.random.default_rng(0).normal(0, 0.01 * observed.std(), observed.shape)

maps = {
    "Observed at 300 m": observed,
    "Unstabilised": pfi.downward_continuation(observed, 300, alpha=0),
    "potfield-inv": pfi.downward_continuation(observed, 300),
    "Truth at 0 m": truth,
}
_, axes = plt.subplots(1, 4, figsize=(13, 3.8), sharey=True, layout="compressed")
for ax, (title, grid) in zip(axes, maps.items(), strict=True):
    pfi.plot.field(
        grid,
        ax=ax,
        title=title,
        limits=(-400, 400),
        cmap="RdBu_r",
        colorbar=grid is truth,
    )
    ax.label_outer()
plt.show()

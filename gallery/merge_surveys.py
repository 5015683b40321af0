"""
Merging surveys from different heights
======================================

An old survey was flown at 300 m, and mapped with coarse cells. Two new surveys were flown at
80 and 150 m. Each has a level of its own. They become one map at 80 m, with no seam in its
vertical derivative.
"""

import harmonica as hm
import matplotlib.pyplot as plt
import numpy as np
import verde as vd

import potfield_inv as pfi

rng = np.random.default_rng(1)
dipoles = rng.uniform([-1000, -1000, -900], [13_000, 9000, -350], (300, 3)).T
moments = np.outer([0, 0, 1], rng.normal(0, 2e8, 300))


def survey(region, spacing, height, level):
    nodes = vd.grid_coordinates(region, spacing=spacing, extra_coords=height)
    field = hm.dipole_magnetic(nodes, dipoles, moments, "b_u")
    field += level + rng.normal(0, 0.2, field.shape)
    grid = vd.make_xarray_grid(nodes, field, "anomaly", extra_coords_names="upward")
    return grid.anomaly.assign_attrs(units="nT")


surveys = {
    "old": survey((0, 12_000, 0, 8000), 100, 300, level=0),
    "west": survey((1000, 6000, 1500, 7000), 50, 80, level=240),
    "east": survey((5500, 11_000, 500, 5000), 50, 150, level=-90),
}
merged = pfi.merge_surveys(surveys, target=80, fixed="old")
print(merged)
merged.plot()
plt.show()

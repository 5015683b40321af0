"""
5. From flight lines to a depth, with Verde and Harmonica
=========================================================

Reduce the lines with Verde, grid them, reduce to the pole, find the edges, and
hand derivatives to Harmonica's Euler deconvolution.
"""

# %%
# Lines
# -----
# A dipole 400 m below the datum, flown on lines 200 m apart at uneven heights.
import harmonica as hm
import matplotlib.pyplot as plt
import numpy as np
import verde as vd

import potfield_inv as pfi

rng = np.random.default_rng(0)
east, north = (
    a.ravel() for a in vd.grid_coordinates((0, 6000, 0, 5000), spacing=(200, 10))
)
up = 150 + 40 * np.sin(east / 500 + north)
field = hm.magnetic_angles_to_vec(1, -40, 8)
b = hm.dipole_magnetic(
    (east, north, up), (3100, 2400, -400), np.outer(field, [3e8]), "b"
)
readings = np.dot(field, b) + rng.normal(0, 1, east.size)

# %%
# Reduce and grid
# ---------------
# :class:`~potfield_inv.SpectralGridder` is a Verde estimator, and stands where
# :class:`harmonica.EquivalentSources` would. It has no depth or damping to choose.
reducer = vd.BlockReduce(np.mean, spacing=50, drop_coords=False)
where, means = reducer.filter((east, north, up), readings)
gridder = pfi.SpectralGridder().fit(where, means)
print(
    f"Misfit to the readings: {np.std(gridder.predict((east, north, up)) - readings):.2f} nT"
)
grid = gridder.grid(upward=150, spacing=50, data_names="anomaly").anomaly.assign_attrs(
    units="nT"
)

# %%
# Filter
# ------
# Every function is also a method of ``grid.potfield``, so that calls chain. The
# height coordinate moves with the continuation.
lower = grid.potfield.downward_continuation(150)
pole = lower.potfield.reduction_to_pole(-40, 8)
edges = pole.potfield.total_horizontal_gradient()

_, axes = plt.subplots(1, 3, figsize=(14, 3.4), layout="constrained")
# Around a lone body, equalised colours would show little but the noise.
plain = {"equalise": False, "shade": False}
pfi.plot.field(grid, ax=axes[0], title="Gridded at 150 m", **plain)
pfi.plot.field(pole, ax=axes[1], title="At 0 m, reduced to the pole", **plain)
pfi.plot.field(edges, ax=axes[2], title="Horizontal gradient", cmap="magma", **plain)
plt.show()

# %%
# Euler deconvolution
# -------------------
# Derivatives amplify noise too, so give them an ``alpha``. Upward is positive, as
# Harmonica expects.
derivatives = pfi.derivative_easting, pfi.derivative_northing, pfi.derivative_upward
data = lower, *(derivative(lower, alpha="adaptive") for derivative in derivatives)
nodes = *np.meshgrid(lower.easting, lower.northing), lower.upward.values
euler = hm.EulerDeconvolution(structural_index=3)
euler.fit(nodes, tuple(part.values for part in data))
print("Found", euler.location_.round(), "for a source at [3100, 2400, -400]")

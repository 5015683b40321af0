"""
6. Inverse problems beyond Fourier
==================================

Nothing in the pseudo-inverse needs waves. It works for any G = TᴴΛT with a unitary
T, and :mod:`potfield_inv.spectral` offers it on plain arrays.
"""

# %%
# The SVD for free
# ----------------
# The singular values are the sizes of the eigenvalues, so there is nothing to
# compute, even for a million unknowns.
import matplotlib.pyplot as plt
import numpy as np

from potfield_inv.spectral import Hankel, Sine, SpectralOperator

smear = SpectralOperator.from_kernel(np.ones((5, 5)) / 25, (1000, 1000))
U, s, Vh = smear.svd()
print(
    f"{smear.shape[0]:,} unknowns, rank {smear.rank:,}, largest singular value {s[0]:.1f}"
)

# %%
# Sine: running heat backwards
# ----------------------------
# In a rod whose ends are held cold, each sine fades at its own rate. That is the
# same problem as downward continuation, with another T.
rng = np.random.default_rng(0)
x = (np.arange(400) + 0.5) / 400
start = np.exp(-(((x - 0.4) / 0.04) ** 2)) + 0.7 * np.exp(-(((x - 0.55) / 0.04) ** 2))
cooling = SpectralOperator(Sine(), np.exp(-0.002 * (np.pi * np.arange(1, 401)) ** 2))
later = cooling @ start + rng.normal(0, 1e-4, 400)

# %%
# Hankel: a round anomaly
# -----------------------
# With radial symmetry, one profile stands for the whole map. This transform is
# unitary for samples times its ``weights``.
disc = Hankel(400, radius=20e3)
near, far = (1e5 * depth / (disc.radii**2 + depth**2) ** 1.5 for depth in (400, 700))
up = SpectralOperator(disc, np.exp(-300 * disc.wavenumbers))
lower = up.solve(far * disc.weights, alpha=1e-6) / disc.weights

_, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
for ax, along, curves in (
    (left, x, (later, cooling.solve(later, "gcv"), start)),
    (right, disc.radii, (far, lower, near)),
):
    for curve, style, label in zip(
        curves, ("C0", "C1", "k:"), ("Observed", "Recovered", "Truth"), strict=True
    ):
        ax.plot(along, curve, style, label=label)
    ax.legend()
left.set(xlabel="Position (m)", ylabel="Temperature (K above the ends)")
right.set(xlabel="Radius (m)", ylabel="Gravity (mGal)", xlim=(0, 2000))
plt.show()

# %%
# Any normal matrix
# -----------------
# ``from_matrix`` finds T numerically, and refuses a matrix that has none. For a
# transform of your own, subclass :class:`~potfield_inv.spectral.Transform`.
try:
    SpectralOperator.from_matrix([[1, 1], [0, 1]])
except ValueError as refusal:
    print(refusal)

# %%
# Two more steps out are in the gallery: a blur that
# :doc:`changes from place to place </gallery/varying_deconvolution>`, and a
# :doc:`nonlinear problem </gallery/basin_depth>` that the pseudo-inverse preconditions.

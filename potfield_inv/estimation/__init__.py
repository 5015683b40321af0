"""Estimation in a linear model with correlated errors. Nothing here knows of geophysics.

    d = X·β + s,    Cov(s) = C = Σ θᵢ·Kᵢ

`covariance.py` says what a covariance C can do: apply, whiten and solve. `fixed_effects.py`
estimates effects β that may have any size, and `least_squares.py` those that are random.
`variances.py` estimates the variance components θ.
"""

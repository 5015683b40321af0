"""Estimation in a linear model with correlated errors. Nothing here knows of geophysics.

    d = X·β + s,    Cov(s) = C = Σ θᵢ·Kᵢ

`covariance.py` says what a covariance C can do: apply, whiten and solve. `least_squares.py`
estimates the effects β, and `variances.py` the variance components θ.
"""

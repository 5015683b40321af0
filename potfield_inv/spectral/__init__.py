"""The spectral pseudo-inverse of any G = T^H Λ T, on plain arrays."""

from potfield_inv.spectral.hankel import Hankel
from potfield_inv.spectral.operator import SpectralOperator
from potfield_inv.spectral.rules import AlphaChoice
from potfield_inv.spectral.transforms import (
    Cosine,
    Fourier,
    MatrixTransform,
    Sine,
    Transform,
)
from potfield_inv.spectral.varying import VaryingConvolution

__all__ = [
    "AlphaChoice",
    "Cosine",
    "Fourier",
    "Hankel",
    "MatrixTransform",
    "Sine",
    "SpectralOperator",
    "Transform",
    "VaryingConvolution",
]

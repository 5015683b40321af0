"""The spectral pseudo-inverse on plain arrays."""

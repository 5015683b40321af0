"""Figures. Each panel takes ``ax=`` and returns what it drew."""

from potfield_inv.plot.curves import alpha_curve, history, response, spectrum
from potfield_inv.plot.figures import report
from potfield_inv.plot.maps import field, residual

__all__ = [
    "alpha_curve",
    "field",
    "history",
    "report",
    "residual",
    "response",
    "spectrum",
]

"""What all panels share."""

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from potfield_inv.base.checks import plain

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, GREY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#555555"


def axes(ax: Axes | None) -> Axes:
    """The given axes, or those of a new figure."""
    return ax if ax is not None else plt.subplots(layout="constrained")[1]


def literal(text: object, most: int = 48) -> str:
    """Text from a file, short and with nothing that Matplotlib would interpret."""
    words = plain(text)
    return (words if len(words) <= most else words[: most - 1] + "…").replace(
        "$", r"\$"
    )


def labelled(quantity: str, units: object) -> str:
    return f"{quantity} ({literal(units, 20)})" if units else quantity

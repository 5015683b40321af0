"""What all panels share."""

import textwrap

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from potfield_inv.base.checks import plain

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, GREY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#555555"
#: For marks on a map: no colour of viridis or of a grey shading is near it.
RED = "#FF3B30"
#: Text of more characters than this is no name, and would crowd out the figure.
_LONGEST = 300


def axes(ax: Axes | None) -> Axes:
    """The given axes, or those of a new figure."""
    return ax if ax is not None else plt.subplots(layout="constrained")[1]


def literal(text: object) -> str:
    """Text from a file, with nothing that Matplotlib would interpret."""
    words = plain(text)
    if len(words) > _LONGEST:
        words = words[:_LONGEST] + "…"
    return words.replace("$", r"\$")


def wrapped(text: str, width: int) -> str:
    """Lines may also break after an underscore."""
    lines = textwrap.fill(text.replace("_", "_ "), width, break_on_hyphens=False)
    return lines.replace("_ ", "_")


def labelled(quantity: str, units: object) -> str:
    return f"{quantity} ({literal(units)})" if units else quantity

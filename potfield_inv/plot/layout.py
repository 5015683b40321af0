"""Rows of panels that fill a page, whatever the shape of the maps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

#: All lengths are in inches. The page's width, and what a panel's labels take to its left,
#: above and below it, and to its right without and with a colour bar.
WIDTH, _LEFT, _ABOVE, _BELOW, _RIGHT = 14, 0.95, 0.55, 0.55, (0.3, 1.3)
#: A line of the page's heading.
_LINE = 0.21
#: No row is taller than this multiple of what its panels ask for, or than these inches.
_TALLEST, _MOST_HEIGHT = 1.5, 8
#: A panel of curves is as good at anything within this factor of its usual width.
_STRETCHY = 1.3


@dataclass(frozen=True)
class Panel:
    draw: Callable[[Axes], object]
    #: Its height over its width. Only a map must keep that.
    tallness: float
    #: The square inches that it should have.
    area: float
    is_map: bool = True
    has_bar: bool = True

    @property
    def margins(self) -> float:
        return _LEFT + _RIGHT[self.has_bar]


def curves(draw: Callable[[Axes], object]) -> Panel:
    return Panel(draw, tallness=0.6, area=11, is_map=False, has_bar=False)


@dataclass(frozen=True)
class _Row:
    panels: Sequence[Panel]
    height: float
    widths: list[float]
    #: How far the panels are from their areas, and the row from full.
    cost: float

    @classmethod
    def of(cls, panels: Sequence[Panel]) -> "_Row":
        room = max(WIDTH - sum(panel.margins for panel in panels), 1)
        tallness = np.array([panel.tallness for panel in panels])
        wanted = np.sqrt(tallness * [panel.area for panel in panels]).clip(
            0, _MOST_HEIGHT
        )
        stretches = np.array([not panel.is_map for panel in panels])
        full = room / (1 / tallness).sum()
        if stretches.any():
            height = min(wanted.mean(), _STRETCHY ** stretches.mean() * full)
        else:
            height = min(full, _TALLEST * wanted.max(), _MOST_HEIGHT)
        widths = height / tallness
        if stretches.any():
            widths[stretches] = (room - widths[~stretches].sum()) / stretches.sum()
        empty = 1 - widths.sum() / room
        misfits = np.log([height / wanted, widths * tallness / wanted])
        return cls(panels, height, list(widths), (misfits**2).sum() + 10 * empty**2)


def _rows(panels: Sequence[Panel]) -> list[_Row]:
    """The best of all ways to break the panels into rows. They are few."""

    def broken(after: tuple[bool, ...]) -> list[_Row]:
        ends = [0, *(np.flatnonzero(after) + 1), len(panels)]
        return [_Row.of(panels[start:end]) for start, end in pairwise(ends)]

    ways = map(broken, product((False, True), repeat=len(panels) - 1))
    return min(ways, key=lambda rows: sum(row.cost for row in rows))


def page(heading: str, *groups: Sequence[Panel]) -> Figure:
    """Draw the panels in order. Each group starts a new row."""
    rows = [row for group in groups for row in _rows(group)]
    headroom = _LINE * (len(heading.splitlines()) + 0.5) if heading else 0
    height = headroom + sum(_ABOVE + row.height + _BELOW for row in rows)
    figure = plt.figure(figsize=(WIDTH, height))
    figure.suptitle(heading, y=1 - _LINE / 2 / height, size="medium", linespacing=1.4)
    top = height - headroom
    for row in rows:
        bottom = top - _ABOVE - row.height
        used = sum(row.widths) + sum(panel.margins for panel in row.panels)
        left = (WIDTH - used) / 2
        for panel, width in zip(row.panels, row.widths, strict=True):
            box = (
                (left + _LEFT) / WIDTH,
                bottom / height,
                width / WIDTH,
                row.height / height,
            )
            panel.draw(figure.add_axes(box))
            left += width + panel.margins
        top = bottom - _BELOW
    return figure

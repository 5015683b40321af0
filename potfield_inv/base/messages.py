"""Figures in messages."""

from collections.abc import Iterable

from potfield_inv.base.types import Array

#: From here up, a length is printed as a whole number; below, to three digits.
_WHOLE_FROM = 100
#: What a summary prints in place of the units of a field whose file states none.
NO_UNITS = "data units"
_MOST_NAMED = 10

#: A map on an uneven surface says this in its attribute `comment`.
ON_TERRAIN = "on the terrain"


def metres(length: float) -> str:
    """A length with sensible digits, whether the survey spans a room or a continent."""
    if abs(length) >= _WHOLE_FROM:
        return f"{length:.0f} m"
    return f"{length:.3g} m"


def amount(size: float, units: str | None, sign: str = "", digits: int = 3) -> str:
    """A value of the field with its units. A `sign` of "+" shows that of positive ones too."""
    return f"{float(f'{size:.{digits}g}'):{sign}g} {units or ''}".rstrip()


def at_heights(heights: Array) -> str:
    """Where a map with these heights lies."""
    low, high = heights.min(), heights.max()
    if low == high:
        return f"at a height of {low:.5g} m"
    return f"draped {ON_TERRAIN}, with the sensor at heights from {low:.5g} to {high:.5g} m"


def listed(names: Iterable[object], joint: str = ", ") -> str:
    """The first few, and how many more there are."""
    every = list(map(str, names))
    more = len(every) - _MOST_NAMED
    return joint.join(every[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)

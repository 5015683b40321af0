"""Figures in messages."""

#: From here up, a length is printed as a whole number; below, to three digits.
_WHOLE_FROM = 100


def metres(length: float) -> str:
    """A length with sensible digits, whether the survey spans a room or a continent."""
    if abs(length) >= _WHOLE_FROM:
        return f"{length:.0f} m"
    return f"{length:.3g} m"

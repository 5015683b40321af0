"""The one remedy for a solve that fails: assume more noise, and try again."""

from collections.abc import Callable, Sequence
from typing import TypeVar

Result = TypeVar("Result")


def with_more_noise(
    attempt: Callable[[float], Result],
    succeeded: Callable[[Result], bool],
    noise: float,
    factors: Sequence[float],
) -> Result:
    """The first `attempt` to succeed as the noise is raised by `factors`, or the last.

    Data with almost no noise cannot be matched to that noise in reasonable time, and
    data that are no potential field can be matched only by a wild one.
    """
    result = attempt(noise)
    for factor in factors:
        if succeeded(result):
            break
        result = attempt(factor * noise)
    return result

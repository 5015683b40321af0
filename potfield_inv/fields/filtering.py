"""From a response to a finished grid: what every operation of the toolbox shares."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from potfield_inv.base.threads import use_workers
from potfield_inv.base.types import Array
from potfield_inv.fields.adaptive import AdaptiveFilter
from potfield_inv.fields.alpha import alpha_by_rule
from potfield_inv.grids.frame import Frame, Grid, GridLike, SpacingLike
from potfield_inv.grids.survey import Survey
from potfield_inv.grids.tiles import survey_of
from potfield_inv.grids.trend import Plane
from potfield_inv.grids.wavenumbers import Response, Wavenumbers
from potfield_inv.spectral.filters import pseudo_inverse

_applied: ContextVar[list[tuple[Frame, Response]] | None] = ContextVar(
    "applied", default=None
)


@contextmanager
def recording() -> Iterator[list[tuple[Frame, Response]]]:
    """Collect the responses that are applied in the block."""
    applied: list[tuple[Frame, Response]] = []
    token = _applied.set(applied)
    try:
        yield applied
    finally:
        _applied.reset(token)


def record(frame: Frame, response: Response) -> None:
    if (applied := _applied.get()) is not None:
        applied.append((frame, response))


def dropped(plane: Plane) -> Plane:
    """For a filter that leaves nothing of the regional plane."""
    return Plane()


@dataclass
class Job:
    """One call of a grid function."""

    survey: Survey
    #: The parameters to record.
    used: dict[str, Any] = field(default_factory=dict)
    _adaptive: AdaptiveFilter | None = None

    def filter(
        self,
        response: Response,
        image: Callable[[Plane], Plane] | None = None,
        *,
        radial: bool = False,
        last: bool = True,
    ) -> Array:
        """See `Survey.filter`."""
        record(self.survey.frame, response)
        return self.survey.filter(response, image, radial=radial, last=last)

    def alpha(self, alpha: float | str, eigenvalues: Response) -> float | str:
        """Turn a rule into its number for these eigenvalues, and record the choice."""
        if "alpha" not in self.used:
            self.used["alpha"] = alpha
            if isinstance(alpha, str) and alpha != "adaptive":
                chosen = alpha_by_rule(self.survey, eigenvalues, alpha).alpha
                self.used |= {"alpha": chosen, "alpha_rule": alpha}
        return self.used["alpha"]

    def stabilised(
        self,
        exact: Response,
        eigenvalues: Response,
        alpha: float | str,
        image: Callable[[Plane], Plane],
        *,
        last: bool = True,
    ) -> Array:
        """Continue down by the survey's distance and apply `exact`, damped by α.

        `eigenvalues` are those of the smooth operation that this undoes.
        """
        survey, alpha = self.survey, self.alpha(alpha, eigenvalues)
        if isinstance(alpha, str):
            adaptive = self._adaptive or AdaptiveFilter(
                survey, survey.distance, survey.settled_model()
            )
            self._adaptive = adaptive
            record(survey.frame, lambda k: exact(k) * adaptive.response(k))
            return adaptive.apply(then=exact, image=image)

        distance = (
            survey.distance
        )  # The response may go to other processes; the survey must not.

        def response(k: Wavenumbers) -> Array:
            if not alpha and not distance:
                return exact(k)
            values = eigenvalues(k)
            lowered = values * np.exp(np.minimum(distance * k.radial, 80))
            return exact(k) * lowered * pseudo_inverse(values, alpha)

        return self.filter(response, image, last=last)

    def finish(
        self, values: Array, operation: str, used: dict[str, Any], **labels: Any
    ) -> Grid:
        """The caller's grid with these values; see `Frame.result`."""
        frame, parameters = self.survey.frame, used | self.used | self.survey.settings
        return frame.hand_back(frame.result(values, operation, parameters, **labels))


@contextmanager
def start(
    grid: GridLike,
    padding: str | None,
    detrend: bool,
    spacing: SpacingLike,
    variable: str | None,
    workers: int | None,
    **plans: Any,
) -> Iterator[Job]:
    """Check a grid and its options; `plans` are the further arguments of `Survey`."""
    with use_workers(workers):
        frame = Frame.of(grid, spacing, variable, lazy=True)
        yield Job(survey_of(frame, padding=padding, detrend=detrend, **plans))

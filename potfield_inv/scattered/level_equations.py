"""The normal equations of a survey's systematic errors, with its groups and its steps in level.

A group's level and a step each raise a set of runs. So their equations are sums of those of the
runs' offsets, and need no further pass over the readings.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
import scipy

from potfield_inv.base.numerics import TINY
from potfield_inv.base.threads import parallel_map
from potfield_inv.base.types import Array
from potfield_inv.estimation.least_squares import (
    Effects,
    NormalEquations,
    fit_effects,
    possible_priors,
)
from potfield_inv.estimation.variances import BELIEVED, SMALL_GAIN

#: The kinds of effect. Further kinds are numbered from `_GROUPS` on: one for each kind of
#: group, and then one for each step.
OFFSET, DRIFT, HEADING, YAW, LAG, _GROUPS = range(6)
#: The log odds between two explanations are multiplied by this (tempering), because neither
#: model is exact.
TEMPERING = 0.5
#: With fewer runs than this, a step is the same as an offset.
_FEWEST_RUNS = 3
#: Only this many of the likeliest positions of a step count in the errors, which saves time.
_MOST_POSITIONS = 30


@dataclass(frozen=True)
class LevelEquations:
    """The normal equations, with added effects that each raise the level of a set of runs."""

    equations: NormalEquations
    kinds: Array
    #: A row to each run and a column to each effect: what that effect adds to the run's level.
    of_runs: Array

    @classmethod
    def of(
        cls,
        equations: NormalEquations,
        runs: int,
        labels: Sequence[Array],
        steps: Sequence[int],
    ) -> "LevelEquations":
        """From the equations of the kinds up to `LAG`, in that order."""
        kinds = np.repeat(np.arange(_GROUPS), (runs, runs, 2, 2, 1))
        levels = cls(equations, kinds, np.eye(runs, len(kinds)))
        for kind, label in enumerate(labels, _GROUPS):
            levels = levels.with_levels(label[:, None] == np.unique(label), kind)
        return reduce(cls.with_step, steps, levels)

    def with_levels(self, is_raised: Array, kind: int) -> "LevelEquations":
        """With an effect of this kind for each column of `is_raised`, a mask of runs."""
        shares = np.pad(
            1.0 * is_raised, ((0, len(self.kinds) - len(is_raised)), (0, 0))
        )
        return LevelEquations(
            self.equations.with_combinations(shares),
            np.r_[self.kinds, [kind] * shares.shape[1]],
            np.hstack([self.of_runs, is_raised]),
        )

    def with_step(self, last: int) -> "LevelEquations":
        """With a step in level after this run, as a kind of its own."""
        is_later = np.arange(len(self.of_runs)) > last
        return self.with_levels(is_later[:, None], self.kinds.max() + 1)

    def _step_scores(self, effects: Effects) -> tuple[Array, Array]:
        """For a further step after each run: its size, and its χ² in the score test.

        The size is that by which the earlier runs are too high.
        """
        left, runs = self.equations.given(effects), len(self.of_runs)
        # A step's column is a sum of the offsets' columns, so cumulative sums give every step.
        evidence = left.right[: runs - 1].cumsum()
        information = left.matrix[: runs - 1, : runs - 1].cumsum(0).cumsum(1).diagonal()
        sizes = evidence / (abs(information) + TINY)
        return sizes, sizes * evidence

    def likeliest_step(self, effects: Effects) -> int:
        """The run after which a further step would gain the most."""
        return int(self._step_scores(effects)[1].argmax())

    def _with_another_step(self, effects: Effects, start: Effects, steps: int) -> Array:
        """The mean products of the errors in `effects`, if `start` and one step may be right.

        Each position of the step has its posterior probability. Before the readings are seen,
        its odds are 1 / runs. `start` has this many `steps` fewer than `effects`.
        """
        runs, cost = len(self.of_runs), self.equations.cost
        sizes, scores = self._step_scores(start)
        scores = np.maximum(scores, 1)
        gains = (
            cost(effects.priors)
            - cost(start.priors)
            + (scores - 1 - np.log(scores)) / 2
        )
        log_odds = TEMPERING * gains + (steps - 1) * np.log(runs)
        chances = scipy.special.softmax(np.r_[0, log_odds])[1:]
        lasts = np.argsort(chances)[-_MOST_POSITIONS:]
        # The other effects give way to the step, as far as it repeats them.
        is_earlier = 1.0 * (np.arange(runs)[:, None] <= lasts)
        given_way = start.covariance @ (self.equations.matrix[:, :runs] @ is_earlier)
        apart = (is_earlier - self.of_runs @ given_way) * sizes[lasts]
        apart += (self.of_runs @ (start.sizes - effects.sizes))[:, None]
        apart -= apart.mean(0)
        return (apart * chances[lasts]) @ apart.T

    def left_over(self, effects: Effects, steps: int) -> Array:
        """The mean products of the errors in the runs' levels, once `effects` are taken out.

        An error that is not significant may still be there. So the true effects are taken to
        have the largest priors that the readings allow. A step may also have been missed, or
        put in the wrong place, or taken for offsets. Each level counts from the mean of the
        runs, because that mean stays in the map.
        """
        priors = possible_priors(self.equations, self.kinds, effects)
        # The last effects are the steps. One that was dropped counts only as a missed step.
        is_step = np.arange(len(priors)) >= len(priors) - steps
        priors[is_step] = effects.priors[is_step]
        possible = self.equations.solve(priors)
        relative = self.of_runs - self.of_runs.mean(0)
        missed = relative @ (possible.sizes - effects.sizes)
        products = relative @ possible.covariance @ relative.T + np.outer(
            missed, missed
        )
        if len(self.of_runs) < _FEWEST_RUNS:
            return products
        products += self._with_another_step(effects, effects, 0)
        fewer = np.where(self.kinds == OFFSET, 0, effects.priors)
        newest = np.flatnonzero(is_step & (fewer > 0))[-1:]
        fewer[newest] = 0
        if (fewer != effects.priors).any():
            products += self._with_another_step(
                effects, self.equations.solve(fewer), len(newest)
            )
        return products


def _trial_step(
    levels: LevelEquations, priors: Array, last: int
) -> tuple[float, int, LevelEquations, Effects]:
    """The cost with a step after the run `last`; that run; and the equations and their fit."""
    more = levels.with_step(last)
    trial = fit_effects(more.equations, more.kinds, priors)
    return more.equations.cost(trial.priors), last, more, trial


def with_steps(
    levels: LevelEquations, effects: Effects, steps: Sequence[int]
) -> tuple[LevelEquations, Effects, Sequence[int]]:
    """Add steps in level by forward selection. Return also the run before each step.

    A step is added if its gain in log likelihood exceeds a penalty. It looks much like offsets
    in the lines beside it, because the field can absorb the difference. So it is sought both
    with the offsets and without them. If it replaces the offsets, the log likelihood that they
    had gained is subtracted from its penalty.
    """
    while len(levels.of_runs) >= _FEWEST_RUNS:
        is_offset, cost = levels.kinds == OFFSET, levels.equations.cost(effects.priors)
        no_offsets = np.where(is_offset, 0, effects.priors)
        starts = effects, levels.equations.solve(no_offsets)
        lasts = set(parallel_map(levels.likeliest_step, starts))
        trials = parallel_map(partial(_trial_step, levels, no_offsets), lasts)
        trial_cost, last, more, trial = min(trials)
        gain = cost - trial_cost
        # A step pays for its size and for its position.
        penalty = BELIEVED + np.log(len(levels.of_runs))
        without = np.where(is_offset & (trial.priors[:-1] == 0), 0, effects.priors)
        penalty = max(penalty - (levels.equations.cost(without) - cost), SMALL_GAIN)
        if last in steps or not trial.priors[-1] or gain < penalty:
            break
        levels, effects, steps = more, trial, [*steps, last]
    return levels, effects, steps

"""Fitting the spectrum model to a periodogram, by maximising the Whittle likelihood.

    minimise  Σ wᵢ·(ln Pᵢ + Iᵢ / Pᵢ)

Iᵢ is the measured power in cell i of the periodogram, Pᵢ is the model's power, and wᵢ is the
cell's weight. P is linear in the strengths of the layers and of the errors. So the method is
Fisher scoring: in each round the strikes take one step, and the strengths follow from one
non-negative least-squares solve with the weights wᵢ / Pᵢ². A line search shortens any round
that would lower the likelihood.

The first set of rocks has no strike. Sets with a strike are then added one at a time, for as
long as each makes the periodogram much more likely (forward selection).
"""

import math
from dataclasses import dataclass

import numpy as np

from potfield_inv.base.types import Array
from potfield_inv.estimation.variances import (
    BELIEVED,
    SMALL_GAIN,
    STEP_SHARES,
    non_negative_solve,
)
from potfield_inv.fitting.errors import LineOffsets, error_shapes
from potfield_inv.fitting.imprint import cross
from potfield_inv.fitting.lines import FlightLines
from potfield_inv.fitting.model import (
    POWER_RANGE,
    Origin,
    SpectrumModel,
    sampled,
    true_cell,
)
from potfield_inv.fitting.periodogram import Bins, Periodogram
from potfield_inv.fitting.strike_search import LEAST_ASPECT, StrikeSearch
from potfield_inv.grids.wavenumbers import Wavenumbers
from potfield_inv.model.layer import DEPTH_RATIO, layer_powers
from potfield_inv.model.layers import Layers
from potfield_inv.model.rocks import Rocks
from potfield_inv.model.strike import NO_STRIKE, Strike

#: The range of the layers' depths. The shallowest lies this share of a cell down, where a
#: layer is nearly white noise. The deepest lies this many times deeper than a layer that
#: peaks at the lowest measured wavenumber. Without such deep layers, the model cannot fall as
#: steeply as the spectrum of a wide anomaly in a small grid.
_SHALLOWEST, _DEEPEST = 0.4, 6
#: The most rounds of a fit. It usually stops after a few, when the likelihood gains little.
_MOST_ROUNDS = 15
#: A layer less than one cell deep enters the model only if the measured power exceeds the
#: model's by this share. A sum of such layers can imitate white noise, and the penalty makes
#: the fit prefer the white-noise term.
_WHITE_LAYER_PENALTY = 0.02
#: The least relative error of the model, over a patch of wavenumbers with an area of
#: `_PATCH`·k². No real spectrum follows the model more closely, however large the grid.
_MISFIT, _PATCH = 0.2, 0.01
#: The factor on the weight of cells beyond the Nyquist wavenumber of the flight lines, or of
#: the grid before resampling. The power there depends on the gridder. The weight falls
#: further at the images of long waves, whose power changes too fast within a cell.
_MADE_UP_WEIGHT = 0.1
#: The most sets of rocks with a strike: two swarms of dykes, the grain of their host, and the
#: stripes of a survey.
MOST_STRIKES = 4
#: The largest change in one round: of a strike's angle, in units of its aspect, and of the
#: logarithm of its aspect. Scoring holds only for steps within the width of a strike's peak.
_LONGEST_STEP = 0.5
#: `POWER_RANGE` applies to the strongest power at wavelengths shorter than this many cells.
_NEARBY = 100
#: The least noise power in any units, which keeps the model of a constant grid finite.
_LEAST_POWER = 1e-100


def _weights(cells: Bins, origin: Origin) -> Array:
    """Each cell's count of independent values, reduced where the model's error dominates."""
    in_patch = cells.count / cells.area * _PATCH * cells.radial**2
    weights = cells.count / (1 + in_patch * _MISFIT**2)
    if origin:
        k = cells.k
        longest = np.min([alias.radial for alias in origin.aliases(k)], axis=0)
        made_up = _MADE_UP_WEIGHT * (longest / k.radial) ** 4
        weights *= np.where(origin.is_made_up(k), made_up, 1)
    return weights


def _depths(cell: float, lowest: float) -> Array:
    shallowest = _SHALLOWEST * cell
    count = math.log(_DEEPEST / lowest / shallowest, DEPTH_RATIO)
    return shallowest * DEPTH_RATIO ** np.arange(int(count) + 1)


@dataclass(frozen=True)
class _Solution:
    strikes: list[Strike]
    #: A row for each layer of each set and then for each error, and the size of each.
    design: Array
    sizes: Array
    #: The model's power in each cell, and its negative log likelihood.
    power: Array
    cost: float


def _turned(strikes: list[Strike], steps: Array) -> list[Strike]:
    """The strikes, after all but the first take a step in the parameters of `Strike.slopes`."""
    turned = strikes[:1]
    for strike, (turn, widen) in zip(strikes[1:], steps.tolist(), strict=True):
        aspect = min(max(strike.aspect * math.exp(widen), LEAST_ASPECT), 1)
        turned.append(Strike((strike.angle + turn * strike.aspect) % math.pi, aspect))
    return turned


class _Whittle:
    """The likelihood of a periodogram's cells, in units of the `least` power of white noise."""

    def __init__(
        self, spectrum: Periodogram, origin: Origin, least: float, noise_is_known: bool
    ) -> None:
        cells, k = spectrum.cells, spectrum.cells.k
        self.measured = cells.power / least
        self.weights = _weights(cells, origin)
        cell = true_cell(spectrum.spacing, origin)
        self.depths = _depths(cell, float(spectrum.rings.radial[0]))
        self._penalties = _WHITE_LAYER_PENALTY * (self.depths < cell)

        aliases, gridding = sampled(k, spectrum.spacing, origin)
        self._aliases = Wavenumbers(*np.stack([(a.y, a.x) for a in aliases], axis=1))
        layers = layer_powers(self.depths, self._aliases.radial).swapaxes(1, 2)
        #: The power of each layer as the grid holds it: by alias, by layer and by cell.
        self._layers = np.ascontiguousarray(layers) * np.square(gridding)
        #: The same, summed over the aliases, for rocks with no strike.
        self.plain = self._layers.sum(0)
        self.shapes = error_shapes(spectrum.spacing, spectrum.step, origin)
        white = np.full(len(cells.power), float(not noise_is_known))
        self._errors = np.array(
            [white, *(shape.power(k, gridding) for shape in self.shapes)]
        )

    def _design(self, strikes: list[Strike]) -> Array:
        sets = (
            np.einsum("ac,alc->lc", strike.power(self._aliases), self._layers)
            for strike in strikes[1:]
        )
        return np.vstack([self.plain, *sets, self._errors])

    def _at(self, strikes: list[Strike], design: Array, sizes: Array) -> _Solution:
        power = 1 + sizes @ design
        cost = float(self.weights @ (np.log(power) + self.measured / power))
        return _Solution(strikes, design, sizes, power, cost)

    def strengths(self, solution: _Solution) -> Array:
        """The peak power of each layer, with a row for each strike."""
        return solution.sizes[: -len(self._errors)].reshape(-1, len(self.depths))

    def _slopes(self, strike: Strike, strengths: Array) -> Array:
        """The derivatives of each cell's power, a row for each parameter of a strike."""
        return (strike.slopes(self._aliases) * (strengths @ self._layers)).sum(1)

    def _turns(self, last: _Solution) -> Array:
        """A step of scoring for each set with a strike, in which the sizes in use follow."""
        slopes = list(map(self._slopes, last.strikes[1:], self.strengths(last)[1:]))
        used = last.sizes > 0
        root = np.sqrt(self.weights)
        jacobian = np.vstack([*slopes, last.design[used] * last.sizes[used, None]])
        jacobian *= root / last.power
        # The identity damps the step (Levenberg's method).
        normal = jacobian @ jacobian.T + np.eye(len(jacobian))
        misfit = root * (self.measured / last.power - 1)
        steps = np.linalg.solve(normal, jacobian @ misfit)[: 2 * len(slopes)]
        return steps.reshape(-1, 2).clip(-_LONGEST_STEP, _LONGEST_STEP)

    def _prices(self, design: Array, expected: Array) -> Array:
        """The penalty for one unit of each size."""
        rates = np.resize(self._penalties, len(design))
        rates[-len(self._errors) :] = 0
        return rates * (design @ (self.weights / expected))

    def _scored(
        self, strikes: list[Strike], expected: Array, offsets: bool
    ) -> _Solution:
        """The sizes after a full step of scoring, from a model with the power `expected`."""
        # Where the model is too weak, the cost's curvature is about I / P times Fisher's
        # information. A few such cells of little weight would then rule the step. The step
        # uses the geometric mean of the two, as the full curvature converges more slowly.
        curvature = np.sqrt(np.maximum(self.measured / expected, 1))
        aim = expected + (self.measured - expected) / curvature
        scale = np.sqrt(self.weights * curvature) / expected
        design = self._design(strikes)
        weighted = design * scale
        for row, shape in enumerate(self.shapes, -len(self.shapes)):
            weighted[row] *= offsets or not isinstance(shape, LineOffsets)
        right = weighted @ ((aim - 1) * scale) - self._prices(design, expected)
        sizes = non_negative_solve(weighted @ weighted.T, right)
        return self._at(strikes, design, sizes)

    def _improved(self, last: _Solution, offsets: bool) -> tuple[_Solution, float]:
        """The model after a step and a line search, and its gain in penalised likelihood."""

        def cost(model: _Solution) -> float:
            return model.cost + self._prices(model.design, last.power) @ model.sizes

        turns = self._turns(last)
        aim = self._scored(_turned(last.strikes, turns), last.power, offsets)
        before = cost(last)
        for share in STEP_SHARES:
            strikes = _turned(last.strikes, share * turns)
            design = aim.design if share == 1 else self._design(strikes)
            sizes = (1 - share) * last.sizes + share * aim.sizes
            trial = self._at(strikes, design, sizes)
            if (gain := before - cost(trial)) > 0:
                return trial, gain
        return last, 0

    def solve(
        self, strikes: list[Strike], expected: Array, offsets: bool = False
    ) -> _Solution:
        """The likeliest model, from a guess at its strikes and at its power in each cell.

        It has offsets of the flight lines only with `offsets`.
        """
        solution = self._scored(strikes, expected, offsets)
        for _ in range(_MOST_ROUNDS):
            solution, gain = self._improved(solution, offsets)
            if gain < SMALL_GAIN:
                break
        return solution


def _with_strikes(
    whittle: _Whittle, k: Wavenumbers, solution: _Solution, most: int
) -> _Solution:
    """Add up to `most` sets with a strike, while each passes the likelihood-ratio test."""
    search, layers = StrikeSearch(k), whittle.plain.T
    needed = BELIEVED + math.log(search.choices * len(whittle.depths))
    for _ in range(most):
        power = solution.power
        misfit = whittle.measured / power - 1
        strike, promised = search.best(layers / power[:, None], misfit, whittle.weights)
        if promised < needed:
            break
        trial = whittle.solve([*solution.strikes, strike], power)
        if solution.cost - trial.cost < needed:
            break
        solution = trial
    return solution


def _fit(
    spectrum: Periodogram,
    origin: Origin,
    least: float,
    noise_is_known: bool,
    most_strikes: int,
) -> SpectrumModel:
    """Fit a model whose white noise has a power of `least`, or more if it is not known."""
    cells, rings = spectrum.cells, spectrum.rings
    whittle = _Whittle(spectrum, origin, least, noise_is_known)
    smoothed = np.interp(cells.k.radial, rings.radial, rings.power)
    solution = whittle.solve([NO_STRIKE], 1 + (cells.power + smoothed) / (2 * least))
    if most_strikes:
        solution = _with_strikes(whittle, cells.k, solution, most_strikes)
    # Rocks along the lines have the first claim on stripes. With none, they could be offsets.
    if isinstance(origin, FlightLines) and all(
        cross(strike.angle, origin.angle) for strike in solution.strikes[1:]
    ):
        solution = whittle.solve(solution.strikes, solution.power, offsets=True)

    peaks = least * np.prod(spectrum.spacing) * whittle.strengths(solution)
    white, *sizes = solution.sizes[peaks.size :].tolist()
    return SpectrumModel(
        spacing=spectrum.spacing,
        rocks=tuple(
            Rocks(Layers.with_peaks(whittle.depths[own > 0], own[own > 0]), strike)
            for strike, own in zip(solution.strikes, peaks, strict=True)
        ),
        origin=origin,
        noise=least * (1 + white),
        errors=tuple(
            (shape, least * size)
            for shape, size in zip(whittle.shapes, sizes, strict=True)
            if size > 0
        ),
        lowest=float(rings.radial[0]),
        corner=spectrum.step,
    )


def fit_model(
    spectrum: Periodogram,
    origin: Origin = None,
    *,
    noise: float | None = None,
    rounding: float = 0,
    most_strikes: int = MOST_STRIKES,
) -> SpectrumModel:
    """Fit the rocks and the noise.

    `noise` is the standard deviation of the white noise, if it is known. `rounding` is the
    standard deviation of the values' rounding errors, which is the least possible noise.
    """
    rings = spectrum.rings
    nearby = rings.radial > 2 * np.pi / (_NEARBY * max(spectrum.spacing))
    invertible = POWER_RANGE * rings.power[nearby].max()
    least = max(invertible, rounding**2, (noise or 0) ** 2, _LEAST_POWER)
    return _fit(spectrum, origin, least, noise is not None, most_strikes)

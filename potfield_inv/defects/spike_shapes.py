"""Telling a spike from a small body, on a patch of nodes.

Each explanation is fitted jointly with the field. A spike stops within a few nodes. A body's
anomaly, however shallow, has the tails and the lobes of a potential field.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from potfield_inv.base.types import Array
from potfield_inv.estimation.covariance import DenseFactor
from potfield_inv.estimation.fixed_effects import LinearFit
from potfield_inv.extension.kriging import Prior
from potfield_inv.fitting.model import SpectrumModel

#: Nodes from the middle of a patch to its side.
RADIUS = 8
#: Bad nodes lie within one of these distances of the worst, in nodes.
DISCS = (1.5, 2.3, 3.2, 4.2)
#: They are sought this far from the middle, as a weaker spike nearby makes no peak of its own.
_SEARCHED = 5
#: Up to this many bad nodes are also picked one by one.
_MOST_PICKED = 4
#: The covariance is that of a periodic array of this side, and holds wavelengths up to half
#: of it. A quadratic surface stands for longer ones.
_PERIOD = 64
#: A patch needs this many nodes of ground outside the widest disc.
_FEWEST_NODES = 30
#: Each parameter must lower χ² by this much. Chance lowers it by one.
_PARAMETER_COST = 4
#: A spike must lower χ² by this much, which is six deviations.
_LEAST_EVIDENCE = 36
#: Once it is out, the nodes under it may have this many times the variance of the ground.
_CLEAN = 2.5
#: The widths of a spike that gridding has spread into a bell, in nodes: least, first and most.
_BELL_WIDTH = (0.3, 0.8, 1.3)
#: The same for the depth of a body, in cells. A shallower one shows at one node.
_BODY_DEPTH = (0.7, 2, 10)
#: Both lie within this many nodes of the worst.
_OFF_CENTRE = 2
#: A spike covers the nodes that hold this share of its height.
_VISIBLE = 0.05
#: Bodies from a cell and a half down cover more nodes than this.
_NARROW = 14
#: A wider spike must beat the best body by this much in χ². Faint bodies reach about 12.
_BETTER_THAN_BODY = 40
#: Fits of a shape stop at this share of improvement, or after this many trials.
_TOLERANCE, _MOST_TRIALS = 1e-3, 30
#: The step, in nodes, that shows how a shape changes with its place and width.
_NUDGE = 1e-6


def nodes_covered(values: Array) -> int:
    return int(np.count_nonzero(abs(values) >= _VISIBLE * abs(values).max()))


@dataclass(frozen=True)
class Shape:
    """An explanation: patterns over the patch's nodes, each with its fitted size."""

    patterns: Array
    fit: LinearFit
    parameters: int

    @property
    def values(self) -> Array:
        return self.patterns @ self.fit.sizes

    @property
    def width(self) -> int:
        """The nodes that its widest pattern covers, or that it covers if each is one node."""
        widest = max(map(nodes_covered, self.patterns.T))
        return widest if widest > 1 else nodes_covered(self.values)

    @property
    def variance(self) -> float:
        return self.fit.misfit / (len(self.fit.left) - self.parameters)

    def cost(self, variance: float) -> float:
        return self.fit.misfit / variance + _PARAMETER_COST * self.parameters


@dataclass(frozen=True)
class Verdict:
    """A spike over the nodes of a patch that have data."""

    shape: Shape
    #: The ground's variance, over the model's.
    variance: float
    #: A small body could look the same.
    doubtful: bool


class _Patch:
    def __init__(self, values: Array, whitening: Array) -> None:
        seen = np.isfinite(values)
        self.y, self.x = np.array(np.nonzero(seen)) - RADIUS
        self._whitening = whitening
        self.white = whitening @ (values[seen] - np.median(values[seen]))

    def _fitted(self, patterns: Array, white: Array, nonlinear: int) -> Shape:
        fit = LinearFit.of(white, self.white)
        return Shape(patterns, fit, len(fit.sizes) + nonlinear)

    def free(self, nodes: Array, places: int = 0) -> Shape:
        """With any values at all at these nodes, of which so many `places` were chosen."""
        patterns = np.equal.outer(np.arange(len(self.y)), nodes).astype(float)
        return self._fitted(patterns, self._whitening[:, nodes], 2 * places)

    def disc(self, radius: float, centre: int) -> Shape:
        away = np.hypot(self.y - self.y[centre], self.x - self.x[centre])
        return self.free(np.flatnonzero(away <= radius))

    def worst_node(self, left: Array) -> int:
        """The node near the middle whose freeing would take most from `left`."""
        near = np.flatnonzero(np.hypot(self.y, self.x) <= _SEARCHED)
        columns = self._whitening[:, near]
        return int(near[np.argmax((left @ columns) ** 2 / (columns**2).sum(0))])

    def picked(self, first: int) -> list[Shape]:
        """With this node free, and then with each next worst as well."""
        nodes = [first]
        shapes = [self.free(np.array(nodes))]
        while len(nodes) < _MOST_PICKED:
            nodes.append(self.worst_node(shapes[-1].fit.left))
            shapes.append(self.free(np.array(nodes), len(nodes) - 1))
        return shapes

    def near(self, node: int) -> Array:
        """The ranges of the row and the column of something near this node."""
        return np.add.outer(
            (self.y[node], self.x[node]), (-_OFF_CENTRE, 0, _OFF_CENTRE)
        )

    def best(self, patterns: Callable[..., Array], ranges: Array) -> Shape:
        """With the best parameters of `patterns`. Each has its least, first and most value."""
        least, start, most = ranges.T

        @lru_cache(maxsize=1)  # The slopes are asked for where the misfit just was.
        def shape(*parameters: float) -> Shape:
            columns = patterns(*parameters)
            return self._fitted(columns, self._whitening @ columns, len(start))

        def slopes(parameters: Array) -> Array:
            """Of what is left, as the sizes follow the parameters (Kaufman 1975)."""
            here = shape(*parameters)
            nudged = parameters + _NUDGE * np.eye(len(parameters))
            moved = np.column_stack(
                [patterns(*each) @ here.fit.sizes for each in nudged]
            )
            change = self._whitening @ (moved - here.values[:, None]) / _NUDGE
            return -LinearFit.of(self._whitening @ here.patterns, change).left

        scale = np.linalg.norm(self.white)
        found = scipy.optimize.least_squares(
            lambda parameters: shape(*parameters).fit.left / scale,
            start,
            lambda parameters: slopes(parameters) / scale,
            bounds=(least, most),
            ftol=_TOLERANCE,
            gtol=None,
            max_nfev=_MOST_TRIALS,
        )
        return shape(*found.x)


def _bells(patch: _Patch, centres: list[int]) -> Shape:
    """Spikes that gridding has spread, one near each of these nodes."""

    def patterns(*parameters: float) -> Array:
        y, x, height, width = np.reshape(parameters, (-1, 4)).T
        squared = ((patch.y[:, None] - y) / height) ** 2 + (
            (patch.x[:, None] - x) / width
        ) ** 2
        return np.exp(-squared / 2)

    ranges = [(*patch.near(centre), _BELL_WIDTH, _BELL_WIDTH) for centre in centres]
    return patch.best(patterns, np.vstack(ranges))


def _body(patch: _Patch, centre: int, model: SpectrumModel) -> Shape:
    """A point mass, or a dipole in any direction under any main field."""
    cell = np.divide(model.spacing, min(model.spacing))

    def patterns(row: float, column: float, depth: float) -> Array:
        y, x = (patch.y - row) * cell[0] / depth, (patch.x - column) * cell[1] / depth
        squared = x * x + y * y + 1
        terms = [squared, 3 - squared, x, y, x * y, x * x - y * y]
        return np.column_stack(terms) / squared[:, None] ** 2.5

    return patch.best(patterns, np.array([*patch.near(centre), _BODY_DEPTH]))


def _simplest(shapes: list[Shape], ground: Shape) -> tuple[Shape, float]:
    """The one that costs least; and the variance of the ground, over the model's."""
    variance = max(min(shape.variance for shape in (*shapes, ground)), 1)
    return min(shapes, key=lambda shape: shape.cost(variance)), variance


def _is_clean(spike: Shape, ground: Shape, variance: float) -> bool:
    """Whether the nodes under a spike are like the ground, once it is out."""
    nodes = max(ground.parameters - spike.parameters, 1)
    return spike.fit.misfit - ground.fit.misfit < _CLEAN * variance * nodes


class SpikeTest:
    """Judges patches of a grid whose field has this spectrum."""

    def __init__(self, model: SpectrumModel) -> None:
        self._model = model
        corner = 4 * np.pi / (_PERIOD * min(model.spacing))
        levelled = model.levelled_at(max(corner, model.corner))
        self._prior = Prior.of(levelled, (_PERIOD, _PERIOD))
        self._whitening = lru_cache(maxsize=8)(self._whitening_for)

    def _whitening_for(self, seen: bytes) -> Array:
        """Takes the nodes with data to independent values, whatever quadratic they lie on."""
        y, x = np.divmod(np.flatnonzero(np.frombuffer(seen, bool)), 2 * RADIUS + 1)
        covariance = self._prior.covariance[y[:, None] - y, x[:, None] - x]
        quadratic = np.column_stack([x**0, x, y, x * x, x * y, y * y])
        return DenseFactor(covariance).blind_to(quadratic) / self._prior.unit

    def verdict(self, values: Array) -> Verdict | None:
        """For a square patch with NaN for blanks. None if it holds only geology."""
        seen = np.isfinite(values)
        patch = _Patch(values, self._whitening(seen.tobytes()))
        worst = patch.worst_node(patch.white)
        # With the widest disc free, only the ground is left.
        *discs, ground = (patch.disc(radius, worst) for radius in DISCS)
        if len(patch.y) - ground.parameters < _FEWEST_NODES:
            return None
        picked = patch.picked(worst)
        spike, variance = _simplest([*picked, *discs], ground)
        bell = None
        if spike is not picked[0]:
            bell = _bells(patch, [worst])
            spike, variance = _simplest([spike, bell], ground)
            if spike is not bell or not _is_clean(bell, ground, variance):
                pair = _bells(patch, [worst, patch.worst_node(bell.fit.left)])
                spike, variance = _simplest([spike, pair], ground)
        evidence = patch.white @ patch.white / variance - spike.cost(variance)
        if evidence < _LEAST_EVIDENCE or not _is_clean(spike, ground, variance):
            return None
        if spike is picked[0]:
            return Verdict(spike, variance, doubtful=False)
        body = _body(patch, worst, self._model)
        body_excess = (body.fit.misfit - spike.fit.misfit) / variance
        if spike.width <= _NARROW:
            is_body = body.cost(variance) < spike.cost(variance)
            return None if is_body else Verdict(spike, variance, doubtful=False)
        if body_excess < _BETTER_THAN_BODY:
            return None
        # Two bells, or a free disc, can also fit two bodies that lie side by side.
        return Verdict(spike, variance, doubtful=spike is not bell)

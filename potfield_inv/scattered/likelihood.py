"""Fitting the model's variances to readings, by maximum likelihood.

The likelihood is Vecchia's approximation, on a sample of groups. It is maximised by Fisher
scoring.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from potfield_inv.base.types import Array
from potfield_inv.estimation.groups import GroupLikelihood, Groups, Matrices
from potfield_inv.estimation.variances import fit_variances, without_doubtful
from potfield_inv.model.layer import DEPTH_RATIO
from potfield_inv.model.layers import Layers
from potfield_inv.scattered.layout import Coverage, neighbour_distance
from potfield_inv.scattered.model import (
    Model,
    RunLevels,
    Sources,
    WhiteNoise,
    strength_at,
)
from potfield_inv.scattered.readings import Readings
from potfield_inv.scattered.track_noise import NO_TRACK_NOISE, TrackNoise
from potfield_inv.scattered.tracks import TrackReadings

#: The likelihood is summed over a sample of about this many groups. Each scale gives an equal
#: number, so that the finest scale does not dominate.
_SAMPLE = 80
#: The ratio between the depths of successive layers. Only every second layer of a grid's model
#: is used, as each layer costs a matrix for every group.
_RATIO = DEPTH_RATIO**2
#: The least depth of a layer, as fractions of two distances. The first is the gap between
#: readings: shallower sources cannot be told from noise. The second is the line spacing:
#: shallower sources would be mapped as beads along the lines.
_CLOSEST_IN_GAPS, _CLOSEST_IN_SPACINGS = 0.7, 0.3
#: The same, in reaches of the means of a low-passed record. It is the step between those means.
#: Shallower sources would put false waves into the filter's stop band.
_CLOSEST_IN_REACHES = 1.5
#: The greatest depth of a layer, as a fraction of the survey's extent. A deeper layer shows
#: only as a constant level.
_DEEPEST = 0.5
#: Degrees of freedom that make Student's t distribution almost normal. A single anomaly is then
#: not treated as an outlier, and can influence the layers.
ALL_BUT_NORMAL = 100
#: A floor under the readings' variance, which would be zero if they were all equal.
_LEAST_VARIANCE = 1e-100
#: The noise's variance as a fraction of the readings': its starting value, and the least value
#: that keeps the matrices invertible.
_FIRST_NOISE, _LEAST_NOISE = 1e-3, 1e-8
#: The white noise also has at least this share of the variance of the errors along the track.
#: With less, the fit to a low-passed record follows the shape of its filter, and not the field.
_LEAST_OF_TRACK = 3e-5


def _variance(anomalies: Readings) -> float:
    return max(float(np.mean(anomalies.value**2)), _LEAST_VARIANCE)


def _first_guess(anomalies: Readings, coverage: Coverage) -> Model:
    """A starting model like the crust: each layer's variance is proportional to its depth."""
    least = max(
        _CLOSEST_IN_GAPS * neighbour_distance(anomalies.place, 1),
        _CLOSEST_IN_REACHES * anomalies.reach,
        _CLOSEST_IN_SPACINGS * coverage.spacing,
    )
    most = _DEEPEST * anomalies.extent
    count = 1 + max(round(np.log(most / least) / np.log(_RATIO)), 0)
    depths = least * _RATIO ** np.arange(count)
    variance = _variance(anomalies)
    layers = Layers(anomalies.height.min(), depths, variance * depths / depths.sum())
    return Model(WhiteNoise(np.array([_FIRST_NOISE * variance, 0])), (Sources(layers),))


@dataclass(frozen=True)
class Fitter:
    """Fits models to readings that are in the order of these `groups`."""

    groups: Groups
    #: The standard deviation of a reading of unit weight, if it is known.
    noise: float | None
    #: The degrees of freedom of Student's distribution.
    tails: float = ALL_BUT_NORMAL
    #: A mask of the variances of the systematic errors that are held at zero.
    without: Array | bool = False
    #: The variance of the errors along the track, from an earlier fit.
    along_track: float = 0

    def after(self, model: Model) -> "Fitter":
        return replace(self, along_track=float(model.track.variances.sum()))

    def _floor(self, anomalies: Readings) -> float:
        return max(
            _LEAST_NOISE * _variance(anomalies), _LEAST_OF_TRACK * self.along_track
        )

    def start(
        self,
        anomalies: Readings,
        coverage: Coverage,
        labels: Sequence[Array] = (),
        track_noise: bool = True,
    ) -> Model:
        """A starting model from which the search finds the global maximum of the likelihood.

        Along one line, smooth errors look like geology. A search that has taken them for
        geology stays at that local maximum. So the start is fitted only at the scales that
        compare one line with another.
        """
        guess = _first_guess(anomalies, coverage)
        if not isinstance(anomalies, TrackReadings):
            return guess
        are_close = coverage.spacing < _CLOSEST_IN_REACHES * anomalies.reach
        track = (
            TrackNoise.possible_in(anomalies, are_close)
            if track_noise
            else NO_TRACK_NOISE
        )
        white = WhiteNoise(np.pad(guess.white.variances, (0, 1)))
        guess = Model(white, guess.sources, track, RunLevels.of(labels))
        return self.between_lines(coverage).fit(guess, anomalies)[0]

    def between_lines(self, coverage: Coverage) -> "Fitter":
        """This fitter with only the groups that are coarse enough to compare two lines."""
        coarse = self.groups.take(coverage.between_lines(self.groups.steps))
        return replace(self, groups=coarse)

    def _likelihood(
        self, model: Model, anomalies: Readings, kernels: Matrices
    ) -> GroupLikelihood:
        # A few small anomalies can matter more than all the rest, so the sample favours the
        # places with a high local variance.
        importance = 1 + strength_at(model.white.strength, anomalies.place)
        # Readings with less noise than the floor would bias every other variance, so noise with
        # the floor's variance is added to them.
        floor = self._floor(anomalies)
        dither = np.random.default_rng(0).normal(0, np.sqrt(floor / anomalies.weight))
        sample = self.groups.sample(_SAMPLE, importance)
        return GroupLikelihood(sample, kernels, anomalies.value + dither, self.tails)

    def likelihood(self, model: Model, anomalies: Readings) -> GroupLikelihood:
        """The likelihood as a function of the model's variances."""
        return self._likelihood(model, anomalies, partial(model.kernels, anomalies))

    def cost(self, model: Model, anomalies: Readings) -> float:
        """The negative log likelihood of the model as it stands."""

        def total(members: Array) -> Array:
            return model.matrices(anomalies, members)[:, None]

        return self._likelihood(model, anomalies, total).cost(np.ones(1))

    def _limits(self, model: Model, anomalies: Readings) -> tuple[Array, Array]:
        """The least value of each variance, and a mask of those that are free to exceed it."""
        least = np.zeros(len(model.variances))
        free = np.ones(len(model.variances), bool)
        least[0] = max((self.noise or 0) ** 2, self._floor(anomalies))
        free[0] = self.noise is None
        free[model.of_levels] = ~np.asarray(self.without)
        return least, free

    def with_clear_levels(
        self, model: Model, anomalies: Readings, penalty: float
    ) -> tuple[Model, float]:
        """The model with only the systematic errors that gain `penalty` more than usual."""
        likelihood, doubted = self.likelihood(model, anomalies), model.of_levels[::-1]
        limits = self._limits(model, anomalies)
        variances = without_doubtful(
            likelihood, model.variances, doubted, *limits, np.exp(penalty)
        )
        return model.with_variances(variances), likelihood.cost(variances)

    def fit(
        self, model: Model, anomalies: Readings, doubt: bool = False
    ) -> tuple[Model, float]:
        """The model with its most likely variances, and their negative log likelihood.

        With `doubt`, a term that could be chance is kept only if the readings need it.

        The likelihood that is returned is the one from before that test.
        """
        datum = float(anomalies.height.min())
        sources = (
            replace(s, layers=replace(s.layers, datum=datum)) for s in model.sources
        )
        model = replace(model, sources=tuple(sources))
        least, free = self._limits(model, anomalies)
        if not anomalies.value.any():
            return model.with_variances(np.maximum(model.variances, least)), 0
        likelihood = self.likelihood(model, anomalies)
        variances, cost = fit_variances(likelihood, model.variances * free, least, free)
        if doubt:
            doubted = model.with_variances(variances).doubtful
            choices = max(len(model.track.lengths), 1)
            variances = without_doubtful(
                likelihood, variances, doubted, least, free, choices
            )
        return model.with_variances(variances), cost

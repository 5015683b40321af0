"""Microlevelling: removing the stripes that an offset and a drift in each line leave in a grid.

`stripe_search.py` finds the directions of any stripes. `stripe_basis.py` describes the patterns
that are constant, or drift linearly, in such a direction. The normal equations of those
patterns are formed here, by generalised least squares under the field's fitted spectrum. Then
`line_errors.py` separates levelling errors from geology that strikes along the lines.

A large grid is mended tile by tile, which also follows a drift that is not linear.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from potfield_inv.base.numerics import TINY, rms
from potfield_inv.base.progress import report
from potfield_inv.base.threads import parallel_map, slices, worker_count
from potfield_inv.base.types import Array
from potfield_inv.defects.findings import Finding, Mend, corners_of, random_errors
from potfield_inv.defects.line_errors import Stripes, stripes_in
from potfield_inv.defects.stripe_basis import StripeBasis
from potfield_inv.defects.stripe_search import rays_in
from potfield_inv.defects.tiles import Tile, sample_of, tiles_of
from potfield_inv.defects.whitening import detrended, field_model, whitening_by_ground
from potfield_inv.estimation.least_squares import NormalEquations
from potfield_inv.estimation.variances import BELIEVED, DOUBTED
from potfield_inv.fitting.imprint import StatedLines, cross
from potfield_inv.fitting.line_finder import lines_in
from potfield_inv.fitting.lines import FlightLines
from potfield_inv.grids.checked import CheckedGrid

#: A grid with more tiles than the first number is first sampled, in the second number of tiles.
#: It is searched in full only if a sampled tile has stripes that can be mended.
_FEW_TILES, _SAMPLED = 9, 4
#: The field's spectrum and the stripes are fitted in turn this many times, because the first
#: spectrum still includes the stripes.
_ROUNDS = 3
#: Detail is ignored if it is under this fraction of the standard deviation of the steps between
#: nodes. On a grid with no noise, the gridder's rounding would otherwise be the clearest
#: stripe.
_FLOOR = 0.01
#: A test that tells levelling errors, which every line has, from dykes, which are few. This
#: quantile of the stripes' local energy must be over this fraction of their mean energy. Random
#: errors in the lines give a fraction of about 0.1 or more.
_QUIETEST, _LEAST_EVENNESS = 0.1, 0.06
#: The relative error of the direction and the spacing of regular stripes.
_SAME_LINES = 0.03
#: The RMS of stripes over that of the field. Under the first share, rocks would hardly show on
#: a map. Over the second, they would be missed.
_NO_LOSS = (0.05, 0.15)


@dataclass(frozen=True)
class _Found:
    """The stripes of one direction in one tile."""

    tile: Tile
    basis: StripeBasis
    stripes: Stripes
    #: Whether the stripes cover the whole tile, as a few dykes would not.
    is_even: bool
    #: Whether their spectrum is clearly that of levelling errors, and not that of geology.
    is_believed: bool
    size: float

    @property
    def is_sure(self) -> bool:
        return self.is_even and self.is_believed

    @cached_property
    def errors(self) -> Array:
        """Simulations of the error that stays in the grid, one in each row.

        Stripes that were not mended may be errors as a whole. So each simulation also has
        stripes with their spectrum.
        """
        unmended = 0 if self.is_sure else np.diag(self.stripes.waves**2)
        return random_errors(self.stripes.covariance + unmended)

    @property
    def lines(self) -> FlightLines:
        return FlightLines(self.stripes.spacing * self.basis.step, self.basis.angle)

    def add(self, waves: Array, out: Array) -> None:
        out[self.tile.nodes] += self.tile.weights * self.basis.values(waves)

    def add_error(self, draw: int, out: Array) -> None:
        self.add(self.errors[draw], out)


def _floor(values: Array) -> float:
    steps = np.concatenate([np.diff(values, axis=axis).ravel() for axis in (0, 1)])
    return _FLOOR * float(np.nanstd(steps, dtype=float))


def _estimate(
    part: CheckedGrid, removed: Array, basis: StripeBasis, lines: FlightLines | None
) -> Stripes | None:
    """The stripes, by generalised least squares.

    The field's covariance is fitted to the grid less `removed`, the previous estimate of the
    stripes.
    """
    seen, left = np.isfinite(part.values), part.values - removed
    if (model := field_model(part.part(left))) is None:
        return None
    data = detrended(part.values, seen)
    whitening = whitening_by_ground(left, model, _floor(part.values))
    design, waves = whitening @ basis.splines(seen), basis.waves
    normal = waves.T @ ((design.T @ design) @ waves)
    right = (design.T @ (whitening @ data)) @ waves
    is_along = lines and not cross(lines.angle, basis.angle)
    known = lines.spacing / basis.step if lines and is_along else None
    return stripes_in(NormalEquations(normal, right), basis.wavenumbers, known)


def _alternate_with_rows(stripes: Stripes, basis: StripeBasis) -> bool:
    """Whether stripes alternate with the rows or the columns, as a heading error does."""
    is_on_axis = abs(np.sin(2 * basis.angle)) < _SAME_LINES
    return bool(stripes.is_regular and is_on_axis and stripes.spacing < 1 + _SAME_LINES)


def _evidence(
    stripes: Stripes, basis: StripeBasis, lines: FlightLines | None, size: float
) -> float:
    """The evidence that stripes are errors, given any `lines` that the grid shows.

    `size` is their RMS over that of the field.
    """
    if _alternate_with_rows(stripes, basis):
        return BELIEVED
    if lines is None or not cross(lines.angle + np.pi / 2, basis.angle):
        return stripes.evidence
    if cross(lines.angle, basis.angle):
        return 0  # They follow neither the lines nor the tie lines.
    # The lines give a swarm of shallow dykes along them the very spectrum of their own errors.
    # So only stripes are removed that would be no loss as rocks.
    return stripes.evidence * float(np.interp(size, _NO_LOSS, (1, 0)))


def _along(
    part: CheckedGrid, tile: Tile, basis: StripeBasis, lines: FlightLines | None
) -> _Found | None:
    """A tile's stripes in the direction of `basis`, or None if they are plainly geology."""
    seen, removed = np.isfinite(part.values), np.zeros(part.shape)
    evidence = 0.0
    for _ in range(_ROUNDS):
        stripes = _estimate(part, removed, basis, lines)
        if stripes is None:
            return None
        removed = basis.values(stripes.waves)
        size, field = rms(removed[seen]), rms(detrended(part.values - removed, seen))
        # With no lines to fix the spacing, an early round can take broad furrows for stripes.
        earlier = evidence if lines else 0
        evidence = max(earlier, _evidence(stripes, basis, lines, size / (field + TINY)))
        # Taking doubtful stripes out of the spectrum would make them seem more certain.
        if evidence < DOUBTED:
            break
    assert stripes is not None
    energies = basis.energies(stripes.waves, stripes.spacing, seen)
    is_even = np.quantile(energies, _QUIETEST) > _LEAST_EVENNESS * energies.mean()
    is_believed = evidence >= BELIEVED
    if not (is_even or is_believed) or size < _floor(part.values):
        return None
    return _Found(tile, basis, stripes, bool(is_even), bool(is_believed), size)


def _in_tile(grid: CheckedGrid, tile: Tile) -> list[_Found]:
    values, found = grid.values[tile.nodes], []
    rays = rays_in(values, grid.spacing)
    lines = lines_in(grid.part(values), StatedLines()) if rays else None
    for ray in rays:
        basis = StripeBasis(values.shape, grid.spacing, ray.angle, ray.highest)
        if each := _along(grid.part(values), tile, basis, lines):
            found.append(each)
            if each.is_sure:
                values = values - basis.values(each.stripes.waves)
    return found


def _in_tiles(grid: CheckedGrid, tiles: list[Tile]) -> list[_Found]:
    found = []
    for batch in slices(len(tiles), 2 * worker_count()):
        report("Looking for levelling errors", batch.start / len(tiles))
        found += parallel_map(lambda tile: _in_tile(grid, tile), tiles[batch])
    return [each for in_tile in found for each in in_tile]


def _findings(found: list[_Found]) -> list[Finding]:
    """One finding for each direction that was mended, and for each that was left alone."""
    groups: list[list[_Found]] = []
    for each in sorted(found, key=lambda each: -each.stripes.evidence):
        alike = (
            g
            for g in groups
            if g[0].is_sure == each.is_sure
            and not cross(g[0].basis.angle, each.basis.angle)
        )
        if group := next(alike, None):
            group.append(each)
        else:
            groups.append([each])
    findings = []
    for group in groups:
        rows, columns = (
            slice(min(run.start for run in runs), max(run.stop for run in runs))
            for runs in zip(*(each.tile.nodes for each in group), strict=True)
        )
        size = rms(np.array([each.size for each in group]))
        lines = group[0].lines
        findings.append(
            Finding(
                "levelling",
                group[0].is_sure,
                size,
                corners_of(rows, columns),
                lines.angle,
                lines.spacing,
            )
        )
    return findings


def mend_levelling(grid: CheckedGrid) -> Mend:
    """Take out the stripes, as far as they can be told from geology."""
    tiles = tiles_of(grid.shape)
    if len(tiles) > _FEW_TILES:
        sample = sample_of(grid.values, _SAMPLED)
        if not any(each.is_sure for each in _in_tiles(grid, sample)):
            return Mend(grid)
    found = _in_tiles(grid, tiles)
    if mended := [each for each in found if each.is_sure]:
        values = grid.values.copy()
        for each in mended:
            each.add(-each.stripes.waves, values)
        grid = grid.with_values(values)
    errors = tuple(each.add_error for each in found if each.is_even)
    return Mend(grid, tuple(_findings(found)), errors)

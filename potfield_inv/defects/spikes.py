"""Despiking a grid: bad readings, at one node or spread over a few nodes by gridding.

`spike_search.py` finds the suspects, each with a contrast. `spike_shapes.py` fits each suspect
as a spike and as a small body. A fitted spike is subtracted only if its contrast is well above
the grid's texture: the contrast that the grid's own geology and gridding kinks reach.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy

from potfield_inv.base.lazy import extra, is_lazy
from potfield_inv.base.threads import use_workers
from potfield_inv.base.types import Array
from potfield_inv.defects.findings import Finding, Mend, random_errors
from potfield_inv.defects.spike_search import DEVIATIONS, patches, suspects_in
from potfield_inv.defects.spike_shapes import (
    DISCS,
    RADIUS,
    SpikeTest,
    Verdict,
    nodes_covered,
)
from potfield_inv.defects.tiles import SIDE
from potfield_inv.defects.whitening import field_model
from potfield_inv.fitting.imprint import StatedLines
from potfield_inv.fitting.line_finder import lines_in
from potfield_inv.fitting.model import SpectrumModel
from potfield_inv.fitting.split import Split
from potfield_inv.grids.checked import CheckedGrid

#: The radius, in nodes, that is blanked around each suspect while the spectrum is fitted.
_BLANKED = 3.2
#: Suspects are tested in order of falling contrast, until this many have proved not to be clear
#: spikes. The contrast of the last is the texture, which is high over shallow bodies and at the
#: kinks of gridding. A spike is reported if its contrast is over the texture, and mended if its
#: contrast is over this many times the texture.
_TEXTURE, _OVER_TEXTURE = 5, 3
#: Bodies may be as narrow as spikes on an interpolated grid, or if the signal extends past this
#: fraction of the Nyquist wavenumber. The texture is then taken to be at least this contrast.
#: Real textures reach about twice as much.
_SHARP_GEOLOGY, _LEAST_TEXTURE = 0.6, 50.0
#: The contrast of a spike at a single node is multiplied by this factor, as no body is so
#: narrow.
_ONE_NODE_CREDIT = 6
#: A suspect within this many nodes of a blank or an edge is on the outline.
_RIM = 4
#: A chunk is searched with this many nodes of overlap: the radius of a patch, plus that of ∇⁴.
_HALO = RADIUS + 2


@dataclass(frozen=True)
class _Spike:
    finding: Finding
    #: The rows and columns of the spike's nodes; the amount that is subtracted at each node;
    #: and simulations of the error in those amounts.
    nodes: tuple[Array, Array]
    removed: Array
    errors: Array

    def moved(self, by: Array) -> "_Spike":
        finding = replace(self.finding, places=self.finding.places + by)
        return replace(
            self, finding=finding, nodes=(self.nodes[0] + by[0], self.nodes[1] + by[1])
        )


def without(grid: CheckedGrid, suspects: Array) -> CheckedGrid:
    """The grid with blanks about these places."""
    offsets = np.argwhere(np.ones((2 * RADIUS + 1,) * 2)) - RADIUS
    near = suspects[:, None] + offsets[np.hypot(*offsets.T) <= _BLANKED]
    values = grid.values.copy()
    values[tuple(near[((near >= 0) & (near < grid.shape)).all(-1)].T)] = np.nan
    return grid.with_values(values)


def _patch_about(values: Array, place: Array, others: Array) -> Array:
    """The patch about `place`, with blanks where the `others` may have spikes of their own."""
    (patch,) = patches(values, place[None], RADIUS)
    y, x = np.ogrid[-RADIUS : RADIUS + 1, -RADIUS : RADIUS + 1]
    for down, right in others - place:
        away = np.hypot(y - down, x - right)
        patch[(away <= DISCS[-2]) & (away < np.hypot(y, x))] = np.nan
    return patch


def _spike(verdict: Verdict, nodes: Array, mended: bool) -> _Spike:
    """`nodes` has a (row, column) for each node of the patch that has data."""
    shape, removed = verdict.shape, verdict.shape.values
    peak = abs(removed).argmax()
    count = nodes_covered(removed)
    finding = Finding(
        "spike", mended, float(removed[peak]), nodes[peak][None], nodes=count
    )
    errors = random_errors(shape.fit.covariance * verdict.variance) @ shape.patterns.T
    touched = np.hypot(*(nodes - nodes[peak]).T) <= 2 * DISCS[-2]
    touched &= removed != 0
    rows, columns = nodes[touched].T
    return _Spike(finding, (rows, columns), removed[touched], errors[:, touched])


def _spikes_among(
    values: Array,
    suspects: Array,
    contrasts: Array,
    model: SpectrumModel,
    texture: float,
    on_rim: bool,
) -> list[_Spike]:
    """The spikes that are sharper than the texture, which is at least `texture`.

    Only the suspects on the outline are tested if `on_rim` is true, and only the others if not.
    """
    chosen = np.isnan(patches(values, suspects, _RIM)).any(axis=(1, 2)) == on_rim
    test, tree = SpikeTest(model), scipy.spatial.cKDTree(suspects)
    verdicts, others = [], 0
    for place, contrast in zip(suspects[chosen], contrasts[chosen], strict=True):
        near = tree.query_ball_point(place, RADIUS + DISCS[-2], p=np.inf)
        patch = _patch_about(values, place, suspects[near])
        if verdict := test.verdict(patch):
            nodes = np.argwhere(np.isfinite(patch)) + place - RADIUS
            verdicts.append((verdict, nodes, contrast))
        others += verdict is None or verdict.doubtful
        if others == _TEXTURE:
            texture = max(texture, contrast)
            break
    spikes = []
    for verdict, nodes, contrast in verdicts:
        # With data all round it, one node alone is narrower than any body.
        if verdict.shape.parameters == 1 and not on_rim:
            contrast *= _ONE_NODE_CREDIT
        if contrast > texture:
            is_sure = contrast > _OVER_TEXTURE * texture and not verdict.doubtful
            spikes.append(_spike(verdict, nodes, bool(is_sure)))
    return spikes


def _background(grid: CheckedGrid, suspects: Array) -> CheckedGrid:
    """The grid with the suspects blanked.

    Of a large grid it is only one tile, around the first suspect, which costs far less to fit.
    """
    if grid.values.size > 2 * SIDE**2:
        last = np.maximum(np.subtract(grid.shape, SIDE), 0)
        start = np.clip(suspects[0] - SIDE // 2, 0, last)
        grid = grid.part(grid.values[start[0] :, start[1] :][:SIDE, :SIDE])
        suspects = suspects - start
    blanked = without(grid, suspects)
    # A strong spike can hide a weaker one beside it.
    hidden, _ = suspects_in(blanked.values)
    return without(blanked, hidden)


def _least_texture(background: CheckedGrid, model: SpectrumModel) -> float:
    """The contrast that a grid of this kind may reach with no spike."""
    cut_off = Split(model).cut_off_wavenumber() * max(model.spacing)
    if cut_off > _SHARP_GEOLOGY * np.pi or model.is_interpolated:
        return _LEAST_TEXTURE
    # Noise that lies only on the lines reaches the contrast of a suspect by chance.
    return DEVIATIONS if lines_in(background, StatedLines()) else 0


def _spikes_in(grid: CheckedGrid) -> list[_Spike]:
    suspects, contrasts = suspects_in(grid.values)
    if not len(suspects):
        return []
    background = _background(grid, suspects)
    if (model := field_model(background)) is None:
        return []
    texture = _least_texture(background, model)
    # Gridding leaves steps along the outline, which say nothing of the texture inside.
    among = partial(_spikes_among, grid.values, suspects, contrasts, model, texture)
    return among(on_rim=False) + among(on_rim=True)


def _spikes_in_chunk(
    block: Array, template: CheckedGrid, start: Array, own: Array
) -> list[_Spike]:
    """The spikes whose peaks lie in one chunk.

    `block` is the chunk with its overlap, and begins at the (row, column) `start`. `own` gives
    the chunk's first node and its end.
    """
    with use_workers(1):
        spikes = [spike.moved(start) for spike in _spikes_in(template.part(block))]

    def is_own(spike: _Spike) -> bool:
        place = spike.finding.places
        return bool((own[0] <= place).all() and (place < own[1]).all())

    return list(filter(is_own, spikes))


def _spikes_in_chunks(grid: CheckedGrid) -> list[_Spike]:
    dask = extra("dask")
    values: Any = grid.values
    template = dask.delayed(grid.part(np.empty((0, 0))), traverse=False)
    array, tasks = extra("dask.array"), []
    sizes = [
        array.overlap.ensure_minimum_chunksize(min(_HALO, sum(c)), c)
        for c in values.chunks
    ]
    halos = tuple(_HALO * (len(along) > 1) for along in sizes)
    # The overlaps are made by one Dask operation, so that each chunk is read once and not again
    # for each neighbour.
    blocks = (
        array.overlap.overlap(values.rechunk(sizes), halos, "none").to_delayed().ravel()
    )
    for block, (rows, columns) in zip(
        blocks, array.core.slices_from_chunks(sizes), strict=True
    ):
        own = np.array([(rows.start, columns.start), (rows.stop, columns.stop)])
        start = np.maximum(own[0] - _HALO, 0)
        tasks.append(dask.delayed(_spikes_in_chunk)(block, template, start, own))
    return [spike for found in dask.compute(*tasks) for spike in found]


def _less(block: Array, table: Array, block_info: Any = None) -> Array:
    """`block` less the amounts in a `table` of rows, columns and amounts."""
    limits = block_info[0]["array-location"] if block_info else [(0, 0), (0, 0)]
    nodes = table[:, :2].astype(int) - [first for first, _ in limits]
    inside = ((nodes >= 0) & (nodes < block.shape)).all(1)
    places, place = np.unique(
        np.ravel_multi_index(nodes[inside].T, block.shape), return_inverse=True
    )
    block = block.copy()
    # Subtract in double precision. A spike may be so large that single precision cannot hold
    # the field under it.
    block.flat[places] = block.flat[places] - np.bincount(place, table[inside, 2])
    return block


def mend_spikes(grid: CheckedGrid) -> Mend:
    """Put the most likely field in place of each spike."""
    spikes = _spikes_in(grid) if grid.in_memory else _spikes_in_chunks(grid)
    findings = tuple(spike.finding for spike in spikes)
    mended = [spike for spike in spikes if spike.finding.mended]
    if not mended:
        return Mend(grid, findings)
    table = np.vstack([np.column_stack([*s.nodes, s.removed]) for s in mended])
    values: Any = grid.values
    if is_lazy(values):
        values = values.map_blocks(
            _less, table=table, meta=np.empty((0, 0), values.dtype)
        )
    else:
        values = _less(values, table)

    def add_error(draw: int, out: Array) -> None:
        for spike in mended:
            out[spike.nodes] += spike.errors[draw]

    return Mend(grid.with_values(values), findings, (add_error,))

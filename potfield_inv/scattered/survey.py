"""A whole survey: its separate blocks, their kriged fields, and the readings' corrections."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from potfield_inv.base.checks import warn
from potfield_inv.base.numerics import TINY
from potfield_inv.base.types import Array
from potfield_inv.scattered.block import Block
from potfield_inv.scattered.estimate import Known
from potfield_inv.scattered.heights import LoggedHeights
from potfield_inv.scattered.layout import nearest, separate_blocks
from potfield_inv.scattered.log import Log
from potfield_inv.scattered.readings import FEWEST, Points, Readings
from potfield_inv.scattered.tracks import fitted_lines

#: A point belongs to the block that has the nearest reading. Only this many of each block's
#: coarsest readings are searched.
_OUTLINE = 1000
#: This share of the field's deviation is less than one step of a map's colours.
_UNSEEN = 0.03


def _warn_if_undecided(block: Block) -> None:
    if (record := block.low_passed) and record.is_alone:
        warn(
            "The readings seem to be low-pass filtered, with a cut-off at a wavelength of "
            f"about {record.wavelength:,.0f} m. No other line is near enough to tell their "
            "noise from geology. So it may stay in the map, and the noise level may be too "
            f"low. The error bars allow {np.sqrt(record.shortest_variance):.2g} for it."
        )
    fitted = block.field.estimate
    size = fitted.errors.undecided if fitted.errors else 0
    if (share := abs(size) / (fitted.anomalies.value.std() + TINY)) > _UNSEEN:
        fate = "were taken out" if size > 0 else "stay in the map"
        warn(
            f"Stripes along the lines, of {share:.0%} of the field's deviation, could be "
            f"either geology or errors of level. They {fate}, and count in the error bars. "
            "A tie line would tell which they are."
        )


@dataclass(frozen=True)
class Survey:
    """Blocks that lie far apart say nothing of each other, so each is fitted alone."""

    #: The largest comes first.
    blocks: list[Block]
    #: For each block, the indices of its readings in the whole survey.
    members: list[Array]

    @classmethod
    def fit(
        cls,
        readings: Readings,
        log: Log | None,
        known: Known,
        order: Array | None = None,
    ) -> "Survey":
        """Fit each block. If the readings are not in the order taken, `order` sorts them so."""
        place = readings.place
        order = np.arange(len(place)) if order is None else order
        members = [
            index
            for index in (order[own] for own in separate_blocks(place[order]))
            if len(index) >= FEWEST and (place[index] != place[index[0]]).any()
        ]
        if not members:
            raise ValueError(
                "All the readings are at one place, so they cannot be gridded."
            )
        if strays := len(readings) - sum(map(len, members)):
            warn(
                f"{strays:,} readings lie far from all the others, and were left out. Their "
                "positions are probably wrong."
            )
        blocks = [
            Block.fit(readings.take(index), log and log.take(index), known)
            for index in members
        ]
        survey = cls(blocks, members)
        if known.logged_heights is LoggedHeights.TEST and not survey.uses_heights:
            warn(
                "The readings do not change with their logged heights as a field would, so "
                "those heights were not used. That is right if they are a GPS's wander, or if "
                "the sensor followed the ground, as on foot or at gravity stations. If its "
                "height over the ground really changed, give "
                'logged_heights="use" (--logged-heights use).'
            )
        for block in blocks:
            _warn_if_undecided(block)
        return survey

    @property
    def used(self) -> Array:
        """The indices of the readings that the field rests on."""
        both = zip(self.blocks, self.members, strict=True)
        return np.concatenate([index[block.used] for block, index in both])

    @property
    def uses_heights(self) -> bool:
        return all(block.field.estimate.uses_heights for block in self.blocks)

    def by_block(self, points: Points) -> Iterator[tuple[Block, Array]]:
        """Each block, and which of the points are nearer to it than to any other."""
        owner = np.zeros(len(points[0]), int)
        if len(self.blocks) > 1:
            place = points[0] + 1j * points[1]
            distances = [
                nearest(b.field.estimate.anomalies.place[:_OUTLINE], place * b.turn)[0]
                for b in self.blocks
            ]
            owner = np.argmin(distances, 0)
        for number in np.unique(owner):
            yield self.blocks[number], owner == number

    def corrections(self, count: int) -> pd.DataFrame:
        """The parts of the error in each of the `count` readings; NaN if it was left out."""
        parts = [
            (table := block.corrections()).set_axis(index[table.index])
            for block, index in zip(self.blocks, self.members, strict=True)
        ]
        return pd.concat(parts).reindex(np.arange(count))


def line_table(corrections: pd.DataFrame, place: Array, line: Array) -> pd.DataFrame:
    """A row for each line, from the `corrections` of its readings."""
    is_used = corrections.total.notna().to_numpy()
    middle, way = fitted_lines(
        place[is_used], line[is_used], corrections.along.to_numpy()[is_used]
    )
    counts = pd.DataFrame(
        {
            "readings": np.bincount(line),
            "spikes": np.bincount(line, ~is_used).astype(int),
        }
    )
    shapes = pd.DataFrame(
        {
            "easting": middle.real,
            "northing": middle.imag,
            "azimuth": (90 - np.angle(way, deg=True)).round(6) % 360,
            "length": abs(way),
        }
    )
    errors = corrections[["offset", "offset_error", "drift", "heading_error", "lag"]]
    return counts.join([shapes, errors.groupby(line).mean()])

"""From the gravity of placed stations to their anomalies."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from potfield_inv.base.checks import warn
from potfield_inv.base.messages import metres
from potfield_inv.base.shared_state import turn
from potfield_inv.gravity.anomalies import FREE_AIR, best_density, normal_gravity
from potfield_inv.gravity.columns import SLAB
from potfield_inv.gravity.stations import Frame
from potfield_inv.gravity.terrain import pull_at, rough_correction
from potfield_inv.grids.absolute import absolute_unit
from potfield_inv.grids.lattice import frame_of

#: The metres to which a height is known if no column says, as by a differential GPS.
_HEIGHT_ERROR = 0.03
#: Ground that the DEM does not show pulls about this share of what a slab as thick would.
_UNSEEN = 0.15
#: Stations that lie these metres off the DEM, as a rule, have another datum.
_OTHER_DATUM = 10
#: A density is suggested if its standard error is under these kg/m³.
_USEFUL = 200
#: From this many stations on, their heights sketch the terrain. The correction from that sketch
#: is off by about this share of itself, and of the usual one.
_SKETCHING, _ROUGH_ERROR = 30, 0.5
#: A correction that comes with the stations is off by about this share of itself.
_GIVEN_ERROR = 0.1
#: No terrain needs a correction of these mGal. So such a value, like 0, stands for a blank.
_MOST_GIVEN = 500


@dataclass(frozen=True)
class Anomalies:
    table: pd.DataFrame
    facts: dict[str, str | None]
    suggested_density: float | None = None

    def with_more(
        self,
        columns: dict[str, Any],
        error: Any,
        facts: dict[str, str | None],
        suggested: float | None = None,
    ) -> "Anomalies":
        table = self.table.assign(**columns)
        table["anomaly_error"] = np.hypot(table.pop("anomaly_error"), error)
        return Anomalies(table, self.facts | facts, suggested)


def _simple(stations: pd.DataFrame, density: float) -> Anomalies:
    """Without a known station, their level is arbitrary."""
    normal = normal_gravity(stations.latitude.to_numpy(), stations.upward.to_numpy())
    free_air, slab = stations.gravity - normal, SLAB * density * stations.upward
    facts: dict[str, str | None] = {"density": f"{density:g} kg/m³"}
    if not absolute_unit(stations.gravity.to_numpy()):
        free_air -= (free_air - slab).median()
        facts["level"] = "arbitrary: the median of the simple Bouguer anomaly is zero"
    of_height = (FREE_AIR - SLAB * density) * stations.height_error.fillna(
        _HEIGHT_ERROR
    )
    of_meter = stations.gravity_error.fillna(stations.gravity_error.median()).fillna(0)
    columns = {"free_air": free_air, "bouguer": free_air - slab}
    return Anomalies(
        pd.DataFrame(columns).assign(anomaly_error=np.hypot(of_meter, of_height)), facts
    )


def without_dem(stations: pd.DataFrame, frame: Frame, density: float) -> Anomalies:
    """With the terrain corrections that the stations have, and rough ones for the others.

    The slab alone leaves a false low at every summit.
    """
    anomalies, places = _simple(stations, density), frame.in_metres(stations)
    given, simple = stations.terrain_correction, anomalies.table.bouguer
    given = given.where(given.abs().between(0, _MOST_GIVEN, "neither"))
    if not (lacking := given.isna().sum()):
        columns = {"terrain_correction": given, "complete_bouguer": simple + given}
        said = "corrected as the table gives it, which should be for this density"
        return anomalies.with_more(columns, _GIVEN_ERROR * given, {"terrain": said})
    if len(np.unique(places)) < _SKETCHING:
        said = "not corrected. Give a DEM, or a terrain_correction for every station"
        return anomalies.with_more({}, 0, {"terrain": said})
    with turn.lent():
        rough = pd.Series(
            density * rough_correction(places, stations.upward.to_numpy()), given.index
        )
    error = (_GIVEN_ERROR * given).fillna(
        _ROUGH_ERROR * np.hypot(rough, rough.median())
    )
    is_some = lacking < len(given)
    where = f" at the {lacking:,} stations that have no correction" if is_some else ""
    said = f"only roughly corrected{where}, from the stations' own heights. Give a DEM"
    columns = {"rough_bouguer": simple + given.fillna(rough)}
    return anomalies.with_more(columns, error, {"terrain": said})


def with_dem(
    stations: pd.DataFrame, frame: Frame, density: float, **terrain: Any
) -> Anomalies:
    anomalies = _simple(stations, density)
    places, table = stations[["y", "x", "upward"]].to_numpy().T, anomalies.table
    with turn.lent():
        pull = pull_at(
            places, frame_of(frame.crs, frame.unit), on_ground=True, **terrain
        )
    if abs(usual := np.median(pull.clearance)) > _OTHER_DATUM + np.median(pull.relief):
        warn(
            f"The stations lie about {metres(abs(usual))} {'over' if usual > 0 else 'under'} "
            "the DEM, and were taken to stand on it. Perhaps one of the two has heights above "
            "the ellipsoid, or in feet."
        )
    complete = table.free_air - pull.of(density)
    columns = {
        "terrain": pull.of(density),
        "terrain_correction": complete - table.bouguer,
        "complete_bouguer": complete,
    }
    unseen = np.hypot(pull.clearance - usual, pull.relief / 2)
    best, error = best_density(
        frame.in_metres(stations), table.free_air.to_numpy() - pull.water, pull.rock
    )
    hint = (
        f"suggest {best:.0f} ± {error:.0f}" if error < _USEFUL else "suggest no other"
    )
    facts = {
        "density": f"{density:g} kg/m³; the hills {hint}",
        "terrain": f"within {terrain['radius'] / 1000:g} km"
        + ", with water" * bool(pull.water.any()),
        "beyond DEM": f"unknown ground may shift the level by {shift:.2f} mGal"
        if (shift := density * pull.beyond.shared)
        else None,
    }
    return anomalies.with_more(
        columns,
        density * np.hypot(_UNSEEN * SLAB * unseen, pull.beyond.own),
        facts,
        best if error < _USEFUL else None,
    )

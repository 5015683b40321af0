"""Where the stations are."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from potfield_inv.base.checks import warn
from potfield_inv.base.messages import listed
from potfield_inv.base.types import Array
from potfield_inv.grids.crs import crs_unit
from potfield_inv.grids.units import DEGREES

PLACE = ["x", "y", "upward", "height_error", "terrain_correction"]
_METRES_IN_DEGREE = 111_100
#: A meter's own GPS finds its height to about these metres.
_GPS_ERROR = 3
#: Two positions of one station differ by less than these metres, even by a meter's own GPS.
_SAME_PLACE = 100


@dataclass(frozen=True)
class Frame:
    """What the coordinates x and y are."""

    crs: Any = None
    unit: float | str | None = None

    @property
    def axes(self) -> list[str]:
        return (
            ["longitude", "latitude"]
            if self.unit == DEGREES
            else ["easting", "northing"]
        )

    def in_metres(self, places: pd.DataFrame) -> Array:
        """As x + iy, roughly."""
        x, y = places.x.to_numpy(), places.y.to_numpy()
        if self.unit != DEGREES:
            return (x + 1j * y) * float(self.unit or crs_unit(self.crs) or 1)
        east = (x - places.x.median() + 180) % 360 - 180
        return _METRES_IN_DEGREE * (east * np.cos(np.radians(y)) + 1j * y)

    def on_globe(
        self, places: pd.DataFrame, longitude: float, latitude: float
    ) -> Array:
        """Longitudes and latitudes. A local grid has its middle at those that are given."""
        if self.unit == DEGREES:
            return places[["x", "y"]].to_numpy().T
        metres = self.in_metres(places)
        if self.crs is None:
            north = pd.Series(metres.imag)
            north = (north - north.median()) / _METRES_IN_DEGREE
            return np.array([longitude + 0 * north, latitude + north])
        import pyproj

        to_globe = pyproj.Transformer.from_crs(self.crs, 4326, always_xy=True)
        own = metres / float(crs_unit(self.crs) or 1)
        found = np.array(to_globe.transform(own.real.tolist(), own.imag.tolist()))
        return np.where(np.isfinite(found), found, np.nan)


def by_station(rows: pd.DataFrame, frame: Frame, is_meters: bool) -> pd.DataFrame:
    """The median place of each station. A meter's own may be one that was typed in for all."""
    rows = rows.reindex(columns=["station", *PLACE]).astype(dict.fromkeys(PLACE, float))
    places = rows.groupby("station")[PLACE].median()
    if is_meters:
        places[["x", "y"]] *= (
            1 if len(places.drop_duplicates(["x", "y"])) > 1 else np.nan
        )
        places["upward"] *= 1 if places.upward.nunique() > 1 else np.nan
        places["height_error"] = _GPS_ERROR
    own = frame.in_metres(pd.concat([rows, places.reindex(rows.station)]))
    is_away = abs(own[: len(rows)] - own[len(rows) :]) > _SAME_PLACE
    if is_away.any():
        twice = listed(rows.station[is_away].unique())
        warn(f"These stations are given at two places: {twice}. Check their names.")
    if is_meters and places.notna().all(axis=1).any():
        warn(
            "The heights are the meter's own. Each metre of error in them is 0.2 mGal in the "
            "Bouguer anomaly, so give surveyed positions."
        )
    return places

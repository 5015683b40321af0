"""The files of field instruments: how each is known, and what its columns mean."""

import io
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from potfield_inv.io.gem import parse_dump
from potfield_inv.io.geometrics import parse_stn


def _parse_mgd77t(text: str) -> pd.DataFrame:
    """Its rows leave out their empty last fields, and its times are hours and minutes."""
    header = re.search(r"^SURVEY_ID\tTIMEZONE", text, re.M)
    assert header
    table = pd.read_csv(
        io.StringIO(text[header.start() :]), sep="\t", index_col=False, low_memory=False
    )
    hours, minutes = divmod(table["TIME"], 100)
    hours += table.pop("TIMEZONE").fillna(0)  # It is what must be added to give UTC.
    day = pd.to_datetime(
        table.pop("DATE").astype("Int64").astype(str),
        format="%Y%m%d",
        errors="coerce",
        utc=True,
    )
    table = table.astype(dict.fromkeys(table.select_dtypes("number"), float))
    table["TIME"] = day + pd.to_timedelta(60 * hours + minutes, "min")
    return table.dropna(axis=1, how="all")


@dataclass(frozen=True)
class Instrument:
    name: str
    #: A pattern that is found near the start of its files.
    mark: str
    #: The columns of the reading and of the sensor's height, where there is no doubt of them.
    reading: str | None = None
    upward: str | None = None
    #: Of its readings.
    units: str | None = "nT"
    #: Columns whose own names would mislead.
    renamed: Mapping[str, str] = field(default_factory=dict)
    #: For a file that is not a plain table.
    parse: Callable[[str], pd.DataFrame] | None = None


INSTRUMENTS = (
    Instrument("GEM Systems", r"(?i)/Gem\W+Systems\W+GSM-19", "nT", parse=parse_dump),
    Instrument(
        "Geometrics G-858",
        r"^ *0( +-?\d+\.\d+){2} +\d\d:\d\d:\d\d\.\d+ +\d\d/\d\d/\d\d +\d+ *$",
        parse=parse_stn,
    ),
    Instrument("Geometrics MagArrow", r"^Counter\W.*\WMagValid\W", "Mag", "Altitude"),
    Instrument("Sensys MagDrone", r"^Timestamp \[ms\]; ?B1x", upward="Altitude [m]"),
    Instrument(
        "SeaSPY", r"\WMagnetic_Field\WSignal_Quality\W", "Magnetic_Field", "Depth"
    ),
    Instrument("SeaSPY", r"SeaLINK Magnetometer Data Log", "Field_Mag1", "Depth_Mag1"),
    Instrument(
        "Scintrex CG-6",
        r"^/Station\W.*\WCorrGrav\W.*\WTiltCorr\W",
        "CorrGrav",
        units="mGal",
        renamed={"X": "tilt_x", "Y": "tilt_y", "Line": "line_of_stations"},
    ),
    Instrument(
        "MGD77T",
        r"^SURVEY_ID\tTIMEZONE\tDATE\tTIME",
        units=None,
        renamed={"LINEID": "line", "MAG_SDEPTH": "MAG_DEPTH"},
        parse=_parse_mgd77t,
    ),
)


def instrument_of(head: str) -> Instrument | None:
    """By the start of its file."""
    return next((i for i in INSTRUMENTS if re.search(i.mark, head, re.M)), None)

"""From a meter's files to the anomaly, and on to the other commands."""

from pathlib import Path

import blocks
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from synthetic import fractal

import potfield_inv as pfi
from potfield_inv.gravity import example

pytestmark = pytest.mark.filterwarnings(
    "ignore:The (DEM is too small|loops show a tare)"
)


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gravity")
    return folder, example.write_files(folder, seed=3)


def reduced(survey, **options):
    folder, truth = survey
    given = {
        "positions": folder / "positions.csv",
        "crs": example.CRS,
        "known": {1: truth.gravity[1]},
    }
    result = pfi.reduce_gravity(sorted(folder.glob("cg5*")), **given | options)
    return result, result.stations.set_index("station").loc[truth.index]


def test_the_blocks_anomaly_comes_back_within_its_errors(survey):
    (result, stations), truth = reduced(survey, dem=survey[0] / "dem.tif"), survey[1]
    miss = stations.complete_bouguer - truth.anomaly
    assert miss.std() < 0.02 * np.ptp(truth.anomaly)
    assert (abs(miss) < 2 * stations.anomaly_error).mean() > 0.95
    scores = ((stations.gravity - truth.gravity) / stations.gravity_error)[1:]
    assert 0.6 < np.sqrt(np.mean(scores**2)) < 1.3
    assert "a tare of +0.2" in result.warnings[0]
    assert len(result.plot().axes) == 6


def test_the_hills_give_their_density(survey):
    result, _ = reduced(survey, dem=survey[0] / "dem.tif", density=2000)
    assert result.suggested_density == pytest.approx(2670, abs=40)


def test_with_no_dem_the_summits_have_no_bullseyes(survey):
    (result, stations), truth = reduced(survey), survey[1]
    assert "complete_bouguer" not in stations
    simple, rough = (
        np.ptp(stations[name] - truth.anomaly) for name in ("bouguer", "rough_bouguer")
    )
    assert rough < simple / 2
    grid = pfi.grid_survey(result.stations).grid
    assert grid.min() > -simple / 4


def test_terrain_corrections_that_come_with_the_stations_are_used(survey):
    _, complete = reduced(survey, dem=survey[0] / "dem.tif")
    positions = pd.read_csv(survey[0] / "positions.csv")
    positions["TTC"] = positions.station.map(complete.terrain_correction)
    _, given = reduced(survey, positions=positions)
    assert_allclose(given.complete_bouguer, complete.complete_bouguer, atol=1e-6)

    lacking = positions.station[:5]
    positions.loc[:4, "TTC"] = np.nan, 0, -9999, 999.99, 1e32
    (result, some), (_, rough) = reduced(survey, positions=positions), reduced(survey)
    expected = given.complete_bouguer.mask(
        given.index.isin(lacking), rough.rough_bouguer
    )
    assert_allclose(some.rough_bouguer, expected, atol=1e-6)
    assert "at the 5 stations" in repr(result)


@pytest.mark.parametrize("has_dem", [False, True])
def test_a_low_station_at_the_edge_has_no_cliff_beside_it(has_dem):
    """It lies in a round basin, whose correction is π·G·ρ·∫(h / r)² dr."""

    def basin(distance):
        return np.interp(distance, (10_000, 20_000), (0, 1000))

    east, north = 1000.0 * np.indices((41, 41)).reshape(2, -1)
    distance = np.hypot(east, north - 20_000)
    table = pd.DataFrame(
        {"easting": east, "northing": north, "upward": basin(distance)}
    )
    axis = np.arange(-200, 40_201, 200.0)
    dem = xr.DataArray(
        basin(np.hypot(axis, axis[:, None] - 20_000)),
        {"northing": axis, "easting": axis},
    )
    stations = pfi.reduce_gravity(
        table.assign(gravity=980_000), latitude=40, dem=dem if has_dem else None
    ).stations
    fullest = stations["complete_bouguer" if has_dem else "rough_bouguer"]
    found = (fullest - stations.bouguer)[distance == 0].item()
    radii = np.arange(1, 167_000)
    exact = 1e5 * np.pi * 6.674e-11 * 2670 * np.sum((basin(radii) / radii) ** 2)
    assert found == pytest.approx(exact, abs=1)


@pytest.mark.parametrize("margin", [1, 20])
def test_the_errors_allow_for_the_unknown_ground_beyond_a_small_dem(margin):
    """The two DEMs differ only far away, so the errors that they share are taken out."""
    ratios = []
    for seed in range(12):
        (hills,) = fractal((300, 300), [0], 100, 3.4, (200, 200), seed)
        dem = (2000 + 400 * hills / hills.std()).assign_attrs(units="m")
        table = dem[130:171:4, 130:171:4].to_dataframe("upward").reset_index()
        part = np.s_[130 - margin : 171 + margin]
        whole, small = (
            pfi.reduce_gravity(
                table.assign(gravity=980_000), latitude=40, dem=own, radius=25_000
            ).stations
            for own in (dem, dem[part, part])
        )
        miss = small.complete_bouguer - whole.complete_bouguer
        added = np.sqrt(small.anomaly_error**2 - whole.anomaly_error**2)
        ratios += list(abs(miss - miss.median()) / added)
    assert np.mean(np.array(ratios) < 2) > 0.9
    assert np.mean(np.array(ratios) < 1 / 4) < 0.5


def test_a_meters_file_that_has_the_tide_in_it_or_the_wrong_zone(in_scratch, survey):
    result, _ = reduced(survey, positions=None)
    lines = (survey[0] / "cg5_4002.txt").read_text().splitlines()
    tides = result.readings.tide[result.readings.meter == "4002"]
    rows = [line.split() for line in lines[7:]]
    for cells, tide in zip(rows, tides, strict=True):
        cells[3], cells[8] = f"{float(cells[3]) + tide:.4f}", f"{tide:.4f}"
    Path("in.txt").write_text(
        "\n".join([*lines[:7], *map(" ".join, rows)]).replace(" NO", " YES")
    )
    Path("zone.txt").write_text("\n".join(lines).replace("-2.0", "2.0"))
    plain = pfi.reduce_gravity(survey[0] / "cg5_4002.txt").stations
    assert list(plain) == ["station", "gravity", "gravity_error", "occupations"]
    assert_allclose(
        pfi.reduce_gravity("in.txt").stations.gravity, plain.gravity, atol=1e-3
    )
    with pytest.warns(pfi.PotfieldWarning, match=r"clock \+4 h from its stated zone"):
        assert_allclose(
            pfi.reduce_gravity("zone.txt").stations.gravity, plain.gravity, atol=1e-3
        )


def test_a_cg6_file_with_its_heights_and_its_flag_for_the_tide(in_scratch):
    names = "Station Date Time CorrGrav TideCorr TiltCorr InstrHeight LatUser LonUser"
    names += " Corrections[drift-temp-na-tide-tilt]"
    rows = [
        ("A", 0, 100.0, 0.05, 0, 11011),
        ("B", 1, 100.95, 0.05, 0.5, 11001),
        ("A", 2, 100.0, 0.05, 0, 11011),
    ]
    lines = [
        f"{s} 2025-06-11 10:0{m}:00 {g} {t} 0 {h} 20 100 {f}"
        for s, m, g, t, h, f in rows
    ]
    Path("cg6.dat").write_text("\n".join(["/" + names, *lines]).replace(" ", "\t"))
    assert_allclose(
        pfi.reduce_gravity("cg6.dat").stations.gravity, [0, 1 + 0.3086 / 2], atol=1e-3
    )


@pytest.mark.parametrize("unit", [1, 10, 1e-5])
def test_observed_gravity_against_the_formulas_of_grs_80(unit):
    latitude, height = np.array([0, 45, -70.0]), np.array([-300, 0, 2000.0])
    square = np.sin(np.radians(latitude)) ** 2
    normal = (
        978032.67715
        * (1 + 0.001931851353 * square)
        / np.sqrt(1 - 0.0066943800229 * square)
    )
    normal += -(0.3087691 - 0.0004398 * square) * height + 7.2125e-8 * height**2
    table = pd.DataFrame(
        {
            "lon": 9,
            "lat": latitude,
            "ellipsoidal_height": height,
            "obs_grav": unit * (normal + 5),
        }
    )
    result = pfi.reduce_gravity(table)
    assert_allclose(result.stations.free_air, 5, atol=0.1)
    assert_allclose(result.stations.bouguer, 5 - 0.111969 * height, atol=0.1)
    assert "Gravity disturbance" in str(result)


def test_a_local_grid_needs_its_latitude(survey):
    table = survey[1][["easting", "northing", "height", "gravity"]][:20]
    with pytest.raises(ValueError, match="for a local grid its latitude"):
        pfi.reduce_gravity(table)
    local = pfi.reduce_gravity(
        table, latitude=survey[1].latitude[:20].median()
    ).stations
    assert_allclose(
        local.bouguer,
        pfi.reduce_gravity(table, crs=example.CRS).stations.bouguer,
        atol=0.01,
    )


def test_absolute_and_raw_gravity_are_refused(survey, run):
    survey[1][["easting", "northing", "height", "gravity"]].to_csv("observed.csv")
    pfi.write_grid(blocks.flown(blocks.gravity)[0] + 978_000, "observed.nc")
    for line in (
        "grid observed.csv",
        f"grid {survey[0] / 'cg5_4001.txt'}",
        "down observed.nc 50",
        "invert observed.nc --clearance 50 --units mGal",
        "invert observed.csv --clearance 0 --units mGal",
    ):
        status, _, said = run(f"{line} -o out.nc")
        assert status == 1
        assert "'potfield-inv gravity'" in said


@pytest.mark.slow
def test_the_table_goes_to_the_other_commands_as_it_is(survey, run):
    folder = survey[0]
    files = " ".join(map(str, folder.glob("cg5*")))
    more = f"--positions {folder / 'positions.csv'} --dem {folder / 'dem.tif'}"
    more += f" --crs {example.CRS}"
    assert run(f"gravity {files} {more} -o stations.csv --readings rows.csv")[0] == 0
    assert len(pd.read_csv("rows.csv")) == 636
    assert run("down stations.csv 60 -o low.nc")[0] == 0
    low = pfi.read_grid("low.nc")
    where = (
        *np.meshgrid(low.easting - 500_000, low.northing - 7_500_000),
        low.upward.item(),
    )
    truth = blocks.gravity(where, [example.BLOCK], [600])
    assert np.nanstd(low - truth) < 0.06 * truth.std()
    assert (low.units, "33S" in low.spatial_ref.crs_wkt) == ("mGal", True)
    assert run("invert stations.csv -o rocks.nc --bodies bodies.csv")[0] == 0
    body = pd.read_csv("bodies.csv").iloc[0]
    assert_allclose(
        body[["easting", "northing", "upward"]].astype(float),
        [499_950, 7_500_075, -225],
        rtol=0,
        atol=60,
    )
    assert (
        run(
            f"terrain-effect low.nc {folder / 'dem.tif'} --height 400 --subtract -o less.nc"
        )[0]
        == 0
    )
    effect = pfi.terrain_effect(low, folder / "dem.tif", height=400, extend=True)
    assert_allclose(pfi.read_grid("less.nc"), low - effect)

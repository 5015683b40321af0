"""A survey flown over the prisms of `synthetic`, and the errors that it could have."""

import harmonica as hm
import numpy as np
import pandas as pd
from synthetic import magnetic_at

LAG, NOISE = 20, 0.2


def flown():
    """Coordinates, lines and readings: 36 lines 150 m apart, to and fro, and 3 ties."""
    rng = np.random.default_rng(0)
    parts = {
        f"L{n}": (np.arange(0, 5801, 25.0) + 150j * n)[:: (-1) ** n] for n in range(36)
    } | {
        f"T{n}": (900 + 2000 * n + 1j * np.arange(0, 5251, 25.0))[:: (-1) ** n]
        for n in range(3)
    }
    place = np.concatenate(list(parts.values()))
    lines = np.repeat(list(parts), [len(part) for part in parts.values()])
    where = place.real, place.imag, np.full(len(place), 100.0)
    return where, lines, magnetic_at(100, where[:2]) + rng.normal(0, NOISE, len(place))


def spoiled(where, lines):
    """Readings that were logged late, their errors of level, and which are spikes."""
    rng, line = np.random.default_rng(1), pd.factorize(lines)[0]
    place = where[0] + 1j * where[1]
    parts = [place[line == number] for number in range(line.max() + 1)]
    way = np.array([part[-1] - part[0] for part in parts])[line]
    along = ((place - np.array([part.mean() for part in parts])[line]) / way).real
    heading = np.sign(way)
    truly = place - LAG * heading
    offsets, drifts = rng.normal(0, 3, (2, line.max() + 1))
    errors = offsets[line] + drifts[line] * along + 3 * heading.real
    spikes = np.arange(len(line)) % 401 == 50
    values = magnetic_at(where[2], (truly.real, truly.imag)) + errors
    return values + rng.normal(0, NOISE, len(line)) + 60 * spikes, errors, spikes


def small_bodies(east, north, height):
    """Six dipoles, 280 m below the survey, of about 15 nT there."""
    rng = np.random.default_rng(2)
    places = *rng.uniform(600, 4800, (2, 6)), np.full(6, -180.0)
    moments = np.outer(hm.magnetic_angles_to_vec(2e6, 60, 15), np.ones(6))
    field = hm.dipole_magnetic((east, north, height + 0 * east), places, moments, "b")
    return hm.total_field_anomaly(field, 60, 15)


def buried(east, north, height, seed=0):
    """Sixty dipoles, 8 to 25 m down, under and around a drone's block of 120 m."""
    rng = np.random.default_rng(seed)
    places = *rng.uniform(-30, 150, (2, 60)), -rng.uniform(8, 25, 60)
    strengths = rng.normal(size=60) * (10 - places[2]) ** 3 / 10
    moments = np.outer(hm.magnetic_angles_to_vec(1, 60, 15), strengths)
    where = np.broadcast_arrays(east, north, 1.0 * height)
    return hm.total_field_anomaly(
        hm.dipole_magnetic(where, places, moments, "b"), 60, 15
    )


def drone(noise=0.05):
    """Thirteen lines 10 m apart, to and fro at 10 m up. A reading comes every 1.5 m, 0.3 s."""
    line = np.repeat(np.arange(13), 81)
    east = np.concatenate([np.linspace(0, 120, 81)[:: (-1) ** n] for n in range(13)])
    table = pd.DataFrame({"east": east, "north": 10.0 * line, "up": 10.0, "line": line})
    table["time"] = 0.3 * table.index + 4 * line
    table["noise"] = np.random.default_rng(0).normal(0, noise, len(table))
    table["value"] = buried(table.east, table.north, table.up) + table.noise
    return table

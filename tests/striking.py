"""Rocks that can be turned under a grid. Their fields are harmonic, so exact at any height."""

import numpy as np
from synthetic import nodes

SHAPE, CELL = (112, 104), (100.0, 100.0)


def _turned(angle):
    """Along + i·across a strike that lies `angle` degrees counter-clockwise from east."""
    east, north = nodes(SHAPE, CELL)
    place = east - east.mean() + 1j * (north - north.mean())
    return place * np.exp(-1j * np.radians(angle))


def dykes(height, angle, depth, count, seed=0):
    """Thin sheets, whose tops lie `depth` under the level 0."""
    rng, across = np.random.default_rng(seed), _turned(angle).imag
    places, sizes = rng.uniform(-4000, 4000, count), rng.uniform(50, 100, count)
    phase = np.exp(1j * rng.uniform(0, np.pi))
    return sum(
        size * (phase * depth / (depth + height + 1j * (across - place))).real
        for place, size in zip(places, sizes, strict=True)
    )


def bodies(height, angle=0, seed=0):
    """Vertical dipoles, from 500 m down."""
    rng, total = np.random.default_rng(seed), 0
    for depth in np.geomspace(500, 1800, 30):
        above = depth + height
        squared = (
            abs(_turned(angle) - complex(*rng.uniform(-6500, 6500, 2))) ** 2 + above**2
        )
        total += 6 * rng.normal() * depth**3 * (3 * above**2 - squared) / squared**2.5
    return total

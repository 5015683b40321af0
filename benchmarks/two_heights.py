"""Score a continuation against a survey that was also measured lower down.

    python two_heights.py HIGH LOW DISTANCE [--plot FIGURE]

HIGH and LOW are grids on the same nodes, each a FILE or a FILE:VARIABLE, and DISTANCE is
the metres between them. An error is the standard deviation of a map less LOW, over that of
LOW, as each sensor has a level of its own. LOW's own noise is part of every error.
"""

import argparse
from pathlib import Path

import numpy as np
import xarray as xr
from cases import show
from expert import expert_maps

import potfield_inv as pfi


def read(text):
    file, _, variable = (text, "", "") if Path(text).exists() else text.rpartition(":")
    return pfi.read_grid(file or text, variable=variable or None).astype(float)


def cell_of(grid):
    """Metres between rows and between columns."""
    if (
        grid.dims != ("northing", "easting")
        or grid.easting.attrs.get("units", "m") != "m"
    ):
        raise ValueError("The grids must lie along northing and easting, in metres.")
    return [float(grid[dim][1] - grid[dim][0]) for dim in grid.dims]


def draw(maps, path):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(
        len(maps), figsize=(9, 4 * len(maps)), layout="constrained"
    )
    limits = tuple(np.nanpercentile(maps["Measured below"], (0.5, 99.5)))
    for ax, (title, grid) in zip(axes, maps.items(), strict=True):
        pfi.plot.field(grid, ax=ax, title=title, limits=limits)
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("high")
    parser.add_argument("low")
    parser.add_argument("distance", type=float)
    parser.add_argument("--plot", help="Save the three maps as this figure.")
    arguments = parser.parse_args()
    high, low = xr.align(read(arguments.high), read(arguments.low), join="exact")
    seen = (high.notnull() & low.notnull()).values

    def error(estimate):
        return (
            np.std((np.asarray(estimate) - low.values)[seen]) / low.values[seen].std()
        )

    result = pfi.solve_downward(high, arguments.distance)
    ours = error(result.grid)
    expert = min(
        map(error, expert_maps(high.values, arguments.distance, cell_of(high)))
    )
    print(result, end="\n\n")
    show(
        ["Not continued", "The expert", "Ours", "Over the expert's"],
        [[f"{value:.2f}" for value in (error(high), expert, ours, ours / expert)]],
    )
    if arguments.plot:
        draw(
            {"Measured above": high, "Continued": result.grid, "Measured below": low},
            arguments.plot,
        )


if __name__ == "__main__":
    main()

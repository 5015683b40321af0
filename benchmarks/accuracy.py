"""Accuracy on random surveys with known answers.

The error is the RMS difference from the true field over all nodes with data. The
peer is the expert of expert.py, who is shown the answer.
"""

import warnings

import numpy as np
from cases import (
    CELL,
    SHAPE,
    Prisms,
    as_grid,
    error,
    fractal,
    geometric_mean,
    nodes,
    noisy,
    outline,
    show,
    small_bodies,
)
from expert import expert_maps
from scipy import interpolate

import potfield_inv as pfi

SEEDS = range(100, 104)
RULES = ("risk", "gcv", "discrepancy", "lcurve", "cnorm")


def surveys(seed):
    """Yield the family, the observed grid, the distance and the truth."""
    rng = np.random.default_rng(seed)
    bodies, north = Prisms(rng), nodes()[1][:, 0]
    for distance, share in ((250, 0.001), (400, 0.02)):
        pairs = [
            (field(distance), field(0)) for field in (bodies.gravity, bodies.magnetic)
        ]
        pairs.append(fractal(rng, (distance, 0), world=4))
        for family, (high, low) in zip(
            ("gravity prisms", "magnetic prisms", "fractal"), pairs, strict=True
        ):
            yield family, noisy(high, share, rng), distance, low
        high, low = pairs[rng.integers(3)]
        yield (
            "ragged outline",
            np.where(outline(SHAPE, rng), noisy(high, share, rng), np.nan),
            distance,
            low,
        )
        shallow, broad = (
            small_bodies(rng, (distance, 0)),
            fractal(rng, (distance, 0), depth=1500),
        )
        size = shallow[0].std() / broad[0].std()
        mixed = [near + size * far for near, far in zip(shallow, broad, strict=True)]
        yield (
            "small bodies on a regional",
            noisy(mixed[0], share, rng),
            distance,
            mixed[1],
        )
        lines = noisy(high[::3], 0.005, rng) + rng.normal(
            0, 0.003 * high.std(), (50, 1)
        )
        yield (
            "gridded from lines",
            interpolate.CubicSpline(north[::3], lines)(north),
            distance,
            low,
        )


def against_the_expert():
    found = {}
    for family, observed, distance, truth in (
        case for seed in SEEDS for case in surveys(seed)
    ):
        result = pfi.solve_downward(as_grid(observed), distance)
        ours, within = (
            error(result.grid, truth),
            abs(result.grid - truth) < 2 * result.uncertainty,
        )
        covered = float(within.sum() / result.grid.count())
        best = min(
            error(lower, truth) for lower in expert_maps(observed, distance, CELL)
        )
        found.setdefault(family, []).append((ours, ours / best, covered))
    found["all"] = [row for rows in found.values() for row in rows]
    rows = []
    for family, cases in found.items():
        errors, ratios, covered = np.array(cases).T
        rows.append(
            [
                family,
                f"{geometric_mean(errors):.1%}",
                f"{geometric_mean(ratios):.2f}",
                f"{ratios.max():.2f}",
                f"{covered.mean():.1%}",
                f"{covered.min():.0%}",
            ]
        )
    show(
        [
            "Surveys",
            "Error",
            "Over the expert's",
            "Worst",
            "Within two standard errors",
            "Worst",
        ],
        rows,
    )


def rules_for_alpha():
    """Each rule's error over that of the best single α, with everything else the same."""
    found = {}
    for family, observed, distance, truth in (
        case for seed in SEEDS[:2] for case in surveys(seed)
    ):
        if family in ("ragged outline", "small bodies on a regional"):
            continue
        grid = as_grid(observed)

        def spread(alpha, grid=grid, distance=distance, truth=truth):
            return error(pfi.downward_continuation(grid, distance, alpha=alpha), truth)

        best = min(map(spread, np.geomspace(1e-7, 0.1, 25)))
        for rule in ("adaptive", *RULES):
            result = pfi.solve_downward(grid, distance, alpha=rule)
            # The rule's number is applied as any number is, so that only α differs.
            ratio = spread(result.alpha) / best
            lost = result.choice is not None and not result.choice.found
            found.setdefault(rule, []).append(
                (ratio, family == "gridded from lines", lost)
            )
    rows = []
    for rule, cases in found.items():
        ratios, gridded, lost = np.array(cases).T
        parts = (ratios[gridded == kind] for kind in (0, 1))
        cells = [f"{geometric_mean(part):.2f} ({part.max():.2f})" for part in parts]
        rows.append([f'`"{rule}"`', *cells, f"{lost.sum():.0f} of {len(lost)}"])
    show(["`alpha`", "White noise", "Gridded from lines", "No optimum"], rows)


def depth_limits():
    rows = []
    for kind in ("gravity", "magnetic"):
        for share in (0.001, 0.02):
            ratios = []
            for seed in range(200, 212):
                rng = np.random.default_rng(seed)
                bodies = Prisms(rng)
                top = 200 - bodies.bodies[:, 5].max()
                grid = as_grid(noisy(getattr(bodies, kind)(200), share, rng))
                ratios.append(
                    pfi.depth_sweep(grid, top * np.linspace(0.1, 2, 20)).deepest / top
                )
            rows.append(
                [
                    f"{kind}, {share:.1%} noise",
                    *(f"{v:.1f}" for v in np.percentile(ratios, (0, 50, 100))),
                ]
            )
    show(["Deepest level over the shallowest top", "Least", "Median", "Most"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pfi.PotfieldWarning)
    against_the_expert()
    rules_for_alpha()
    depth_limits()

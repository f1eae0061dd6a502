"""A whole disc with two opposite cracks at three angles, against the quarter cylinder.

python benchmarks/validation/whole_disc.py [shallow] [deep] [remeshed]
"""

import sys
from unittest import mock

import numpy as np
from support.harness import finished_run, print_row

from sfepy_fatigue.cycling.adapting import AdaptiveMesh
from sfepy_fatigue.meshing.adapt.indicator import Indicator

RADIUS, ANGLES = 5e-6, (17, 52, 113)
#: The cracks' depth over the radius, and other arguments. Shallow cracks do not stay equal.
CASES = {
    "shallow": (0.02, {"stop_when_doubled": True}),
    "deep": (0.3, {"length_scale": 4e-8, "c_rate": 2, "n_cycles": 60}),
}
FORCED, EVERY = 50, 7


def disc(case, degrees, **more):
    depth, arguments = CASES[case]
    out = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    cracks = [((RADIUS * way).tolist(), (-way).tolist(), depth * RADIUS) for way in (out, -out)]
    return finished_run("section", cracks=cracks, **arguments, **more)


def show(name, run):
    summary, lengths = run.summary, np.maximum.accumulate(run.history["crack_length_m"])
    life = np.interp(summary["doubled_size"], lengths, run.history["cycle"], right=np.nan)
    other = summary.get("total_crack_length_m", 2 * lengths[-1]) - lengths[-1]
    print_row(
        *(name, summary["doubling_cycle"], f"{life:.2f}", f"{1e6 * lengths[-1]:.3f}"),
        *(f"{1e6 * other:.3f}", summary["n_cells"], round(summary["wall_time_s"])),
    )


def remeshed_by_force():
    """Every few steps, cells chosen at random are split, and the step goes on across that."""
    rng, outgrown, too_coarse = (
        np.random.default_rng(0),
        Indicator.is_outgrown,
        Indicator.too_coarse,
    )
    refine, asked, forced, changes = AdaptiveMesh.refine, [], [], []

    def forcing(indicator, signs):
        asked.append(len(forced) < FORCED and len(asked) % EVERY == EVERY - 1)
        return asked[-1] or outgrown(indicator, signs)

    def random_cells(indicator, signs):
        if not (asked and asked[-1]):
            return too_coarse(indicator, signs)
        asked.append(False)
        forced.append(True)
        return lambda pieces: (
            (pieces.shares.max(axis=2).min(axis=1) == 1.0)
            & (rng.random(len(pieces.parents)) < 0.002)
            & (len(pieces.parents) > 10_000)  # the first pass alone
        )

    def weighing(adaptive, marked, iterate):
        def moles():
            mesh, c = adaptive.mesh, adaptive._model.lithium.c()
            return mesh.signed_volumes() @ c[mesh.cells].mean(axis=1)

        before, iterate = moles(), refine(adaptive, marked, iterate)
        changes.append(abs(moles() / before - 1.0))
        return iterate

    with (
        mock.patch.multiple(Indicator, is_outgrown=forcing, too_coarse=random_cells),
        mock.patch.object(AdaptiveMesh, "refine", weighing),
    ):
        run = disc("shallow", ANGLES[0], n_cycles=299)
    show(f"{len(forced)} forced of {len(changes)} remeshings", run)
    balance = run.summary["lithium_balance_error"]
    print(f"they change the lithium by {sum(changes):.1e} in all; balance error {balance:.1e}")


if __name__ == "__main__":
    print_row("run", "life", "in fractions", "longest (µm)", "other (µm)", "cells", "seconds")
    for case in sys.argv[1:] or (*CASES, "remeshed"):
        if case == "remeshed":
            remeshed_by_force()
            continue
        depth, arguments = CASES[case]
        for refinement in (1.0, 1.414) if case == "deep" else (1.0,):
            quarter = {"ends": "free", "crack_ratio": depth, "mesh_refinement": refinement}
            show(f"{case}, quarter x{refinement}", finished_run("cylinder", **quarter, **arguments))
        for degrees in ANGLES:
            show(f"{case}, {degrees}°", disc(case, degrees))

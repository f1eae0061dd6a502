"""Do patches and momentum change where a crack goes?

Each cycle that needs many sweeps is computed twice from one state: as usual, and with plain sweeps
over the whole body alone. Cases may be named by number: `crack_path.py 0 2`.
"""

import sys
from unittest import mock

import numpy as np
from support.harness import PAPER_MESH, print_row, run_name, start_particle, timed

from sfepy_fatigue.solvers.nonlinear import patches, sweeps
from sfepy_fatigue.terms.laws.fracture import CRACKED

CASES = [
    ("cylinder", {"c_rate": 1}, 166),
    ("cylinder", {"c_rate": 1, "mesh_size": 2.5e-9}, 88),
    ("cylinder", {"c_rate": 2}, 40),
    ("cylinder", {"c_rate": 3}, 12),
    ("cylinder", {"c_rate": 1, "radius": 10e-6}, 8),
    ("sphere", {"c_rate": 5}, 56),
    ("sphere", {"c_rate": 3, "radius": 10e-6}, 12),
]
MANY_SWEEPS = 200


def compute(particle, number):
    """(seconds, crack length in µm, cracked nodes)"""
    seconds, cycle = timed(lambda: particle.compute_cycle(number))
    return seconds, 1e6 * cycle.row["crack_length_m"], particle.gauges.d() > CRACKED


def compare(problem, arguments, n_cycles):
    particle = start_particle(problem, **{**PAPER_MESH, **arguments})
    counts = particle.discretisation.nls.work.counts
    for number in range(1, n_cycles + 1):
        counts.clear()
        before = particle.state()
        seconds, length, cracked = compute(particle, number)
        if counts["tip sweeps"] < MANY_SWEEPS:
            continue
        after = particle.state()
        particle.restore(before)
        with (
            mock.patch.object(patches.TipPatches, "around", lambda *_: []),
            mock.patch.object(sweeps, "MOST_MOMENTUM", 0.0),
        ):
            plain_seconds, plain_length, plain_cracked = compute(particle, number)
        particle.restore(after)
        print_row(
            run_name(problem, arguments),
            number,
            f"{length:.4f}, {plain_length:.4f}",
            f"{np.sum(cracked != plain_cracked)} of {plain_cracked.sum()}",
            f"{seconds:.1f}, {plain_seconds:.1f}",
        )


if __name__ == "__main__":
    print_row("case", "cycle", "crack µm: ours, plain", "cracked nodes that differ", "seconds")
    for index in map(int, sys.argv[1:] or range(len(CASES))):
        compare(*CASES[index])

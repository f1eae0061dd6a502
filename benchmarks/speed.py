"""The default cylinder up to and through its unstable cycle, three ways, on the same steps.

    pip install ngsolve && python benchmarks/speed.py [--no-peer]

(a) our default path, (b) our terms under the stock solvers, (c) a peer in NGSolve.
"""

import itertools
import sys
from unittest import mock

import numpy as np
from audit import Audit
from harness import machine, start_life, timed
from stock import StockNewton

from sfepy_fatigue.cases.ledger import UNSTABLE_GROWTH

STEPS_A_TURN = 3


def ours(life):
    """Rows of (seconds, cycle, step times of each segment), and the state before each cycle."""
    rows, memories, cracked = [], [], life.gauges.of_cycle()["cracked_fraction"]
    while not rows or rows[-1][1].row["cracked_fraction"] - cracked <= UNSTABLE_GROWTH:
        cracked = rows[-1][1].row["cracked_fraction"] if rows else cracked
        number, start = len(rows) + 1, life.stepper.time
        memories.append(life.stepper.snapshot())
        seconds, cycle = timed(lambda number=number: life.compute_cycle(number))
        half = next(life.segments(number)).duration
        times = np.array([step["time_s"] for step in cycle.steps]) - start
        first = times < half * (1 + 1e-9)
        rows.append((seconds, cycle, (times[first], times[~first] - half)))
    return rows, memories


def repeat(life, memories, number, after_each_step=None):
    """(seconds, cycle), without the time spent in `after_each_step`."""
    nls, pauses = life.stepper.nls, []
    solve = nls.solve

    def paused(guess):
        solve(guess)
        pauses.append(timed(after_each_step)[0])

    life.stepper.restore(memories[number - 1])
    with mock.patch.object(nls, "solve", paused if after_each_step else solve):
        seconds, cycle = timed(lambda: life.compute_cycle(number))
    return seconds - sum(pauses), cycle


def compare_with_stock(life, memories):
    """Our cycle is repeated between the stock solver's steps, so both meet the same machine."""
    twin = start_life("cylinder")
    audits, errors = (Audit(life.stepper.nls), Audit(twin.stepper.nls)), ([], [])
    twin.stepper.nls = stock = timed(lambda: StockNewton(twin.stepper.nls))[1]

    def both(number):
        cycle = repeat(life, memories, number, lambda: errors[0].append(audits[0].error()))[1]
        repeats, turns = [], itertools.cycle(range(STEPS_A_TURN))

        def take_turns():
            errors[1].append(audits[1].error())
            if next(turns) == 0:
                repeats.append(repeat(life, memories, number)[0])

        stock.counts.clear()
        stock_seconds, stock_cycle = repeat(twin, memories, number, take_turns)
        gap = max(abs(stock_cycle.row[name] / value - 1) for name, value in cycle.row.items())
        print(
            f"{number:5} {len(cycle.steps):9} {len(stock_cycle.steps):4} {np.mean(repeats):7.2f} "
            f"{stock_seconds:7.1f} {stock.counts['newton iterations']:15} "
            f"{stock_seconds / np.mean(repeats):6.1f} {gap:9.1e}",
            flush=True,
        )
        return np.mean(repeats), stock_seconds

    print(
        "cycle  steps (a), (b)  (a) s   (b) s  iterations (b)  ratio  largest gap in the measures"
    )
    totals = np.sum([both(number) for number in range(2, len(memories))], axis=0)
    print(f"before the jump, (b)/(a) = {totals[1]:.0f} s / {totals[0]:.2f} s", end=" ")
    print(f"= {totals[1] / totals[0]:.1f}")
    for name, found in zip("ab", errors, strict=True):
        mean, worst = np.mean(found), np.max(found)
        print(f"error of a step in tolerances ({name}): mean {mean:.2f}, worst {worst:.1f}")


def compare_with_peer(life, scales, rows):
    import ngsolve
    from peer import Peer

    from sfepy_fatigue.solvers.threads import thread_count

    ngsolve.SetNumThreads(thread_count())
    with ngsolve.TaskManager():
        peer = Peer(life.case, scales, life.particle.surface_nodes)
        peer.settle()
        choose_fastest_inverse(peer.equilibrium)
        print("cycle  (a) s   (c) s  sweeps   crack (a), (c) µm   toughness ratio (a), (c)")
        taken = []
        for number, (seconds, cycle, times) in enumerate(rows, start=1):
            segments, before = list(life.segments(number)), peer.sweeps
            taken.append(
                sum(peer.segment(t, s.passed) for t, s in zip(times, segments, strict=True))
            )
            print(
                f"{number:5} {seconds:6.2f} {taken[-1]:7.1f} {peer.sweeps - before:7} "
                f"{1e6 * cycle.row['crack_length_m']:10.4f} {1e6 * peer.crack_length():8.4f} "
                f"{cycle.row['mean_toughness_ratio']:12.4f} {peer.toughness_ratio():8.4f}",
                flush=True,
            )
    # Cycle 1 is left out: it loads our kernels and finds the steps.
    print(f"before the jump, (c)/(a) = {sum(taken[1:-1]) / sum(row[0] for row in rows[1:-1]):.1f}")
    print(f"unstable cycle, (c)/(a) = {taken[-1] / rows[-1][0]:.1f}")


def choose_fastest_inverse(equation):
    seconds = {}
    for name in ("sparsecholesky", "pardiso", "umfpack"):
        equation.inverse, equation.factor = name, None
        try:
            equation.refactor()
        except Exception:  # this build of NGSolve lacks it
            continue
        seconds[name] = timed(lambda: [equation.refactor() for _ in range(3)])[0] / 3
    print("NGSolve's solvers, seconds to assemble and factor:", seconds)
    equation.inverse, equation.factor = min(seconds, key=seconds.get), None
    equation.refactor()


if __name__ == "__main__":
    life = start_life("cylinder")
    print(f"{machine()}; {len(life.case.mesh.cells)} cells")
    scales = life.stepper.nls.conf.scales
    rows, memories = ours(life)
    compare_with_stock(life, memories)
    if sys.argv[1:] != ["--no-peer"]:
        compare_with_peer(life, scales, rows)

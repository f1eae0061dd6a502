"""The solver's short cuts, each against the long way round."""

import threading

import numpy as np
import pytest
from numba import typeof
from particles import start_life

from sfepy_fatigue.running import sfepy_log
from sfepy_fatigue.solvers import attempt, newton, threads
from sfepy_fatigue.solvers.blocks import BlockFactors
from sfepy_fatigue.solvers.inlay import Inlay
from sfepy_fatigue.solvers.krylov import gmres
from sfepy_fatigue.solvers.limits import FREE, HELD, SHUT, Limits
from sfepy_fatigue.solvers.vectors import largest
from sfepy_fatigue.terms import base
from sfepy_fatigue.terms.laws import CRACKED

#: Large enough for a patch round its tip, which moves from the second cycle on.
PATCHED = {"length_scale": 2e-8, "crack_ratio": 0.03, "c_rate": 3}


@pytest.mark.parametrize("seed", range(5))
def test_gmres_reaches_its_target(seed):
    rng = np.random.default_rng(seed)
    matrix, rhs = np.eye(40) + 0.06 * rng.normal(size=(40, 40)), rng.normal(size=40)
    target = 10.0 ** -rng.integers(2, 11)
    found, iterations = gmres(matrix.dot, rhs, target, 40)
    assert np.abs(found - np.linalg.solve(matrix, rhs)).max() < 2 * target
    assert gmres(matrix.dot, rhs, 100 * target, 40)[1] < iterations


def test_gmres_gives_no_number_for_a_singular_operator():
    assert np.isnan(gmres(np.zeros_like, np.ones(3), 1e-6, 5)[0]).all()


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("seed", range(20))
def test_cut_off_turns_away_between_none_and_all_of_an_inflow(seed, direction):
    rng, n = np.random.default_rng(seed), 30
    matrix = 2.5 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    inflows = direction * rng.uniform(0.1, 0.5, n)
    drawn = matrix @ np.full(n, 0.5) + rng.normal(0, 0.5, n)
    limits, x = Limits("c", np.arange(n), 0.0, 1.0), np.full(n, 0.5)
    limits.impose(inflows)
    for _ in range(30):
        limits.catch(x)
        residual = matrix @ x - drawn - inflows
        limits.release(residual)
        free = np.setdiff1d(np.arange(n), limits.held())
        x[free] -= np.linalg.solve(matrix[np.ix_(free, free)], residual[free])

    taken, beyond = (matrix @ x - drawn) / inflows, direction * (x - (direction > 0))
    free, held, shut = (np.abs(limits.side) == state for state in (FREE, HELD, SHUT))
    assert limits.settled and free.any() and not free.all()
    assert np.allclose(taken[free], 1) and (beyond[free] <= 0).all()
    assert (np.abs(taken[held] - 0.5) <= 0.5).all() and (beyond[held] == 0).all()
    assert np.allclose(taken[shut], 0) and (beyond[shut] >= 0).all()


def test_a_crack_mouth_past_c_max_pumps_no_lithium_out(tmp_path):
    life = start_life("sphere", tmp_path, length_scale=2e-8, c_rate=2)
    stepper, shut = life.stepper, 0
    for number in (1, 2):
        for key, segment in enumerate(life.segments(number)):
            for _ in stepper.steps(segment, key):
                inflows, nodes = life.particle.inflows(), stepper.limits.cut_off()
                residual = stepper.nls._iterate.last_residual[life.particle.c_span]
                held = stepper.limits.held()
                assert (np.abs(residual[held]) <= np.abs(inflows[held])).all()
                shut += len(nodes) - len(held)
    assert shut > 0
    assert life.particle.soc() == pytest.approx(0.9, abs=2e-3)


@pytest.fixture(scope="module", params=["cylinder", "sphere"])
def cycled(request, tmp_path_factory):
    """A particle, and its state after two cycles."""
    life = start_life(request.param, tmp_path_factory.mktemp("life"), **PATCHED)
    with sfepy_log(quiet=True):
        for number in (1, 2):
            life.compute_cycle(number)
    assert life.stepper.nls.counts["tip solves"] > 20
    return life, life.stepper.snapshot()


def test_an_accepted_step_is_as_close_to_its_solution_as_the_tolerance_says(cycled, monkeypatch):
    life, memory = cycled
    life.stepper.restore(memory)
    nls, variables, errors = life.stepper.nls, life.particle.variables, []
    solve, tolerance = nls.solve, nls.conf.tolerance

    def checked(guess):
        solve(guess)
        accepted = life.particle.state()
        nls.conf.tolerance = 1e-3 * tolerance
        solve()
        nls.conf.tolerance, gap = tolerance, np.abs(life.particle.state() - accepted)
        spans = variables.di.indx
        errors.append([gap[spans[name]].max() / size for name, size in nls.conf.scales.items()])

    monkeypatch.setattr(nls, "solve", checked)
    life.compute_cycle(3)
    assert np.median(np.max(errors, axis=1)) < tolerance
    assert np.max(errors) < 4 * tolerance


def fourth_cycle(life, memory):
    life.stepper.restore(memory)
    life.compute_cycle(3)
    between = life.stepper.snapshot()
    life.compute_cycle(4)
    return between, life.particle.state()


def test_threads_do_not_change_a_bit(cycled, monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 1)
    alone = fourth_cycle(*cycled)[1]
    monkeypatch.setattr(threads, "thread_count", lambda: 3)
    monkeypatch.setattr(threads, "WORTH_THREADS", 0)
    assert np.array_equal(fourth_cycle(*cycled)[1], alone)


def test_a_new_solver_goes_on_with_the_same_patch(cycled, tmp_path):
    between, expected = fourth_cycle(*cycled)
    assert len(between["tip_nodes"])
    life = start_life(cycled[0].case.name, tmp_path, **PATCHED)
    life.stepper.restore(between)
    life.compute_cycle(4)
    assert np.array_equal(life.particle.state(), expected)


def test_a_residual_mended_by_the_patch_is_the_whole_residual(cycled, monkeypatch):
    life, memory = cycled
    life.stepper.restore(memory)
    iterate, gaps = life.stepper.nls._iterate, []
    residual = iterate.residual

    def compared(*beside, known=None):
        if known is not None:
            gaps.append(np.abs(iterate.scaled_error(known - iterate.system.residual())).max())
        return residual(*beside, known=known)

    monkeypatch.setattr(iterate, "residual", compared)
    life.compute_cycle(3)
    assert len(gaps) > 10 and max(gaps) < 1e-4


def test_superlu_factors_stay_on_one_thread(cycled, monkeypatch):
    made_on, update = set(), BlockFactors.update

    def watched(self, unknown):
        made_on.add(threading.get_ident())
        update(self, unknown)

    monkeypatch.setattr(BlockFactors, "update", watched)
    monkeypatch.setattr(attempt, "mkl", lambda: None)
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    monkeypatch.setattr(threads, "WORTH_THREADS", 0)
    cycled[0].stepper.restore(cycled[1])
    cycled[0].compute_cycle(3)
    assert made_on == {threading.get_ident()}


@pytest.mark.parametrize("seed", range(10))
def test_largest_is_numpy_s(seed):
    rng = np.random.default_rng(seed)
    x, weights = rng.normal(size=(2, 1 + 7 * seed)) * 10.0 ** rng.integers(-100, 100)
    assert largest(x) == np.abs(x).max() and largest(x, weights) == np.abs(x * weights).max()
    x[rng.integers(len(x))] = -np.inf
    assert largest(x) == np.inf
    x[rng.integers(len(x))] = -np.nan if seed % 2 else np.nan
    assert np.isnan(largest(x))


def test_row_products_are_the_matrix_s(cycled):
    disturb(*cycled)
    system = cycled[0].stepper.nls._iterate.system
    assembled(system)
    x, found = np.random.default_rng(0).normal(size=system.size), np.zeros(system.size)
    for row, _, whole in cycled[0].stepper.nls._iterate.factors._rows:
        whole.add(x, -2.0, found[row.span])
    matrix = system.matrix()
    assert (np.abs(found + 2.0 * matrix @ x) <= 1e-12 * (abs(matrix) @ np.abs(x))).all()


def assembled(system):
    system.bind()
    system.assemble_jacobian()
    matrices = [block for row in system.unknowns for block in (*row.blocks.values(), row.surrogate)]
    residual = system.residual()
    return [*(residual[row.span] for row in system.unknowns), *(m.data.copy() for m in matrices)]


def disturb(life, memory):
    life.stepper.restore(memory)
    state = life.particle.state()
    life.particle.set_state(state * np.random.default_rng(0).uniform(0.99, 1.0, len(state)))


def test_specialised_kernels_are_the_general_ones(cycled, monkeypatch):
    disturb(*cycled)
    system, term = cycled[0].stepper.nls._iterate.system, cycled[0].particle.elasticity
    layout = term.inputs()[0]
    assert layout not in base.layouts_by_mode(layout, term.law(), True)
    special = assembled(system)
    monkeypatch.setattr(base, "layouts_by_mode", lambda layout, *_: (layout,) * 3)
    for found, expected in zip(special, assembled(system), strict=True):
        assert np.abs(found - expected).max() <= 1e-10 * np.abs(expected).max()


def test_kernels_get_the_types_that_they_were_compiled_for(tmp_path, monkeypatch):
    matches = []

    def checking(kernel, first):
        types = [*map(typeof, first)]

        def run(*arguments):
            matches.append([*map(typeof, arguments)] == types)
            kernel(*arguments)

        return run

    monkeypatch.setattr(base, "entry_point", checking)
    with sfepy_log(quiet=True):
        life = start_life("cylinder", tmp_path, **PATCHED)
        life.compute_cycle(1)
        for mode in (None, "u"):
            life.particle.elasticity.evaluate(mode="weak", diff_var=mode, standalone=False)
    assert life.stepper.nls.counts["tip solves"] and matches and all(matches)


def test_inlaid_rows_are_those_of_the_whole_assembly(cycled):
    disturb(*cycled)
    nls = cycled[0].stepper.nls
    whole, tip = nls._iterate.system, nls._tip
    tip.follow(np.arange(tip.damage.n_nodes) == cycled[0].gauges.crack.line[20])
    patch = tip.ready()
    assembled(whole), assembled(patch.system)
    expected = whole.matrix()
    for row in whole.unknowns:
        for block in row.blocks.values():
            block.data[:] = 0
    Inlay(whole, patch, whole.unknowns).copy()
    inner = np.zeros(whole.size)
    inner[patch.system.dofs] = ~patch.prescribed
    gap = abs(whole.matrix() - expected.multiply(inner[:, None])).max(axis=1).toarray()
    assert inner.sum() > 1000 and (gap <= 1e-10 * abs(expected).max(axis=1).toarray()).all()


@pytest.mark.parametrize("c_rate", [0.1, 1])
def test_newton_copes_with_long_steps_of_changing_length(tmp_path, c_rate):
    life = start_life("cylinder", tmp_path, length_scale=2e-8, c_rate=c_rate)
    counts = life.stepper.nls.counts
    counts.clear()
    with sfepy_log(quiet=True):
        life.compute_cycle(1)
    assert counts["sweeps"] == 0 and counts["newton iterations"] < 2 * counts["steps"]


def test_cut_off_comes_to_rest_among_the_small_nodes_of_a_mouth(tmp_path):
    life = start_life("cylinder", tmp_path, mesh_size=2.5e-9)
    counts = life.stepper.nls.counts
    with sfepy_log(quiet=True):
        for number in range(1, 5):
            life.compute_cycle(number)
    assert counts["sweeps"] < 20


@pytest.mark.parametrize(("fatigue", "overload"), [(0.0, 6.0), (1e9, 1.7)])
def test_the_patch_does_not_turn_a_running_crack(tmp_path, monkeypatch, fatigue, overload):
    """With fatigue the first sweep softens the whole body, so the tip is found only later."""
    life = start_life("cylinder", tmp_path, c_rate=1)
    stepper, particle = life.stepper, life.particle
    with sfepy_log(quiet=True):
        list(stepper.steps(next(life.segments(1)), None))
    particle.history.fatigue_history[:] += fatigue
    particle.c()[:] += (overload - 1) * (particle.c() - particle.c().mean())
    loaded = stepper.snapshot()

    def cracked_nodes():
        stepper.restore(loaded)
        with sfepy_log(quiet=True):
            stepper.settle()
        return particle.variables["d"]() > CRACKED

    with_patch = cracked_nodes()
    assert stepper.nls.counts["tip sweeps"] > 2 * stepper.nls.counts["sweeps"]
    monkeypatch.setattr(newton, "sweep_tip", lambda tip, change: None)
    without = cracked_nodes()
    assert life.gauges.of_cycle()["crack_length_m"] > 3e-6
    assert np.sum(with_patch != without) <= 0.005 * without.sum()

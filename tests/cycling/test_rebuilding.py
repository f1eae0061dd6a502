"""A particle is rebuilt in mid-run from nothing but a mesh and a state."""

import numpy as np
import pytest
from marks import slow
from particles import ROOT, start_particle

from sfepy_fatigue.cycling.life import Life
from sfepy_fatigue.meshing.cells import SimplexMesh
from sfepy_fatigue.solvers.state import State

BALL = str(ROOT / "tests" / "fixtures" / "bb47286" / "particle.vtu")
WIDE = {"length_scale": 1e-7, "crack_ratio": 0.1}
CASES = {
    "cylinder": {**WIDE, "mesh_size": 5e-8, "c_rate": 2, "ends": "free"},
    "sphere": {**WIDE, "mesh_size": 5e-8, "c_rate": 4, "wetted_cracks": True},
    "particle": {"mesh": BALL, "c_rate": 1, "adaptive": False},
}


def shuffled(mesh, state):
    """The same body and state with its nodes and cells in another order, by the tags alone."""
    rng = np.random.default_rng(0)
    nodes, cells = rng.permutation(len(mesh.points)), rng.permutation(len(mesh.cells))
    moved = State(
        {name: values[nodes] for name, values in state.nodal.items()},
        {name: values[cells] for name, values in state.at_points.items()},
        state.scalars,
    )
    return SimplexMesh(mesh.points[nodes], np.argsort(nodes)[mesh.cells[cells]]), moved


def rebuild(particle, mesh, state):
    particle.move_to(particle.discretisation.on(mesh.for_sfepy("rebuilt")))
    particle.restore(state)


@pytest.mark.parametrize("case", CASES)
def test_a_rebuilt_particle_goes_on_to_the_bit(case, tmp_path):
    particle = start_particle(case, tmp_path, **CASES[case])
    for number in (1, 2):
        particle.compute_cycle(number)
    state, problem = particle.state(), particle.discretisation.problem
    steps, vector = particle.compute_cycle(3).steps, particle.discretisation.vector()
    rebuild(particle, particle.mesh, State.unflattened(state.flattened()))
    assert particle.discretisation.problem is not problem
    assert particle.compute_cycle(3).steps == steps
    assert np.array_equal(particle.discretisation.vector(), vector)


@pytest.mark.parametrize("case", [slow("cylinder"), slow("sphere"), "particle"])
def test_a_run_goes_on_when_its_mesh_is_renumbered_after_every_cycle(case, run, monkeypatch):
    arguments = {**CASES[case], "n_cycles": 12, "save_cycles": [12]}
    expected, next_cycle = run(case, **arguments), Life.next_cycle

    def rebuilding(life):
        rebuild(life.model, *shuffled(life.model.mesh, life.model.state()))
        return next_cycle(life)

    monkeypatch.setattr(Life, "next_cycle", rebuilding)
    found = run(case, **arguments)
    assert not np.array_equal(found.fields().points, expected.fields().points)
    assert expected.history["interpolated"].any()
    assert (
        np.ptp(expected.history["cracked_fraction"]) > 0.01 * expected.summary["cracked_fraction"]
    )
    tolerance = expected.summary["inputs"]["solver_tolerance"]
    for table in ("history", "steps"):
        for name, column in getattr(expected, table).items():
            gap = np.abs(getattr(found, table)[name] - column).max()
            assert gap <= tolerance * np.abs(column).max(), name

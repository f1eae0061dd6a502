"""A particle is rebuilt in mid-run from nothing but a mesh and a state."""

import numpy as np
import pytest
from particles import ROOT, start_particle

from sfepy_fatigue.cases.life import Life
from sfepy_fatigue.meshing.cells import SimplexMesh
from sfepy_fatigue.solvers.state import State

BALL = str(ROOT / "tests" / "fixtures" / "bb47286" / "particle.vtu")
WIDE = {"length_scale": 1e-7, "crack_ratio": 0.1}
CASES = {
    "cylinder": {**WIDE, "mesh_size": 5e-8, "c_rate": 2, "ends": "free"},
    "sphere": {**WIDE, "mesh_size": 5e-8, "c_rate": 4, "wetted_cracks": True},
    "particle": {"mesh": BALL, "c_rate": 1},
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


@pytest.mark.parametrize("case", CASES)
def test_a_rebuilt_particle_goes_on_to_the_bit(case, tmp_path):
    particle = start_particle(case, tmp_path, **CASES[case])
    for number in (1, 2):
        particle.compute_cycle(number)
    twin = particle.rebuilt(particle.mesh, State.unflattened(particle.state().flattened()))
    assert twin.discretisation.problem is not particle.discretisation.problem
    assert twin.compute_cycle(3).steps == particle.compute_cycle(3).steps
    assert np.array_equal(twin.discretisation.vector(), particle.discretisation.vector())


@pytest.mark.parametrize("case", CASES)
def test_a_run_goes_on_when_its_mesh_is_renumbered_after_every_cycle(case, run, monkeypatch):
    arguments = {**CASES[case], "n_cycles": 12, "save_cycles": [12]}
    expected, next_cycle = run(case, **arguments), Life.next_cycle

    def rebuilding(life):
        life.model = life.model.rebuilt(*shuffled(life.model.mesh, life.model.state()))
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
    monkeypatch.undo()
    resumed = run(case, output_dir=found.folder, resume=True, n_cycles=13)
    assert resumed.summary["cracked_fraction"] >= found.summary["cracked_fraction"]

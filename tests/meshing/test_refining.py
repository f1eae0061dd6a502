"""Splitting cells: the pieces fit, know their parents, and follow the outline."""

import meshio
import numpy as np
import pytest
import skfem
from particles import FIXTURES, start_particle

from sfepy_fatigue.meshing.adapt.refining import refined
from sfepy_fatigue.meshing.cells import SimplexMesh
from sfepy_fatigue.meshing.generate.disc import whole_disc
from sfepy_fatigue.meshing.generate.mesher import Curve, triangles
from sfepy_fatigue.meshing.read.splitting import simplices


def of_skfem(mesh, unit):
    return SimplexMesh(unit * mesh.p.T, mesh.t.T).tidied()


def box(dim):
    """Of 1 µm, with a group for each half."""
    kind = skfem.MeshTri if dim == 2 else skfem.MeshTet
    mesh = of_skfem(kind.init_tensor(*[np.linspace(0, 1, 5)] * dim), 1e-6)
    return SimplexMesh(
        mesh.points, mesh.cells, 1 + (mesh.points[mesh.cells, 0].mean(axis=1) > 5e-7)
    )


def near(point, size):
    return lambda pieces: (
        pieces.sizes() > size + 0.6 * np.linalg.norm(pieces.centres() - point, axis=1)
    )


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_the_pieces_fill_their_parents_and_keep_their_groups(dim, seed):
    mesh, point = box(dim), 1e-6 * np.random.default_rng(seed).random(dim)
    np.random.seed(seed)
    found = refined(mesh, near(point, 2e-8))
    assert np.random.random() == np.random.RandomState(seed).random()
    fine, volumes = found.mesh, found.mesh.signed_volumes()
    assert found.complete and volumes.min() > 0 and fine.cell_sizes().min() < 4e-8
    assert np.bincount(found.parents, volumes) == pytest.approx(mesh.signed_volumes(), 1e-12, 0)
    assert found.shares @ mesh.points[mesh.cells[found.parents]] == pytest.approx(
        fine.points[fine.cells], abs=1e-18
    )
    assert np.array_equal(fine.groups, 1 + (fine.points[fine.cells, 0].mean(axis=1) > 5e-7))
    # A hanging node would show as a facet of the boundary inside the box.
    offsets = np.abs(fine.points[fine.boundary()].mean(axis=1) - 5e-7).max(axis=1)
    assert offsets == pytest.approx(5e-7, abs=1e-18)


@pytest.mark.parametrize(("dim", "tolerance"), [(2, 1e-7), (3, 4e-4)])
def test_new_nodes_lie_on_a_round_outline(dim, tolerance):
    mesh = whole_disc(1e-6, None, 0.2) if dim == 2 else of_skfem(skfem.MeshTet.init_ball(3), 1e-6)
    chords = np.linalg.norm(mesh.points[mesh.boundary()].mean(axis=1), axis=1) / 1e-6
    assert 1 - chords.min() > 20 * tolerance
    for size in (2e-8, 5e-9):
        mesh = refined(mesh, near(1e-6 * np.full(dim, dim**-0.5), size)).mesh
    radii = np.linalg.norm(mesh.points[np.unique(mesh.boundary())], axis=1) / 1e-6
    assert np.abs(radii - 1).max() < 2 * tolerance and mesh.signed_volumes().min() > 0


def test_a_polygon_keeps_its_corners():
    corners = [(np.cos(angle), np.sin(angle)) for angle in np.arange(8) * np.pi / 4]
    mesh = triangles(corners, [Curve(at, (at + 1) % 8) for at in range(8)], "1", 1.0)
    fine = refined(mesh, lambda pieces: pieces.sizes() > 0.1).mesh
    assert fine.signed_volumes().sum() == pytest.approx(8**0.5, rel=1e-12)


def test_refining_stops_at_its_limit():
    found = refined(box(2), lambda pieces: pieces.sizes() > 1e-12, most_nodes=2000)
    assert not found.complete and 400 < len(found.mesh.points) <= 2000


@pytest.mark.parametrize("unit", [1e-6, 1.0])
@pytest.mark.parametrize("count", [5, 6, 7])
def test_pieces_find_their_parents_in_a_ball_of_voxels(count, unit):
    """Many old cells are then equally far from a new one."""
    corners = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]] * 2)
    corners[4:, 2] = 1
    points = np.indices([count + 1] * 3).reshape(3, -1).T
    voxels = points[np.linalg.norm(points + 0.5 - count / 2, axis=1) < count / 2]
    cubes = np.ravel_multi_index((voxels[:, None] + corners).T, [count + 1] * 3).T
    mesh = simplices(unit * points, [meshio.CellBlock("hexahedron", cubes)])[0].tidied()
    point = mesh.points[np.random.default_rng(0).integers(len(mesh.points))]
    found = refined(mesh, near(point, 0.2 * unit))
    assert len(found.mesh.cells) > len(mesh.cells) and found.shares.min() == 0
    volumes = np.abs(np.linalg.det(found.shares))
    assert np.bincount(found.parents, volumes) == pytest.approx(1, 1e-12)


@pytest.mark.slow
def test_a_ball_of_voxels_is_refined_round_its_crack(tmp_path):
    ball = FIXTURES / "faults/meshes/voxel_ball.vtu"
    particle = start_particle("particle", tmp_path, mesh=ball, mesh_unit="um", length_scale=5e-7)
    assert particle.measures()["open_crack_area_m2"] > 0 and len(particle.mesh.cells) > 6 * 464

"""Meshes from elsewhere load whole or are refused with the cause."""

import meshio
import numpy as np
import pytest
from cube import CORNERS, TETS, TRIANGLES, comsol_text
from scipy.spatial.distance import cdist

from sfepy_fatigue import InputError, read_mesh
from sfepy_fatigue.meshing.read.comsol import read_mphtxt
from sfepy_fatigue.meshing.read.particle_file import as_volume, read_particle, write_particle


def load(path, unit=1e-6):
    return as_volume(read_particle(path, unit)[0], path, 0.2 * unit)


def volume(path):
    return load(path).signed_volumes().sum() * 1e18


def saved(folder, name, points, **cells):
    meshio.write(folder / name, meshio.Mesh(points, list(cells.items())))
    return folder / name


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk", "a.mesh", "a.inp", "A.VTU"])
def test_unused_nodes_boundary_cells_and_inverted_cells(tmp_path, name):
    tets = TETS + 1
    tets[::2, :2] = tets[::2, 1::-1]
    path = saved(tmp_path, name, np.r_[[[9e9, 9, 9]], CORNERS], triangle=TRIANGLES + 1, tetra=tets)
    mesh = load(path)
    assert len(mesh.points) == 8 and len(mesh.boundary()) == 12
    assert mesh.signed_volumes() == pytest.approx(np.full(6, 1e-18 / 6), abs=1e-30)


@pytest.mark.parametrize("seed", range(5))
def test_mixed_cells_split_into_one_body(tmp_path, seed):
    points = np.r_[CORNERS, CORNERS[4:] + np.array([0, 0, 1]), [[0.5, 0.5, -1]]]
    number = np.random.default_rng(seed).permutation(len(points))
    cells = {
        "hexahedron": [range(8)],
        "wedge": [[4, 5, 8, 7, 6, 11], [5, 9, 8, 6, 10, 11]],
        "pyramid": [[0, 3, 2, 1, 12]],
    }
    cells = {kind: number[np.array(nodes)] for kind, nodes in cells.items()}
    path = saved(tmp_path, "a.vtu", points[np.argsort(number)], **cells)
    assert volume(path) == pytest.approx(7 / 3)
    assert len(load(path).boundary()) == 22


def test_second_order_cells_keep_their_bulge(tmp_path):
    corners = np.r_[np.zeros((1, 3)), np.eye(3)]
    middles = corners[[[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]]].mean(axis=1)
    straight = saved(tmp_path, "a.vtu", np.r_[corners, middles], tetra10=[range(10)])
    middles[[1, 4, 5]] *= np.sqrt(2)
    bulging = saved(tmp_path, "b.vtu", np.r_[corners, middles], tetra10=[range(10)])
    assert volume(straight) == pytest.approx(1 / 6)
    assert 2 / 6 < volume(bulging) < np.pi / 6


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("first", [0, 1])
def test_comsol_text_mesh(tmp_path, encoding, first):
    (tmp_path / "a.mphtxt").write_text(comsol_text(first), encoding=encoding, newline="\r\n")
    assert volume(tmp_path / "a.mphtxt") == pytest.approx(1)


def test_every_cut_short_comsol_file_is_refused(tmp_path):
    lines = comsol_text().splitlines()
    for count in range(len(lines) - 2):
        (tmp_path / "a.mphtxt").write_text("\n".join(lines[:count]))
        with pytest.raises(InputError):
            load(tmp_path / "a.mphtxt")


def test_closed_stl_is_filled(tmp_path):
    mesh = load(saved(tmp_path, "a.stl", CORNERS, triangle=TRIANGLES))
    assert mesh.signed_volumes().sum() * 1e18 == pytest.approx(1)
    assert mesh.least_dihedral_angle() > 5 and len(mesh.cells) > 1000


TWO = np.r_[CORNERS, CORNERS + 2]


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (CORNERS, {"triangle": TRIANGLES[1:]}, "open surface, with 3 free edges"),
        (TWO, {"triangle": np.r_[TRIANGLES, TRIANGLES + 8]}, "2 disconnected surfaces"),
        (TWO, {"tetra": np.r_[TETS, TETS + 8]}, "2 disconnected parts"),
        (CORNERS, {"tetra": np.r_[TETS, TETS[:1]]}, "overlap"),
        (CORNERS, {"tetra": np.r_[TETS, [[0, 1, 2, 3]]]}, "without volume"),
        (CORNERS, {"triangle": TRIANGLES[:2]}, "2D mesh"),
        (CORNERS, {"line": [[0, 1]]}, "no surface or volume cells"),
        (CORNERS * 1e6, {"tetra": TETS}, "mesh_unit='um'"),
        (CORNERS * 1e-6, {"tetra": TETS}, "mesh_unit='um'"),
    ],
)
def test_unfit_mesh_is_refused(tmp_path, points, cells, message):
    if "triangle" in cells and len(cells["triangle"]) == 2:
        points = points[:4]
    with pytest.raises(InputError, match=message):
        load(saved(tmp_path, "a.vtu", points, **cells))


@pytest.mark.parametrize("name", ["a.vtu", "a.msh", "a.stl", "a.inp", "a.mphtxt", "a.docx"])
def test_garbage_is_refused_in_one_line(tmp_path, name):
    (tmp_path / name).write_bytes(np.random.default_rng(0).bytes(500))
    with pytest.raises(InputError) as caught:
        read_mesh(tmp_path / name)
    assert name in str(caught.value) and "\n" not in str(caught.value)


def test_our_file_carries_its_length_scale(tmp_path):
    mesh = load(saved(tmp_path, "a.vtu", CORNERS, tetra=TETS))
    write_particle(tmp_path / "b.vtu", mesh, 2e-7)
    again, length_scale, *_ = read_particle(tmp_path / "b.vtu", 1.0)
    assert length_scale == 2e-7 and np.array_equal(again.points, mesh.points)


def test_outside_meshes(outside_data):
    folder = outside_data / "meshes"
    box = load(folder / "box.msh")
    assert box.signed_volumes().sum() == pytest.approx(1e-18, rel=1e-9, abs=0)
    # COMSOL lists the boundary triangles too, and they must be the faces of the tetrahedra.
    path = folder / "modellingDomain3D.mphtxt"
    listed, mesh = read_mphtxt(path)[0], load(path, 1e-5)
    assert len(mesh.cells) == 440
    triangles = 1e-5 * listed.points[listed.cells_dict["triangle"]].mean(axis=1)
    gaps = cdist(mesh.points[mesh.boundary()].mean(axis=1), triangles)
    assert gaps.min(axis=1).max() < 1e-15
    sphere = load(folder / "quadratic_sphere_tet.msh")
    ball = np.pi / 6 * np.ptp(sphere.points, axis=0).max() ** 3
    assert sphere.signed_volumes().sum() == pytest.approx(ball, rel=0.02, abs=0)
    with pytest.raises(InputError, match=r"3 \*Part sections"):
        load(folder / "TwoGrain_Shell.inp")

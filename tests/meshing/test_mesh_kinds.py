"""Meshes as other programs write them: with groups, with cavities, and cut short."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import meshio
import numpy as np
import psutil
import pytest
from cube import CORNERS, TETS, TRIANGLES, comsol_text
from particles import ROOT, start_particle

from sfepy_fatigue import InputError, read_mesh
from sfepy_fatigue.meshing.cells import SimplexMesh
from sfepy_fatigue.meshing.child import ChildError
from sfepy_fatigue.meshing.children import with_gmsh, with_meshio
from sfepy_fatigue.meshing.generate.disc import quarter_disc
from sfepy_fatigue.meshing.read import formats
from sfepy_fatigue.meshing.read.particle_file import as_volume, read_particle

MESHES = ROOT / "tests/fixtures/faults/meshes"


def volumes(path):
    """By the name of each group, or else its number."""
    mesh = read_mesh(path)
    sizes, groups = SimplexMesh.of_sfepy(mesh).signed_volumes(), mesh.cmesh.cell_groups
    return {mesh.group_names.get(n, n): sizes[groups == n].sum() for n in set(groups.tolist())}


@pytest.fixture
def in_this_process(monkeypatch):
    """For tests of many files, which a process for each would make slow."""

    def called(script, function, *arguments):
        try:
            return with_meshio.read(*arguments)
        except Exception as error:
            raise ChildError(str(error)) from None

    monkeypatch.setattr(formats, "in_child", called)


@pytest.mark.filterwarnings("ignore:.*overlaps others")
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("core_shell.msh", {"core": 106.21, "shell": 406.46}),
        ("two_groups_v22.msh", {"core": 106.21, "shell": 406.46}),
        ("save_all.msh", 512.67),
        ("C3D8T.inp", 125),
        ("DC3D8.inp", 125),
        ("CPE4.inp", 25),
    ],
)
def test_known_meshes_however_they_are_saved(tmp_path, in_this_process, name, expected):
    text = (MESHES / name).read_text()
    ways = [
        text.encode(),
        text.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        text.encode("utf-16"),
    ]
    if name.endswith("inp"):
        ways += [
            f"*Heading\nPartikel, März\n**\n{case(text)}".encode("cp1252")
            for case in (str.upper, str.lower)
        ]
    for content in ways:
        (tmp_path / name).write_bytes(content)
        found = volumes(tmp_path / name)
        found = found if isinstance(expected, dict) else sum(found.values())
        assert found == pytest.approx(expected, rel=1e-4)
    assert name.endswith("inp") or read_mesh(tmp_path / name).n_el == 1532


def test_groups_that_overlap_are_remarked_on():
    with pytest.warns(UserWarning, match="'particle' overlaps others"):
        read_mesh(MESHES / "two_groups_v22.msh")


def test_abaqus_sets_with_a_section_are_the_groups(tmp_path):
    nodes = "".join(f"{10 * n + 10}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(CORNERS))
    rows = [f"{n + 1}, " + ", ".join(str(10 * k + 10) for k in cell) for n, cell in enumerate(TETS)]
    (tmp_path / "a.inp").write_text(
        f"*Node\n{nodes}*Element, type=T3D2\n9, 10, 20\n*Element, type=DC3D4, elset=All\n"
        + "\n".join(rows)
        + '\n*Elset, elset=Odd, generate\n1, 3, 2\n*Elset, elset=Core\nodd\n*ELSET, ELSET="Coat"\n'
        "2, 4,\n5, 6\n*Solid Section, elset=CORE, material=a\n*Solid Section, elset=Coat\n"
    )
    assert volumes(tmp_path / "a.inp") == pytest.approx({"Core": 1 / 3, "Coat": 2 / 3})


def test_comsol_s_domains_are_the_groups(tmp_path):
    selection = "0 0 1\n9 Selection\n0\n7 Tet Cap # Label\n5 mesh1\n3\n1\n7\n"
    (tmp_path / "a.mphtxt").write_text(comsol_text().removesuffix("1\n") + f"7\n{selection}")
    assert volumes(tmp_path / "a.mphtxt") == pytest.approx({"Tet Cap": 1})
    assert set(read_mesh(tmp_path / "a.mphtxt").cmesh.cell_groups) == {7}


def test_groups_of_outside_meshes(outside_data):
    words = (outside_data / "meshes/modellingDomain2D.mphtxt").read_text()
    listed = words.split("# Geometric entity indices")[-1].split()[:703]
    found = read_mesh(outside_data / "meshes/modellingDomain2D.mphtxt").cmesh.cell_groups
    assert sorted(found) == sorted(map(int, listed)) and len(set(found)) > 1
    assert len(volumes(outside_data / "meshes/oriented_squares.msh")) == 2


def test_a_run_says_that_it_merges_groups(tmp_path):
    mesh = {"mesh": MESHES / "core_shell.msh", "mesh_unit": "um", "length_scale": 2e-6}
    assert (
        "(core, shell) are merged"
        in start_particle("particle", tmp_path, **mesh).case.warnings["groups"]
    )


def test_a_sealed_cavity_takes_no_lithium(run):
    mesh = {"mesh": MESHES / "hollow.msh", "mesh_unit": "um", "length_scale": 2e-6, "cracks": []}
    protocol = {"protocol": ["Delithiate at 10C for 20 s"], "n_cycles": 1, "toughness": 1e9}
    result = run("particle", **mesh, **protocol)
    grid = result.fields()
    radii, soc = np.linalg.norm(grid.points, axis=1), grid.point_data["soc"]
    assert soc[radii < 3.001e-6].mean() == pytest.approx(0.9, abs=0.01)
    assert soc[radii > 4.999e-6].mean() < 0.78
    assert result.steps["soc"][-1] == pytest.approx(0.9 - 200 / 3600)


@pytest.mark.parametrize(
    ("name", "volume"), [("hollow.stl", 407), ("tetrahedron.stl", 36), ("fluent_tet.msh", 36)]
)
def test_known_surfaces_are_filled(name, volume):
    mesh = as_volume(read_particle(MESHES / name, 1e-6).mesh, MESHES / name, 1e-6)
    assert 1e18 * mesh.signed_volumes().sum() == pytest.approx(volume, rel=0.015)


def test_a_surface_of_cells_faces_is_refused_for_that(tmp_path):
    faces = np.unique(
        np.sort(TETS[:, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]]).reshape(-1, 3), axis=0
    )
    with pytest.raises(InputError, match="inner walls"):
        as_volume(SimplexMesh(CORNERS, faces), tmp_path, 0.2)


CUT = {"a.dat": {}, "a.mdpa": {}, "a.off": {}, "a.inp": {}, "a.vtu": {}, "a.mesh": {}}
CUT |= {f"{b}.{n}": {"binary": b} for b in (False, True) for n in ("ply", "stl", "vtk")}
CUT |= {
    f"{n}{b}.msh": {"file_format": n, "binary": b}
    for b in (False, True)
    for n in ("ansys", "gmsh22")
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", CUT)
def test_a_file_cut_short_never_hangs_nor_gives_part_of_a_body(tmp_path, in_this_process, name):
    path, flat = tmp_path / name, name.endswith(("off", "ply", "stl"))
    cells = [("triangle", TRIANGLES.astype(np.int32))] if flat else [("tetra", TETS)]
    meshio.write(path, meshio.Mesh(CORNERS, cells), **CUT[name])
    whole, refused = path.read_bytes(), 0
    for size in range(0, len(whole), len(whole) // 25):
        path.write_bytes(whole[:size])
        try:
            mesh = read_particle(path, 1e-6).mesh
            mesh = as_volume(mesh, path, 1e-6) if len(mesh.cells) < len(cells[0][1]) else mesh
        except InputError as error:
            refused += 1
            assert name in str(error) and "\n" not in str(error)
        else:
            # Abaqus states no counts, so a file that ends with a line looks whole.
            assert len(mesh.cells) == len(cells[0][1]) or name == "a.inp"
    assert refused > 15


def test_the_child_process_refuses_a_file_cut_short_too(tmp_path):
    (tmp_path / "a.off").write_text("OFF\n")
    with pytest.raises(InputError, match="cut short"):
        read_mesh(tmp_path / "a.off")


def test_a_mesh_of_too_many_cells_is_refused_unread(tmp_path):
    (tmp_path / "a.msh").write_text("$MeshFormat\n4.1 0 8\n$Elements\n7 9000000 1 9000000\n")
    with pytest.raises(InputError, match="over the limit"):
        read_particle(tmp_path / "a.msh", 1e-6)


def test_a_caller_s_gmsh_and_threads_do_not_meet_ours():
    def count(size):
        return len(quarter_disc(5e-6, 5e-7, 1e-7, size).cells)

    with with_gmsh.session() as gmsh, ThreadPoolExecutor(2) as pool:
        gmsh.option.setNumber("Mesh.MeshSizeFactor", 4)
        gmsh.model.add("theirs")
        found = list(pool.map(count, [5.00001e-8, 5.00002e-8]))
        assert gmsh.model.getCurrent() == "theirs"
        assert gmsh.option.getNumber("Mesh.MeshSizeFactor") == 4
    assert found == pytest.approx([count(5e-8)] * 2, rel=0.02)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_meshing_ends_with_its_parent(tmp_path, number):
    code = "import sfepy_fatigue; sfepy_fatigue.run('particle', length_scale=3.5e-7)"
    parent = subprocess.Popen(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    mesher = None
    while parent.poll() is None and not (mesher and sum(mesher.cpu_times()[:2]) > 1):
        time.sleep(0.1)
        children = psutil.Process(parent.pid).children()
        mesher = next((c for c in children if "tetrahedra" in c.cmdline()), None)
    os.kill(parent.pid, number)
    said = parent.communicate(timeout=10)[1]
    assert "Traceback" not in said and ("interrupted" in said) == (number == signal.SIGINT)
    alive = psutil.wait_procs([mesher], timeout=5)[1]
    assert all(process.status() == psutil.STATUS_ZOMBIE for process in alive)

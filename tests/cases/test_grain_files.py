"""What a polycrystal makes of a user's mesh, and what it says of the grains."""

import meshio
import numpy as np
import pytest
from particles import ROOT

from sfepy_fatigue import InputError, read_mesh
from sfepy_fatigue.cases import polycrystal
from sfepy_fatigue.inputs.orientations.conventions import crystal_axes
from sfepy_fatigue.materials.files import read_material
from sfepy_fatigue.meshing.read.numbering import grain_numbers
from sfepy_fatigue.meshing.read.particle_file import read_particle, write_particle
from sfepy_fatigue.results.reader import read_run
from sfepy_fatigue.studies.repeating import arguments_of

FAULTS = ROOT / "tests/fixtures/faults/grains"
TWELVE, ANGLES = FAULTS / "twelve.inp", FAULTS / "angles.csv"
DEGREES = np.loadtxt(ANGLES, delimiter=",", skiprows=1)[:, 1:]
PLAIN = {"mesh_unit": "um", "ends": "thin", "adaptive": False}


@pytest.fixture
def grains(tmp_path):
    def grains(mesh, **arguments):
        """The mesh, each cell's axes, and the warnings by kind."""
        case = polycrystal(**{**PLAIN, "output_dir": tmp_path / "run", "mesh": mesh, **arguments})
        mesh, said = case.body.mesh, {k: v for k, v in case.warnings.items() if k != "coarse"}
        return mesh, case.composition.grains.axes[mesh.numbered_groups()[1]], said

    return grains


def control(mesh):
    """The made-up files have 4 by 3 grains of 0.3 by 0.4 µm, numbered along x first."""
    x, y = mesh.points[mesh.cells].mean(axis=1).T
    return crystal_axes(DEGREES)[(x // 3e-7 + 4 * (y // 4e-7)).astype(int)]


@pytest.mark.parametrize(
    "name", ["twelve.inp", "included/main.inp", "sets_by_alphabet.inp", "face_tags.vtk"]
)
def test_each_grain_gets_its_own_orientation(grains, name):
    mesh, axes, said = grains(FAULTS / name, orientations=ANGLES)
    assert np.array_equal(axes, control(mesh)) and said == {}


def test_an_empty_set_keeps_its_number(grains):
    mesh, axes, _ = grains(FAULTS / "empty_set.inp", orientations=ANGLES)
    assert np.unique(mesh.groups).tolist() == [1, 2, *range(4, 14)]
    assert np.array_equal(axes, crystal_axes(DEGREES)[mesh.groups - 1])


def test_grains_go_before_phases(grains):
    path = FAULTS / "features_and_phases.vtu"
    mesh, axes, said = grains(path, orientations=ANGLES)
    assert np.array_equal(axes, control(mesh)) and said == {}
    assert list(grains(path, texture="random", grain_array="Phases")[2]) == ["one grain"]
    with pytest.raises(InputError, match=r"none of .*\(FeatureIds, Phases\)"):
        grains(path, texture="random", grain_array="Korn")


def test_other_cases_keep_their_groups():
    assert read_mesh(FAULTS / "sets_by_alphabet.inp").group_names[2] == "grain10"
    with pytest.warns(UserWarning, match="'Phases', and its array 'FeatureIds' is left out"):
        assert set(read_mesh(FAULTS / "features_and_phases.vtu").cmesh.cell_groups) == {1}


@pytest.mark.parametrize(
    ("names", "numbers"),
    [
        ("Grain10_Phase2 GRAIN2_set poly7", [10, 2, 7]),
        ("binder grain_3 grain0", [4, 3, 0]),
        ("Set-10 Set-2", [10, 2]),
        ("core1 shell1", None),
        ("_PickedSet4 _PickedSet9", None),
        ("core shell", None),
    ],
)
def test_a_grain_is_the_number_in_its_name(names, numbers):
    assert grain_numbers(names.split()) == numbers


def test_abaqus_sections_of_phases_and_names_without_a_number(grains, tmp_path):
    text = TWELVE.read_text() + "*Elset, elset=NMC, generate\n1, 144\n*Solid Section, elset=NMC\n"
    (path := tmp_path / "a.inp").write_text(text)
    mesh, axes, said = grains(path, orientations=ANGLES)
    assert np.array_equal(axes, control(mesh)) and said == {}
    path.write_text(TWELVE.read_text().replace("grain", "p1_g"))
    assert "'p1_g12' is 12" in grains(path, orientations=ANGLES)[2]["mesh file"]


def test_abaqus_includes(grains, tmp_path):
    nodes, cells, sets = (FAULTS / "included" / f"{n}.inp" for n in ("nodes", "cells", "sets"))
    (tmp_path / "in here").mkdir()
    (tmp_path / "in here/xy.txt").write_text(nodes.read_text().partition("\n")[2])
    (tmp_path / "in here/b.inp").write_text(f"*NODE, INPUT=xy.txt\n*include,input={cells}")
    (path := tmp_path / "a.inp").write_text(
        f'*Include, input="in here\\b.inp"\n** *Include, input=old.inp\n*Include, input={sets}\n'
    )
    mesh, axes, _ = grains(path, orientations=ANGLES)
    assert np.array_equal(axes, control(mesh))
    (tmp_path / "none.inp").write_text("")
    for text, message in {
        "*Include, input=a.inp": "includes itself",
        "*Include, input=b.inp": "'b.inp', which is not there",
        "*Include, input=none.inp\n" * 1001: "over the limit",
    }.items():
        path.write_text(text)
        with pytest.raises(InputError, match=message):
            read_mesh(path)


def test_a_mesh_s_own_orientations(grains, tmp_path):
    axes = crystal_axes(DEGREES[:12])
    write_particle(tmp_path / "a.vtu", read_particle(TWELVE, 1e-6, 2).mesh, 5e-8, crystal_axes=axes)
    dream = meshio.read(FAULTS / "features_and_phases.vtu")
    dream.cell_data["EulerAngles"] = [np.radians(DEGREES)[dream.cell_data["FeatureIds"][0] - 1]]
    dream.write(tmp_path / "dream.vtu")
    # Each starts a quarter turn back about c, with its origin elsewhere.
    text = TWELVE.read_text()
    for n, (a, b, _) in enumerate(axes, 1):
        points = ", ".join(map(str, [*(1 - 2 * b), *(1 + a - b), 1, 1, 1]))
        text += f"*Orientation, name=o{n}\n{points}\n3, 90.\n"
        text += f"*Solid Section, elset=grain{n}, orientation=O{n}\n"
    (tmp_path / "a.inp").write_text(text)
    for path in (FAULTS / "own_orientations.msh", *tmp_path.glob("*.*")):
        mesh, found, said = grains(path, mesh_unit="m" if path.name == "a.vtu" else "um")
        assert found == pytest.approx(control(mesh), abs=1e-7) and said == {}
    (tmp_path / "a.inp").write_text(text.replace("=o3", "=o3, system=Z"))
    with pytest.raises(InputError, match="does not give group 3 one set"):
        grains(tmp_path / "a.inp")
    dream.cell_data["EulerAngles"][0][0] += 0.1
    dream.write(tmp_path / "dream.vtu")
    with pytest.raises(InputError, match="'EulerAngles' varies within a grain"):
        grains(tmp_path / "dream.vtu")


@pytest.mark.slow
def test_arrays_of_other_names_are_named_by_the_user(grains, tmp_path):
    raw = meshio.read(FAULTS / "features_and_phases.vtu")
    (ids,) = raw.cell_data.pop("FeatureIds")
    raw.cell_data.update(Korn=[ids], orientation=[DEGREES[ids - 1]])
    raw.write(path := tmp_path / "a.vtu")
    said = grains(path, texture="random")[2]
    assert "one grain" in said and "'Korn' is left out; grain_array" in said["mesh file"]
    with pytest.raises(InputError, match=r"array orientation; .* orientation_convention"):
        grains(path, grain_array="Korn")
    mesh, axes, said = grains(path, grain_array="Korn", orientation_convention="Euler-Bunge")
    assert np.array_equal(axes, control(mesh)) and said == {}


@pytest.mark.parametrize(
    ("tilt", "turns", "ends", "expected"),
    [
        (90, 360, "free", []),
        (89, 360, "free", []),
        (45, 360, "free", ["cannot shear"]),
        (45, 360, "thin", []),
        ([0, 90] * 6, 360, "free", ["one length"]),
        (90, 360, "fixed", ["one length"]),
        (90, 20, "free", ["scatter by 6.3°"]),
        (0, 360, "free", ["nearly one orientation"]),
    ],
)
def test_grains_that_are_alike_or_locked_are_warned_of(
    grains, tmp_path, tilt, turns, ends, expected
):
    angles = np.c_[np.linspace(0, turns, 12), np.broadcast_to(tilt, 12), DEGREES[:12, 2]]
    np.savetxt(path := tmp_path / "a.txt", angles, header="phi1 Phi phi2")
    said = grains(TWELVE, orientations=path, ends=ends)[2]
    assert all(part in text for part, text in zip(expected, said.values(), strict=True))


def test_each_material_is_judged_alike(grains):
    nmc = read_material("nmc811")
    plain = {**read_material("lmo"), "c_max": nmc["c_max"], "toughness": 0.3, "molar_volume": 1e-6}
    del plain["open_circuit_potential"]
    weak = {**plain, "boundary_toughness": 0.1}
    rest = dict.fromkeys(range(1, 13), "nmc811")
    for group in (1, 2):
        said = grains(TWELVE, materials={**rest, group: plain}, orientations=ANGLES)[2]
        assert said["tough boundaries"].startswith(f"group {group}: without a boundary_toughness")
        with pytest.raises(InputError, match=f"group {group}: .* is above"):
            grains(TWELVE, materials={**rest, group: {**plain, "boundary_toughness": 1}})
    # No grain is of the default material, so none needs an orientation.
    isotropic = dict.fromkeys(range(1, 13), weak)
    assert grains(TWELVE, materials=isotropic, ends="fixed")[2] == {}
    assert grains(TWELVE, materials=isotropic, material="nmc811")[2] == {}
    said = grains(TWELVE, materials=isotropic, orientations=ANGLES)[2]
    assert said["isotropic"].startswith("orientations has no effect")
    with pytest.raises(InputError, match="have no orientation"):
        grains(TWELVE, materials={1: weak}, material="nmc811")


@pytest.mark.slow
def test_a_named_convention_gives_the_control_s_run_and_is_repeated(run):
    common = {**PLAIN, "discharge_only": True, "soc_min": 0.8}
    first = run("polycrystal", mesh=TWELVE, orientations=ANGLES, **common)
    named = {"orientation_convention": "rodrigues", "grain_array": "face"}
    other = run(
        "polycrystal",
        mesh=FAULTS / "face_tags.vtk",
        orientations=FAULTS / "rodrigues.ori",
        **named,
        **common,
    )
    stress = "max_principal_stress_pa"
    assert other.steps[stress][-1] == pytest.approx(first.steps[stress][-1], rel=1e-5)
    assert "read as 'rodrigues'" in " ".join(other.summary["notes"])
    assert named.items() <= arguments_of(read_run(other.folder), "polycrystal", {}).items()

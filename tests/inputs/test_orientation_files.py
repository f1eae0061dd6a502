"""One set of orientations, in every convention and layout."""

import numpy as np
import pytest
from particles import ROOT

from sfepy_fatigue import InputError
from sfepy_fatigue.inputs.orientations.conventions import WIDTHS, parsed
from sfepy_fatigue.inputs.orientations.listing import Request
from sfepy_fatigue.inputs.orientations.reading import read_orientations

FAULTS = ROOT / "tests/fixtures/faults/grains"
ANGLES = np.array([[10.5, 20, 30], [200, 90, 45.25], [0, 170, 300]])


def read(path, groups=(1, 2, 3), convention=None, unit=None):
    return read_orientations(path, Request(np.array(groups), unit, parsed(convention or "")))


@pytest.fixture
def saved(tmp_path):
    def save(text, name="a.txt", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path / name

    return save


def bunge_matrix(degrees):
    """The textbook's g, whose rows are the crystal's axes. Nothing here uses SciPy."""
    (c1, c, c2), (s1, s, s2) = np.cos(np.radians(degrees)).T, np.sin(np.radians(degrees)).T
    a = [c1 * c2 - s1 * s2 * c, s1 * c2 + c1 * s2 * c, s2 * s]
    b = [-c1 * s2 - s1 * c2 * c, -s1 * s2 + c1 * c2 * c, c2 * s]
    return np.array([a, b, [s1 * s, -c1 * s, c]]).transpose(2, 0, 1)


def written(degrees, descriptor, sense="passive"):
    if sense == "active":
        degrees = (degrees[:, ::-1] * [-1, 1, -1] + [180, 0, 180]) % 360
    first, tilt, last = np.radians(degrees).T
    scalar = np.cos(tilt / 2) * np.cos((first + last) / 2)
    vector = np.column_stack([
        np.sin(tilt / 2) * np.cos((first - last) / 2),
        np.sin(tilt / 2) * np.sin((first - last) / 2),
        np.cos(tilt / 2) * np.sin((first + last) / 2),
    ])  # fmt: skip
    axis = vector / np.linalg.norm(vector, axis=1, keepdims=True)
    return {
        "bunge": degrees,
        "kocks": (degrees * [1, 1, -1] + [-90, 0, 90]) % 360,
        "roe": (degrees + np.array([-90, 0, 90])) % 360,
        "rodrigues": vector / scalar[:, None],
        "quaternion": np.c_[scalar, vector],
        "quaternion-xyzw": np.c_[vector, scalar],
        "axis-angle": np.c_[axis, 2 * np.degrees(np.arccos(scalar))],
        "matrix": bunge_matrix(degrees).reshape(-1, 9),
    }[descriptor]


def lines(*columns, separator=" "):
    rows = np.column_stack(columns)
    return "".join(separator.join(f"{x:.14g}" for x in row) + "\n" for row in rows)


def drawn(seed):
    """Sorted groups with gaps, their Bunge angles, and a shuffled order."""
    rng = np.random.default_rng(seed)
    groups = np.sort(rng.choice(np.arange(1, 200), rng.integers(4, 15), replace=False))
    return groups, rng.uniform(0, [360, 180, 360], (len(groups), 3)), rng.permutation(len(groups))


HEADINGS = {
    "bunge": "phi1 Phi phi2",
    "kocks": "Psi Theta phi",
    "roe": "alpha beta gamma",
    "rodrigues": "r1 r2 r3",
    "quaternion": "qw qx qy qz",
    "quaternion-xyzw": "AvgQuats_0 AvgQuats_1 AvgQuats_2 AvgQuats_3",
    "axis-angle": "axis_x axis_y axis_z angle",
    "matrix": "g11 g12 g13 g21 g22 g23 g31 g32 g33",
}
NEPER_NAMES = {
    "bunge": "euler-bunge",
    "kocks": "euler-kocks",
    "roe": "euler-roe",
    "matrix": "rotmat",
}


def layouts(descriptor, sense, groups, values, order):
    """A file's name and text, and whether the user has to name the convention."""
    rng, numbered = np.random.default_rng(order), lines(groups[order], values[order])
    yield "bare.ori", lines(values), True
    yield "numbered.txt", f"My sample\n\n{numbered}", True
    yield "commas.csv", numbered.replace(" ", ";").replace(".", ","), True
    odd = [f"v{chr(97 + k)}" for k in range(values.shape[1])]
    yield (
        "odd.csv",
        ",".join([*odd, "grain\n"]) + lines(values[order], groups[order], separator=","),
        True,
    )
    for separator in ",;\t ":
        names = np.array(["GrainID", "area", *HEADINGS[descriptor].split()])
        table = np.c_[groups, rng.random(len(groups)), values][order]
        columns = rng.permutation(len(names))
        text = separator.join(names[columns]) + "\n" + lines(table[:, columns], separator=separator)
        yield "headed.csv", text, (descriptor, sense) != ("bunge", "passive")
    if descriptor == "quaternion-xyzw":
        return
    own, count = NEPER_NAMES.get(descriptor, descriptor), len(groups)
    for msh, tess, word in (
        ("2.3", "3.5", sense),
        ("2.2.3", "3.4", "active" if sense == "passive" else "passive"),
    ):
        block = f"$ElsetOrientations\n{count} {own}:{word}\n{numbered}$EndElsetOrientations\n"
        yield "a.msh", f"$MeshVersion\n{msh}\n$EndMeshVersion\n{block}", False
        yield (
            "a.tess",
            (
                f"***tess\n **format\n {tess}\n **cell\n {count}\n *id\n{lines(groups[order])}"
                f" *ori\n {own}:{word}\n{lines(values[order])} **vertex\n"
            ),
            False,
        )
    yield "block.ori", f"$ElsetOrientations\n{count} {own}:{sense}\n{numbered}", sense == "active"


@pytest.mark.parametrize("sense", ["passive", "active"])
@pytest.mark.parametrize("descriptor", WIDTHS)
def test_every_convention_and_layout_gives_the_same_axes(saved, descriptor, sense):
    for seed in range(3):
        groups, degrees, order = drawn([seed, *f"{descriptor}{sense}".encode()])
        values = written(degrees, descriptor, sense)
        for name, text, must_name in layouts(descriptor, sense, groups, values, order):
            path = saved(text, name, ["utf-8", "utf-16", "utf-8-sig"][seed])
            for convention in [f"{descriptor}:{sense}", *[None] * (not must_name)]:
                found = read(path, groups, convention)
                assert found.axes == pytest.approx(bunge_matrix(degrees), abs=1e-10), text
                assert not found.warnings


@pytest.mark.parametrize("descriptor", [name for name in WIDTHS if name != "bunge"])
def test_no_other_convention_is_taken_for_bunge_s_without_a_word(saved, descriptor):
    for seed in range(3):
        groups, degrees, order = drawn(seed)
        values = written(degrees, descriptor)
        for name, text, must_name in layouts(descriptor, "passive", groups, values, order):
            if must_name:
                try:
                    said = read(saved(text, name), groups).warnings[0]
                    assert descriptor in ("kocks", "roe")
                except InputError as error:
                    said = str(error)
                assert "orientation_convention" in said, text


def test_the_manual_s_example_turns_b_towards_z(saved):
    c, s = np.cos(np.pi / 6), 0.5
    for convention, text in {
        "bunge": "0 30 0",
        "kocks": "270 30 90",
        "matthies": "270 30 90",
        "rodrigues": "0.268 0 0",
        "quaternion": "0.966 0.259 0 0",
        "quaternion-xyzw": "0.259 0 0 0.966",
        "axis-angle": "1 0 0 30",
        "matrix": "1 0 0 0 0.866 0.5 0 -0.5 0.866",
    }.items():
        axes = read(saved(text), [1], convention).axes[0]
        assert axes == pytest.approx(np.array([[1, 0, 0], [0, c, s], [0, -s, c]]), abs=3e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_layouts_of_dream3d_oim_and_damask(saved, seed):
    groups, degrees, order = drawn(seed)
    count, radians = len(groups), np.radians(degrees)
    dream = (
        f"{count}\nFeature_ID,AvgEuler_0,AvgEuler_1,AvgEuler_2,Phases\n"
        + lines(groups[order], radians[order], np.ones(count), separator=",")
        + f"{count}\n" * (seed % 2)
        + "Feature_ID,NumNeighbors,NeighborList\n1,5,2,3,4,5,6\n"
    )
    oim = (
        "# Column 1: Integer identifying grain\n# Column 2: Diameter\n"
        "# Column 3-5: Average orientation (phi1, PHI, phi2) in radians\n# Column 6: Phase\n"
    ) + lines(groups[order], np.ones(count), radians[order]).replace("\n", " Lithium oxide\n")
    damask = "phase: {A: &a {lattice: hP}, B: *a}\nmaterial:\n" + "".join(
        f"- constituents:\n  - {{phase: A, v: 1, O: {row.tolist()}}}\n"
        for row in written(degrees, "quaternion")
    )
    for name, text in {"a.csv": dream, "a.txt": oim, "material.yaml": damask}.items():
        found = read(saved(text, name), groups)
        assert found.axes == pytest.approx(bunge_matrix(degrees), abs=1e-10) and not found.warnings
    assert read(saved(damask, "a.yml"), [0, 2]).axes == pytest.approx(bunge_matrix(degrees)[[0, 2]])
    with pytest.raises(InputError, match="from 0 or from 1"):
        read(saved(damask, "a.yml"), [1, 2])


@pytest.mark.parametrize(
    ("name", "convention", "gap"),
    [
        ("rodrigues.ori", "rodrigues", 2e-6),
        ("kocks.ori", None, 1e-14),
        ("bunge_block.ori", None, 1e-14),
        ("own_orientations.msh", None, 1e-7),
        ("feature_table.csv", None, 1e-5),
        ("commented_columns.txt", None, 1e-14),
    ],
)
def test_files_of_the_tools_give_the_control_s_axes(name, convention, gap):
    control = np.loadtxt(FAULTS / "angles.csv", delimiter=",", skiprows=1)[:12, 1:]
    found = read(FAULTS / name, range(1, 13), convention)
    assert found.axes == pytest.approx(bunge_matrix(control), abs=gap) and not found.warnings


def test_files_that_were_misread(saved):
    twelve, twenty = range(1, 13), range(1, 21)
    for unit in (None, "deg", "rad"):
        with pytest.raises(InputError, match="orientation_convention, such as 'rodrigues'"):
            read(FAULTS / "rodrigues.ori", twelve, unit=unit)
    cut = saved((FAULTS / "kocks.ori").read_text().replace("$EndElsetOrientations", ""))
    assert read(cut, twelve).axes == pytest.approx(read(FAULTS / "angles.csv", twelve).axes)
    radians = np.loadtxt(FAULTS / "dream3d.csv", delimiter=",", skiprows=2)[:, 1:]
    dream = read(FAULTS / "dream3d.csv", twenty)
    assert (
        dream.axes == pytest.approx(bunge_matrix(np.degrees(radians))) and "radians" in dream.note
    )
    with pytest.raises(InputError, match=r"alpha, beta, gamma.*'matthies'"):
        read(FAULTS / "mtex_matthies.txt", twenty)
    matthies = np.loadtxt(FAULTS / "mtex_matthies.txt", skiprows=1) + np.array([90, 0, -90])
    assert read(FAULTS / "mtex_matthies.txt", twenty, "matthies").axes == pytest.approx(
        bunge_matrix(matthies)
    )
    plain, other = (read(FAULTS / name, range(1, 5)) for name in ("grain.csv", "grain_no.csv"))
    assert np.array_equal(plain.axes, other.axes)
    assert plain.axes == pytest.approx(bunge_matrix([[a, 90, 0] for a in (10, 75, 130, 40)]))


def rows(form, angles=ANGLES, order=(0, 1, 2)):
    return "".join(form.format(at + 1, *angles[at]) + "\n" for at in order)


@pytest.mark.parametrize("cell", ["{}", "grain_{}", "{}.0", "{:.3e}"])
def test_the_grains_column_is_found_under_any_heading(saved, cell):
    for heading in ("Grain no.", "Grain #", "grainId", "No. grain", "#", "Korn", "", "晶粒", "n"):
        text = f"x,{heading},phi1,Phi,phi2\n" + rows(f"0.5,{cell},{{}},{{}},{{}}", order=(2, 0, 1))
        found = read(saved(text))
        assert found.axes == pytest.approx(bunge_matrix(ANGLES)) and "'x'" in found.note


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("My map\n\nPHI1 (°);PHI (°);PHI2 (°)\n" + rows("{1};{2};{3}").replace(".", ","), None),
        (
            "Euler1 [rad]\tEuler2 [rad]\tEuler3 [rad]\n"
            + rows("{1}\t{2}\t{3}", np.radians(ANGLES)),
            None,
        ),
        ("My own map\n" + rows("  {1}   {2}  {3}"), None),
        ("# from the map\n" + rows("{}, {}, {}, {}", np.radians(ANGLES)), "rad"),
        ("id,grain,phi1,Phi,phi2\n" + rows("7,{},{},{},{}", order=(2, 0, 1)), None),
    ],
)
def test_orientations_are_read_as_people_write_them(saved, text, unit):
    assert read(saved(text), unit=unit).axes == pytest.approx(bunge_matrix(ANGLES))


BLOCK = "$ElsetOrientations\n3 euler-bunge{}\n" + rows("{} {} {} {}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows("{1} {2} {3}"), "taken for Bunge's"),
        ("n,phi1,Phi,phi2\n" + rows("1{},{},{},{}"), "none of the columns 'n'"),
        ("phase,phi1,Phi,phi2\n" + rows("{},{},{},{}"), "rising order"),
        ("$ElsetCrySym\ncubic\n$EndElsetCrySym\n" + BLOCK.format(""), "cubic"),
        (BLOCK.format("") + "$ElementOrientations\n1 rodrigues\n1 0 0 0\n", "for each cell"),
    ],
)
def test_what_is_assumed_or_left_out_is_warned_of(saved, text, message):
    found = read(saved(text))
    assert found.axes == pytest.approx(bunge_matrix(ANGLES)) and message in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (rows("{1} {2} {3}", np.radians(ANGLES)), {}, "too small for degrees"),
        (rows("{1} {2} {3}", np.radians(ANGLES)), {"convention": "roe"}, "as if they were radians"),
        (
            "phi1 (deg),Phi (deg),phi2 (deg)\n" + rows("{1},{2},{3}", np.radians(ANGLES)),
            {},
            "radians",
        ),
        ("phi1 (deg),Phi (rad),phi2\n" + rows("{1},{2},{3}"), {}, "different units"),
        (rows("{1} {2} {3}"), {"unit": "rad"}, "check the unit"),
        (rows("{1} {2} {3}"), {"unit": "deg", "convention": "rodrigues"}, "no effect"),
        (rows("{} {} {} {}", order=(0, 1)), {}, "no orientation for group 3"),
        (rows("{} {} {} {}", order=(0, 1, 1, 2)), {}, "line 3: grain 2 is there twice"),
        (rows("{1} {2} {3}", order=(0, 1)), {}, "2 orientations for 3"),
        (rows("{1} {2} {3} 1"), {"convention": "bunge"}, "'10.5' is no grain's number"),
        (rows("{} {} {} {} 1"), {}, "5 numbers to a row"),
        (rows("{} {} {} {}"), {"convention": "quaternion"}, "line 1: the numbers are no rotation"),
        ("1 0 0 0 1 0 0 0 -1\n" * 3, {"convention": "matrix"}, "no rotation"),
        ("roll pitch yaw\n" + rows("{1} {2} {3}"), {}, "roll, pitch, yaw"),
        ("psi theta omega\n" + rows("{1} {2} {3}"), {}, "psi, theta, omega.*'kocks' or 'roe'"),
        ("# Kocks angles\n" + rows("{1} {2} {3}"), {}, "speaks of 'Kocks'"),
        ("Kocks\nEuler1,Euler2,Euler3\n" + rows("{1},{2},{3}"), {}, "speaks of 'Kocks'"),
        ("phi1,Phi,phi2\n" + rows("{1},{2},{3}"), {"convention": "kocks"}, "holds 'bunge'"),
        ("grain,cell,phi1,Phi,phi2\n" + rows("{},1,{},{},{}"), {}, "may each number"),
        (BLOCK.format(":active"), {"convention": "bunge"}, "Neper 4.10 reversed"),
        ("$MeshVersion\n2.3\n" + BLOCK.format(":active"), {"convention": "bunge:passive"}, "holds"),
        (BLOCK.format("")[:-8], {}, "announces 3 rows"),
        (BLOCK.format("x"), {}, "unknown descriptor"),
        ("$ElementOrientations\n1 rodrigues\n1 0 0 0\n", {}, "for each grain"),
        ("", {}, "one table"),
        pytest.param("1 2 3\n" * 200_001, {}, "over the limit", id="long"),
        pytest.param("1 " * 301, {}, "limit of 300 columns", id="wide"),
    ],
)
def test_doubtful_orientations_are_refused(saved, text, arguments, message):
    with pytest.raises(InputError, match=message):
        read(saved(text), **arguments)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        pytest.param("[" * 200_000, "over the limit|nesting depth", id="brackets"),
        ("[" * 21 + "]" * 21, "over the limit"),
        ("material: [{constituents: [{O: [1, 0, 0, 0]}, {O: [1, 0, 0, 0]}]}]", "several"),
        ("material: [{constituents: [{O: [1, 0, 0]}]}]", "not DAMASK's"),
        ("material: 3", "not DAMASK's"),
        ("a: [", "not YAML"),
    ],
)
def test_other_yaml_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(text, "material.yaml"))

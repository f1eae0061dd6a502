"""Images and grids of grains as their tools write them, and particles with small neighbours."""

import re

import numpy as np
import pytest
import pyvista
import tifffile
from particles import FIXTURES
from scipy.spatial import KDTree
from skimage.segmentation import find_boundaries
from voxels import ball

from sfepy_fatigue import InputError
from sfepy_fatigue.cli import main
from sfepy_fatigue.inputs.scans.gaps import close_gaps
from sfepy_fatigue.inputs.scans.images import read_grid
from sfepy_fatigue.inputs.scans.lobes import find_lobes
from sfepy_fatigue.meshing.read.groups import Grouping
from sfepy_fatigue.meshing.read.particle_file import read_particle

FAULTS = FIXTURES / "faults"
#: `[z, y, x]`
GRAINS = np.random.default_rng(0).integers(1, 300, (3, 4, 5))


@pytest.fixture
def said(capsys):
    def said(path, flags):
        main(["mesh", str(path), "--list", *flags.split()])
        return "".join(capsys.readouterr())

    return said


def counts_in(listing):
    return [int(count) for count in re.findall(r"(?m)^ +\d+ +(\d+) ", listing)]


def test_lines_of_zeros_between_grains_do_not_part_a_particle(said):
    path, flags = FAULTS / "grains/zero_lines.tif", "--grains --voxel-size 20nm"
    listing = said(path, flags)
    assert counts_in(listing) == pytest.approx([14493], abs=5) and "9 grains" in listing
    assert f"gave {counts_in(listing)[0] - (tifffile.imread(path) > 0).sum()} voxels" in listing
    assert len(counts_in(said(path, f"{flags} --widest-gap 0"))) == 5


@pytest.mark.parametrize("mode", ["inner", "thick"])
@pytest.mark.parametrize("shape", [(80, 80), (36, 36, 36)])
def test_drawn_boundaries_go_back_to_their_grains_and_a_pore_stays(shape, mode):
    places, middle = np.moveaxis(np.indices(shape), 0, -1), np.array(shape) / 2
    seeds = middle * np.random.default_rng(0).uniform(0.4, 1.6, (5, len(shape)))
    cells = 1 + KDTree(seeds).query(places)[1]
    pore = np.linalg.norm(places - seeds[0], axis=-1) < 3
    solid = (np.linalg.norm(places - middle, axis=-1) < 0.9 * middle[0]) & ~pore
    drawn = solid & ~find_boundaries(cells, mode=mode)
    grains, closed = close_gaps(cells * drawn, drawn, 4, inside_grains=False)
    assert (closed != solid).sum() < 0.12 * (drawn != solid).sum()
    assert (grains == cells)[closed].mean() > 0.985 and not closed[tuple(seeds[0].astype(int))]


@pytest.mark.slow
def test_lines_of_zeros_can_be_kept_as_cracks(said, tmp_path):
    flags = f"--grains --voxel-size 20nm --keep-cracks --particle 1 -o {tmp_path / 'a.vtu'}"
    said(FAULTS / "grains/zero_lines.tif", flags)
    cracks = read_particle(tmp_path / "a.vtu", 1.0, dim=2).crack_voxels
    assert len(cracks) == pytest.approx(14493 - 13961, rel=0.03)


def test_small_neighbours_are_warned_of_and_can_be_split_off(said):
    path, flags = FAULTS / "scans/small_neighbours.tif", "--threshold 80 --voxel-size 0.2um"
    assert "warning: 3 of its bulges" in said(path, flags)
    largest, *others = counts_in(said(path, f"{flags} --split-lobes"))
    assert largest == pytest.approx(17071, rel=0.015) and len(others) == 3


@pytest.mark.parametrize("seed", range(5))
def test_a_small_neighbour_is_a_lobe_but_a_tip_or_a_corner_is_not(seed):
    rng, shape, centre, steps = (
        np.random.default_rng(seed),
        (50, 50, 50),
        np.full(3, 24.5),
        np.ones(3),
    )
    way, radius = rng.normal(size=3), rng.uniform(4.5, 6.5)
    small = ball(shape, centre + (12 + 0.6 * radius) * way / np.linalg.norm(way), radius)
    (lobe,) = find_lobes(ball(shape, centre, 12) | small, steps, 200)
    assert (lobe & small).sum() > 0.98 * lobe.sum() > 0.7 * small.sum()
    offsets = (np.moveaxis(np.indices(shape), 0, -1) - centre) @ np.linalg.qr(rng.random((3, 3)))[0]
    assert find_lobes(np.linalg.norm(offsets / [23, 9, 7], axis=-1) < 1, steps, 200) == []
    assert find_lobes(np.abs(offsets / [16, 12, 10]).max(axis=-1) < 1, steps, 200) == []


def test_a_grid_without_a_background_is_meshed_whole(said, tmp_path):
    flags = f"--grains --voxel-size 0.3um --particle 1 -o {tmp_path / 'a.vtu'}"
    listing = said(FAULTS / "grains/voxels.vtk", flags)
    assert counts_in(listing) == [64] and "2 grains" in listing and "no background" in listing
    mesh = read_particle(tmp_path / "a.vtu", 1.0).mesh
    assert np.bincount(mesh.groups, mesh.signed_volumes()) / 0.3e-6**3 == pytest.approx([0, 32, 32])
    assert np.array_equal(mesh.groups, 1 + (mesh.points[mesh.cells, 2].mean(axis=1) > 0.45e-6))


def test_a_grid_without_its_last_newline_is_a_mesh_too():
    mesh = read_particle(FAULTS / "grains/voxels.vtk", 1e-6, grouping=Grouping(as_grains=True)).mesh
    volumes = np.bincount(mesh.groups, np.abs(mesh.signed_volumes()))
    assert volumes / 0.3e-6**3 == pytest.approx([0, 32, 32])
    assert np.array_equal(mesh.groups, 1 + (mesh.points[mesh.cells, 2].mean(axis=1) > 0.6e-6))


def vtk_grid(path, arrays, binary=True, rectilinear=False):
    grid = pyvista.ImageData(dimensions=(6, 5, 4), spacing=(1e-7, 2e-7, 3e-7))
    grid = grid.cast_to_rectilinear_grid() if rectilinear else grid
    for name, values in arrays.items():
        grid.cell_data[name] = values
    grid.save(path, binary=binary)
    return path


def tesr(path, form, data, numbers=""):
    head = f"***tesr\n **format\n 2.1\n **general\n 3\n 5 4 3\n 1 2 3\n **cell\n 299\n{numbers}"
    path.write_bytes(f"{head} **data\n {form}\n".encode() + data + b"\n***end\n")
    return path


def test_every_format_of_grid_gives_the_same_voxels(tmp_path):
    flat = GRAINS.ravel()
    dream = {"Phases": 0 * flat + 1, "FeatureIds": flat, "EulerAngles": np.ones((60, 3))}
    (tmp_path / "a.raw").write_bytes(flat.astype(">i4").tobytes())
    falling = f" *id\n {' '.join(map(str, range(299, 0, -1)))}\n"
    for path in (
        vtk_grid(tmp_path / "a.vtk", dream, rectilinear=True),
        vtk_grid(tmp_path / "b.vtk", dream, binary=False),
        vtk_grid(tmp_path / "a.vti", {"material": flat}),
        tesr(tmp_path / "a.tesr", "ascii", " ".join(map(str, 300 - flat)).encode(), falling),
        tesr(tmp_path / "b.tesr", "binary16", flat.astype("<u2").tobytes()),
        tesr(tmp_path / "c.tesr", "binary32_big", b" *file a.raw"),
    ):
        scan = read_grid(path, None)
        assert np.array_equal(scan.image, GRAINS), path.name
        assert scan.stated.sizes / scan.stated.sizes[0] == pytest.approx([1, 2, 3])
        assert scan.stated.absolute == (scan.background is None) == (path.suffix == ".vti")
        assert ("Phases, EulerAngles are left out" in "".join(scan.remarks)) == ("vtk" in path.name)


def test_damask_s_material_0_is_a_grain_unless_it_is_named_the_background(said, tmp_path):
    path = vtk_grid(tmp_path / "a.vti", {"material": np.arange(60) // 20})
    assert "3 grains" in said(path, "--grains")
    with pytest.raises(InputError, match="no voxel has --background 7"):
        said(path, "--grains --background 7")
    disc = np.where(np.hypot(*(np.indices((30, 30)) - 14.5)) < 12, np.arange(30) // 15, 7)
    np.save(tmp_path / "a.npy", disc)
    listing = said(tmp_path / "a.npy", "--grains --background 7 --voxel-size 1um")
    assert counts_in(listing) == [(disc < 7).sum()] and "2 grains" in listing
    assert f"the {(disc == 0).sum()} voxels of value 0 are now a grain" in listing


def test_bad_grids(tmp_path):
    flat = GRAINS.ravel()
    two = vtk_grid(tmp_path / "two.vtk", {"a": flat, "b": 2 * flat})
    assert np.array_equal(read_grid(two, "b").image, 2 * GRAINS)
    pyvista.Sphere().save(tmp_path / "sphere.vtk")
    (tmp_path / "huge.vtk").write_bytes(two.read_bytes().replace(b"6 5 4", b"6000 5000 4000"))
    wrong = [(two, "--array"), (tmp_path / "sphere.vtk", "mesh="), (tmp_path / "huge.vtk", "limit")]
    for path in (
        vtk_grid(tmp_path / "a.vtk", {"a": flat}),
        vtk_grid(tmp_path / "b.vtk", {"a": flat}, binary=False),
        vtk_grid(tmp_path / "a.vti", {"a": flat}),
        tesr(tmp_path / "a.tesr", "binary16", flat.astype("<u2").tobytes()),
    ):
        path.write_bytes(path.read_bytes()[:-90])
        wrong.append((path, "cut short"))
    for path, message in wrong:
        with pytest.raises(InputError, match=message):
            read_grid(path, None)

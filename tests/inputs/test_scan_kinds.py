"""Scans as labs have them: porous, cracked, of many grains, and with their own voxel size."""

import re
import zlib

import nrrd
import numpy as np
import pytest
import tifffile
from particles import ROOT, start_particle
from voxels import SCAN, ball

from sfepy_fatigue import InputError, read_mesh
from sfepy_fatigue.cli import main
from sfepy_fatigue.inputs.scans.particles import label_particles, particles_of
from sfepy_fatigue.meshing.read.particle_file import read_particle
from sfepy_fatigue.meshing.shells import body_shells, enclosed_volume

SCANS = ROOT / "tests/fixtures/faults/scans"
VOXEL = 0.25e-6**3


@pytest.fixture
def meshed(tmp_path, capsys):
    """The mesh of a scan's largest particle, and what was said of it."""

    def meshed(name, *flags, size=("--voxel-size", "0.25um")):
        wanted = ["--list", "--particle", "1", "--length-scale", "1um", "--overwrite"]
        main(["mesh", str(SCANS / name), *size, *wanted, *flags, "-o", str(tmp_path / "a.vtu")])
        return read_particle(tmp_path / "a.vtu", 1.0).mesh, capsys.readouterr().out

    return meshed


def test_a_porous_particle_is_one_and_its_filling_is_reported(meshed):
    mesh, said = meshed("porous.tif")
    assert said.startswith("1 whole") and re.search(r"\n +1 +33103 ", said)
    assert mesh.signed_volumes().sum() / VOXEL == pytest.approx(33552, rel=0.015)
    assert sum(map(int, re.findall(r"filled: \d+, of (\d+) voxels", said))) == 33552 - 33103


@pytest.mark.parametrize(("name", "volume"), [("pore.tif", 360), ("porous.tif", 400)])
def test_pores_are_kept_on_request(meshed, name, volume):
    mesh, said = meshed(name, "--keep-pores")
    cavities = body_shells(mesh)[1:]
    assert f"kept as cavities: {len(cavities)}," in said
    assert sum(map(enclosed_volume, cavities)) / VOXEL == pytest.approx(volume, rel=0.2)


def test_a_label_in_two_pieces(meshed):
    mesh, said = meshed("label_in_two_pieces.tif", "--labelled")
    assert re.search(r"\n +1 +7248 ", said) and "warning: its label has 2 pieces; 3,048" in said
    assert np.ptp(mesh.points, axis=0) == pytest.approx([6e-6] * 3, rel=0.03)


def test_a_scanned_crack_is_reported_or_carried_to_the_run(meshed, tmp_path):
    assert "warning: cracks were healed: 1," in meshed("cracked.tif")[1]
    assert "initial cracks: 1," in meshed("cracked.tif", "--keep-cracks")[1]
    particle = start_particle("particle", tmp_path / "run", mesh=tmp_path / "a.vtu")
    assert particle.case.settings.cracks == [] and not particle.cracked_at_the_start()
    half_disc = np.pi * 5e-6**2 / 2
    assert particle.measures()["open_crack_area_m2"] == pytest.approx(
        2 * half_disc, rel=0.08, abs=0
    )
    x, y, _ = particle.mesh.points[particle.phase_field.by_role["d"]() > 0.95].T
    assert np.abs(x - 23.5 * 0.25e-6).max() < 1.5e-6 and y.min() > 4.5e-6


def test_grains_make_one_particle(meshed, tmp_path):
    mesh, said = meshed("polycrystal.tif", "--grains")
    assert said.startswith("1 whole") and "12 grains" in said
    voxels = np.bincount(tifffile.imread(SCANS / "polycrystal.tif").ravel())[1:]
    volumes = np.bincount(mesh.groups, mesh.signed_volumes())[1:]
    assert volumes / VOXEL == pytest.approx(voxels, rel=0.04)
    assert set(read_mesh(tmp_path / "a.vtu").cmesh.cell_groups) == set(range(1, 13))


def test_fiji_s_voxel_size_serves_and_is_not_overruled_in_silence(meshed):
    mesh, _ = meshed("fiji_0.2x0.2x0.5um.tif", size=())
    assert np.ptp(mesh.points, axis=0) == pytest.approx([8e-6] * 3, rel=0.05)
    with pytest.raises(InputError, match=r"conflicts with the file's 0.2 x 0.2 x 0.5 µm"):
        meshed("fiji_0.2x0.2x0.5um.tif", size=("--voxel-size", "0.2um"))


@pytest.mark.parametrize("seed", range(12))
def test_a_particle_with_random_pores_stays_one_beside_its_neighbour(seed):
    """The pores may overlap and break the surface."""
    rng, shape, centre = np.random.default_rng(seed), (40, 40, 62), np.full(3, 19.5)
    porous = ball(shape, centre, 17)
    for _ in range(rng.integers(5, 70)):
        way = rng.normal(size=3)
        place = centre + 17 * rng.random() ** (1 / 3) * way / np.linalg.norm(way)
        porous &= ~ball(shape, place, rng.uniform(1, 3))
    neighbour = ball(shape, (19.5, 19.5, 47), 11.5) & (seed % 2 == 1)
    found = particles_of(label_particles((porous | neighbour).astype(np.uint8), np.ones(3)))
    expected = [porous.sum(), neighbour.sum()][: 1 + seed % 2]
    assert [p.count for p in found] == pytest.approx(expected, rel=0.03 if seed % 2 else 0.002)


def test_every_volume_format_gives_the_same_particles(tmp_path, capsys):
    image, sizes = 300 * SCAN.astype(np.uint16), "0.4um,0.5um,600nm"
    ome = {"PhysicalSizeX": 0.4, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 600, "axes": "ZYX"}
    tifffile.imwrite(tmp_path / "a.ome.tif", image, metadata={**ome, "PhysicalSizeZUnit": "nm"})
    imagej = {"unit": "\\u00B5m", "spacing": 0.6, "axes": "ZYX"}
    tifffile.imwrite(tmp_path / "a.tif", image, imagej=True, resolution=(2.5, 2), metadata=imagej)
    space = {"space directions": np.diag([0.4, 0.5, -0.6]), "space units": ["microns"] * 3}
    nrrd.write(str(tmp_path / "a.nrrd"), image, {**space, "space dimension": 3}, index_order="C")
    (tmp_path / "a.raw").write_bytes(image.astype(">u2").tobytes())
    header = (
        "NDims = 3\r\nDimSize = 50 26 24\r\nElementSpacing = 4 5 6\r\nElementType = MET_USHORT\r\n"
    )
    (tmp_path / "a.MHD").write_text(f"{header}ElementByteOrderMSB = True\nElementDataFile = a.raw")
    packed = f"{header}CompressedData = True\nElementDataFile = LOCAL\n".encode()
    (tmp_path / "a.mha").write_bytes(packed + zlib.compress(image.tobytes()))

    def listed(name, flags=""):
        main(["mesh", str(tmp_path / name), "--list", *flags.split()])
        return capsys.readouterr().out

    expected = listed("a.raw", f"--voxel-size {sizes} --raw-shape 50,26,24 --raw-type >u2")
    assert expected.startswith("2 whole")
    assert {listed(name) for name in ("a.ome.tif", "a.tif", "a.nrrd")} == {expected}
    assert {listed(name, f"--voxel-size {sizes}") for name in ("a.MHD", "a.mha")} == {expected}
    assert listed("a.tif", "--voxel-size 1um --ignore-metadata") != expected
    for name, flags, message in [
        ("a.mha", "", "only 4 x 5 x 6, without a usable unit"),
        ("a.mha", "--voxel-size 0.4um", "conflicts.*three sizes"),
        ("a.raw", "--voxel-size 1um", "--raw-shape X,Y,Z"),
        ("a.raw", "--voxel-size 1um --raw-shape 50,26,24 --raw-type uint8", "62,400 bytes"),
        ("a.raw", "--voxel-size 1um --raw-shape 900,900,900 --raw-type uint8", "over the limit"),
    ]:
        with pytest.raises(InputError, match=message):
            listed(name, flags)

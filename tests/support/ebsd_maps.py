"""Made-up EBSD maps whose grains and crystal axes are known."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

#: In µm.
STEP = 0.05
#: The angles' x, y and z as rows, in a map whose x runs right and y down.
EDAX = np.array([[0, -1, 0], [-1, 0, 0], [0, 0, -1]])
OXFORD = np.array([[-1, 0, 0], [0, 1, 0], [0, 0, -1]])


class MadeUpMap(NamedTuple):
    #: `[point, (x, y)]` in µm, row by row.
    places: np.ndarray
    #: For each point: from 0, or -1 outside the particle.
    grain: np.ndarray
    #: `[grain, crystal axis, map axis]`
    axes: np.ndarray
    #: For each point, as measured: with noise, in any equivalent form, and NaN if not indexed.
    measured: np.ndarray
    seeds: np.ndarray
    hexagonal: bool


def about_z(degrees):
    return Rotation.from_euler("z", np.reshape(degrees, (-1, 1)), degrees=True).as_matrix()


def made_up_map(seed, hexagonal=False, size=48, n_grains=7, lost=0.1, wild=0.03, radial=False):
    """A trigonal disc. `lost` of its points are not indexed, and `wild` are indexed wrongly."""
    rng = np.random.default_rng(seed)
    row, column = np.indices((round(size / 0.866) if hexagonal else size, size)).reshape(2, -1)
    places = STEP * np.column_stack([column, row])
    if hexagonal:
        places = STEP * np.column_stack([column + row % 2 / 2, row * 0.75**0.5])
        places = places[(column < size - 1) | (row % 2 == 0)]
    centre, radius = STEP * (size - 1) / 2, STEP * (size / 2 - 4)
    turns = 2.4 * np.arange(n_grains) + rng.uniform(0, 6)
    outwards = np.column_stack([np.cos(turns), np.sin(turns)])
    seeds = centre + radius * np.sqrt((np.arange(n_grains)[:, None] + 0.5) / n_grains) * outwards
    grain = KDTree(seeds).query(places)[1]
    grain[np.linalg.norm(places - centre, axis=1) > radius] = -1
    axes = Rotation.random(n_grains, rng).as_matrix()
    # Grains whose c axes are close could be one.
    while not radial and np.abs(np.triu(axes[:, 2] @ axes[:, 2].T, 1)).max() > 0.96:
        axes = Rotation.random(n_grains, rng).as_matrix()
    if radial:
        a = np.pad(outwards, [(0, 0), (0, 1)])
        c = np.cross(a, [0, 0, 1])
        axes = about_z(rng.uniform(0, 360, n_grains)) @ np.stack([a, np.cross(c, a), c], axis=1)

    count = len(places)
    flipped = np.where(rng.random((count, 1, 1)) < 0.5, np.eye(3), np.diag([1, -1, -1]))
    noise = Rotation.from_rotvec(rng.normal(0, 0.5, (count, 3)), degrees=True).as_matrix()
    measured = about_z(120 * rng.integers(3, size=count)) @ flipped @ axes[grain] @ noise
    wrong = rng.random(count) < wild
    measured[wrong] = Rotation.random(count, rng).as_matrix()[wrong]
    measured[~wrong & ((grain < 0) | (rng.random(count) < lost))] = np.nan
    return MadeUpMap(places, grain, axes, measured, seeds, hexagonal)


def bunge(g):
    """In radians, from the textbook's matrix, whose rows are the crystal's axes."""
    angles = np.arctan2(g[:, 2, 0], -g[:, 2, 1]), np.arccos(g[:, 2, 2].clip(-1, 1))
    return np.column_stack([*angles, np.arctan2(g[:, 0, 2], g[:, 1, 2])]) % (2 * np.pi)


def _counts(made):
    return int((made.places[:, 1] == 0).sum()), len(np.unique(made.places[:, 1]))


def ang_text(made, frame=EDAX):
    angles, (columns, rows) = bunge(made.measured @ frame.T), _counts(made)
    header = f"""# TEM_PIXperUM          1.000000
# Phase 1
# MaterialName  \tNMC
# Formula     \tNMC
# Symmetry              32
# LatticeConstants      2.870 2.870 14.200  90.000  90.000 120.000
#
# GRID: {"HexGrid" if made.hexagonal else "SqrGrid"}
# XSTEP: {STEP:.6f}
# YSTEP: {STEP * 0.75 ** (0.5 * made.hexagonal):.6f}
# NCOLS_ODD: {columns}
# NCOLS_EVEN: {columns - made.hexagonal}
# NROWS: {rows}
#
"""
    confidence = np.where(np.isnan(angles[:, 0]), -1, 0.6)
    table = np.column_stack([np.nan_to_num(angles, nan=4 * np.pi), made.places, confidence])
    line = "  {:.5f} {:.5f} {:.5f} {:10.5f} {:10.5f} 812.3 {:6.3f}  0  1  1.2\n"
    return header + "".join(line.format(*own) for own in table.tolist())


def ctf_text(made, frame=OXFORD, phase=1):
    # Oxford's x is a*, which is normal to the second a axis and so 30° past the first.
    a_star_first = np.array([[0.75**0.5, 0.5, 0], [-0.5, 0.75**0.5, 0], [0, 0, 1]])
    angles = np.degrees(bunge(a_star_first @ made.measured @ frame.T))
    columns, rows = _counts(made)
    header = f"""Channel Text File
Prj\tmade up
JobMode\tGrid
XCells\t{columns}
YCells\t{rows}
XStep\t{STEP}
YStep\t{STEP}
Euler angles refer to Sample Coordinate system (CS0)!\tMag\t5000
Phases\t2
2.87;2.87;14.2\t90;90;120\tNMC\t7\t166
4.05;4.05;4.05\t90;90;90\tAluminium\t11\t225
Phase\tX\tY\tBands\tError\tEuler1\tEuler2\tEuler3\tMAD\tBC\tBS
"""
    table = np.column_stack([phase * ~np.isnan(angles[:, 0]), made.places, np.nan_to_num(angles)])
    line = "{:.0f}\t{:.4f}\t{:.4f}\t8\t0\t{:.3f}\t{:.3f}\t{:.3f}\t0.5\t120\t130\n"
    return header + "".join(line.format(*own) for own in table.tolist())

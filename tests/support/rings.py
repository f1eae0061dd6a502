"""A disc of rings, with a core and a shell."""

import numpy as np

from sfepy_fatigue.meshing.cells import SimplexMesh


def ringed_disc(radii, n):
    """The cells within a radius of 1 are group 1."""
    ways = np.exp(2j * np.pi * np.arange(n) / n)
    points = np.append(np.outer(radii, ways).ravel(), 0)
    ring = np.arange(len(points) - 1).reshape(-1, n)
    ahead = np.roll(ring, -1, axis=1)
    cells = [(ring[:-1], ring[1:], ahead[1:]), (ring[:-1], ahead[1:], ahead[:-1])]
    cells.append((ring[0], ahead[0], np.full(n, len(points) - 1)))
    cells = np.concatenate([np.stack(corners, axis=-1).reshape(-1, 3) for corners in cells])
    groups = (np.abs(points[cells].mean(axis=1)) < 1).astype(int)
    return SimplexMesh(np.c_[points.real, points.imag], cells, groups).tidied()

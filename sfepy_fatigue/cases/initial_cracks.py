"""Initial cracks: a line from the edge in 2D, and discs in 3D."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.spatial import KDTree

from ..errors import InputError
from ..meshing.cells import SimplexMesh
from ..meshing.shells import body_shells
from ..terms.arrays import Floats, Indices

EXAMPLE = "[{'position': (0, 0, 1e-5), 'normal': (1, 0, 0), 'radius': 2e-6}]"


class InitialCracks(Protocol):
    def distance(self, points: Floats) -> Floats: ...

    def touched(self, mesh: SimplexMesh) -> Indices:
        """A mask of the cells that the cracks meet."""


@dataclass(frozen=True)
class EdgeNotch:
    """Along y = 0, inwards from x = `radius`."""

    radius: float
    length: float

    def distance(self, points: Floats) -> Floats:
        ahead = np.maximum(self.radius - self.length - points[:, 0], 0.0) if self.length else np.inf
        return np.asarray(np.hypot(ahead, points[:, 1]))

    def touched(self, mesh: SimplexMesh) -> Indices:
        # Cells that meet only the node at the tip lie ahead of the crack.
        x, y = mesh.points.T / self.radius
        on_crack = (y < 1e-9) & (x > 1.0 - self.length / self.radius + 1e-9) & (self.length > 0.0)
        return np.asarray(on_crack[mesh.cells].any(axis=1))


class CrackList:
    """The check on the `cracks` argument."""

    default = None

    def check(self, name: str, value: Any) -> list[dict[str, Any]]:
        keys, checked = ("position", "normal", "radius"), []
        try:
            for crack in [value] if isinstance(value, Mapping) else value:
                crack = crack if isinstance(crack, Mapping) else dict(zip(keys, crack, strict=True))
                position, normal = (
                    np.array(crack[key], dtype=float).reshape(3) for key in keys[:2]
                )
                radius = float(crack["radius"])
                finite = np.isfinite([*position, *normal, radius]).all()
                if len(crack) != 3 or not (finite and normal.any() and radius > 0.0):
                    raise ValueError
                checked.append(
                    dict(zip(keys, (position.tolist(), normal.tolist(), radius), strict=True))
                )
        except (ValueError, TypeError, KeyError):
            raise InputError(f"{name} must be a list like {EXAMPLE}, in metres") from None
        return checked


@dataclass(frozen=True)
class PennyCrack:
    """A disc, which is half a penny if its centre is on the surface."""

    position: Floats
    normal: Floats
    radius: float

    @classmethod
    def of(cls, crack: Mapping[str, Any]) -> "PennyCrack":
        normal = np.array(crack["normal"])
        return cls(np.array(crack["position"]), normal / np.linalg.norm(normal), crack["radius"])

    def distance(self, points: Floats) -> Floats:
        offset = points - self.position
        height = offset @ self.normal
        across = np.sqrt(np.maximum(np.einsum("ij,ij->i", offset, offset) - height**2, 0.0))
        return np.asarray(np.hypot(height, np.maximum(across - self.radius, 0.0)))

    def touched(self, mesh: SimplexMesh) -> Indices:
        """A mask of the tetrahedra that the disc meets."""
        offsets = mesh.points - self.position
        height = offsets @ self.normal
        height[height == 0.0] = 1e-12 * self.radius
        cut = np.flatnonzero((height[mesh.cells] > 0.0).sum(axis=1) % 4)
        corners, heights = offsets[mesh.cells[cut]], height[mesh.cells[cut]]

        # The plane cuts a polygon from each such cell, with corners on the cell's edges.
        polygon = []
        for a, b in itertools.combinations(range(4), 2):
            crosses = heights[:, a] * heights[:, b] < 0.0
            share = heights[:, a] / np.where(crosses, heights[:, a] - heights[:, b], np.nan)
            polygon.append(corners[:, a] + share[:, None] * (corners[:, b] - corners[:, a]))
        edges = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
        weights = np.linalg.solve(edges, -corners[:, 0, :, None])[..., 0]
        near = (weights >= 0.0).all(axis=1) & (weights.sum(axis=1) <= 1.0)
        for start, end in itertools.combinations(polygon, 2):
            side = end - start
            along = -(start * side).sum(axis=1) / np.maximum((side**2).sum(axis=1), 1e-300)
            nearest = start + np.clip(along, 0.0, 1.0)[:, None] * side
            near |= np.linalg.norm(nearest, axis=1) <= self.radius
        mask = np.zeros(len(mesh.cells), dtype=bool)
        mask[cut[near]] = True
        return mask


@dataclass(frozen=True)
class ScannedCracks:
    #: `[voxel, (x, y, z, size)]`
    voxels: Floats

    def distance(self, points: Floats) -> Floats:
        to_centres = KDTree(self.voxels[:, :3]).query(points)[0]
        return np.maximum(to_centres - 0.5 * self.voxels[0, 3], 0.0)

    def touched(self, mesh: SimplexMesh) -> Indices:
        """Enough cells to leave no bridge across, whether they or the voxels are the larger."""
        reach = np.maximum(
            0.25 * self.voxels[0, 3], 0.3 * mesh.cell_sizes() - 0.5 * self.voxels[0, 3]
        )
        return self.distance(mesh.points[mesh.cells].mean(axis=1)) <= reach


@dataclass(frozen=True)
class SeveralCracks:
    cracks: Sequence[InitialCracks]

    def distance(self, points: Floats) -> Floats:
        distance = np.full(len(points), np.inf)
        for crack in self.cracks:
            np.minimum(distance, crack.distance(points), out=distance)
        return distance

    def touched(self, mesh: SimplexMesh) -> Indices:
        touched = np.zeros(len(mesh.cells), dtype=bool)
        for crack in self.cracks:
            touched |= crack.touched(mesh)
        return touched


def default_crack(mesh: SimplexMesh) -> dict[str, Any]:
    """At the particle's waist and across its long axis, a quarter of its mean radius deep."""
    volumes, centres = mesh.signed_volumes(), mesh.points[mesh.cells].mean(axis=1)
    centre = volumes @ centres / volumes.sum()
    long_axis = np.linalg.eigh(np.cov(centres.T, aweights=volumes))[1][:, -1]
    long_axis *= np.sign(long_axis[np.abs(long_axis).argmax()])
    up = np.eye(3)[1 if abs(long_axis[2]) > 0.7 else 2]
    up -= (up @ long_axis) * long_axis
    surface = mesh.points[body_shells(mesh)[0].cells].mean(axis=1)
    outward = surface - centre
    position = surface[(outward @ up / np.linalg.norm(outward, axis=1)).argmax()]
    radius = 0.25 * (0.75 * volumes.sum() / np.pi) ** (1.0 / 3.0)
    return {"position": position.tolist(), "normal": long_axis.tolist(), "radius": float(radius)}

"""Finds the particles in an image."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...errors import InputError
from ...terms.arrays import Floats, Indices
from .separation import convex_hull, separate, skin
from .voids import HALF_WIDTH, closed, count, pieces

#: By dimension: fewer voxels than this give no shape worth meshing.
FEWEST_VOXELS = {2: 60, 3: 200}


@dataclass(frozen=True)
class ScannedParticle:
    """A particle's voxels, in their box in the image."""

    voxels: Indices
    box: tuple[slice, ...]
    whole: bool
    #: The voxels in each further piece that has its label.
    other_pieces: tuple[int, ...] = ()
    #: In its box, each voxel's grain.
    grains: Indices | None = None
    #: Whether it is the whole box of an image without a background.
    fills_image: bool = False

    @property
    def count(self) -> int:
        return int(self.voxels.sum())

    def semi_axes(self, spacing: Floats) -> Floats:
        """Of the ellipsoid with the same second moments, longest first."""
        spread = np.cov((np.argwhere(self.voxels) * spacing).T)
        return np.sqrt((2.0 + self.voxels.ndim) * np.abs(np.linalg.eigvalsh(spread)))[::-1]

    def radius(self, spacing: Floats) -> float:
        """Of the ball or the disc of the same size."""
        return _radius(self.count, spacing)

    def grain_size(self, spacing: Floats) -> float:
        """The diameter of the typical grain: half of the voxels are in larger ones."""
        assert self.grains is not None
        counts = np.unique(self.grains[self.voxels], return_counts=True)[1]
        return 2.0 * _radius(
            np.quantile(counts, 0.5, weights=counts, method="inverted_cdf"), spacing
        )

    def solidity(self) -> float:
        """The volume over that of the convex hull: lower for a dented particle."""
        return min(1.0, self.count / convex_hull(skin(self.voxels))[1])


def _radius(voxels: float, spacing: Floats) -> float:
    unit_ball = np.pi if len(spacing) == 2 else np.pi / 0.75
    return float((voxels * spacing.prod() / unit_ball) ** (1.0 / len(spacing)))


def label_particles(
    image: Indices,
    spacing: Floats,
    phase: float | None = None,
    threshold: float | None = None,
    labelled: bool = False,
) -> Indices:
    """A number for each particle, and 0 elsewhere."""
    if image.min() == image.max():
        raise InputError(f"the image is empty: every voxel is {image.flat[0]:g}; check the export")
    if labelled and (image.min() < 0 or (image % 1).any()):
        raise InputError("--labelled needs whole numbers, with 0 for the background")
    if labelled:
        values = np.union1d(image, [0])
        return np.searchsorted(values, image).astype(np.int32)
    return separate(_solid(image, phase, threshold), spacing)


def _solid(image: Indices, phase: float | None, threshold: float | None) -> Indices:
    if threshold is not None:
        solid = image > threshold
        if solid.all() or not solid.any():
            raise InputError(
                f"--threshold {threshold:g} separates nothing: the values run from "
                f"{image.min():g} to {image.max():g}"
            )
        # Noise leaves pinholes, at each of which the particle would be cut.
        return np.asarray(ndimage.uniform_filter(solid.astype(np.float32), 3) > 0.5)
    values, counts = np.unique(image, return_counts=True)
    shares = (
        ", ".join(f"{v:g} ({n / image.size:.0%})" for v, n in zip(values, counts, strict=True))
        if len(values) <= 8
        else ""
    )
    found = (
        f"the values {shares}"
        if shares
        else f"{len(values)} values, {values[0]:g} to {values[-1]:g}"
    )
    if phase is None and len(values) == 2 and values[0] == 0:
        phase = values[1]
    if phase is None:
        raise InputError(
            f"the phase is ambiguous: the image has {found}; give --phase VALUE, --threshold "
            "VALUE for a grey image, --labelled if each particle has its own value, or --grains "
            "if each grain has"
        )
    if phase not in values:
        raise InputError(f"no voxel has --phase {phase:g}; the image has {found}")
    return np.asarray(image == phase)


def particles_of(labels: Indices, grains: Indices | None = None) -> list[ScannedParticle]:
    """Those that are large enough to mesh, largest first. A label gives its largest piece."""
    found, fewest = [], FEWEST_VOXELS[labels.ndim]
    for label, box in enumerate(ndimage.find_objects(labels), start=1):
        if box is None or (voxels := labels[box] == label).sum() < fewest:
            continue
        others: list[int] = []
        if count(voxels) > 1:
            parts = pieces(closed(voxels, HALF_WIDTH))[0] * voxels
            sizes = np.bincount(parts.ravel())[1:]
            (inner,) = ndimage.find_objects(
                (largest := parts == 1 + sizes.argmax()).astype(np.int8)
            )
            box = tuple(
                slice(a.start + b.start, a.start + b.stop) for a, b in zip(box, inner, strict=True)
            )
            voxels, others = largest[inner], sorted(filter(None, sizes.tolist()))[:-1]
        whole = all(s.start > 0 and s.stop < n for s, n in zip(box, labels.shape, strict=True))
        own = None if grains is None else grains[box]
        found.append(ScannedParticle(voxels, box, whole, tuple(others), own))
    return sorted((p for p in found if p.count >= fewest), key=lambda p: -p.count)

"""What `mesh` says of a scan's particles, and of how a mesh differs from its voxels."""

from collections.abc import Iterator

import numpy as np

from ..inputs.scans.particles import ScannedParticle
from ..inputs.scans.voids import Voids, count
from ..meshing.generate.voxels import MeshedParticle
from ..terms.arrays import Floats, Indices

#: Smoothing that takes or adds more than this share of the voxels gets a warning.
NOTABLE = 0.05


def listing(whole: list[ScannedParticle], n_cut: int, spacing: Floats) -> Iterator[str]:
    yield f"{len(whole)} whole particles; {n_cut} more are cut by the border. Lengths in µm."
    order = ", ".join("zyx"[-len(spacing) :])
    yield f"{'N':>5} {'voxels':>9} {'radius':>7} {'semi-axes':>20} {'solidity':>9}  box [{order}]"
    for number, particle in enumerate(whole, start=1):
        radius = 1e6 * particle.radius(spacing)
        axes = " x ".join(f"{1e6 * axis:.3g}" for axis in particle.semi_axes(spacing))
        box = ", ".join(f"{side.start}:{side.stop}" for side in particle.box)
        yield (
            f"{number:5} {particle.count:9} {radius:7.3g} {axes:>20} {particle.solidity():9.2f}  "
            f"[{box}]"
        ) + "".join(f"  {remark}" for remark in remarks(particle))


def remarks(particle: ScannedParticle) -> Iterator[str]:
    if particle.grains is not None:
        yield f"{len(np.unique(particle.grains[particle.voxels]))} grains"
    if pieces := particle.other_pieces:
        yield f"its label has {len(pieces) + 1} pieces; {sum(pieces):,} voxels are left out"


def differences(
    particle: ScannedParticle,
    scanned: Indices,
    voids: Voids,
    meshed: MeshedParticle,
    keeps_cracks: bool,
) -> Iterator[str]:
    """`scanned` is the particle before the filter that takes a grey image's noise."""
    inside, total = meshed.inside, int(scanned.sum())
    yield from (f"{'warning: ' * ('left out' in text)}{text}" for text in remarks(particle))
    if changed := int((scanned != particle.voxels).sum()):
        yield f"the filter against noise changed {changed:,} voxels ({changed / total:.1%})"
    if meshed.cavities.any():
        yield f"closed pores kept as cavities: {_amount(meshed.cavities, total)}"
    for mask, text in (
        (
            voids.pores & inside,
            "warning: closed pores were filled: {}"
            + ("" if meshed.cavities.any() else "; --keep-pores keeps them"),
        ),
        (voids.pinholes & inside, "closed pores too small to mesh were filled: {}"),
        (voids.cracks & keeps_cracks, "cracks kept as the run's initial cracks: {}"),
        (
            voids.cracks & inside & (not keeps_cracks),
            "warning: cracks were healed: {}; --keep-cracks keeps them",
        ),
    ):
        if mask.any():
            yield text.format(_amount(mask, total))
    taken = int((particle.voxels & ~inside).sum())
    others = particle.voxels | voids.pores | voids.pinholes | voids.cracks
    added = int((inside & ~others).sum()) + meshed.beyond
    yield "warning: " * (max(taken, added) > NOTABLE * total) + (
        f"smoothing took {taken:,} of the {total:,} scanned voxels ({taken / total:.1%}), and "
        f"added {added:,} ({added / total:.1%})"
    )


def _amount(mask: Indices, total: int) -> str:
    return f"{count(mask)}, of {mask.sum():,} voxels ({mask.sum() / total:.1%})"

"""What `mesh` says of a scan's particles, and of how a mesh differs from its voxels."""

from collections.abc import Callable, Iterator

import numpy as np

from ..inputs.scans.frames import FRAMES, radial_order, sample_axes
from ..inputs.scans.particles import ScannedParticle
from ..inputs.scans.voids import Voids, count
from ..meshing.cells import SimplexMesh
from ..meshing.generate.voxels import MeshedParticle
from ..terms.arrays import Floats, Indices

#: Smoothing that takes or adds more than this share of the voxels gets a warning.
NOTABLE = 0.05
#: In standard deviations of random orientations: a texture that is no chance.
CLEAR_TEXTURE = 3.0


def listing(
    whole: list[ScannedParticle],
    n_cut: int,
    spacing: Floats,
    lobes: Callable[[ScannedParticle], list[Indices]],
) -> Iterator[str]:
    yield f"{len(whole)} whole particles; {n_cut} more are cut by the border. Lengths in µm."
    order = ", ".join("zyx"[-len(spacing) :])
    yield f"{'N':>5} {'voxels':>9} {'radius':>7} {'semi-axes':>20} {'solidity':>9}  box [{order}]"
    for number, particle in enumerate(whole, start=1):
        radius = 1e6 * particle.radius(spacing)
        axes = " x ".join(f"{1e6 * axis:.3g}" for axis in particle.semi_axes(spacing))
        box = ", ".join(f"{side.start}:{side.stop}" for side in particle.box)
        bulges = lobes(particle)
        notes = [*remarks(particle), *([f"warning: {lobe_remark(bulges)}"] if bulges else [])]
        yield (
            f"{number:5} {particle.count:9} {radius:7.3g} {axes:>20} {particle.solidity():9.2f}  "
            f"[{box}]"
        ) + "".join(f"  {remark}" for remark in notes)


def remarks(particle: ScannedParticle) -> Iterator[str]:
    if particle.grains is not None:
        yield f"{len(np.unique(particle.grains[particle.voxels]))} grains"
    if pieces := particle.other_pieces:
        yield f"its label has {len(pieces) + 1} pieces; {sum(pieces):,} voxels are left out"


def lobe_remark(lobes: list[Indices]) -> str:
    return (
        f"{len(lobes)} of its bulges, of {sum(int(lobe.sum()) for lobe in lobes):,} voxels, may be "
        "neighbours; --split-lobes parts them"
    )


def lost_grains(particle: ScannedParticle, mesh: SimplexMesh) -> Iterator[str]:
    if particle.grains is not None and mesh.groups is not None:
        grains = particle.grains[particle.voxels]
        if len(lost := grains[~np.isin(grains, mesh.groups)]):
            yield (
                f"warning: {len(np.unique(lost))} grains, of {len(lost):,} voxels, got no cell; "
                "lower --mesh-size or --smoothing to keep them"
            )


def texture(mesh: SimplexMesh, axes: Floats, frame: str) -> Iterator[str]:
    """How a section's c axes lie to its radii. A wrong frame scrambles such an order."""
    number, areas = mesh.numbered_groups()[1], mesh.signed_volumes()
    centres = mesh.points[mesh.cells].mean(axis=1)
    centres -= np.average(centres, axis=0, weights=areas)
    outwards = np.column_stack([np.bincount(number, areas * x) for x in centres.T]).astype(float)
    sizes = np.bincount(number, areas).astype(float)
    in_sample = axes[:, 2] @ sample_axes(frame).T
    orders = {name: radial_order(in_sample @ sample_axes(name), outwards, sizes) for name in FRAMES}
    (order, chance), best = orders[frame], max(orders, key=lambda name: abs(orders[name][0]))
    yield (
        f"the c axes' radial order is {order:+.2f}: +1 is along the radii, -1 across them, and "
        f"random grains give 0 ± {chance:.2f}"
    )
    if abs(orders[best][0]) > max(CLEAR_TEXTURE * chance, 2.0 * abs(order)):
        yield (
            f"warning: with --frame {best} it is {orders[best][0]:+.2f}, which is no chance; "
            "check the frame"
        )
    yield "the mesh holds its grains' orientations; give the polycrystal ends='thin' with it"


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
    if particle.fills_image:
        return
    yield "warning: " * (max(taken, added) > NOTABLE * total) + (
        f"smoothing took {taken:,} of the {total:,} scanned voxels ({taken / total:.1%}), and "
        f"added {added:,} ({added / total:.1%})"
    )


def _amount(mask: Indices, total: int) -> str:
    return f"{count(mask)}, of {mask.sum():,} voxels ({mask.sum() / total:.1%})"

"""Meshes the ten largest whole particles of the NMC electrode for l = 0.6 µm."""

import numpy as np
from support.harness import outside_data, print_row

from sfepy_fatigue.cases.particle import CELL_SHARE, PAPER_LENGTH_SCALE
from sfepy_fatigue.inputs.scans.images import read_image
from sfepy_fatigue.inputs.scans.particles import label_particles, particles_of
from sfepy_fatigue.meshing.generate.voxels import mesh_voxels

if __name__ == "__main__":
    spacing = np.full(3, 0.398e-6)
    image = read_image(outside_data() / "ct" / "nmc_electrode.tif")[0]
    whole = [g for g in particles_of(label_particles(image, spacing, 1, None, False)) if g.whole]
    print_row("particle", "tetrahedra", "volume over voxels", "least dihedral angle", "largest h/l")
    for number, particle in enumerate(whole[:10], start=1):
        mesh = mesh_voxels(particle, spacing, CELL_SHARE * PAPER_LENGTH_SCALE, 1.5).mesh
        print_row(
            number,
            len(mesh.cells),
            f"{mesh.signed_volumes().sum() / (particle.count * spacing.prod()):.4f}",
            f"{mesh.least_dihedral_angle():.1f}",
            f"{mesh.local_sizes().max() / PAPER_LENGTH_SCALE:.2f}",
        )

"""Meshes the ten largest whole particles of the NMC electrode for l = 0.6 µm."""

import numpy as np
from support.harness import electrode_scan, print_row
from support.options import command_line, few

from sfepy_fatigue.cases.particle import CELL_SHARE, PAPER_LENGTH_SCALE
from sfepy_fatigue.inputs.scans.images import read_image
from sfepy_fatigue.inputs.scans.particles import label_particles, particles_of
from sfepy_fatigue.meshing.generate.voxels import mesh_voxels

if __name__ == "__main__":
    command_line()
    spacing = np.full(3, 0.398e-6)
    image = read_image(electrode_scan())[0]
    whole = [g for g in particles_of(label_particles(image, spacing, 1, None, False)) if g.whole]
    assert whole, "the scan has no whole particle"
    print_row("particle", "tetrahedra", "volume over voxels", "least dihedral angle", "largest h/l")
    for number, particle in enumerate(few(whole[:10]), start=1):
        mesh = mesh_voxels(particle, spacing, CELL_SHARE * PAPER_LENGTH_SCALE, 1.5).mesh
        print_row(
            number,
            len(mesh.cells),
            f"{mesh.signed_volumes().sum() / (particle.count * spacing.prod()):.4f}",
            f"{mesh.least_dihedral_angle():.1f}",
            f"{mesh.local_sizes().max() / PAPER_LENGTH_SCALE:.2f}",
        )

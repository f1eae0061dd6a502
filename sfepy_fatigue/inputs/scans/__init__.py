"""From a CT scan to a particle's voxels."""

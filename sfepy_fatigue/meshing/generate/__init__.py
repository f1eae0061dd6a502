"""Meshes that we make: discs, balls, grains and the particles of scans."""

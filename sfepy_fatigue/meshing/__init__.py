"""Meshes of particles."""

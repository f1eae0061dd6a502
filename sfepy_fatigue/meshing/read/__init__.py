"""Mesh files from other programs, and our own."""

"""Refining a mesh ahead of its cracks, and carrying a state across."""

"""Solving one step: Newton's method, and sweeps where a crack runs."""

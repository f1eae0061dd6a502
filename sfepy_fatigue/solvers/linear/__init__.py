"""Assembling the Jacobian, and solving with it."""

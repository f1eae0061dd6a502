"""The lithium in a particle: its surface conditions, kinetics, circuit and time steps."""

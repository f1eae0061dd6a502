"""The physics at a point, in plain Python. The kernels compile whatever they call from here."""

"""The Numba plumbing between SfePy's arrays, the terms' loops over cells, and the laws."""

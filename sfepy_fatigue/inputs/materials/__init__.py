"""Materials: built in, from a file, or from PyBaMM."""

"""Fatigue cracking of electrode particles. Importing registers the terms and solvers with SfePy."""

from . import cases, solvers, terms
from .errors import InputError, RunError
from .meshing.reading import read_mesh
from .results.reader import Result, load
from .running import run
from .shipped import example_mesh

__all__ = ["InputError", "Result", "RunError", "cases", "example_mesh", "load", "read_mesh", "run"]
_REGISTERED = (solvers, terms)

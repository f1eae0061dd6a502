"""Fatigue cracking of electrode particles. Importing registers the terms and solvers with SfePy."""

from . import solvers, terms

"""A run's life: cycles, jumps and remeshing. Importing this package registers the ts.* solvers."""

from sfepy.solvers import register_solver

from .particle_solver import CyclingSolver
from .periodic_solver import PeriodicSolver

register_solver(CyclingSolver)
register_solver(PeriodicSolver)

"""The solvers. Importing this package registers them with SfePy."""

from sfepy.solvers import register_solver

from .linear.solver import BlockPardiso
from .nonlinear.newton import MonolithicNewton

register_solver(BlockPardiso)
register_solver(MonolithicNewton)

"""The solvers. Importing this package registers them with SfePy."""

from sfepy.solvers import register_solver

from .linear import BlockPardiso
from .newton import MonolithicNewton

register_solver(BlockPardiso)
register_solver(MonolithicNewton)

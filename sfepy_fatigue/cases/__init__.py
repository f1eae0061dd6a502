"""What the particle problem files share."""

from sfepy.solvers import register_solver

from .cycling import CyclingSolver
from .disc import cylinder, sphere
from .free_particle import particle

__all__ = ["cylinder", "particle", "sphere"]

register_solver(CyclingSolver)

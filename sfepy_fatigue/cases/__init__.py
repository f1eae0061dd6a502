"""What the particle problem files share."""

from sfepy.solvers import register_solver

from .cycling import CyclingSolver
from .disc import cylinder, sphere

__all__ = ["cylinder", "sphere"]

register_solver(CyclingSolver)

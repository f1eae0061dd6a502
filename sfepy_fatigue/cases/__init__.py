"""The particles that the problem files describe."""

from .particle import particle
from .polycrystal import polycrystal
from .quarter_disc import cylinder, sphere
from .section import section

__all__ = ["cylinder", "particle", "polycrystal", "section", "sphere"]

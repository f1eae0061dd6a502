"""The lithium that a particle holds."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..parallel.subdomain import subdomain_of
from ..terms.arrays import Floats
from ..terms.kernels.material import C_MAX, require


class Lithium:
    def __init__(self, elasticity: Any, capacity: float | None = None) -> None:
        """`elasticity` is the particle's dw_degraded_elasticity term, which covers all of it.

        A particle keeps its first mesh's `capacity`, so that its SOC is a measure of its moles.
        """
        self.c, self.subdomain = (
            elasticity.by_role["c"],
            subdomain_of(elasticity.region.domain.mesh),
        )
        require(elasticity.material, elasticity.get_qp_key(), ["c_max"], "ts.cycling")
        capacities = elasticity.law().values[..., C_MAX]
        if np.ptp(capacities):
            raise InputError("ts.cycling needs one c_max throughout, or the SOC has no meaning")
        self.c_max = float(capacities.max())
        inputs = elasticity.inputs()[1]
        shares = inputs.weight @ inputs.c.basis
        self.node_volumes = np.bincount(inputs.c.conn.ravel(), shares.ravel(), self.c.n_dof)
        self.volume = self.subdomain.total(self.node_volumes)
        self.capacity = capacity or self.volume * self.c_max

    def concentration(self, soc: float) -> float:
        return soc * self.capacity / self.volume

    def _integral(self, field: Floats) -> float:
        return self.subdomain.dot(self.node_volumes, field)

    def soc(self) -> float:
        return self._integral(self.c()) / self.capacity

    def spread(self, concentration: Floats) -> float:
        """The mean absolute deviation over the volume, as an SOC."""
        deviation = concentration - self._integral(concentration) / self.volume
        return self._integral(np.abs(deviation)) / self.capacity

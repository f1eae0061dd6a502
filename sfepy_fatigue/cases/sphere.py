"""The paper's sphere."""

from ..inputs.declaring import Argument
from .case import Case
from .entry import case_function
from .inputs import Inputs
from .quarter_disc import DiscSettings, complete_disc, quarter_disc_body


class SphereSettings(DiscSettings):
    case = "sphere"

    c_rate: Argument[float | None] = DiscSettings.c_rate.but(default=5.0)


@case_function(SphereSettings, complete_disc)
def sphere(inputs: Inputs[SphereSettings]) -> Case:
    """A sphere with a ring crack round its equator, as an axisymmetric quarter disc."""
    return Case(inputs, quarter_disc_body(inputs, "axisymmetric"))

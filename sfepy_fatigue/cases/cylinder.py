"""The paper's cylinder."""

from ..inputs.arguments import Choice
from ..inputs.declaring import Argument
from .case import Case
from .entry import case_function
from .inputs import Inputs
from .quarter_disc import DiscSettings, complete_disc, quarter_disc_body


class CylinderSettings(DiscSettings, topic="Body"):
    case = "cylinder"

    ends: Argument[str] = Argument(
        "fixed",
        "Whether the rod keeps its length (plane strain), or carries no axial force",
        Choice(("fixed", "free")),
    )


@case_function(CylinderSettings, complete_disc)
def cylinder(inputs: Inputs[CylinderSettings]) -> Case:
    """A long cylinder with two opposite edge cracks, as a quarter of its section."""
    free_ends = inputs.settings.ends == "free"
    return Case(inputs, quarter_disc_body(inputs, "plane-strain", free_ends))

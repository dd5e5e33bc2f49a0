"""How a plant whose shapes push each other tells what touched in a control period."""

from collections.abc import Iterable

from freefloat.arrays import Layout
from freefloat.model.shapes import solid_name
from freefloat.model.system import System

CONTACT = Layout(force=1, first=1, second=1, depth=1, point=3)
"""The greatest force between two things in N, their places in ``contact_names``, and then how deep
they overlapped and where in the world, in m. A force of zero marks an unused entry."""
MOST_CONTACTS = 6
"""So many are told of, the hardest ones."""


def contact_names(system: System, obstacles: Iterable[str]) -> list[str]:
    """The links of each body in turn, as a ``Solid`` names them, and then the obstacles."""
    bodies = system.bodies.items()
    links = [solid_name(name, link) for name, body in bodies for link in body.frame_names]
    return [*links, *obstacles]

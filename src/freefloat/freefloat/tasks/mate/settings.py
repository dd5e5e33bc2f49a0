"""The ``task`` section of ``kind: mate``."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from freefloat.inputs.settings import Positive, Settings
from freefloat.scenario.mating.settings import MatingSettings
from freefloat.scenario.planned_task import SolverSection

_MOST_TURNS = 100
_RADIUS = 0.2  # The default, as a share of the straight stretch.


class SearchSection(Settings):
    """The spiral across the axis, on which a way in is sought."""

    radius: Positive | None = None
    """How far it goes, by default a fifth of ``distance`` [m]."""
    pitch: Positive | None = None
    """The distance between its turns. By default it is a quarter of the radius against a face. With
    nothing to touch it is the grip's envelope, or at least a sixth of the radius [m]."""

    @model_validator(mode="after")
    def _check_turns(self) -> Self:
        if self.pitch and not (
            self.radius and self.pitch <= self.radius <= _MOST_TURNS * self.pitch
        ):
            raise ValueError(f"a pitch needs a radius of 1 to {_MOST_TURNS} times as much")
        return self


class MateSettings(MatingSettings):
    """The ``task`` section of ``kind: mate``."""

    kind: Literal["mate"]
    """A grip's two frames are brought together, and it is closed."""
    time: Annotated[Positive, Field(ge=0.1, le=1e5)] | None = None
    """The length of the way to the straight stretch. By default it suits the arm and its
    load [s]."""
    search: SearchSection | Literal[False] = SearchSection()
    """What is done if the first touch is off, or the grip does not close. ``false`` gives up."""
    solver: SolverSection = SolverSection()
    """The mesh and the solver, where the way must go round something."""

    def search_radius(self, distance: float) -> float:
        """In m, for a straight stretch of this length."""
        return (self.search.radius or _RADIUS * distance) if self.search else 0.0

"""The mission file."""

import math
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter

from freefloat.inputs.settings import Angle, Count, File, NonNegative, Number, Positive, Settings
from freefloat.studies.mission.catalogue import parse_time

FORMAT = 1
MAX_SERVICERS = 100
MAX_GROUPS = 10
MAX_TARGETS = 300
LOWEST_KM = 250
HIGHEST_KM = 2000
LEAST_INCLINED = 10
"""In degrees from the equator. Nearer to it, the node is ill defined."""
GRAVITY = 9.80665
Kind = Literal["hohmann", "lambert", "drift"]


def _as_range(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    if not LOWEST_KM <= pair[0] <= pair[1] <= HIGHEST_KM:
        raise ValueError(f"should lie from {LOWEST_KM} to {HIGHEST_KM} km, the lower first")
    return pair


def _inclination(value: Any) -> Any:
    if value in ("sun_synchronous", "any"):
        return value
    limits = f"{LEAST_INCLINED} to {180 - LEAST_INCLINED} deg"
    try:
        angle = TypeAdapter(Angle).validate_python(value)
    except ValueError:
        angle = math.nan
    if not abs(math.degrees(angle) - 90) <= 90 - LEAST_INCLINED + 1e-9:
        raise ValueError(f"should be sun_synchronous, any, or an angle from {limits}")
    return angle


Inclination = Annotated[float | Literal["sun_synchronous", "any"], BeforeValidator(_inclination)]
Altitudes = Annotated[tuple[Number, Number], BeforeValidator(_as_range), AfterValidator(_ordered)]
Time = Annotated[datetime, BeforeValidator(lambda value: parse_time(str(value)))]
Name = Annotated[str, Field(min_length=1, max_length=80)]


class Service(Settings):
    days: Annotated[NonNegative, Field(le=730)] = 1.0
    """How long a servicer stays for it [days]."""


class TargetGroup(Settings):
    file: File
    """A file of element sets, relative to this file."""
    service: Name
    """What its objects need: one of ``services``."""
    only: Annotated[list[str], Field(min_length=1)] | None = None
    """Names or catalogue numbers, by default all. A name picks every object that has it."""
    deadline_days: Positive | None = None
    """The latest arrival at these, by default the horizon [days]."""


class Group(Settings):
    """Servicers that are alike."""

    count: Annotated[Count, Field(ge=1)]
    """How many there are. A fleet has up to 100, in 10 groups."""
    capabilities: Annotated[list[Name], Field(min_length=1)]
    """The services that they can do."""
    dry_mass: Annotated[Positive, Field(ge=0.1, le=1e6)]
    """Each servicer's mass with an empty tank [kg]."""
    fuel: Annotated[Positive, Field(le=1e6)]
    """Each servicer's fuel [kg]."""
    specific_impulse: Annotated[Positive, Field(ge=1, le=1e4)]
    """The engine's specific impulse [s]."""

    @property
    def capacity(self) -> float:
        """The Δv (m/s) of a full tank."""
        return GRAVITY * self.specific_impulse * math.log1p(self.fuel / self.dry_mass)

    def burnt(self, delta_v: Any) -> Any:
        """The fuel (kg) that this much Δv takes from a full tank, by the rocket equation."""
        remaining = math.e ** (-delta_v / (GRAVITY * self.specific_impulse))
        return (self.dry_mass + self.fuel) * (1 - remaining)


class Parking(Settings):
    altitude_km: Altitudes = (500.0, 900.0)
    """A range to search, or one value [km]."""
    inclination: Inclination | None = None
    """An angle from 10° to 170°, ``sun_synchronous``, or ``any`` to search for the best. By default
    it is Sun-synchronous, or ``any`` if no such orbit reaches a target [rad]."""
    node: Angle | None = None
    """The ascending node on day 0. By default it is searched for [rad]."""


class Transfers(Settings):
    kinds: Annotated[tuple[Kind, ...], Field(min_length=1)] = ("hohmann", "lambert", "drift")
    """The kinds of transfer that are allowed."""
    drift_altitude_km: Altitudes = (350.0, 1500.0)
    """The range of altitudes for drift orbits [km]."""


class MissionFile(Settings):
    format: Literal[1] = 1
    """The version of this format."""
    description: str = ""
    """A line that is shown in the report."""
    start: Time | None = None
    """Day 0, as in ``2027-03-01T12:00:00``, in UTC unless it has an offset. By default it is the
    newest element set's epoch."""
    horizon_days: Annotated[Number, Field(ge=1, le=730)] = 180.0
    """The latest arrival [days]."""
    fuel_per_day: Annotated[NonNegative, Field(le=1e4)] = 0.2
    """The fuel that one day less of one target's wait is worth [kg/day]."""
    targets_per_servicer: Annotated[Count, Field(ge=1, le=6)] = 3
    """The length of the longest tour."""
    services: Annotated[dict[Name, Service], Field(min_length=1)]
    """The kinds of service, by name."""
    targets: Annotated[list[TargetGroup], Field(min_length=1, max_length=MAX_TARGETS)]
    """The objects to serve. Each needs one service, so a later entry replaces an earlier one."""
    fleet: Annotated[dict[Name, Group], Field(min_length=1)]
    """Groups of like servicers, by name. Each is spread round the whole parking orbit."""
    parking: Parking = Parking()
    """The orbit in which the fleet waits."""
    transfers: Transfers = Transfers()
    """How servicers may travel."""

"""The keys that choose the base servo's law, in any task's ``controller``."""

from typing import Annotated

from pydantic import Field

from freefloat.control.platform import Platform
from freefloat.control.servos.mpc.law import BaseMpc
from freefloat.control.servos.mpc.limits import BaseLimits, KeepOutSphere
from freefloat.inputs.settings import Count, Positive, Settings


class MpcSection(Settings):
    """For ``law: mpc``. The defaults follow from the PID's gains."""

    horizon: Annotated[Positive, Field(ge=0.01, le=1e4)] | None = None
    """How far it looks ahead, by default four time constants of the position's loop [s]."""
    rate: Annotated[Positive, Field(ge=0.01, le=1e4)] | None = None
    """How often it solves, at most at ``control_rate``. By default that is 20 times in a time
    constant of the fastest loop on thrust [Hz]."""
    iterations: Annotated[Count, Field(ge=1, le=10_000)] | None = None
    """The most that a solve may take, by default five for each valve and stage. The PID flies
    after one that needs more."""


def base_mpc(
    law: str | None,
    section: MpcSection | None,
    platform: Platform,
    uses_wheels: bool = False,
    keep_out: KeepOutSphere | None = None,
) -> BaseMpc | None:
    """The base servo's ``mpc``, if a task's ``controller`` asks for one.

    Args:
        law: The key ``law``.
        section: The key ``mpc``.
        platform: The robot, which has thrust, and its loop.
        uses_wheels: Whether the allocator does.
        keep_out: A sphere to stay out of, beside the table's limits.
    """
    if law != "mpc":
        return None
    given = section or MpcSection()
    limits = BaseLimits(platform.area, platform.most_base_rates, keep_out or KeepOutSphere())
    return BaseMpc.of(platform, uses_wheels, limits, given.horizon, given.rate, given.iterations)

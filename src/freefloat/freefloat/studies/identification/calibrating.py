"""A calibration from logs: each quantity as it was stated and as it was found."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.estimation.identification.balance import Balance
from freefloat.estimation.identification.calibration import (
    Calibration,
    calibrate,
    thrusts_alone,
    thrusts_that_predict,
)
from freefloat.estimation.identification.joint_friction import fit_joint_losses
from freefloat.estimation.identification.logs import (
    SHORTEST,
    FreeFlight,
    Log,
    free_flights,
    unstuck,
)
from freefloat.estimation.identification.prediction import PredictionErrors, prediction_misses
from freefloat.estimation.identification.unknowns import Unknown, Unknowns
from freefloat.model.system import System
from freefloat.scenario.setup import Setup
from freefloat.studies.identification.reading import stated_marker

_SIGNIFICANT = 4.0  # Standard deviations.
_DEAD = 0.25  # A valve with less than this share of the usual force is all but dead.
_RIPPLE = 0.1  # The share by which a position servo's sampled current misses its friction.
_LACKS = {
    "inertia": "its base is fixed",
    "thrusters": "it has no thrusters, or a fixed base",
    "friction": "it has no joints, and no planar base",
    "tilt": "its base is not planar",
    "marker": "its base is neither planar nor floating",
    "zeros": "it has no arm, or a fixed base",
}


@dataclass(frozen=True)
class Quantity:
    """An unknown, as it was found. ``deviation`` is infinite if nothing in the data bears on it."""

    unknown: Unknown
    value: float
    deviation: float

    @property
    def is_determined(self) -> bool:
        return self.deviation <= self.unknown.resolution

    @property
    def differs(self) -> bool:
        """Whether it is clearly not the stated value."""
        return abs(self.value - self.unknown.stated) > _SIGNIFICANT * self.deviation

    @property
    def is_taken(self) -> bool:
        """Whether it replaces the stated value. Valves that fire together are determined together,
        and so are masses, so each of those is taken, though the data may not tell them apart."""
        is_shared = self.unknown.group in ("thrusters", "inertia") and math.isfinite(self.deviation)
        return self.is_determined or self.differs or is_shared

    @property
    def is_changed(self) -> bool:
        """Whether it is written. A friction that is only noise would make things stick."""
        is_noise = abs(self.value - self.unknown.stated) < 3 * self.deviation
        return self.is_taken and not (is_noise and self.unknown.group == "friction")


class DeadValve(NamedTuple):
    """A valve's force where it is all but dead, and the logs in which it is dead and works."""

    found: Quantity
    dead_in: list[str]
    works_in: list[str]


class TableCalibration:
    """Raises InputError if the robot lacks what is asked for.

    Args:
        setup: The scenario, with the marker and the zeros by which the logs were read.
        logs: Each with the model of its own scenario, which says what may have touched the robot.
        groups: What to fit.
        total_mass: The robot's in kg, to which its links are scaled, if that is not the URDF's.
        modes: For each log, the mode of each joint's servo.

    Attributes:
        stepped: The joints whose servos were sent positions, so that their current rippled.
        looped: Those whose servos closed a loop of their own.
        asked: The quantities of those groups.
        allowed_for: The others that the data called for.
        made_up_for: The groups of the robot's own that are wrong and were not asked for, if the
            forces that are written make up for them.
        values: Those of the unknowns in the model that is written.
    """

    def __init__(
        self,
        setup: Setup,
        logs: Sequence[tuple[System, Log]],
        groups: Sequence[str],
        total_mass: float | None,
        modes: Sequence[Mapping[str, str]] = (),
    ) -> None:
        self.stepped = {name for each in modes for name in each if each[name] == "position"}
        self.looped = {name for each in modes for name in each if each[name] != "current"}
        self.setup = setup
        self.groups = groups
        self.names = [log.name for _, log in logs]
        robot = setup.stage.robot
        if total_mass is not None and not math.isclose(total_mass, robot.total_mass):
            links = [link for link in robot.description.links.values() if link.mass > 0]
            scale = total_mass / robot.total_mass
            robot = robot.with_masses({link.name: scale * link.mass for link in links})
        self.robot = robot
        self.unknowns = unknowns = Unknowns(robot, np.array(stated_marker(setup).position))
        for group in groups:
            if not (unknowns.of(group) or (group == "friction" and robot.joint_names)):
                raise InputError(f"--fit {group}: not for this robot, since {_LACKS[group]}")
        flights = [
            flight
            for index, (system, log) in enumerate(logs)
            for flight in free_flights(system, log, index)
        ]
        if not flights:
            longest = max(np.ptp(log.time) for _, log in logs)
            raise InputError(
                f"{', '.join(self.names)}: a fit needs {SHORTEST:g} s with no gap, in which "
                f"nothing holds or touches the robot. The longest log has {longest:.3g} s in all"
            )
        moving = [part for flight in flights for part in unstuck(setup.stage.model, flight)]
        self.balance = Balance(unknowns, moving) if moving and robot.tree.base.nv else None
        self.fit = Calibration(unknowns.stated, np.full(len(unknowns.each), np.inf), {})
        if self.balance:
            self.fit = calibrate(self.balance, groups)
        self._found = self._quantities(self.fit)
        self.asked = [self._found[index] for index in unknowns.of(*groups)]
        if "friction" in groups:
            self.asked += self._joint_losses(flights)
        others = (each for each in self._found if each.unknown.group not in groups)
        self.allowed_for = [
            each
            for each in others
            if each.differs and abs(each.value - each.unknown.stated) > each.unknown.resolution / 2
        ]
        self.values = self._taken(self.fit.values)
        self._without = {log: self._taken(values) for log, values in self.fit.without.items()}
        self.made_up_for: list[str] = []
        if self.balance and "thrusters" in groups:
            self._make_up(self.balance)

    @cached_property
    def dead_valves(self) -> list[DeadValve]:
        """Each log is looked at alone too, since a valve may fail for a while."""
        if not (self.balance and "thrusters" in self.groups):
            return []
        count = len(self.robot.thrusters)
        whole = self._found[:count]
        shares = [each.value / each.unknown.stated for each in whole if each.is_taken]
        usual = float(np.median(shares)) if shares else 0.0
        by_log = {}
        for log in np.unique(self.balance.logs).tolist():
            alone = thrusts_alone(self.balance.of_log(log), self.fit.values)
            by_log[self.names[log]] = self._quantities(alone)
        dead = []
        for valve, overall in enumerate(whole):
            force = usual * overall.unknown.stated
            each = {name: found[valve] for name, found in by_log.items()}
            dead_in = [name for name, found in each.items() if _is_dead(found, force)]
            works_in = [n for n, x in each.items() if x.value - 3 * x.deviation > _DEAD * force]
            if dead_in and works_in:
                dead.append(DeadValve(each[dead_in[0]], dead_in, works_in))
            elif dead_in or _is_dead(overall, force):
                dead.append(DeadValve(overall, dead_in, []))
        return dead

    @cached_property
    def predictions(self) -> dict[str, tuple[PredictionErrors, PredictionErrors]]:
        """By log: with the stated model, and with the one that the other logs give.

        A single log can only be predicted by its own fit. Both models lie on the table as it was
        found, unless that was asked for.
        """
        found = {}
        for log in np.unique(self.balance.logs).tolist() if self.balance else ():
            assert self.balance
            own = self.balance.of_log(log)
            table = self.fit.without.get(log, self.fit.values)
            models = self.unknowns.stated, self._without.get(log, self.values)
            before, after = (prediction_misses(own, self._on(table, x)) for x in models)
            if len(before.logs):
                found[self.names[log]] = before, after
        return found

    def _quantities(self, fit: Calibration) -> list[Quantity]:
        columns = self.unknowns.each, fit.values.tolist(), fit.deviations.tolist()
        return [Quantity(*row) for row in zip(*columns, strict=True)]

    def _taken(self, values: Array) -> Array:
        is_changed = [each.unknown.group in self.groups and each.is_changed for each in self._found]
        return np.where(is_changed, values, self.unknowns.stated)

    def _on(self, table: Array, values: Array) -> Array:
        """The values, with whatever of another vector's table was not asked for."""
        unasked = self.unknowns.of(*{"tilt", "friction"} - set(self.groups))
        return np.where(np.isin(range(len(values)), unasked), table, values)

    def _make_up(self, balance: Balance) -> None:
        """The true forces in an otherwise wrong model may predict far worse than others do."""
        wrong = {each.unknown.group for each in self.allowed_for} & {"inertia", "marker", "zeros"}
        start = self._on(self.fit.values, self.values)
        if wrong and (best := thrusts_that_predict(balance, start)):
            self.made_up_for = sorted(wrong)
            valves = self.unknowns.layout.slices["thrust"]
            self.values[valves] = best.values[valves]
            for log, values in self._without.items():
                values[valves] = best.without.get(log, best.values)[valves]

    def _joint_losses(self, flights: Sequence[FreeFlight]) -> Iterator[Quantity]:
        tree = self.robot.tree
        stated = tree.layout.split(self.robot.parameters)
        found = fit_joint_losses(self.unknowns, self.fit.values, flights)
        for joint, name in enumerate(tree.joint_names):
            units = ("N", "N·s/m") if tree.slides[joint] else ("N·m", "N·m·s/rad")
            for kind, part in enumerate(("friction", "damping")):
                value = float(stated[part][joint])
                unknown = Unknown("friction", part, f"{name} {part}", units[kind], value, 1.0, 0.0)
                if name not in found or (part == "damping" and name in self.stepped):
                    yield Quantity(unknown, value, math.inf)
                    continue
                value, deviation, resolution = (float(x[kind]) for x in found[name])
                deviation = max(deviation, -value, _RIPPLE * value * (name in self.stepped))
                yield Quantity(replace(unknown, resolution=resolution), max(value, 0.0), deviation)


def _is_dead(valve: Quantity, usual: float) -> bool:
    return valve.value < _DEAD * usual and valve.value + 3 * valve.deviation < usual

"""What becomes of a command: effort and speed limits, the valves' timing, fuel and failures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.kernels.branches import called
from freefloat.model.constraints import ROBOT
from freefloat.model.pulses import legal_pulses
from freefloat.model.se3 import SX, constant
from freefloat.model.system import Structure, System

_INSTANT = 1e-9  # Times closer than this, in s, are the same.
_NEVER = 1e9
_VALVE_NUMBERS = ("min_on", "min_off", "max_on", "flow")


@dataclass(frozen=True)
class Failure:
    """From ``start`` to ``end`` (s), entry number ``command`` gives ``share`` of what it should.

    If ``is_stuck``, a valve stays open and a joint seizes.
    """

    command: int
    start: float = 0.0
    end: float = math.inf
    share: float = 0.0
    is_stuck: bool = False


class Supply(NamedTuple):
    """The thrusters' ``fuel`` in kg, and the most that ideal thrust gives, in N and N·m."""

    fuel: float = math.inf
    force: float = math.inf
    torque: float = math.inf


class Actuation(NamedTuple):
    """``stages`` is the command that acts at the start, the middle and the end of the step. With no
    thrusters it is empty, since ``applied`` acts throughout.

    ``applied`` is the one to record, with each valve's share of the whole control period.
    ``seized`` is 1 for each joint that has. ``is_under_way`` is 0 at the start of the period.
    """

    stages: tuple[SX, ...]
    applied: SX
    seized: SX
    is_under_way: SX
    memory: SX


@dataclass(frozen=True)
class Actuators:
    """The rules of a system's actuators, with room for a number of ``failures``.

    ``geared`` has the joints whose motors act through an elastic gear.
    """

    structure: Structure
    failures: int = 0
    geared: tuple[int, ...] = ()

    @property
    def memory(self) -> Layout:
        """``phase`` is the time into the control period. Each valve's latest pulse ``opens`` and
        ``closes`` at times from that period's start. ``burnt`` is the fuel of earlier periods."""
        valves = len(self.structure.robot.thrusters)
        return Layout(phase=1, opens=valves, closes=valves, burnt=min(1, valves))

    @property
    def settings(self) -> Layout:
        tree = self.structure.robot
        commands = self.structure.command.size
        return Layout(
            period=1,
            limits=commands,
            **dict.fromkeys(("top_speed", "rotor_inertia"), len(tree.wheels)),
            **dict.fromkeys(_VALVE_NUMBERS, len(tree.thrusters)),
            **dict.fromkeys(Supply._fields, 1),
            failures=self.failures * (4 + commands),
        )

    def first_memory(self) -> Array:
        return self.memory.pack(opens=-_NEVER, closes=-_NEVER)

    def values(
        self, system: System, period: float, supply: Supply, failures: Sequence[Failure]
    ) -> Array:
        """The numbers of ``settings``."""
        robot = system.robot
        tree = system.robot.tree
        command = self.structure.command
        efforts = robot.limits.effort
        wheels = list(tree.wheels)
        efforts[list(tree.passive)] = 0.0
        inertias = np.zeros(0)
        if wheels:
            mobility = np.linalg.inv(robot.interpreted.mass_matrix(robot.generic_q()))
            inertias = 1 / np.diag(mobility)[tree.base.nv :][wheels]
        rows = (
            (f.start, f.end, f.share, f.is_stuck, *np.eye(command.size)[f.command])
            for f in failures
        )
        thrusters = robot.thrusters.values()
        return self.settings.pack(
            period=period,
            limits=command.pack(efforts=efforts, wrench=math.inf, valves=1.0),
            top_speed=robot.limits.rate[wheels],
            rotor_inertia=inertias,
            **{name: [getattr(each, name) for each in thrusters] for name in _VALVE_NUMBERS},
            **supply._asdict(),
            failures=[value for row in rows for value in row],
        )

    @cached_property
    def function(self) -> ca.Function:
        """``_act``, with its stages as separate results."""
        sizes = (self.structure.state.size, self.structure.command.size, self.memory.size)
        inputs = [ca.SX.sym("input", size) for size in (*sizes, self.settings.size, 1, 1)]
        result = self._act(*inputs)
        return called("actuate", inputs, [*result.stages, *result[1:]])

    def _act(
        self, state: SX, command: SX, memory: SX, settings: SX, time: SX, step: SX
    ) -> Actuation:
        """What acts during the step that starts at ``time``."""
        structure = self.structure
        given = self.settings.split(settings)
        old = self.memory.split(memory)
        asked = structure.command.split(
            ca.fmin(ca.fmax(command, -given["limits"]), given["limits"])
        )
        shares, stuck = map(structure.command.split, self._health(given["failures"], time, old))
        efforts = self._within_top_speed(asked["efforts"], state, given, step)
        wrench = self._within_supply(asked["wrench"], given)
        steady = ca.vertcat(efforts * shares["efforts"], wrench * shares["wrench"])
        period = given["period"]
        phase = old["phase"]
        is_over = phase + step > period - _INSTANT
        following = dict(old) | {"phase": ca.if_else(is_over, 0, phase + step)}
        if not structure.robot.thrusters:
            return Actuation((), steady, stuck["efforts"], phase > 0, following["phase"])

        opens, closes = legal_pulses(asked["valves"] * period, old["opens"], old["closes"], given)
        first = (1 - stuck["valves"]) * _clip(opens, period)
        last = ca.if_else(stuck["valves"], period, _clip(closes, period))
        needed = ca.dot(given["flow"], shares["valves"] * (last - first))
        left = ca.fmax(given["fuel"] - old["burnt"], 0)
        supply = ca.if_else(needed > left, left / needed, 1)
        throttle = supply * shares["valves"]
        weights = _stage_weights(*(_clip((edge - phase) / step, 1) for edge in (first, last)))
        following["opens"], following["closes"] = (x - is_over * period for x in (opens, closes))
        following["burnt"] = old["burnt"] + is_over * supply * needed
        start, middle, end = (ca.vertcat(steady, throttle * weight) for weight in weights)
        applied = ca.vertcat(steady, throttle * (last - first) / period)
        memory = ca.vertcat(*following.values())
        return Actuation((start, middle, end), applied, stuck["efforts"], phase > 0, memory)

    def _health(self, failures: SX, time: SX, memory: Mapping[str, SX]) -> tuple[SX, SX]:
        """For each entry of the command: the share that acts, and whether it is stuck.

        A failure starts and ends with a control period.
        """
        size = self.structure.command.size
        shares = ca.SX.ones(size)
        stuck = ca.SX.zeros(size)
        for failure in ca.vertsplit(failures, 4 + size) if self.failures else ():
            start, end, share, is_stuck = ca.vertsplit(failure[:4])
            now = time - memory["phase"] + 1e3 * _INSTANT
            is_hit = failure[4:] * (start <= now) * (now < end)
            shares *= 1 - is_hit * (1 - share)
            stuck = ca.fmax(stuck, is_hit * is_stuck)
        return shares, stuck

    def _within_supply(self, wrench: SX, given: Mapping[str, SX]) -> SX:
        """The force and the torque of ideal thrust each keep their direction."""
        if not wrench.numel():
            return wrench
        slides = sum(axis < 3 for axis in self.structure.robot.base.free)
        halves = (wrench[:slides, 0], given["force"]), (wrench[slides:, 0], given["torque"])
        return ca.vertcat(*(x / ca.fmax(1, ca.norm_2(x) / most) for x, most in halves if x.numel()))

    def _within_top_speed(self, efforts: SX, state: SX, given: Mapping[str, SX], step: SX) -> SX:
        """A wheel's motor gives only the torque that takes it to its top speed."""
        tree = self.structure.robot
        efforts = ca.SX(efforts)
        rates = self.structure.split(state)[ROBOT][1][tree.base.nv :, 0]
        for index, joint in enumerate(tree.wheels):
            room = given["top_speed"][index] - constant([-1.0, 1.0]) * rates[joint]
            most = ca.fmax(room, 0) * given["rotor_inertia"][index] / step
            efforts[joint] = ca.fmin(ca.fmax(efforts[joint], -most[0]), most[1])
        return efforts


def _stage_weights(first: SX, last: SX) -> tuple[SX, SX, SX]:
    """The throttles at a step's start, middle and end that stand for a pulse within it.

    ``first`` and ``last`` are shares of the step. RK4 sums by Simpson's rule, and with these it
    integrates the pulse times any parabola exactly. So the impulse has the right size, moment in
    time and direction on a turning body, and the step need not be cut at the pulse's edges.
    """
    area, moment, second = ((last**n - first**n) / n for n in (1, 2, 3))
    return 6 * (2 * second - 3 * moment + area), 6 * (moment - second), 6 * (2 * second - moment)


def _clip(value: SX, most: SX) -> SX:
    return ca.fmin(ca.fmax(value, 0), most)

"""Keeps the load at a link within its bound: the hand yields, and then backs out the way it came.

Force feedback through a late loop makes a stiff contact chatter. So what is bounded is the wrench
that the efforts would give if the link were blocked, which the model tells at once. The sensor only
says when that is needed, and slowly takes out what the model has wrong.
"""

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np

from freefloat.control.cycle import Cycle, Demand, first_fault
from freefloat.control.guard import within
from freefloat.control.pid import Gains
from freefloat.control.platform import Platform
from freefloat.control.servos.joint import default_pole
from freefloat.control.servos.pressing import is_internal
from freefloat.control.servos.spring import felt_wrench, sensor_for
from freefloat.control.touch import DEVIATIONS, FORGETTING, is_gripping
from freefloat.kernels.part import KernelPart, Tunable, tunable
from freefloat.model.dexterity import reach
from freefloat.model.se3 import SX, Pose, rotation_vector, solve_positive
from freefloat.model.underactuated import underactuated

YIELD_SHARE = 0.75
"""Of a limit: the most that the arm pushes with. The rest is for blows and the model's error."""
PATIENCE = 1.0
"""For so long the arm may press against that bound, in s, before it gives up."""
BACKING_TIME = 5.0
"""In s."""

_TOUCH_SHARE = 0.02  # Of a limit: the least load that counts as a touch, beyond the noise.
_FOLDING = 0.15  # In rad: a link that is touched and turns so far in a moment is giving way.
_TRIM_RATE = 5.0  # In 1/s: how fast a load above the bound lowers that. Well below any contact.
_URGENT_SHARE = 0.85  # Of a limit. A load above this is not the arm's steady push,
_URGENCY = 10.0  # and uses up the patience so many times as fast.
_MOST_TRIM = 0.6  # Of a limit. What is left still damps the arm.
_REGULARITY = 1e-9  # Of the mobility, for the directions in which the link cannot move.
_LEVER_SHARE = 0.1  # Of the reach: the length that stands in for a limit that is not given.
_MOST_STRAY = 0.2  # In rad or m: a joint that is forced this far is left to the stop.
_MARKS = 16  # Postures that are kept of the way in.
_MARK_SHARE = 0.004  # Of the reach: how far the link moves from one to the next.


@dataclass(frozen=True)
class LoadLimit(KernelPart):
    """One link's bound.

    Attributes:
        link: It has a force sensor on its own arm.
        most: The force in N and the torque in N·m. One may be infinite.
        reach: Of its arm, in m.
        touch: The share of a limit above which its sensor has felt something.
    """

    link: str
    most: Tunable = tunable()
    reach: Tunable = tunable()
    touch: Tunable = tunable()

    def usage(self, wrench: SX) -> SX:
        """The greater of a wrench's two shares of the limits."""
        return ca.mmax(ca.vertcat(*map(ca.norm_2, ca.vertsplit(wrench, 3))) / self.most)

    def travel(self, before: Pose, after: Pose) -> SX:
        """How far the link has moved, in ``_MARK_SHARE`` of the reach."""
        turn = ca.norm_2(rotation_vector(before.rotation.T @ after.rotation))
        distance = ca.norm_2(after.position - before.position) / self.reach
        return (distance + _LEVER_SHARE * turn) / _MARK_SHARE


@dataclass(frozen=True)
class LoadGuard(KernelPart):
    """Make one with ``LoadGuard.of``.

    Attributes:
        limits: Those that a sensor and some motors can keep.
        gains: Of the joints, as they back out.
    """

    limits: tuple[LoadLimit, ...]
    gains: Gains

    @classmethod
    def of(cls, platform: Platform) -> "LoadGuard | None":
        """For a platform's ``loads``, or None if it can keep none of them."""
        robot = platform.robot
        limits = []
        for link, most in platform.loads.items():
            is_moved = link in robot.frame_names and robot.tree.motors_before(link)
            if sensor := is_moved and sensor_for(platform.model.structure, link):
                noise = np.divide(platform.wrist_noise.get(sensor, 0.0), most).max()
                touch = _TOUCH_SHARE + DEVIATIONS * noise
                limits.append(LoadLimit(link, most, reach(robot, link), touch))
        return cls(tuple(limits), Gains.double_pole(default_pole(platform))) if limits else None

    def faults(self) -> tuple[str, ...]:
        """Why it may stop the run, in words: two for each limit."""
        faults: list[str] = []
        for limit in self.limits:
            pairs = zip(limit.most, ("N", "N·m"), strict=True)
            bounds = ", ".join(f"{x:.3g} {unit}" for x, unit in pairs if math.isfinite(x))
            causes = f"would have passed loads.{limit.link} ({bounds})", "was folding its wrist"
            faults += (
                f"the load at {limit.link} {cause}, so the arm yielded and backed out"
                for cause in causes
            )
        return tuple(faults)


class Yielding:
    """One step of keeping one limit.

    Attributes:
        is_gripping: 1 while a grip at the link or beyond it is closed.
        is_touching: 1 if the sensor has lately felt something.
        is_pressed: 1 if the efforts were lately bounded, with a load to show for it.
        has_given_up: 1 once that has lasted for ``PATIENCE``.
        is_folding: 1 if a touch is turning the link away. A light wrist under a stiff law buckles
            far below any limit, and would then strike what it had touched.
    """

    def __init__(self, limit: LoadLimit, cycle: Cycle) -> None:
        self._limit = limit
        self._cycle = cycle
        self._memory = old = cycle.memory(load=1, trim=1, pressed_for=1, swing=3)
        self._felt: SX = felt_wrench(cycle, limit.link)
        fading = old["load"] * (1 - cycle.period / FORGETTING)
        self._load = ca.fmax(limit.usage(self._felt), ca.fmin(fading, 1))
        gauges = {gauge.name: gauge for gauge in cycle.system.structure.gauges}
        self.is_gripping = is_gripping(cycle, gauges[limit.link])
        self.is_touching = self._load > limit.touch
        self.is_pressed = old["pressed_for"] > 0
        self.has_given_up = old["pressed_for"] > PATIENCE
        robot = cycle.system.robot
        turning = robot.body_jacobian(limit.link)[3:, robot.tree.base.nv :] @ robot.rates
        swing = old["swing"] + cycle.period * (turning - old["swing"] / FORGETTING)
        old.keep(swing=self.is_touching * (1 - self.is_gripping) * swing)
        self.is_folding = ca.norm_2(old["swing"]) > _FOLDING

    def bounded(self, efforts: SX) -> SX:
        """The joints' efforts in N·m or N, less what would push too hard.

        What is taken off first is a multiple of the measured wrench, which leaves the hand in
        balance and under the servo's whole control in every other direction.
        """
        limit = self._limit
        cycle = self._cycle
        old = self._memory
        felt = limit.usage(self._felt)
        trim = old["trim"] + cycle.period * _TRIM_RATE * (ca.fmin(self._load, 1) - YIELD_SHARE)
        trim = ca.fmin(ca.fmax(trim, 0), _MOST_TRIM)
        bound = YIELD_SHARE - trim

        wrench, per_wrench = self._blocked(efforts)
        excess = ca.fmax(limit.usage(wrench) - bound, 0)
        way = -self._felt / (felt + 1e-100)
        weighted = way / ca.vec(ca.repmat(limit.most.T, 3, 1)) ** 2
        along = ca.fmax(ca.dot(weighted, wrench) / (ca.dot(weighted, way) + 1e-100), 0)
        kept = wrench - (felt > limit.touch) * ca.fmin(excess, along) * way
        kept /= ca.fmax(limit.usage(kept) / bound, 1)

        # Gains for a heavy body can pass the limit in one step, before the sensor has told.
        is_bounded = ca.logic_or(self.is_touching, self.is_gripping)
        is_pressed = (excess > 0) * (self._load > YIELD_SHARE / 2)
        pace = ca.if_else(self._load > _URGENT_SHARE, _URGENCY, 2 * is_pressed - 1)
        pressed_for = ca.fmax(old["pressed_for"] + cycle.period * pace, 0)
        old.keep(load=self._load, trim=trim, pressed_for=pressed_for)
        relief = is_bounded * (1 - self._is_dragged()) * per_wrench @ (kept - wrench)
        return within(efforts + relief, cycle.settings.max_effort)

    def _is_dragged(self) -> SX:
        """1 from when a held body has pulled the arm far. Only letting go could keep the limit.

        To yield any further would end with the arm at full stretch, and a far harder jerk.
        """
        cycle = self._cycle
        old = cycle.memory(joints=cycle.tree.nj, is_dragged=1)
        is_giving = self.is_pressed * self.is_gripping
        given = ca.norm_inf(cycle.braked * (cycle.robot.joints - old["joints"]))
        is_dragged = ca.logic_or(old["is_dragged"], is_giving * (given > _MOST_STRAY))
        joints = ca.if_else(is_giving, old["joints"], cycle.robot.joints)
        old.keep(joints=joints, is_dragged=is_dragged)
        return is_dragged

    def _blocked(self, efforts: SX) -> tuple[SX, SX]:
        """The wrench that the link would apply if it were held, and the efforts for a unit one.

        What the link holds is beyond the sensor, so this is the bare robot's. Taking off any share
        of this wrench is a projection, and so cannot make the efforts more violent.
        """
        link = self._limit.link
        robot = underactuated(self._cycle.system.robot)
        is_motor = self._cycle.among(robot.tree.motors_before(link))
        on_base = robot.body_jacobian(link)[:, robot.tree.base.nv :]
        is_on_base = is_internal(self._cycle, link)
        jacobian = ca.if_else(is_on_base, on_base, robot.generalized_jacobian(link))
        jacobian = jacobian @ ca.diag(is_motor)
        response = solve_positive(robot.reduced_mass_matrix, jacobian.T)
        lever = _LEVER_SHARE * self._limit.reach
        scale = ca.diag(ca.vertcat(1, 1, 1, lever, lever, lever))
        mobility = scale @ jacobian @ response @ scale
        mobility += _REGULARITY * ca.trace(mobility) * ca.SX.eye(6)
        free = response.T @ (efforts - robot.reduced_bias)
        return scale @ solve_positive(mobility, scale @ free), jacobian.T


class BackingOut:
    """One step of marking the joints' way, or of going back along it.

    Args:
        guard: Its limits and gains.
        cycle: The step.
        yieldings: One for each limit.
        fault: 0, or the number of one that a servo has found. If the arm is pressed, the load is
            the cause. If it only touches something, it backs out all the same.
        before: How many faults the servos have. The limits' are numbered after those.

    Attributes:
        fault: 0, or the number of the one that made it turn back.
        is_under_way: 1 from then until it is out.
    """

    def __init__(
        self, guard: LoadGuard, cycle: Cycle, yieldings: list[Yielding], fault: SX, before: int
    ) -> None:
        self._guard = guard
        self._cycle = cycle
        joints = cycle.tree.nj
        self._memory = old = cycle.memory(
            marks=joints * _MARKS, pose=7 * len(guard.limits), count=1, fault=1, elapsed=1
        )
        cause = fault * cycle.is_touching
        for index, each in enumerate(yieldings):
            gives_up = ca.logic_or(each.has_given_up, each.is_pressed * (fault > 0))
            own = first_fault(gives_up, each.is_folding)
            cause = ca.if_else(own > 0, before + 2 * index + own, cause)
        is_new = (old["fault"] == 0) * (cause > 0) * (1 - cycle.is_stopping)
        self.fault = ca.if_else(is_new, cause, old["fault"])
        self._marks = self._marked(is_new)
        position, self._rate = self._reference()
        self._error = cycle.braked * (position - cycle.robot.joints)
        has_strayed = (self.fault > 0) * (ca.norm_inf(self._error) > _MOST_STRAY)
        elapsed = ca.if_else(has_strayed, BACKING_TIME, old["elapsed"])
        self.is_under_way = (self.fault > 0) * (elapsed < BACKING_TIME)
        old.keep(fault=self.fault, elapsed=elapsed + self.is_under_way * cycle.period)

    def replace(self, demand: Demand) -> None:
        """While it is under way, put its own accelerations in the place of the servos'."""
        cycle = self._cycle
        robot = cycle.robot
        gains = self._guard.gains
        own = gains.kp * self._error + cycle.braked * gains.kd * (self._rate - robot.rates)
        demand.accelerations = ca.if_else(self.is_under_way, own, demand.accelerations)
        demand.is_thrusting *= 1 - self.is_under_way
        demand.lagging *= self.fault == 0
        if demand.external is not None:
            demand.external *= 1 - self.is_under_way
        if demand.efforts is not None:
            efforts = robot.reduced_inertial(cycle.guard.clamp(own)) + robot.reduced_bias
            demand.efforts = ca.if_else(self.is_under_way, cycle.braked * efforts, demand.efforts)

    def _marked(self, is_turning_back: SX) -> SX:
        """The marks, a column each with the newest first. The last one is where it gave up."""
        cycle = self._cycle
        old = self._memory
        robot = cycle.system.robot
        limits = self._guard.limits
        poses = [robot.pose_in_base(limit.link) for limit in limits]
        is_first = old["count"] == 0
        marked = (Pose.from_coordinates(x) for x in ca.vertsplit(old["pose"], 7))
        travels = (x.travel(*pair) for x, *pair in zip(limits, marked, poses, strict=True))
        has_moved = ca.if_else(is_first, 1, ca.mmax(ca.vertcat(*travels)) > 1)
        is_due = ca.logic_or(is_turning_back, has_moved * (self.fault == 0))
        marks = ca.reshape(old["marks"], -1, _MARKS)
        marks = ca.if_else(is_first, ca.repmat(robot.joints, 1, _MARKS), marks)
        marks = ca.if_else(is_due, ca.horzcat(robot.joints, marks[:, :-1]), marks)
        present = ca.vertcat(*(pose.coordinates() for pose in poses))
        old.keep(
            marks=ca.vec(marks),
            pose=ca.if_else(is_due, present, old["pose"]),
            count=ca.fmin(old["count"] + is_due, _MARKS),
        )
        return marks

    def _reference(self) -> tuple[SX, SX]:
        """The joints' positions and rates, from rest to rest through the marks."""
        length = self._memory["count"] - 1
        phase = np.pi * self._memory["elapsed"] / BACKING_TIME
        place = length * (1 - ca.cos(phase)) / 2
        pace = length * ca.sin(phase) * np.pi / (2 * BACKING_TIME)
        steps = self._marks[:, 1:] - self._marks[:, :-1]
        beyond = place - ca.DM(range(_MARKS - 1))
        position = self._marks[:, 0] + steps @ ca.fmin(ca.fmax(beyond, 0), 1)
        return position, pace * steps @ ((beyond >= 0) * (beyond < 1))

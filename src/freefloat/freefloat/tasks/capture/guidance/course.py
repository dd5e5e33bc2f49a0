"""What a guided capture is flying now, and the legs that it makes of that.

Control never waits for a plan. Each is solved in another thread, from the measurement at the start
of one leg, for the start of the next. When it takes effect is fixed, so a run is the same however
long the solves take.
"""

from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from freefloat.arrays import Array
from freefloat.control.servos.trim import TRIM_CHANNELS
from freefloat.model.robot import Robot
from freefloat.model.tumble import Tumble
from freefloat.planning.profiles import POSE_CHANNELS
from freefloat.planning.sequencer import Measurement
from freefloat.planning.trajectory import TIME_TOLERANCE, Leg, Trajectory
from freefloat.tasks.capture.guidance.belief import Belief
from freefloat.tasks.capture.guidance.optimiser import ArmPlan
from freefloat.tasks.capture.guidance.scene import CaptureScene, Situation
from freefloat.tasks.capture.phases import CapturePhase

T = TypeVar("T")
Steps = Generator[Leg, Measurement, T]

_BRAKING = 1.0  # The time in which moving joints are brought to rest, in s.
_LAGGING = 0.3  # A joint with this share of the error that stops the arm counts as failed,
_TRIMMED_LAGGING = 0.8  # or with this share where the hand's servo may have moved it aside.
_TRIMMED = (CapturePhase.SERVO, CapturePhase.RETREAT, CapturePhase.DEPART)
_SHORTEST_PIECE = 0.05  # Of a reference, in s.


class Interruption(Exception):
    """What is being flown must be given up at once. The message says why."""


def guidance_channels(robot: Robot) -> tuple[str, ...]:
    """The joints; the trim's; and with thrusters the base's pose, and 1 while they hold it."""
    of_base = (*(f"base/{name}" for name in POSE_CHANNELS), "thrust") if robot.thrusters else ()
    return (*robot.joint_names, *TRIM_CHANNELS, *of_base)


class Course:
    """It starts by bringing the joints to rest.

    Attributes:
        joints: The reference of them all.
        plan: The arm's newest, once it has followed one.
        standoff: The hand's distance from the fixture, if that plan goes there.
        base: From the target's estimate to the base's poses. With None the thrusters rest.
        lookout: It is told the end of each leg before that is flown, and may interrupt.
        is_lame: Whether an arm's joint has failed.
        metrics: For the next leg.
        details: For the next leg.
    """

    joints: Trajectory
    plan: ArmPlan

    def __init__(self, scene: CaptureScene, now: Measurement) -> None:
        self.scene = scene
        self.belief = Belief(scene)
        self.belief.update(now)
        self.standoff: Trajectory | None = None
        self.base: Callable[[Tumble], Trajectory] | None = None
        self.lookout: Callable[[float], None] | None = None
        self.is_lame = False
        self.metrics: dict[str, float] = {}
        self.details: dict[str, Any] = {}
        self._solver = ThreadPoolExecutor(1, "capture planner")
        tree = scene.stage.robot.tree
        q, v = scene.stage.robot_state(now.state)
        rates = v[tree.base.nv :].copy()
        rates[[*tree.wheels, *tree.passive]] = 0.0
        self._brake(q[tree.base.nq :], rates)

    @property
    def time(self) -> float:
        """Of the last measurement, in s."""
        return self.belief.now.time

    @property
    def target(self) -> Tumble:
        return self.belief.bodies[self.scene.target]

    @property
    def left(self) -> float:
        """The time until the arm is at rest, in s."""
        return self.joints.end - self.time

    def close(self) -> None:
        self._solver.shutdown(wait=False, cancel_futures=True)

    def situation(self, time: float) -> Situation:
        """As it will be at a time in s, but for any thrust until then."""
        return self.belief.situation(self.joints, time)

    def hold_arm(self) -> None:
        """Bring the joints' reference to rest."""
        self._brake(*self.joints.at(self.time)[:2])

    def follow(self, plan: ArmPlan) -> None:
        own = self.scene.arm.joints
        breaks = plan.joints.breaks
        coefficients = np.zeros((len(breaks) - 1, *plan.request.situation.joints.shape[1:], 6))
        coefficients[:, :, 0] = plan.request.situation.joints[0]
        coefficients[:, own] = plan.joints.coefficients
        self.joints = Trajectory(self.joints.channels, breaks, coefficients)
        self.plan = plan
        self.standoff = plan.request.standoff
        self.details |= {"paths": {"plan": plan.path.round(4).tolist()}, "cost": plan.cost}

    def solve(
        self, phase: CapturePhase, duration: float, solve: Callable[[Situation], T]
    ) -> Steps[T]:
        """Go on for a while, and meanwhile solve for the situation at its end."""
        leg = self._checked_leg(phase, self.time + duration)
        solving = self._solver.submit(solve, self.situation(leg.end))
        try:
            yield from self._flown(leg)
        except Interruption:
            wait([solving])
            raise
        return solving.result()

    def go_on(
        self,
        phase: CapturePhase,
        duration: float,
        is_servoing: bool = False,
        is_gripping: bool = False,
    ) -> Steps[None]:
        """One leg of so many seconds. Raises Interruption."""
        if duration > TIME_TOLERANCE:
            end = self.time + duration
            yield from self._flown(self._checked_leg(phase, end, is_servoing, is_gripping))

    def leg(
        self, phase: CapturePhase, end: float, is_servoing: bool = False, is_gripping: bool = False
    ) -> Leg:
        robot = self.scene.stage.robot
        path = self.base(self.target) if self.base else None
        breaks = self.joints.breaks
        if path is not None:
            breaks = breaks[breaks.searchsorted(self.time, "right") - 1 :]
            is_apart = np.abs(path.breaks[:, None] - breaks).min(axis=1) > _SHORTEST_PIECE
            breaks = np.union1d(breaks, path.breaks[is_apart])
            soonest = self.time + _SHORTEST_PIECE  # The path may end sooner still.
            breaks = np.r_[self.time, breaks[breaks > soonest] if breaks[-1] > soonest else soonest]

        def columns(part: Trajectory | None, *constants: float) -> Array:
            still = np.zeros((len(breaks), 3, len(constants)))
            still[:, 0] = constants
            return still if part is None else part.sample(breaks)

        parts = [columns(self.joints), columns(self.standoff, 0.0), columns(None, is_servoing)]
        if robot.thrusters:
            pose = columns(None, 0, 0, 0, 0, 0, 0, 1)
            if path is not None:  # At its very end a trajectory rests, where the base goes on.
                pose = path.sample(breaks.clip(max=path.end - 2 * TIME_TOLERANCE))
            parts += [pose, columns(None, path is not None)]
        samples = np.concatenate(parts, axis=2).swapaxes(0, 1)
        reference = Trajectory.hermite(guidance_channels(robot), breaks, *samples)
        grips = (self.scene.settings.grip,) if is_gripping else ()
        leg = Leg(phase.value, reference, end, grips, self.metrics, self.details)
        self.metrics = {}
        self.details = {}
        return leg

    def _brake(self, joints: Array, rates: Array) -> None:
        """Bring all joints to rest, from these positions and rates."""
        times = [self.time, self.time + _BRAKING]
        values = [joints, joints + _BRAKING / 2 * rates]
        names = self.scene.stage.robot.joint_names
        self.joints = Trajectory.hermite(names, times, values, [rates, 0 * rates])
        self.standoff = None

    def _checked_leg(
        self, phase: CapturePhase, end: float, is_servoing: bool = False, is_gripping: bool = False
    ) -> Leg:
        if self.lookout is not None:
            self.lookout(end)
        return replace(self.leg(phase, end, is_servoing, is_gripping), ends_on_fault=True)

    def _flown(self, leg: Leg) -> Steps[None]:
        now = yield leg
        self.belief.update(now, was_thrusting=self.base is not None)
        tree = self.scene.stage.robot.tree
        wheels = self.scene.stage.robot.wheel_names
        arms = {name for name, is_arm in zip(tree.joint_names, tree.is_arm, strict=True) if is_arm}
        faults = [x for x in now.new_faults if self.lookout or x.actuator not in wheels]
        findings = [str(fault) for fault in faults]
        self.is_lame |= any(x.actuator in arms and x.mode != "weak" for x in faults)
        if tree.thrusters and not self.is_lame:  # To depart is safer than to stop in the sweep.
            joints = self.scene.stage.robot_state(now.state)[0][tree.base.nq :]
            errors = np.abs(joints - self.joints.at(now.time)[0]) * tree.is_arm
            share = _TRIMMED_LAGGING if leg.name in _TRIMMED else _LAGGING
            if errors.max() > share * self.scene.settings.controller.abort_error:
                self.is_lame = True
                findings.append(f"{tree.joint_names[errors.argmax()]} lagged by {errors.max():.2g}")
        if findings:
            raise Interruption(" and ".join(findings))

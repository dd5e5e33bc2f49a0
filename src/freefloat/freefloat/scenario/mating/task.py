"""The base of the tasks that move a grip's two frames together or apart."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from freefloat.arrays import Array
from freefloat.control.controller import Controller, Holding
from freefloat.control.servos.frame import FrameControl, published_gains
from freefloat.control.servos.handover import Handover
from freefloat.control.servos.joint import JointControl, default_pole
from freefloat.errors import PlanningError
from freefloat.metrics.probes import PathProbe
from freefloat.metrics.signals import Probe
from freefloat.model import rotations
from freefloat.model.constraints import WORLD
from freefloat.planning.profiles import POSE_CHANNELS
from freefloat.planning.sequencer import Measurement
from freefloat.planning.trajectory import Leg, Trajectory
from freefloat.scenario.mating.metrics import MatingProbe
from freefloat.scenario.mating.settings import Mating, MatingSettings
from freefloat.scenario.stage import Stage
from freefloat.scenario.task import Task

FRAME_CHANNELS = tuple(f"frame/{name}" for name in POSE_CHANNELS)
"""The carried frame's pose in the other."""

_POSTURE_POLE = 4.0  # Of the elbow's spring on the straight stretch, in rad/s.

M = TypeVar("M", bound=MatingSettings)


class MatingTask(Task[M]):
    """Its channels are the joints, the ``FRAME_CHANNELS``, and 1 while those steer.

    That last one is 2 while the frame slides over a face, on its ``sliding_stiffness``.
    """

    controller_node = "joint_controller"
    frame: str

    def __init__(self, settings: M, stage: Stage) -> None:
        super().__init__(settings, stage)
        stage.check_ignored(settings.clearance.ignore)
        self.mating = Mating.of(settings, stage)
        self.frame = self.mating.relative.hand
        self.channels = (*stage.robot.joint_names, *FRAME_CHANNELS, "frame/on")
        self.spinning = stage.robot.tree.wheels

    def joint_servo(self) -> JointControl:
        """The one that steers wherever the stretch's own does not."""
        return JointControl.of(self.stage.platform)

    def control_parts(self) -> Controller:
        platform = self.stage.platform
        mating = self.mating
        law = self.settings.controller.law
        names = platform.robot.joint_names
        soft = FrameControl.of(
            platform,
            self.frame,
            mating.axes,
            feedback=law,
            gains=published_gains(law, platform),
            stiffness=mating.stiffness,
            infers_wrench=True,
            null_space_damping=2 * default_pole(platform, _POSTURE_POLE),
            keeps_posture=True,
            relative=mating.relative,
            second_stiffness=mating.sliding_stiffness,
            second_channel=len(self.channels) - 1,
            first_channel=len(names),
        )
        furthest, turn = soft.abort_errors
        soft = replace(soft, abort_errors=(furthest + 2 * mating.give, turn))
        joints = replace(self.joint_servo(), is_braced=self._can_be_moored())
        servo = Handover.of(joints, soft, len(self.channels) - 1, mating.grip.name, names)
        return Controller.of(platform, len(self.channels), servo, holding=Holding("latched"))

    def lag_time(self) -> float:
        """The time constant with which the stretch's law takes out a lag, in s."""
        platform = self.stage.platform
        gains = published_gains("impedance", platform)
        loaded = replace(platform, is_holding=self.mating.relative.frame.is_held)
        pace = min(1.0, 3 * loaded.pole(math.inf) / gains.kd) if platform.geared else 1.0
        return float(gains.kp / gains.ki / pace)

    def probes(self) -> Sequence[Probe]:
        axis = rotations.unit(np.array(self.settings.axis))
        return [
            MatingProbe(self.mating.grip, tuple(axis.tolist()), self.frame),
            PathProbe(self.frame),
        ]

    def check_held(self, now: Measurement) -> None:
        """Raises PlanningError if one of the other grips, which it counts on, is not closed."""
        for grip in (grip for grip in self.mating.held if grip in now.missed):
            raise PlanningError(f"the grip {grip} is not closed")

    def joints_of(self, now: Measurement) -> Array:
        """As measured, in rad or m."""
        return self.stage.robot_state(now.state)[0][self.stage.robot.tree.base.nq :]

    def in_joints(self, name: str, joints: Trajectory, is_closed: bool, **others: Any) -> Leg:
        """A leg that the joint servo flies. ``others`` are as ``Leg`` takes them."""
        unused = np.r_[np.zeros(len(joints.channels) + 6), 1.0, 0.0]
        return Leg(
            str(name), joints.widened(self.channels, unused), grips=self._grips(is_closed), **others
        )

    def holding_still(self, name: str, now: Measurement, is_closed: bool, **others: Any) -> Leg:
        """The same, with the joints where they are now."""
        joints = Trajectory.constant(self.stage.robot.joint_names, self.joints_of(now), now.time)
        return self.in_joints(name, joints, is_closed, **others)

    def softly(
        self,
        name: str,
        now: Measurement,
        poses: Trajectory,
        is_closed: bool,
        end: float,
        is_sliding: bool = False,
    ) -> Leg:
        """A leg until ``end``, in s, along the carried frame's poses in the other."""
        others = np.r_[self.joints_of(now), np.zeros(len(FRAME_CHANNELS)), 1.0 + is_sliding]
        reference = replace(poses, channels=FRAME_CHANNELS).widened(self.channels, others)
        return Leg(str(name), reference, end, self._grips(is_closed))

    def _can_be_moored(self) -> bool:
        """Whether a grip can tie a free base to something fixed, which the arm then has to hold."""
        bodies = self.stage.model.bodies
        ends = (
            end.body
            for x in self.stage.model.structure.constraints
            if x.kind == "grip"
            for end in (x.a, x.b)
        )
        return bool(self.stage.robot.tree.base.nv) and any(
            x == WORLD or not bodies[x].nv for x in ends
        )

    def _grips(self, is_closed: bool) -> tuple[str, ...]:
        return (*self.mating.held, *(self.mating.grip.name,) * is_closed)

"""``kind: policy``: a trained policy steers a frame onto a free body, past obstacles."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from freefloat.control.controller import Controller
from freefloat.control.servos.joint import JointControl
from freefloat.errors import InputError, PlanningError, SettingError, unknown
from freefloat.metrics.signals import Probe
from freefloat.model import rotations
from freefloat.model.clearance import Clearance
from freefloat.model.constraints import ROBOT
from freefloat.model.description import Shape
from freefloat.model.system import System
from freefloat.planning.policy import Policy
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg, Trajectory
from freefloat.referee.checks import Tolerance
from freefloat.scenario.frame_task import FrameTask
from freefloat.scenario.refusals import check_frame
from freefloat.scenario.stage import Stage
from freefloat.tasks.policy.goals import attitude_tolerances, marker_names, target_tolerances
from freefloat.tasks.policy.metrics import (
    ReachingProbe,
)
from freefloat.tasks.policy.reaching import Reaching, motion_kernel, observation_model
from freefloat.tasks.policy.settings import PolicySettings


class PolicyTask(FrameTask[PolicySettings]):
    schema = PolicySettings
    channels: tuple[Any, ...]
    has_one_clearance = True

    def __init__(self, settings: PolicySettings, stage: Stage) -> None:
        super().__init__(settings, stage)
        if settings.target == ROBOT or settings.target not in stage.model.bodies:
            others = list(stage.model.bodies)[1:]
            raise SettingError("task.target", unknown("body", settings.target, others))
        self.policy = None if settings.policy is None else _load(settings.policy, "task.policy")
        self.actions = self.policy.actions if self.policy else settings.training.actions
        periods = self.actions.period / stage.period
        if not math.isclose(periods, round(periods), rel_tol=1e-6):
            raise SettingError(
                "control_rate",
                f"an action lasts {self.actions.period:g} s, which must be a whole number of "
                f"control periods, but is {periods:.6g}",
            )
        if self.actions.space == "joint":
            self.channels = tuple(stage.robot.joint_names)
        self.reaching = self._reaching()
        if self.policy:
            self._check(self.policy, "task.policy")

    def legs(self, now: Measurement) -> Legs:
        if self.policy is None:
            raise PlanningError("task.policy is not set. Train one with 'freefloat learn'")
        observe = observation_model(self.reaching).kernel
        motion = motion_kernel(self.reaching)
        scales = self.actions.scales
        breaks = self.actions.period * np.arange(3)
        while True:
            action = self.policy(observe(now.state, (), scales)[0])
            pieces = np.array(motion(now.state, action, scales))
            reference = Trajectory(self.channels, now.time + breaks, pieces)
            now = yield Leg("policy", reference, end=now.time + self.actions.period)

    def gains(self) -> dict[str, float]:
        return {} if self.reaching.is_joint_space else super().gains()

    def control_parts(self) -> Controller:
        if not self.reaching.is_joint_space:
            return super().control_parts()
        platform = self.stage.platform
        return Controller.of(platform, len(self.channels), JointControl.of(platform))

    def probes(self) -> Sequence[Probe]:
        return [ReachingProbe(self.reaching)]

    def ignored_pairs(self) -> Sequence[Sequence[str]]:
        return [*super().ignored_pairs(), *marker_names(self.settings, self.stage)]

    def requirements(self, legs: Sequence[Leg]) -> Iterator[Tolerance]:
        """Those of the goals that a policy is trained for, by which an episode is scored too."""
        yield from target_tolerances(self.controlled, range(self.reaching.halves))
        yield from attitude_tolerances(self.settings)

    def earlier_policy(self) -> Policy | None:
        """``training.start``, with weights of zero for what this task observes and it did not."""
        key = "task.training.start"
        path = self.settings.training.start
        if path is None:
            return None
        policy = _load(path, key)
        layout = observation_model(self.reaching).layout
        if policy.actions != self.actions:
            problem = f"was trained with other actions ({policy.actions})"
            raise SettingError(key, f"{problem}. Use those, or set this to null")
        (weights, biases), *others = policy.layers
        places = layout.split(np.arange(layout.size))
        for new in (("own_links",), ("attitude_error",), ("attitude_error", "own_links")):
            known = np.concatenate([part for name, part in places.items() if name not in new])
            if len(known) == weights.shape[1]:
                wider = np.zeros((len(biases), layout.size))
                wider[:, known] = weights
                policy = replace(policy, layers=((wider, biases), *others))
                break
        self._check(policy, key)
        return policy

    def _reaching(self) -> Reaching:
        stage = self.stage
        attitude = self.settings.base_attitude
        # A stand-in obstacle, under a name that no other can have, lists the robot's solids.
        shapes = stage.obstacles | {"": Shape("sphere", (1.0,), np.eye(4))}
        found = Clearance.of(System({ROBOT: stage.robot}), shapes, self.settings.clearance.ignore)
        pairs = found.only(~found.is_fold).pairs
        name = self.settings.target
        grasp = self.settings.grasp
        target = stage.model.bodies[name]
        hull = stage.clearance(self.settings.clearance.ignore).pairs if grasp else ()
        return Reaching(
            stage.model.structure,
            self.frame,
            name,
            check_frame(target, grasp or target.description.root, "task.grasp"),
            bool(grasp),
            self.axes,
            self.actions.space == "joint",
            self._observed(),
            None if attitude is None else tuple(rotations.from_rpy(attitude.rpy).tolist()),
            solids=tuple(a for a, b in pairs if not b.name),
            obstacles=Clearance(tuple((a, b) for a, b in pairs if b.name and b.body != ROBOT)),
            own=Clearance(tuple((a, b) for a, b in pairs if b.body == ROBOT)),
            hull=Clearance(tuple((a, b) for a, b in hull if (a.body, b.body) == (ROBOT, name))),
        )

    def _observed(self) -> tuple[int, ...]:
        """A policy that steers a frame needs no word of wheels or panels that it never met."""
        tree = self.stage.robot.tree
        if self.policy is None or self.actions.space == "joint":
            return tuple(range(tree.nj))
        known = self.policy.joints
        return tuple(
            j for j, name in enumerate(tree.joint_names) if tree.is_arm[j] or name in known
        )

    def _check(self, policy: Policy, key: str) -> None:
        names = tuple(self.stage.robot.joint_names[joint] for joint in self.reaching.observed)
        if policy.joints != names:
            raise SettingError(
                key,
                f"was trained for the joints {', '.join(policy.joints)}, not {', '.join(names)}",
            )
        sizes = (observation_model(self.reaching).layout.size, self.reaching.action_size)
        if policy.sizes != sizes:
            raise SettingError(
                key,
                f"maps {policy.sizes[0]} observations to {policy.sizes[1]} actions, but this task "
                f"has {sizes[0]} and {sizes[1]}. Train it with the same controller.law, and with "
                "each of grasp and base_attitude in both or in neither",
            )


def _load(path: Path, key: str) -> Policy:
    status = path.stat()
    try:
        return _cached_policy(path, (status.st_mtime_ns, status.st_size))
    except InputError as error:
        raise SettingError(key, str(error)) from error


@functools.lru_cache(maxsize=8)
def _cached_policy(path: Path, _version: object) -> Policy:
    return Policy.load(path)


TASK = PolicyTask

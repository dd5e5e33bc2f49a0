"""Recordings as the logs that a fit takes: what was measured, and never a simulator's truth."""

import warnings
from dataclasses import replace

import numpy as np

from freefloat.errors import FreefloatWarning, InputError
from freefloat.estimation.identification.logs import Log
from freefloat.model import rotations
from freefloat.model.constraints import ROBOT
from freefloat.recording.bag.measured import measured_traces
from freefloat.recording.recording import Recording
from freefloat.scenario.setup import Setup
from freefloat.scenario.testbed.dynamixel import JointServoSection
from freefloat.scenario.testbed.servo_models import TICK
from freefloat.scenario.testbed.vicon import Placement
from freefloat.testbed.vicon.frames import ObjectPose


def stated_marker(setup: Setup) -> Placement:
    """Where the scenario has the robot's tracked frame, in its base."""
    return setup.vicon.objects.get(ROBOT, Placement())


def stated_servos(setup: Setup) -> dict[str, JointServoSection]:
    """The scenario's, by joint."""
    testbed = setup.scenario.testbed
    return testbed.dynamixel.joints if testbed and testbed.dynamixel else {}


def servo_modes(recording: Recording) -> dict[str, str]:
    """The mode of each servo that drove a joint, by the joint's name. A simulation has none."""
    testbed = recording.setup.scenario.testbed
    if not (testbed and testbed.dynamixel) or recording.origin.backend in ("sim", "mujoco"):
        return {}
    return dict.fromkeys(testbed.dynamixel.joints, testbed.dynamixel.mode)


def check_same_robot(recording: Recording, first: Recording) -> None:
    """Raises InputError."""
    own, wanted = (each.setup.stage.robot for each in (recording, first))
    for what, differs in (
        ("base", own.base != wanted.base),
        ("joints", own.joint_names != wanted.joint_names),
        ("thrusters", list(own.thrusters) != list(wanted.thrusters)),
    ):
        if differs:
            raise InputError(
                f"{recording.path}: is of another robot than {first.path}, with other {what}"
            )


def read_log(recording: Recording, reference: Setup) -> Log:
    """Raises InputError.

    Args:
        recording: A run, a bag or a CSV file.
        reference: The scenario with whose marker and zeros the log is to be given.
    """
    setup = recording.setup
    with recording.source() as source:
        traces = list(measured_traces(source, setup, [], unfiltered=True))
    if not traces:
        raise InputError(
            f"{recording.path}: has no joint_states or base/odometry. Name them with --topic"
        )
    time, state, command, applied, grips = (
        np.concatenate([getattr(trace, name) for trace in traces])
        for name in ("time", "measured", "command", "applied", "grips")
    )
    valves = command[:, setup.structure.command.slices["valves"]]
    if valves.size and np.isnan(valves).all():
        told = "has no valve's command, so they are taken to be shut throughout"
        warnings.warn(f"{recording.path}: {told}", FreefloatWarning, stacklevel=2)
    kept = slice(None)
    stored = recording.origin.stored
    if stored and stored.outcome.outcome == "aborted":
        # After a stop the driver may brake on the valves, which no command tells of.
        kept = slice(np.flatnonzero(np.nan_to_num(command).any(axis=1)).max(initial=0) + 1)
    columns = time, state, applied[:, : command.shape[1]], grips
    return _restated(Log(str(recording.path), *(x[kept] for x in columns)), setup, reference)


def _restated(log: Log, setup: Setup, reference: Setup) -> Log:
    """Runs from before and after a calibration read the same devices in different ways."""
    state = log.state.copy()
    q, _ = setup.stage.robot_state(state)
    base = setup.structure.robot.base
    own, wanted = (ObjectPose.of(stated_marker(x)).matrix() for x in (setup, reference))
    if not np.array_equal(own, wanted):
        change = own @ np.linalg.inv(wanted)
        position, quaternion = base.pose_of(q)
        position = position + rotations.rotated(quaternion, change[:3, 3])
        if base.has_quaternion:
            q[:, :7] = np.c_[position, rotations.product(quaternion, rotations.from_matrix(change))]
        else:
            yaw = q[:, base.nq - 1] + np.arctan2(change[1, 0], change[0, 0])
            q[:, : base.nq] = np.c_[position[:, :2], yaw][:, -base.nq :]
    servos = stated_servos(setup)
    for name, new in stated_servos(reference).items():
        if old := servos.get(name):
            angles = q[:, base.nq + setup.stage.robot.joint_names.index(name)]
            angles[:] = new.sign * (old.sign * angles + (old.zero - new.zero) * TICK)
    return replace(log, state=state)

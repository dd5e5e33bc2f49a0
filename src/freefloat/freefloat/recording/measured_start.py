"""A run on the table as it was measured, and its start as a scenario's keys."""

from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.model.constraints import ROBOT
from freefloat.recording.bag.measured import measured_traces
from freefloat.recording.bag.poses import pose_topic
from freefloat.recording.bag.source import BagSource
from freefloat.scenario.setup import Setup


def measured_motion(source: BagSource, setup: Setup) -> tuple[Array, Array]:
    """Times in s and states, from the raw poses and encoders, smoothed, where the bag has those.

    An emulator's truth is not used, since a table has none.
    """
    moving = (name for name, tree in setup.structure.trees if tree.base.nv)
    has_poses = all(source.find(pose_topic(name)) for name in moving)
    traces = list(measured_traces(source, setup, [], smooths=has_poses, unfiltered=True))
    times = np.concatenate([np.empty(0), *(trace.time for trace in traces)])
    return times, np.vstack([np.empty((0, len(setup.start))), *(trace.state for trace in traces)])


def start_keys(setup: Setup, state: Array, rates: Array | None) -> dict[str, Any]:
    """Overrides of each ``initial``, by dotted key.

    Args:
        setup: The run's scenario.
        state: Its first, whose positions are taken.
        rates: A state whose velocities are taken, but for the arm's, which the driver leaves at
            rest. With None they stay as they were written.
    """
    structure = setup.structure
    overrides: dict[str, Any] = {}
    for name, tree in structure.trees:
        base = tree.base
        q = structure.split(state)[name][0]
        position, quaternion = base.pose_of(q)
        rpy = rotations.to_rpy(quaternion) if base.has_quaternion else np.zeros(3)
        if base.nq and not base.has_quaternion:
            rpy[2] = q[base.nq - 1]
        keys: dict[str, Any] = {"position": position.tolist(), "rpy": rpy.tolist()}
        if name == ROBOT:
            ranges = np.array([(x.lower, x.upper) for x in setup.stage.limits]).reshape(-1, 2)
            joints = q[base.nq :].clip(*ranges.T).tolist()
            keys["joints"] = dict(zip(tree.joint_names, joints, strict=True))
        if rates is not None:
            v = structure.split(rates)[name][1]
            keys["linear_velocity"], keys["angular_velocity"] = base.twist_of(v).reshape(2, 3)
            unheld = (*tree.wheels, *tree.passive)
            keys["joint_rates"] = {tree.joint_names[j]: float(v[base.nv + j]) for j in unheld}
        section = "initial" if name == ROBOT else f"bodies.{name}.initial"
        overrides |= {f"{section}.{key}": value for key, value in keys.items()}
    return overrides


def estimated_start(source: BagSource, setup: Setup) -> Array | None:
    """The estimator's first state of the run. It knows the drift before, and no push since."""
    return next((trace.measured[0] for trace in measured_traces(source, setup, [])), None)

"""A capture of one's own, from the servos: meet the fixture's axis, slide in, grip and brake."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Rotation, RotationSpline

import freefloat
from freefloat import parts

WING_PAST, ON_AXIS, AT_FIXTURE, GRIPPING = 9.0, 20.0, 23.0, 24.0  # In s.
STANDOFF = 0.08  # In m, back along the fixture's y.


def pose_of(position, rotation=None):
    pose = np.eye(4)
    pose[:3, 3] = position
    pose[:3, :3] = np.eye(3) if rotation is None else rotation.as_matrix()
    return pose


folded = {"shoulder_x": "85 deg", "elbow": "-160 deg"}  # Out of the wings' sweep.
sim = freefloat.Simulation("capture_tumbling", {"initial.joints": folded})
hand = parts.FrameServo(sim, "end_effector")
joints = parts.JointServo(sim, kp=1e-3, ki=0, kd=1.5)  # A brake, with next to no spring.
seen = sim.reset()

start = sim.robot.pose(seen.q, "end_effector")
fixture, twist = parts.Predictor(sim, "target/grasp_point")(seen, ON_AXIS)
entry = fixture @ pose_of([0, -STANDOFF, 0])
path = CubicHermiteSpline(
    [WING_PAST, ON_AXIS], [start[:3, 3], entry[:3, 3]], [np.zeros(3), twist[:3]]
)
turn = RotationSpline([WING_PAST, ON_AXIS], Rotation.from_matrix([start[:3, :3], entry[:3, :3]]))
gap = CubicHermiteSpline([ON_AXIS, AT_FIXTURE], [STANDOFF, 0], [0, 0])

while not sim.done:
    time = max(seen.time, WING_PAST)
    if seen.grips:
        command = joints(seen, seen.q[7:])
    elif time < ON_AXIS:
        command = hand(seen, pose_of(path(time), turn(time)), np.r_[path(time, 1), 0, 0, 0])
    else:
        offset = [0, -gap(min(time, AT_FIXTURE)), 0]
        command = hand(seen, pose_of(offset), relative_to="target/grasp_point")
    seen = sim.step(command, grips=["grasp"] if time > GRIPPING else [])

run = sim.result()
print(f"{run.outcome}: {run.reason}")
print(f"The grip closed {1e3 * run.metrics['grasp_position_error_m']:.3f} mm off")

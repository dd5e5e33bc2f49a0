"""Fly the capture with a controller of one's own: computed torque on the planned joints."""

import numpy as np

import freefloat

KP, KD = 100.0, 20.0

sim = freefloat.Simulation("capture_tumbling")
robot, seen = sim.robot, sim.reset()
nearest = np.inf
while not sim.done:
    joints, rates, wanted = seen.q[7:], seen.v[6:], seen.reference
    target = seen.body("target")[0]
    nearest = min(nearest, np.linalg.norm(robot.pose(seen.q, "end_effector")[:3, 3] - target[:3]))
    if seen.grips:  # The shipped law knows the inertia that it holds.
        efforts = sim.controller(seen)
    else:
        asked = wanted.acceleration + KD * (wanted.rate - rates) + KP * (wanted.value - joints)
        inertia, bias = robot.reduced_dynamics(seen.q, rates, robot.momentum(seen.q, seen.v))
        efforts = inertia @ asked + bias
    seen = sim.step(efforts)

run = sim.result()
print(f"{run.outcome}: the grip closed {1e3 * run.metrics['grasp_position_error_m']:.3f} mm off,")
print(f"with the hand {nearest:.2f} m from the target's origin")

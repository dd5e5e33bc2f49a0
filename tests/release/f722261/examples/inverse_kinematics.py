"""Where the joints must go for a pose, given that the base recoils; and a plan to go there."""

import numpy as np

import freefloat

sim = freefloat.Simulation("workspace_pose")
robot, start = sim.robot, sim.reset().q
goal = robot.pose(start, "end_effector")
goal[:3, 3] += [0.2, -0.2, 0.1]

q = robot.inverse_kinematics(start, "end_effector", goal)
print(f"The base moves {np.linalg.norm(q[:3] - start[:3]):.3f} m")
print(f"The links stay {robot.clearance(q):.3f} m apart")

joints = dict(zip(robot.joint_names, q[7:], strict=True))
task = {"kind": "optimal", "path": "straight", "time": 3, "goal": {"joints": joints}}
run = freefloat.simulate(sim.scenario, {"task": task, "duration": 4})
miss = np.linalg.norm(robot.pose(run.q[-1], "end_effector")[:3, 3] - goal[:3, 3])
print(f"{run.outcome}: flown in a straight line, the hand ends {1e3 * miss:.3f} mm from the pose")

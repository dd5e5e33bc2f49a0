"""Model-predictive control on ``robot.symbolic``: the hand goes to a point as the base recoils."""

import casadi as ca
import numpy as np

import freefloat

HORIZON, FRAME = 12, "end_effector"

move = {"kind": "goal", "offset": [0.1, -0.1, 0.1], "time": 2}
sim = freefloat.Simulation("workspace_line", {"control_rate": 20, "task.reference": move})
robot, dt, seen = sim.robot, sim.scenario.period, sim.reset()
goal = robot.pose(seen.q, FRAME)[:3, 3] + move["offset"]
integrate = robot.symbolic("integrate")
pose, base_velocity = robot.symbolic("pose", FRAME), robot.symbolic("base_velocity")

# The unknowns are the joint accelerations. The base follows from the momentum.
start, first_rates = ca.MX.sym("q", robot.nq), ca.MX.sym("rates", 7)
momentum, accelerations = ca.MX.sym("momentum", 6), ca.MX.sym("accelerations", 7, HORIZON)
q, rates, residuals = start, first_rates, []
for acceleration in ca.horzsplit(accelerations):
    middle = rates + acceleration * dt / 2
    q = integrate(q, ca.vertcat(base_velocity(q, middle, momentum), middle), dt)
    rates = rates + acceleration * dt
    residuals += [10 * (pose(q)[:3, 3] - goal), rates, 0.3 * acceleration]
residual, unknowns = ca.vertcat(*residuals), ca.vec(accelerations)
inputs = [unknowns, start, first_rates, momentum]
linearised = ca.Function("linearised", inputs, [residual, ca.jacobian(residual, unknowns)])

guess = np.zeros(7 * HORIZON)
while not sim.done:
    now = seen.q, seen.v[6:], robot.momentum(seen.q, seen.v)
    # One Gauss-Newton step from the last solution, as in the real-time iteration scheme.
    errors, slopes = (part.full() for part in linearised(guess, *now))
    guess -= np.linalg.lstsq(slopes, errors.ravel(), rcond=None)[0]
    inertia, bias = robot.reduced_dynamics(*now)
    seen = sim.step(inertia @ guess[:7] + bias)
    guess = np.r_[guess[7:], np.zeros(7)]

run = sim.result()
print(f"{run.outcome}: the hand ended {1e3 * run.metrics['final_position_error_m']:.2f} mm off")

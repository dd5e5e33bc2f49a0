"""How the tracking error grows with the loop's delay, over a few seeds of sensor noise."""

import numpy as np

import freefloat

noise = {"sensors.joint_position": 1e-4, "sensors.base_position": 2e-4}
scenario = freefloat.Scenario.load("workspace_pose", noise)
for delay in (0.0, 0.01, 0.02):
    changes = [{"sensors.delay": delay, "sensors.seed": seed} for seed in range(5)]
    runs = [freefloat.simulate(scenario, change) for change in changes]
    errors = [run.metrics["peak_position_error_m"] for run in runs]
    count = sum(run.outcome == "succeeded" for run in runs)
    print(f"{1e3 * delay:2.0f} ms: {count} of 5 succeeded, median error {np.median(errors):.2e} m")

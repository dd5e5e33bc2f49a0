"""An estimator of one's own in the built-in capture: it smooths the base's position itself."""

import numpy as np

import freefloat
from freefloat import parts


class Smoothing:
    """A complementary filter of the position. All else is the built-in estimator's."""

    def __init__(self, scenario, time_constant=1.0):
        self.built_in = parts.Estimator(scenario)
        self.robot = scenario.robot
        self.time_constant = time_constant
        self.reset()

    def reset(self):
        self.built_in.reset()
        self.last = None

    def __call__(self, seen):
        found = self.built_in(seen)
        q = found.q
        q[:3] = seen.q[:3]
        if self.last is not None:
            period = seen.time - self.last.time
            velocity = self.robot.pose(q, "base_link")[:3, :3] @ seen.v[:3]
            predicted = self.last.q[:3] + period * velocity
            q[:3] = predicted + period / min(self.time_constant, seen.time) * (q[:3] - predicted)
        self.last = found.replace(q=q)
        return self.last


scenario = freefloat.Scenario.load("capture_camera")
for name, estimator in (("built in", None), ("smoothed", Smoothing(scenario))):
    run = freefloat.simulate(scenario, estimator=estimator)
    error = np.linalg.norm(run.estimate.q[:, :3] - run.q[:, :3], axis=1).mean()
    print(f"{name}: {run.outcome}, and the base's position was known to {1e3 * error:.2f} mm")
error = np.linalg.norm(run.readings["base"].value[:, :3] - run.q[:, :3], axis=1).mean()
print(f"as measured: {1e3 * error:.2f} mm")

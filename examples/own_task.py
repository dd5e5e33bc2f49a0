"""A task made of parts: the arm waves, while wheels and thrusters hold the base where it is."""

import numpy as np

import freefloat
from freefloat import parts
from freefloat.extend import Leg, PositiveAngle, Settings, Task, Trajectory


class WaveSettings(Settings):
    angle: PositiveAngle = 0.2


class Wave(Task):
    schema = WaveSettings

    def __init__(self, settings, stage):
        super().__init__(settings, stage)
        self.servos = parts.JointServo(stage), parts.BaseServo(stage)
        self.channels = self.servos[0].channels + self.servos[1].channels

    def control_parts(self):
        return parts.together(*self.servos)

    def legs(self, now):
        q, _ = self.stage.robot_state(now.state)
        home = np.r_[q[7:], q[:7]]  # The joints, then the base's position and quaternion.
        out = home + self.settings.angle * (np.array(self.channels) == "elbow")
        for name, ends in (("out", [home, out]), ("back", [out, home])):
            move = Trajectory.hermite(self.channels, [now.time, now.time + 8], ends)
            now = yield Leg(name, move, end=move.end)


run = freefloat.simulate("servicer_wheels", {"task.angle": "10 deg", "duration": 18}, task=Wave)
turned = np.degrees(run.metrics["final_base_rotation_rad"])
print(f"{run.outcome}: the base ended {turned:.4f} deg from where it began")

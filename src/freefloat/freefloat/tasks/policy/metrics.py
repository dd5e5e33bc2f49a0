"""The signals and metrics of a run under a policy."""

from collections.abc import Iterable
from dataclasses import dataclass

import casadi as ca

from freefloat.metrics.signals import Signal, View
from freefloat.model.base import AXES
from freefloat.tasks.policy.reaching import Reaching

DISTANCE = "final_target_distance_m"
ANGLE = "final_target_angle_rad"

ATTITUDE = "final_attitude_error_rad"

CLEARANCE = "min_clearance_m"
OWN_CLEARANCE = "min_self_clearance_m"


@dataclass(frozen=True)
class ReachingProbe:
    reaching: Reaching

    def __call__(self, view: View) -> Iterable[Signal]:
        reaching = self.reaching
        robot = view.system.robot
        distance, angle, attitude = map(ca.norm_2, reaching.misses(view.system))
        signals = [("target_distance", distance, "Distance to the target", "m", DISTANCE)]
        if reaching.halves == 2:
            signals.append(("target_angle", angle, "Angle to the target", "rad", ANGLE))
        if reaching.attitude is not None:
            signals.append(("attitude_error", attitude, "Base attitude error", "rad", ATTITUDE))
        for name, value, title, unit, metric in signals:
            yield Signal(name, value, title=title, unit=unit, metrics={metric: "final"})
        yield Signal("path", robot.pose(reaching.frame).position, AXES[:3], unit="m")

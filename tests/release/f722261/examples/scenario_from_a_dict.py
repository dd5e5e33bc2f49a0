"""Build a scenario in Python, around a Robot with a heavier hand."""

import freefloat

robot = freefloat.Scenario.load("workspace_pose").robot.with_masses({"end_effector": 5.0})
run = freefloat.simulate(
    {
        "duration": 4,
        "robot": {"urdf": robot},
        "initial": {"joints": {"shoulder_x": "45 deg", "elbow": "-90 deg"}},
        "task": {
            "kind": "workspace",
            "frame": "end_effector",
            "reference": {"kind": "goal", "offset": [0.1, 0, 0.1], "time": 3},
        },
    }
)
print(f"{run.outcome}: the base turned by {run.metrics['final_base_rotation_rad']:.4f} rad")

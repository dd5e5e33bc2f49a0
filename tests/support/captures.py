"""A capture on a table, which is quick to compile and to fly."""

import itertools

from freefloat.backends.loop import play
from freefloat.planning.sequencer import Measurement
from freefloat.scenario.results import Results
from freefloat.scenario.setup import Setup
from freefloat.tasks.capture.guidance.course import Course
from freefloat.tasks.capture.guidance.scene import CaptureScene
from support.files import joint, link, planar_arm, write_scenario, write_urdf

CAMERA = {"body": "puck", "latency": 0.1, "position": 0.003, "orientation": "0.3 deg"}


def flown(scenario, changes=None):
    setup = Setup.load(scenario, changes)
    results = Results(setup, play(setup))
    results.phases = [name for name, _ in itertools.groupby(leg.name for leg in results.legs)]
    return results


def at_the_start(scenario, changes=None):
    """A capture's scene, and its situation after half a second."""
    setup = Setup.load(scenario, changes)
    task = setup.task
    start = setup.stage.start_at(Measurement(0.0, setup.start))
    scene = CaptureScene(setup.stage, task.settings, task.grip, task.clearance, start)
    return scene, Course(scene, start.now).situation(0.5)


def _with_box(text, size, xyz):
    shape = f'<collision><origin xyz="{xyz}"/><geometry><box size="{size}"/></geometry></collision>'
    return text.replace("</link>", f"{shape}</link>")


def write_capture(folder):
    """A three-link arm, and a puck whose handle comes round to face it after about 15 s."""
    parts = planar_arm(3)
    for index in (1, 3, 5):
        parts[index] = _with_box(parts[index], "0.36 0.04 0.04", "0.25 0 0")
    puck = _with_box(link("hull", 8, (0.2, 0.2, 0.3), "0.02 0.01 0"), "0.3 0.3 0.2", "0 0 0")
    handle = ['<link name="handle"/>', joint("mount", "hull", "handle", "fixed", "-0.3 0 0")]
    start = {"position": [1.95, 0.1, 0], "rpy": [0, 0, -0.9], "angular_velocity": [0, 0, 0.06]}
    return write_scenario(
        folder / "table_capture.yaml",
        duration=30,
        control_rate=50,
        robot={"urdf": str(write_urdf(folder / "arm.urdf", parts)), "base": "planar"},
        initial={"joints": {"joint1": 1.3, "joint2": -2.3, "joint3": 0.6}},
        plant={"step": 0.02},
        bodies={
            "puck": {
                "urdf": str(write_urdf(folder / "puck.urdf", [puck, *handle])),
                "base": "planar",
                "initial": start,
            }
        },
        constraints={
            "hand": {"kind": "grip", "a": {"link": "tip"}, "b": {"body": "puck", "link": "handle"}}
        },
        sensors={"joint_position": 2e-5, "base_position": 5e-4, "delay": 0.02, "camera": CAMERA},
        task={
            "kind": "capture",
            "grip": "hand",
            "time": {"least": 7, "most": 14},
            "stop_time": 4,
            "tolerance": {"position": 0.01, "orientation": "2 deg", "speed": 0.01},
            "guidance": {"servo_time": 4, "standoff": 0.08, "retreat_time": 6},
        },
    )

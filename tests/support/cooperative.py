"""Scenarios and plans for the tests of cooperative control."""

import math

import numpy as np

from freefloat.planning.sequencer import Measurement
from freefloat.scenario.setup import Setup
from support.files import ROOT, joint, link, write_scenario, write_urdf

SHOULDERS_AND_ELBOWS = [2, 3, 5, 6]
"""In the q and v of ``dual_arm`` on its pivot, after the body's angle and the wheel's."""


def load(scenario="dual_arm_quintic", overrides=None):
    return Setup.load(scenario, {"baselines": {}} | (overrides or {}))


def plan(scenario="dual_arm_quintic", overrides=None):
    setup = load(scenario, overrides)
    return next(setup.task.legs(Measurement(0.0, setup.start)))


def symmetric_robot(folder):
    """``dual_arm`` with its shoulders 0.75 m out at 135° and 45°, and the bar between them."""
    out = 0.75 / math.sqrt(2)
    text = (ROOT / "urdf/dual_arm.urdf").read_text("utf-8")
    text = text.replace('xyz="0.75 0.75 0"', f'xyz="{out} {out} 0"').replace(
        f'xyz="0 0.75 0" rpy="0 0 {math.pi / 2}"',
        f'xyz="{-out} {out} 0" rpy="0 0 {0.75 * math.pi}"',
    )
    (folder / "symmetric.urdf").write_text(text, encoding="utf-8")
    return {
        "robot.urdf": str(folder / "symmetric.urdf"),
        "bodies.payload.initial.position": [0, 1.2, 0],
        "task.goal": {},
    }


def three_arms(folder):
    """A planar base with no wheel, whose three arms surround a disc. One arm has a spare joint,
    one ends in a pin, and one grasp is written from the payload's side."""
    parts, joints, grasps = [link("base", 20, (2, 2, 4))], {}, {}
    for arm, count in enumerate((4, 2, 3)):
        turn, parent = arm * math.tau / 3, "base"
        outward = np.array([math.cos(turn), math.sin(turn), 0.0])
        inward = " ".join(map(str, -0.9 / count * outward))
        for index in range(count):
            name, xyz = f"a{arm}_{index}", inward if index else " ".join(map(str, 0.9 * outward))
            parts += [link(name, 0.5, (0.01,) * 3), joint(f"j{arm}_{index}", parent, name, xyz=xyz)]
            parent, joints[f"j{arm}_{index}"] = name, -1.8 / (count - 1) if index else 0.9
        hand = {"link": parent, "position": (-0.9 / count * outward).tolist()}
        rim = {"body": "disc", "position": (0.2 * outward).tolist(), "rpy": [0, 0, -0.9]}
        grasps[f"hand{arm}"] = {"kind": "joint", "a": hand, "b": rim}
    grasps["hand1"]["axes"] = ["x", "y"]
    grasps["hand2"] |= {"a": rim, "b": hand}
    disc = write_urdf(folder / "disc.urdf", [link("disc", 4)])
    return write_scenario(
        folder / "three.yaml",
        duration=5,
        robot={"urdf": str(write_urdf(folder / "three.urdf", parts)), "base": "planar"},
        initial={"joints": joints},
        bodies={"disc": {"urdf": str(disc), "base": "planar"}},
        constraints=grasps,
        plant={"step": 0.01},
        task={
            "kind": "cooperative",
            "goal": {"position": [0.05, -0.04, 0], "rpy": [0, 0, 0.25]},
            "reference": {"duration": 3},
        },
    )

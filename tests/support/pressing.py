"""A hand that is about to touch a face, which is on a berthed body or fixed in the world."""

import numpy as np
from scipy.spatial.transform import Rotation

import freefloat

SERVICER = "package://freefloat_bringup/urdf/servicer.urdf"
CLIENT = "package://freefloat_bringup/urdf/target_satellite.urdf"
HAND = "end_effector"
POSTURE = {"shoulder_x": 0.8, "elbow": -1.6, "wrist_x": 0.8}


def facing(stiffness=1e5, gap=0.002, is_berthed=True, urdf=SERVICER, hand=HAND, joints=POSTURE):
    """The face is ``gap`` metres along the hand's y. The task is left to the caller."""
    scenario = {
        "duration": 8,
        "collisions": "off",
        "robot": {"urdf": urdf},
        "initial": {"joints": joints},
        "sensors": {"wrists": {hand: {"force": 0.05, "torque": 0.002}}},
        "task": {"kind": "coast"},
    }
    sim = freefloat.Simulation(scenario)
    pose = sim.robot.interpreted.pose(sim.reset().q, hand)
    place = pose[:3, 3] + gap * pose[:3, 1]
    turn = Rotation.from_matrix(pose[:3, :3]) * Rotation.from_euler("z", -np.pi / 2)
    face = {"body": "world", "position": place.tolist(), "rpy": turn.as_euler("xyz").tolist()}
    # A damping ratio of 0.1 on a hand of 2 kg.
    surface = {"stiffness": stiffness, "damping": 0.2 * (2 * stiffness) ** 0.5, "friction": 0.3}
    scenario["constraints"] = {
        "face": {"kind": "contact", "a": {"link": hand}, "b": face} | surface
    }
    if is_berthed:
        scenario["bodies"] = {"client": {"urdf": CLIENT}}
        scenario["constraints"]["berth"] = {"kind": "joint", "a": {}, "b": {"body": "client"}}
        face["body"] = "client"
    return scenario

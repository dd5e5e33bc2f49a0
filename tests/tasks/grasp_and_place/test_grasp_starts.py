"""Whole closed-loop runs from random starts, with MuJoCo as the judge of collisions."""

import collections
import math
import re

import mujoco
import numpy as np
import pytest

import freefloat
from support.files import ROOT

STARTS = 200


class Referee:
    """The two URDFs in MuJoCo, on planar joints. It sees every pair but a link and its parent."""

    def __init__(self):
        texts = [(ROOT / "urdf" / f"{n}.urdf").read_text() for n in ("grasp_vehicle", "marked_bar")]
        parts = [re.search(r"<robot[^>]*>(.*)</robot>", text, re.DOTALL)[1] for text in texts]
        parts += [
            f'<joint name="{link}_plane" type="planar"><parent link="world"/>'
            f'<child link="{link}"/><axis xyz="0 0 1"/></joint>'
            for link in ("base_link", "bar")
        ]
        urdf = f'<robot name="both"><link name="world"/>{"".join(parts)}</robot>'
        self.model = mujoco.MjModel.from_xml_string(urdf)
        self.data = mujoco.MjData(self.model)
        joints = [
            f"{side}_{joint}" for side in ("left", "right") for joint in ("shoulder", "elbow")
        ]
        planes = [
            [f"{n}_plane_{axis}" for axis in ("TX", "TY", "RZ")] for n in ("base_link", "bar")
        ]
        self.order = [self.model.joint(n).qposadr[0] for n in (*planes[0], *joints, *planes[1])]

    def collides(self, coordinates, margin=0.0):
        """Whether any pair is within ``margin``, at the vehicle's q followed by the bar's."""
        self.model.geom_margin[:] = margin
        self.data.qpos[self.order] = coordinates
        mujoco.mj_kinematics(self.model, self.data)
        mujoco.mj_collision(self.model, self.data)
        return self.data.ncon > 0

    def distance(self, coordinates):
        """The least distance between the bar and the vehicle."""
        self.collides(coordinates)
        on_bar = self.model.geom_bodyid == self.model.body("bar").id
        pairs = [(a, b) for a in np.flatnonzero(on_bar) for b in np.flatnonzero(~on_bar)]
        return min(mujoco.mj_geomDistance(self.model, self.data, a, b, 9, None) for a, b in pairs)


@pytest.fixture(scope="module")
def referee():
    return Referee()


def random_start(random, referee, index):
    """Any admissible posture with the bar nearby; or the bar between the arms, open or closed."""
    while True:
        angles = random.uniform([-44, -154, -134, -154], [134, 154, 44, 154])
        offset, turn = complex(*random.uniform(-1.5, 1.5, 2)), random.uniform(-math.pi, math.pi)
        if index % 4 == 1:
            angles = random.uniform([-30, -110, -40, -30], [40, 30, 30, 110])
            offset = complex(random.uniform(0.3, 0.9), random.uniform(-0.3, 0.3))
        elif index % 4 == 3:
            angles = random.uniform([-25, -100, -5, 40], [5, -40, 25, 100])
            offset = complex(random.uniform(0.3, 0.6), random.uniform(-0.2, 0.2))
        base = random.uniform(-3, 3, 3)
        where = complex(*base[:2]) + offset * np.exp(1j * base[2])
        start = np.r_[base, np.radians(angles), where.real, where.imag, base[2] + turn]
        if not referee.collides(start, margin=0.002):
            return start.tolist()


def run_from(start, destination):
    x, y, yaw, *angles, bar_x, bar_y, bar_yaw = start
    names = ("left_shoulder", "left_elbow", "right_shoulder", "right_elbow")
    joints = dict(zip(names, angles, strict=True))
    overrides = {
        "duration": 400,
        "control_rate": 25,
        "plant.step": 0.04,
        "initial": {"position": [x, y, 0], "rpy": [0, 0, yaw], "joints": joints},
        "bodies.bar.initial": {"position": [bar_x, bar_y, 0], "rpy": [0, 0, bar_yaw]},
        "task.destination": {"position": destination[:2], "yaw": destination[2]},
    }
    return freefloat.simulate("grasp_and_place", overrides)


def test_the_referee_sees_each_kind_of_collision(referee):
    far = [5, 5, 0]
    assert not referee.collides([0, 0, 0, 0, 0, 0, 0, *far])
    assert referee.collides([0, 0, 0, 0, 0, 0, 0, 0.3, 0, 0])  # The bar and the base.
    assert referee.collides([1, 0, math.pi / 2, 0, 0, 0, 0, 0.6, 0.7, 1.5])  # And a forearm.
    assert referee.collides([0, 0, 0, -0.7, -0.9, 0.7, 0.9, *far])  # The two arms.
    assert referee.collides([0, 0, 0, -1.3, -2.0, 0, 0, *far])  # A forearm and the base.


@pytest.mark.exhaustive
@pytest.mark.slow
def test_no_start_leads_to_a_collision(referee):
    random, cases = np.random.default_rng(1987), collections.Counter()
    for index in range(STARTS):
        start = random_start(random, referee, index)
        destination = (start[-3:] + random.uniform([-1, -1, -3], [1, 1, 3])).tolist()
        run = run_from(start, destination)
        assert run.outcome == "succeeded", (start, run.reason)
        cases[run.metrics["escape_case"]] += 1

        motion = np.hstack([run.q, run.body("bar")[0]])
        assert motion[0] == pytest.approx(start)
        # Nothing moves by a link's thickness between samples.
        assert not any(referee.collides(row) for row in motion), start
        assert math.dist(motion[-1, -3:-1], destination[:2]) < 0.002, start
        assert abs(math.remainder(motion[-1, -1] - destination[2], math.tau)) < math.radians(0.2)
        assert run.metrics["approach_reversal_m"] < 1e-6, start
    assert min(cases[case] for case in range(5)) >= 10, cases


def test_the_clearance_signal_is_the_distance(referee):
    run = freefloat.simulate("grasp_and_place")
    motion, clearance = np.hstack([run.q, run.body("bar")[0]]), run.signals["clearance"][:, 0]
    distances = np.array([referee.distance(row) for row in motion[::50]])
    # The signal leaves out the hands, which stand 2 cm proud of the forearms.
    assert np.all(clearance[::50] <= distances + 0.02 + 1e-4)
    assert clearance[0] == pytest.approx(distances[0], abs=1e-4)
    assert run.metrics["min_clearance_m"] > 0.01

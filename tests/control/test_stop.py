"""In free flight the stop adds no energy, whatever has failed and however wrong the masses are."""

import re

import numpy as np
import pytest

import freefloat
from support.files import write_urdf
from support.noise import STANDARD_NOISE
from support.shapes import random_arm
from support.stops import stopping

ROBOTS = [
    2,
    pytest.param(5, marks=pytest.mark.slow),
    pytest.param("servicer", marks=pytest.mark.slow),
]


@pytest.fixture(params=ROBOTS)
def urdf(request, tmp_path):
    """With no friction to help, and no end stops to hit."""
    if request.param == "servicer":
        return "package://freefloat_bringup/urdf/servicer.urdf"
    parts = (re.sub(r"<dynamics[^>]*>", "", part) for part in random_arm(request.param))
    return str(write_urdf(tmp_path / "arm.urdf", [p.replace('2.8"', '280"') for p in parts]))


def stops(urdf, dead_motors, mass_factor, seeds=range(100, 106)):
    """From random postures and rates. Every other one has the standard noise and delay."""
    scenario = {"duration": 30, "control_rate": 100, "collisions": "off", "robot": {"urdf": urdf}}
    robot = freefloat.Scenario.load(scenario | {"task": {"kind": "coast"}}).robot
    joints = robot.joint_names
    links = [name for name, link in robot.description.links.items() if link.mass]
    for seed in seeds:
        random = np.random.default_rng(seed)
        initial = {
            "joints": {name: random.uniform(-1, 1) for name in joints},
            "joint_rates": {name: random.uniform(-0.3, 0.3) for name in joints},
            "angular_velocity": random.uniform(-0.03, 0.03, 3).tolist(),
        }
        plant = {"mass_scale": {name: mass_factor ** random.uniform(-1, 1) for name in links}}
        sensors = STANDARD_NOISE if seed % 2 else {}
        dead = random.choice(joints, dead_motors, replace=False).tolist()
        yield stopping(scenario | {"initial": initial, "plant": plant, "sensors": sensors}, dead)


@pytest.mark.parametrize("dead_motors", [0, 1, 2])
@pytest.mark.parametrize("mass_factor", [1, 3, 10])
def test_the_efforts_do_no_net_work(urdf, dead_motors, mass_factor):
    for stop in stops(urdf, dead_motors, mass_factor):
        # Until two dead motors have shown themselves, the model's trials may do some.
        assert stop.work[-1] < (0.1 * stop.energy if dead_motors == 2 else 0)
        if not dead_motors:  # A dead joint swings on for ever, and shakes the others' springs.
            assert stop.last_rate < 0.02


def test_with_a_right_model_every_joint_slows_alike(urdf):
    for stop in stops(urdf, 0, 1):
        assert stop.work[-1] == pytest.approx(-stop.energy, rel=0.1)
        assert stop.peak_rate < 1.2 * stop.first_rate
        assert stop.rest_time < 2


@pytest.mark.slow
@pytest.mark.parametrize("dead", [["elbow"], ["elbow", "shoulder_z"], ["wrist_x"]], ids="+".join)
def test_a_dead_joint_under_eight_tonnes_is_named_and_flings_nothing(dead):
    failures = {name: {"mode": "dead"} for name in dead}
    run = freefloat.simulate("detumble_heavy", {"plant.failures": failures})
    assert run.outcome == "aborted"
    assert re.search(f"({'|'.join(dead)})'s motor failed", run.reason)
    arm = run.robot.tree.is_arm > 0
    assert np.abs(run.v[:, 6:][:, arm]).max() < 5
    stop = run.time > run.time[-1] - 30
    assert (run.tau[stop][:-1] * np.diff(run.q[stop, 7:], axis=0)).sum() < 0
    works = arm & ~np.isin(run.robot.joint_names, dead)
    assert np.median(np.abs(run.v[stop, 6:][:, works]).max(axis=1)) < 0.02

"""The reason of a failure names what went wrong with the plant first."""

import re

import numpy as np
import pytest

import freefloat

DEAD_ELBOW = {"plant.failures.elbow": {"at": 1.0}}


def test_a_motor_that_failed():
    run = freefloat.simulate("workspace_pose", DEAD_ELBOW)
    assert run.outcome != "succeeded"
    assert "first cause: elbow's motor failed at 1 s" in run.reason


def test_a_joint_at_its_torque_limit():
    run = freefloat.simulate("workspace_pose", {"robot.limits.elbow.effort": 0.2})
    pattern = r"first cause: elbow sat at its torque limit of 0\.2 N·m for (.+) s, first at (.+?) s"
    lasted, first = map(float, re.search(pattern, run.reason).groups())
    is_saturated = np.abs(run.tau[:, run.robot.joint_names.index("elbow")]) > 0.199
    assert first == pytest.approx(run.time[is_saturated.argmax()])
    assert lasted == pytest.approx(0.01 * is_saturated.sum(), rel=0.01)


def test_of_two_faults_the_earlier_comes_first():
    run = freefloat.simulate("workspace_pose", DEAD_ELBOW | {"plant.failures.wrist_x": {"at": 0.9}})
    assert "first cause: wrist_x's motor failed at 0.9 s, and then elbow's motor" in run.reason


def test_a_thruster_that_stuck_open():
    name = next(iter(freefloat.Scenario.load("table_flyer").robot.thrusters))
    stuck = {f"plant.failures.{name}": {"at": 20, "mode": "stuck"}}
    run = freefloat.simulate(
        "table_flyer", stuck, estimator=lambda seen: seen
    )  # It finds no fault.
    assert f"first cause: the thruster {name} stuck open at 20 s" in run.reason


def test_a_fault_that_does_no_harm_is_no_cause():
    run = freefloat.simulate("workspace_pose", {"plant.failures.elbow": {"at": 3.45}})
    assert (run.outcome, run.reason) == ("succeeded", "ran to its end")

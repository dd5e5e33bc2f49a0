"""A joint with no effort limit gives whatever it is asked, so the run says when that is absurd."""

import warnings

import numpy as np
import pytest

import freefloat
from freefloat.referee.efforts import plausible_efforts
from support.files import joint, link, planar_arm, write_urdf


def swing(tmp_path, time, changes=None):
    """The arm has 2 kg."""
    scenario = {
        "duration": time + 1.5,
        "control_rate": 1000,
        "robot": {"urdf": write_urdf(tmp_path / "arm.urdf", planar_arm()), "base": "planar"},
        "initial": {"joints": {"joint2": 1.5}},
        "task": {
            "kind": "workspace",
            "reference": {"kind": "goal", "offset": [0, 0.15, 0], "time": time},
        },
    }
    return freefloat.simulate(scenario, changes)


def test_the_warning_names_the_joint_and_its_peak_and_leaves_the_outcome(tmp_path):
    with pytest.warns(freefloat.FreefloatWarning, match="joint1 has no effort limit") as caught:
        run = swing(tmp_path, 0.1)
    assert run.outcome == "succeeded", run.reason
    assert (
        f"took {np.abs(run.tau).max():.4g} N·m where a real joint of this size gives 20"
        in run.reason
    )
    assert f"warning: {caught[0].message}" in run.reason


@pytest.mark.parametrize(("time", "changes"), [(2, None), (0.1, {"robot.limits.all.effort": 500})])
def test_a_gentle_move_or_a_stated_limit_has_none(tmp_path, time, changes):
    with warnings.catch_warnings(action="error"):
        assert "effort limit" not in swing(tmp_path, time, changes).reason


def test_each_limb_counts_its_own_mass_up_to_a_ceiling(tmp_path):
    parts = [*planar_arm(), link("boom", 900), joint("heavy", "base", "boom")]
    stroke = '<limit lower="0" upper="1" effort="1" velocity="1"/>'
    parts += [link("mast", 3), joint("slide", "base", "mast", "prismatic", extra=stroke)]
    robot = freefloat.Robot.from_urdf(write_urdf(tmp_path / "a.urdf", parts), compiled=False)
    assert plausible_efforts(robot).tolist() == [20, 20, 2000, 300]

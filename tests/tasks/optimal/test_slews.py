"""Turns in least time, for which the turn about one axis is a saddle."""

import itertools

import numpy as np
import pytest

import freefloat
from freefloat.errors import InputError
from support.files import joint, link, write_urdf

AXES = np.eye(3, dtype=int)


def slew(urdf, turn, least, most):
    goal = {"attitude": {"turn": turn, "angular_velocity": [0, 0, 0]}}
    task = {"kind": "optimal", "time": {"least": least, "most": most}, "goal": goal}
    task |= {"objective": {"time": 1}, "solver": {"reserve": 1e-4}}
    return {"duration": most + 1, "control_rate": 500, "robot": {"urdf": urdf}, "task": task}


def listed(values):
    return " ".join(map(str, values))


def sphere_on_wheels(path):
    """Without what the wheels spin, its inertia is 1 kg·m² about any axis."""
    parts = [link("bus", 5, [0.98] * 3)]
    wheel = '<limit effort="1" velocity="1e4"/><freefloat role="wheel"/>'
    for name, axis in zip("xyz", AXES, strict=True):
        parts += [link(f"rotor_{name}", 0.1, 0.01 + 0.005 * axis)]
        parts += [joint(name, "bus", f"rotor_{name}", axis=listed(axis), extra=wheel)]
    return write_urdf(path, parts)


def on_thrusters(path, inertia, force):
    """Couples 1 m wide give ``force`` N·m each way about each axis."""
    parts = [link("bus", 100, inertia)]
    pointing = ["0 0 {}", "0 0 {}", "0 {} 0"]
    angles = [(0, np.pi), (np.pi / 2, -np.pi / 2), (-np.pi / 2, np.pi / 2)]
    for axis, way, side in itertools.product(range(3), (0, 1), (0.5, -0.5)):
        name = f"jet{len(parts)}"
        place = f'xyz="{listed(side * AXES[axis - 1])}"'
        rpy = pointing[axis].format(angles[axis][way])
        parts += [
            f'<link name="{name}"><freefloat role="thruster" force="{force}" isp="60"/></link>',
            joint(f"to_{name}", "bus", name, "fixed").replace(
                'xyz="0 0 0"', f'{place} rpy="{rpy}"'
            ),
        ]
    return write_urdf(path, parts)


@pytest.mark.parametrize(("degrees", "least"), [(180, 3.243), (90, 2.421)])
def test_a_sphere_turns_as_fast_as_bilimoria_and_wie_found(tmp_path, degrees, least):
    scenario = slew(sphere_on_wheels(tmp_path / "sphere.urdf"), [0, 0, f"{degrees} deg"], 2, 6)
    assert freefloat.plan(scenario).metrics["duration_s"] == pytest.approx(least, rel=2e-3)


@pytest.mark.slow
def test_a_vehicle_with_no_joint_turns_in_least_time_and_flies_it(tmp_path):
    urdf = on_thrusters(tmp_path / "bus.urdf", (5621, 4547, 2364), 50)
    run = freefloat.simulate(slew(urdf, ["150 deg", 0, 0], 10, 50), {"control_rate": 100})
    assert run.metrics["planned_duration_s"] == pytest.approx(28.637, rel=1e-3)
    assert run.outcome == "succeeded", run.reason


def test_a_body_with_nothing_to_move_it_is_refused(tmp_path):
    urdf = write_urdf(tmp_path / "rock.urdf", [link("rock")])
    with pytest.raises(InputError, match="no joint or thruster"):
        freefloat.plan(slew(urdf, [0, 0, 1], 2, 6))

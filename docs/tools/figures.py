"""Prints the manual's tables that take many runs and that no bundled campaign makes.

Give the names of some tables, or none for all of them.
"""

import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np

import freefloat
from freefloat.control.geared_loop import POLE_LAG
from freefloat.control.platform import Platform
from freefloat.scenario.setup import Setup

sys.path.append(str(Path(__file__).resolve().parents[2] / "tests"))
from support.arms import random_arm, rubbing_arm
from support.noise import STANDARD_NOISE

ONE_RUN = {"baselines": {}}
REST_RATE = 2e-3  # In rad/s, for every joint over the last second,
NOISY_REST_RATE = 5e-3  # and the same where friction is searched for, or the sensors are noisy.
JOINT_NOISE = {"delay": 0.02, "joint_position": 2e-5, "joint_rate": 2e-4}


def noisy(seed):
    return ONE_RUN | {f"sensors.{key}": x for key, x in (STANDARD_NOISE | {"seed": seed}).items()}


def whole_body():
    def peak_errors(name, changes):
        run = freefloat.simulate(name, changes)
        hands = [x for key, x in run.metrics.items() if "peak" in key and "position_error" in key]
        return 1e3 * max(hands), np.degrees(run.metrics["peak_base_rotation_rad"])

    def residual(name, changes):
        shaped, plain = (
            freefloat.simulate(name, changes | {"task.goals.0.reference.shaping": x}).metrics
            for x in (True, False)
        )
        return [shaped["residual_vibration_rad"] / plain["residual_vibration_rad"]]

    for name, measure, cell in (
        ("servicer_wheels", peak_errors, "{:.2g} mm, {:.1g}°"),
        ("two_hands", peak_errors, "{:.2g} mm, {:.1g}°"),
        ("flexible_panel", residual, "{:.2f}"),
    ):
        worst = np.max([measure(name, noisy(seed)) for seed in range(20)], axis=0)
        yield f"`{name}`", cell.format(*measure(name, ONE_RUN)), cell.format(*worst)


def grasp_and_place():
    runs = (freefloat.simulate("grasp_and_place", noisy(seed)) for seed in range(100))
    rows = np.array([(x.outcome == "succeeded", x.metrics["placement_error_m"]) for x in runs])
    errors = 1e3 * rows[:, 1]
    yield f"{rows[:, 0].sum():.0f} of 100", f"{np.median(errors):.2g} mm", f"{errors.max():.2g} mm"


def soft_docking():
    for law in ({"law": "impedance"}, {"law": "pose"}, {"law": "pose", "ki": 0}):
        runs = (
            freefloat.simulate("soft_docking", sensors | {"task.controller": law})
            for sensors in (ONE_RUN, noisy(0))
        )
        yield str(law), *(f"{run.metrics['peak_contact_force_n']:.2f} N" for run in runs)


def tracking(runs, rest_rate):
    """How many of some moves succeed and rest, and their worst peak and final errors."""
    count = sum(x.outcome == "succeeded" and np.abs(x.v[-100:, 6:]).max() < rest_rate for x in runs)
    worst = (max(x.metrics[f"{when}_position_error_m"] for x in runs) for when in ("peak", "final"))
    return f"{count} of {len(runs)}", *(f"{1e3 * error:.2g} mm" for error in worst)


def known_friction():
    def move(seed, joints, share, delay):
        masses, friction, damping = random_arm(seed, joints)
        true = {f"j{index}": share * each for index, each in enumerate(friction)}
        with tempfile.TemporaryDirectory() as folder:
            scenario = rubbing_arm(Path(folder), masses, friction, damping, "workspace")
            return freefloat.simulate(scenario, {"plant.friction": true, "sensors.delay": delay})

    for share in (1, 0.7, 1.3):
        prompt, late = (
            [move(seed, joints, share, delay) for seed in range(24) for joints in (3, 6)]
            for delay in (0, 0.02)
        )
        yield f"{share} of the model's", *tracking(prompt, REST_RATE), tracking(late, REST_RATE)[0]


def unknown_friction():
    def move(seed, joints, sensors, has_rotors):
        masses = random_arm(seed, joints)[0]
        shares = np.random.default_rng(seed).uniform(0.006, 0.02, joints)
        with tempfile.TemporaryDirectory() as folder:
            scenario = rubbing_arm(Path(folder), masses, [0] * joints, [0] * joints, "workspace")
            limits = freefloat.Scenario.load(scenario).robot.limits.effort
            true = {f"j{index}": float(x) for index, x in enumerate(shares * limits)}
            rotors = {f"j{n}": {"rotor_inertia": 0.008 * float(x)} for n, x in enumerate(limits)}
            drives = rotors if has_rotors else {}
            changes = {"plant.friction": true, "sensors": sensors, "robot.drives": drives}
            return freefloat.simulate(scenario, changes)

    def moves(has_rotors):
        cases = [(s, j, x) for s in range(12, 24) for j in (3, 6) for x in ({}, JOINT_NOISE)]
        return tracking([move(*case, has_rotors) for case in cases], NOISY_REST_RATE)

    usual = Platform.guard
    for name, has_rotors in (("Bare links", False), ("With rotors", True)):
        yield name, *moves(has_rotors)
        with mock.patch.object(Platform, "guard", lambda x: replace(usual(x), unknown_friction=0)):
            yield "With the integral alone", *moves(has_rotors)


def gears():
    drive = {"rotor_inertia": 0.8, "stiffness": 2e4, "damping": 5}
    for name in ("workspace_line", "capture_camera"):
        joints = freefloat.Scenario.load(name).robot.joint_names
        platform = Setup.load(name, {"robot.drives": dict.fromkeys(joints, drive)}).stage.platform
        loop = platform.geared
        for state, corner, delay in zip(
            ("empty", "holding"), loop.corners, loop.delays, strict=True
        ):
            filtered = 2 * np.arctan(corner) / platform.period
            pole = POLE_LAG / (delay + platform.period / 2)
            yield f"`{name}`, {state}", f"{filtered:.0f} rad/s", f"{pole:.1f} rad/s"


def safe_approach():
    cone = {"axis": [0, -1, 0], "half_angle": "10 deg", "within": 15}
    approach = {"kind": "rendezvous", "target": "target", "keep_out": 5, "time": 900}
    approach |= {"passive_safety": 600, "approach_cone": cone}
    standard = freefloat.Scenario.load("capture_camera").to_dict()["sensors"]
    hard = freefloat.Scenario.load("capture_navigation").to_dict()["sensors"]
    del hard["cameras"]["wrist"]
    for name, sensors, behind in (("Standard", standard, 9), ("Hard", hard, 10.5)):
        steps = [{"kind": "coast", "duration": 30}, approach | {"hold_point": [0, -behind, 0]}]
        runs = []
        for seed in range(4):
            changes = {
                "duration": 970,
                "control_rate": 50,
                "task": {"kind": "sequence", "steps": steps},
                "sensors": sensors | {"seed": seed},
                "plant.mass_scale.base_link": 1.2 if seed % 2 else 0.8,
                "bodies.target.initial.angular_velocity": np.radians([1, 2, 2]).tolist(),
            }
            runs.append(freefloat.simulate("rendezvous", ONE_RUN | changes))
        count = sum(run.outcome == "succeeded" for run in runs)
        least = min(run.metrics["min_drift_range_m"] for run in runs)
        yield name, f"{count} of {len(runs)}", f"{least:.2f} m"


TABLES = (
    whole_body,
    grasp_and_place,
    soft_docking,
    known_friction,
    unknown_friction,
    gears,
    safe_approach,
)

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tables = {table.__name__: table for table in TABLES}
    if set(sys.argv[1:]) - set(tables):
        sys.exit(f"The tables are {', '.join(tables)}.")
    for name in sys.argv[1:] or tables:
        for row in tables[name]():
            print(f"| {' | '.join(row)} |", flush=True)

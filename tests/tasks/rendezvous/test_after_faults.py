"""What a rendezvous does once it is told of a fault. The plant's valves really fail."""

import numpy as np
import pytest

import freefloat
from support.noise import STANDARD_NOISE

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*times its plan")]

QUICK = {"control_rate": 5, "plant.step": 0.2, "task.intervals": 30}
APPROACH = {"task.hold_point": [0, -8, 0], "task.time": 250, "duration": 400}


def fly(faults, at, changes):
    """An estimator of the test's own names them 2 s after they begin."""
    found = [{"actuator": name, "mode": mode, "time": at + 2} for name, mode in faults.items()]
    failures = {name: {"at": at, "mode": mode} for name, mode in faults.items()}

    def estimator(seen):
        return seen.replace(faults=found) if seen.time >= at + 2 else seen

    changes = QUICK | APPROACH | {"plant.failures": failures} | changes
    return freefloat.simulate("rendezvous", changes, estimator=estimator)


def ranges(run):
    return np.linalg.norm(run.q[:, :3], axis=1)


@pytest.mark.exhaustive
def test_no_two_faults_on_one_side_bring_a_collision():
    """With the built-in finder, beside a tumbling satellite."""
    random = np.random.default_rng(2)
    changes = {"control_rate": 10, "plant.step": 0.1, "duration": 260, "task.time": 120}
    changes |= {"initial.position": [0, -12, 0], "initial.linear_velocity": [0.0127, 0, 0]}
    changes |= {"task.hold_point": [-0.3, -4.2, -0.8], "task.keep_out": 4}
    changes["initial.joints"] = {"shoulder_x": "85 deg", "elbow": "-160 deg"}
    changes["bodies.target.initial"] = {"angular_velocity": np.radians([0.5, 0.5, 3]).tolist()}
    for seed in range(20):
        side = random.choice(["py", "ny", "pz", "nz"])
        times = np.sort(random.uniform(40, 130, 2)).tolist()
        changes["plant.failures"] = {
            f"thruster_{side}{number}": {
                "at": at,
                "mode": str(random.choice(["stuck", "stuck", "dead"])),
            }
            for number, at in enumerate(times, 1)
        }
        changes["plant.mass_scale"] = {"base_link": random.uniform(0.85, 1.2)}
        run = freefloat.simulate(
            "rendezvous", changes | {"sensors": STANDARD_NOISE | {"seed": seed}}
        )
        assert run.metrics["min_outside_clearance_m"] > 0.1
        assert run.outcome == "succeeded" or "the robot left on a clear path" in run.reason


def test_it_arrives_on_the_thrust_that_remains():
    run = fly({"thruster_py1": "stuck", "thruster_px2": "dead"}, 100, {})
    assert run.outcome == "succeeded", run.reason
    assert run.metrics["peak_transfer_error_m"] < 0.1


@pytest.mark.exhaustive
def test_with_half_of_its_brakes_gone_it_arrives_late():
    run = fly({"thruster_ny1": "dead"}, 185, {"task.thrust_share": 0.9, "task.time": 200})
    assert np.linalg.norm(run.signals["hill_velocity"][run.time > 200][0]) > 0.005
    assert run.outcome == "succeeded", run.reason
    assert run.metrics["peak_transfer_error_m"] < 0.1


@pytest.mark.parametrize(
    ("faults", "at", "reason"),
    [
        ({"thruster_ny1": "dead", "thruster_ny2": "dead"}, 100, "no longer give a force along -y"),
        ({"thruster_py1": "stuck", "thruster_py2": "stuck"}, 300, "along -y"),
        (
            {"thruster_py1": "stuck", "thruster_py2": "stuck", "thruster_ny1": "dead"},
            50,
            "cannot cancel what is stuck open",
        ),
    ],
    ids=["no brakes", "on station", "pushed for good"],
)
def test_it_leaves_when_the_hold_point_is_lost(faults, at, reason):
    run = fly(faults, at, {"duration": 500})
    assert run.outcome == "failed"
    assert reason in run.reason
    assert f"From {at + 2} s the robot left on a clear path" in run.reason
    assert run.metrics["min_outside_clearance_m"] > 1
    assert run.metrics["min_range_m"] > 5
    assert ranges(run)[-1] > max(ranges(run)[-100], 10)


@pytest.mark.exhaustive
def test_a_sequence_does_not_go_on_after_it_has_given_up():
    fly_in = {"kind": "rendezvous", "target": "target", "hold_point": [0, -28, 0], "time": 80}
    steps = [fly_in | {"duration": 100}, {"kind": "coast", "duration": 10}]
    dead = dict.fromkeys(["thruster_ny1", "thruster_ny2"], "dead")
    found = [{"actuator": name, "mode": "dead", "time": 90} for name in dead]
    changes = {"control_rate": 5, "plant.step": 0.2, "duration": 150}
    changes["task"] = {"kind": "sequence", "steps": steps}
    run = freefloat.simulate(
        "rendezvous",
        changes,
        estimator=lambda seen: seen.replace(faults=found) if seen.time >= 90 else seen,
    )
    assert run.reason.startswith("rendezvous: with thruster_ny1 dead and thruster_ny2 dead")
    assert run.time[-1] > 149
    assert not run.signals["step"].any()

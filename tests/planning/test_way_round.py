"""Plans whose straight move is blocked."""

import time

import numpy as np
import pytest
import trimesh

import freefloat
from freefloat.errors import PlanningError
from freefloat.model import clearance
from freefloat.planning import planner
from freefloat.planning.pseudospectral.planner import Solver, plan
from freefloat.planning.pseudospectral.sampling import space_of, ways_round
from freefloat.planning.pseudospectral.verification import verify
from freefloat.planning.sequencer import Measurement
from freefloat.planning.trajectory import Trajectory
from freefloat.scenario.setup import Setup
from support.bays import TIME, blocked
from support.files import write_urdf
from support.flyer import flyer_scenario
from support.shapes import boom

# The flyer's hand starts at (1.1, 0). This slot, beside it, is open towards the robot.
SLOT = {
    f"wall{n}": {"shape": "box", "size": [0.3, 0.02, 0.3], "position": [1.15, y, 0]}
    for n, y in enumerate((0.12, 0.32))
}
INTO_THE_SLOT = {"pose": {"position": [1.12, 0.22, 0], "turn": [0, 0, 0]}}


def slot_scenario(folder):
    task = {"kind": "optimal", "frame": "hand", "time": 12, "goal": INTO_THE_SLOT}
    return flyer_scenario(folder, task | {"thrusters": False}, 13) | {"obstacles": SLOT}


def request(scenario, overrides=None):
    setup = Setup.load(scenario, overrides)
    return setup.task.request(Measurement(0.0, setup.start))


def way_of(problem, seed):
    return next(ways_round(space_of(problem, 12.0), seed, lambda _: None))


def test_a_sampled_way_has_the_recoil_and_drift_that_newton_and_euler_give(tmp_path):
    changes = {"initial.linear_velocity": [0.002, 0, 0], "initial.angular_velocity": [0, 0, 0.005]}
    problem = request(slot_scenario(tmp_path), changes)
    way = way_of(problem, 0)
    # The joints stop at each row, since the check takes no step in their rates.
    flight = verify(problem, Trajectory.hermite(problem.robot.joint_names, way.times, way.x))
    assert abs(way.q[:, 2]).max() > 0.05
    assert flight.q[-1] == pytest.approx(way.q[-1], abs=2e-3)
    assert flight.misses["position"] < 0.01
    assert flight.distances.min() > 0


def test_a_way_repeats_for_its_seed(tmp_path):
    problem = request(slot_scenario(tmp_path) | {"obstacles": {"wall": SLOT["wall0"]}})
    first, again, other = (way_of(problem, seed).q for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_hand_backs_out_and_goes_into_a_slot_with_noise_and_a_wrong_mass(tmp_path, monkeypatch):
    said = []
    monkeypatch.setattr(planner, "announce", said.append)
    changes = {"sensors": {"joint_position": 1e-5, "delay": 0.01}, "plant.mass_scale.base": 1.01}
    run = freefloat.simulate(slot_scenario(tmp_path), changes)
    assert run.outcome == "succeeded", run.reason
    assert run.metrics["min_clearance_m"] > 0.005
    assert run.robot.pose(run.q, "hand")[:, 0, 3].min() < 1.02  # The mouth is at 1.
    assert {"seeking", "shortening", "optimising:"} <= {text.split(" ")[0] for text in said}
    assert said[-1] == ""


def test_a_vehicle_with_no_arm_flies_out_of_a_dead_end(tmp_path):
    walls = {"end": ([0.05, 2, 1], [0.8, 0, 0])}
    walls |= {f"side{y + 1}": ([1.6, 0.05, 1], [0, y, 0]) for y in (-1, 1)}
    goal = {"pose": {"offset": [1.8, 0, 0]}, "attitude": {"turn": [0, 0, 0]}}
    task = {"kind": "optimal", "goal": goal, "time": 70, "objective": {"fuel": 1}}
    scenario = flyer_scenario(tmp_path, task | {"clearance": {"margin": 0.05}}, 72, arm=False)
    scenario["obstacles"] = {
        name: {"shape": "box", "size": size, "position": place}
        for name, (size, place) in walls.items()
    }
    run = freefloat.simulate(scenario)
    assert run.outcome == "succeeded", run.reason
    assert run.q[:, 0].min() < -1
    assert run.q[-1, :3] == pytest.approx([1.8, 0, 0], abs=5e-3)


def test_the_time_limit_and_a_watcher_stop_the_search(tmp_path):
    problem = request(slot_scenario(tmp_path))
    with pytest.raises(PlanningError, match="time limit of 1e-06 s: it was still seeking"):
        plan(problem, Solver(time_limit=1e-6))

    def cancel(progress):
        assert progress.solves == 0
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        plan(problem, Solver(), cancel)


def test_the_time_limit_holds_within_a_round_of_mesh_checks(tmp_path, monkeypatch):
    trimesh.creation.icosphere(2, 0.45).export(tmp_path / "bus.stl")
    urdf = write_urdf(tmp_path / "boom.urdf", boom(bus='<mesh filename="bus.stl"/>'))
    start = {"upper_joint": 1.1, "fore_joint": 1.8, "hand_joint": 0.5}
    task = {"kind": "optimal", "time": 4, "goal": {"joints": start | {"hand_joint": 2.3}}}
    scenario = {"duration": 5, "robot": {"urdf": urdf}, "initial": {"joints": start}, "task": task}
    problem = request(scenario)
    measure = clearance.mesh_separation
    clock = [0.0]

    def slowly(*arguments):
        clock[0] += clearance.before_each_mesh.get(None) is not None
        return measure(*arguments)

    monkeypatch.setattr(clearance, "mesh_separation", slowly)
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    with pytest.raises(PlanningError, match=r"time limit of 2\.5 s"):
        plan(problem, Solver(time_limit=2.5))
    assert clock[0] == 3


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.parametrize("joints", [6, 7])
@pytest.mark.parametrize("kind", ["bay", "clutter"])
def test_seeded_problems_are_planned_and_fly_clear(tmp_path, kind, joints):
    for seed in range(2):
        scenario = blocked(tmp_path, kind, joints, seed)
        run = freefloat.simulate(scenario, {"task.solver.time_limit": 1000})
        assert run.outcome == "succeeded", run.reason
        assert run.metrics["planned_duration_s"] == pytest.approx(TIME)
        assert run.metrics["min_clearance_m"] > 0

"""``law: mpc``, judged by the true motion and by what the plant made of each pulse."""

import numpy as np
import pytest

import freefloat
from freefloat import parts
from support.noise import STANDARD_NOISE

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*times its plan")]

MPC = {"task.controller.law": "mpc"}
PID = {"task.controller.law": "pid"}
FAILING = {"task.controller.mpc": {"iterations": 1}}
HEAVY = {"plant.mass_scale": {"platform": 1.3}}
DEAD = {"plant.failures": {"thruster_ny1": {"at": 5}}}
either = pytest.mark.parametrize("solver", [{}, FAILING], ids=["solving", "failing"])


def flown(scenario, changes=None, **options):
    run = freefloat.simulate(scenario, changes, **options)
    assert run.outcome == "succeeded", run.reason
    assert "solves failed" not in run.reason
    return run


def valves(scenario, **timing):
    thrusters = freefloat.Simulation(scenario).robot.thrusters
    roles = {
        n: {"role": "thruster", "force": x.force, "isp": x.isp} | timing
        for n, x in thrusters.items()
    }
    return {"robot.roles": roles}


def test_it_keeps_the_area_where_the_plan_and_the_pid_do_not():
    assert freefloat.simulate("table_mpc", PID).q[:, 1].max() > 0.65
    run = flown("table_mpc")
    assert 0.6 < run.q[:, 1].max() < 0.65
    assert run.metrics["fuel_kg"] < 1.4 * run.metrics["planned_fuel_kg"]


@either
def test_it_passes_between_the_edge_and_the_circle_though_heavy_and_late(solver):
    gap = {"testbed.limits.area": [[-1.5, -1], [1.5, 0.57]], "sensors.delay": 0.1}
    run = freefloat.simulate("table_mpc", gap | HEAVY | solver)
    assert run.outcome == "succeeded", run.reason
    assert run.q[:, 1].max() < 0.57
    assert np.hypot(*run.q[:, :2].T).min() > 0.5
    assert ("solves failed, and the PID flew" in run.reason) == bool(solver)


@either
def test_it_stops_short_of_a_goal_beyond_the_edge_with_a_dead_valve(solver):
    edge = {"testbed.limits.area": [[0.9, 1], [-1.5, -1]]}
    run = freefloat.simulate("table_mpc", edge | HEAVY | DEAD | solver)
    assert run.outcome == "failed"
    assert "the MPC keeps within testbed.limits" in run.reason
    assert ("solves failed" in run.reason) == bool(solver)
    assert 0.85 < run.q[:, 0].max() < 0.9


@either
def test_it_keeps_the_tables_speed_and_turn_rate(solver):
    limits = {"testbed.limits.speed": 0.06, "testbed.limits.yaw_rate": 0.1}
    free = freefloat.simulate("table_mpc", limits | PID)
    run = freefloat.simulate("table_mpc", limits | solver)
    assert np.hypot(*run.v[:, :2].T).max() < 0.06 < np.hypot(*free.v[:, :2].T).max()
    assert np.abs(run.v[:, 2]).max() < 0.1 < np.abs(free.v[:, 2]).max()


def test_it_keeps_out_when_a_slope_pushes_the_pid_in():
    slope = {"gravity": [0, -0.04, -9.81], "testbed": None, "task.controller.bandwidth": 0.3}
    slope |= {"task.replan_error": 9}
    assert freefloat.simulate("table_mpc", slope | PID).metrics["min_range_m"] < 0.5
    assert freefloat.simulate("table_mpc", slope).metrics["min_range_m"] > 0.5


def test_the_plant_has_no_pulse_to_stretch_cut_or_put_off():
    timing = valves("table_mpc", min_on=0.05, min_off=0.15, max_on=0.25)
    simulation = freefloat.Simulation("table_mpc", timing | {"task.tolerance.speed": 0.02})
    seen = simulation.reset()
    commands = []
    while not simulation.done:
        commands.append(simulation.controller(seen))
        seen = simulation.step(commands[-1])
    run = simulation.result()
    assert run.outcome == "succeeded", run.reason
    assert np.count_nonzero(commands) > 30
    assert run.signals["thrusters"] / 1.5 == pytest.approx(np.array(commands), abs=1e-6)


@pytest.mark.parametrize("is_known", [True, False])
def test_it_arrives_with_a_valve_stuck_open(is_known):
    stuck = {"plant.failures": {"thruster_py1": {"at": 0 if is_known else 10, "mode": "stuck"}}}
    known = {"robot.failed": {"thruster_py1": "stuck"}} if is_known else {}
    assert flown("table_mpc", stuck | known).q[:, 1].max() < 0.65


def test_heavy_noise_costs_it_less_fuel_than_the_pid():
    keys = ("position", "orientation", "linear_velocity", "angular_velocity")
    noise = {f"sensors.base_{key}": 0.01 for key in keys}
    fuels = [flown("table_mpc", noise | law).metrics["fuel_kg"] for law in (MPC, PID)]
    assert fuels[0] < 0.75 * fuels[1]


def test_it_flies_on_mujoco_as_on_the_simulation():
    ours, theirs = (flown("table_mpc", backend=name) for name in ("sim", "mujoco"))
    assert theirs.metrics["fuel_kg"] == pytest.approx(ours.metrics["fuel_kg"], rel=0.05)


def test_the_tables_guard_refuses_the_pid_and_lets_it_fly():
    with pytest.raises(freefloat.InputError, match="reaches the edge"):
        freefloat.simulate("table_mpc", PID, backend="emulated")
    assert flown("table_mpc", backend="emulated").q[:, 1].max() < 0.65


def test_long_pulses_beside_a_wheel_come_to_rest_on_the_plans_fuel():
    run = flown("table_flyer", MPC | {"sensors": STANDARD_NOISE, "duration": 120})
    assert run.metrics["fuel_kg"] < 1.3 * run.metrics["planned_fuel_kg"]


def test_a_turn_on_the_wheel_keeps_the_tables_turn_rate():
    turn = {"task.rpy": [0, 0, 0.5], "testbed.limits.yaw_rate": 0.08}
    assert np.abs(freefloat.simulate("table_flyer", turn).v[:, 2]).max() > 0.08
    assert np.abs(flown("table_flyer", turn | MPC).v[:, 2]).max() < 0.08


@pytest.mark.exhaustive
def test_a_base_servo_takes_a_large_step_without_overshoot():
    simulation = freefloat.Simulation("table_mpc", {"task": {"kind": "coast"}})
    servo = parts.BaseServo(simulation, law="mpc")
    goal = np.eye(4)
    goal[0, 3] = 1
    seen = simulation.reset()
    while not simulation.done:
        seen = simulation.step(servo(seen, goal))
    run = simulation.result()
    assert run.q[-1] == pytest.approx([1, 0, 0], abs=0.01)
    assert run.q[:, 0].max() < 1.03
    assert np.hypot(*run.v[:, :2].T).max() < 0.3


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("scenario", "changes"),
    [
        ("rendezvous", MPC | {"sensors": STANDARD_NOISE, "plant.mass_scale": {"base_link": 1.3}}),
        ("rendezvous", MPC | {"task.passive_safety": 300, "task.hold_point": [0, -15, 0]}),
        ("grasp_and_place", MPC),
        ("table_mission", {f"task.steps.{step}.controller.law": "mpc" for step in (0, 1)}),
        ("capture_envisat", {"task.steps.0.controller.law": "mpc"}),
    ],
)
def test_every_task_with_a_base_servo_takes_it(scenario, changes):
    flown(scenario, changes)


@pytest.mark.parametrize("scenario", ["min_reaction", "capture_camera"])
def test_a_task_that_does_not_fly_its_base_refuses_it(scenario):
    with pytest.raises(freefloat.InputError, match=r"task\.controller\.law: mpc flies the base"):
        freefloat.Scenario.load(scenario, MPC)


def test_a_base_servo_refuses_what_it_cannot_do():
    with pytest.raises(freefloat.InputError, match="unknown law 'lqr'"):
        parts.BaseServo("table_mpc", law="lqr")
    with pytest.raises(freefloat.InputError, match="tolerance"):
        parts.BaseServo("table_mpc", tolerance=(0.01, 0))

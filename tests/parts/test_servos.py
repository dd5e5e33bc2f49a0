"""The servos of ``freefloat.parts``, stepped from Python with their default gains."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import freefloat
from freefloat import InputError, parts
from support.every_kind import random_move
from support.noise import STANDARD_NOISE

COAST = {"task": {"kind": "coast"}, "baselines": {}}
HAND = "end_effector"


def flown(sim, control):
    seen = sim.reset()
    while not sim.done:
        seen = sim.step(control(seen))
    return sim.result()


def miss(pose, goal):
    """In m and rad."""
    turn = Rotation.from_matrix(pose[:3, :3].T @ goal[:3, :3]).magnitude()
    return np.linalg.norm(pose[:3, 3] - goal[:3, 3]), turn


def shifted(pose, offset, turn=(0, 0, 0)):
    moved = pose.copy()
    moved[:3, 3] += offset
    moved[:3, :3] = Rotation.from_rotvec(turn).as_matrix() @ pose[:3, :3]
    return moved


def random_robot(folder, seed):
    scenario = random_move(folder, seed, "workspace")
    position = scenario["task"]["reference"]["position"]
    scenario = {key: scenario[key] for key in ("robot", "initial")} | COAST | {"duration": 5}
    return freefloat.Simulation(scenario, {"collisions": "off"}), position


@pytest.mark.parametrize("seed", [0, 2])
def test_a_joint_servo_settles_on_a_random_arm(seed, tmp_path):
    sim, _ = random_robot(tmp_path, seed)
    goal = sim.reset().q[7:] + 0.2
    servo = parts.JointServo(sim)
    run = flown(sim, lambda seen: servo(seen, goal))
    assert run.q[-1, 7:] == pytest.approx(goal, abs=1e-4)


@pytest.mark.parametrize("seed", [2, 5])
def test_a_frame_servo_settles_on_a_random_arm(seed, tmp_path):
    sim, position = random_robot(tmp_path, seed)
    goal = sim.robot.pose(sim.reset().q, "tip")
    goal[:3, 3] = position
    servo = parts.FrameServo(sim, "tip", axes=["x", "y", "z"])
    run = flown(sim, lambda seen: servo(seen, goal))
    assert miss(sim.robot.pose(run.q[-1], "tip"), goal)[0] < 1e-4


@pytest.mark.parametrize(
    ("changes", "limit"),
    [
        ({}, 1e-4),
        ({"plant.mass_scale": {"forearm": 1.3}}, 1e-4),
        ({"plant.friction": {"elbow": 0.05}}, 2e-3),  # The elbow sticks and slips.
        ({"sensors": STANDARD_NOISE}, 5e-3),
    ],
    ids=["exact", "wrong mass", "unknown friction", "noise and delay"],
)
def test_a_frame_servo_reaches_a_pose(changes, limit):
    sim = freefloat.Simulation("workspace_pose", COAST | {"duration": 8} | changes)
    goal = shifted(sim.robot.pose(sim.reset().q, HAND), [0.05, 0.05, 0], [0, 0.1, 0])
    servo = parts.FrameServo(sim, HAND)
    run = flown(sim, lambda seen: servo(seen, goal))
    assert max(miss(sim.robot.pose(run.q[-1], HAND), goal)) < limit


@pytest.fixture
def on_wheels():
    sim = freefloat.Simulation("servicer_wheels", COAST | {"duration": 30})
    q = sim.reset().q
    goal = shifted(sim.robot.pose(q, HAND), [0.03, -0.05, 0.02])
    return sim, sim.robot.pose(q, sim.robot.frame_names[0]), goal


def test_the_hand_and_the_attitude_are_held_together(on_wheels):
    sim, home, goal = on_wheels
    hand = parts.FrameServo(sim, HAND)
    base = parts.BaseServo(sim)
    run = flown(sim, lambda seen: hand(seen, goal) + base(seen, home))
    assert max(miss(sim.robot.pose(run.q[-1], HAND), goal)) < 1e-4
    assert miss(sim.robot.pose(run.q[-1], sim.robot.frame_names[0]), home)[1] < 1e-4


@pytest.mark.exhaustive
@pytest.mark.slow
def test_the_whole_body_holds_them_too(on_wheels):
    sim, home, goal = on_wheels
    root = sim.robot.frame_names[0]
    both = parts.WholeBody(sim, [root, HAND])
    run = flown(sim, lambda seen: both(seen, [home, goal]))
    assert max(miss(sim.robot.pose(run.q[-1], HAND), goal)) < 1e-4
    assert miss(sim.robot.pose(run.q[-1], root), home)[1] < 1e-4


def test_each_part_gives_zero_for_what_it_does_not_drive(on_wheels):
    sim, home, goal = on_wheels
    seen = sim.reset()
    of_hand = parts.FrameServo(sim, HAND)(seen, goal)
    of_base = parts.BaseServo(sim)(seen, shifted(home, 0, [0.1, 0.1, 0.1]))
    assert of_hand.shape == of_base.shape == (len(sim.command_names),)
    assert of_hand.any()
    assert of_base.any()
    assert not (of_hand * of_base).any()


def test_a_base_servo_flies_on_valves():
    sim = freefloat.Simulation("table_flyer", COAST | {"duration": 40})
    root = sim.robot.frame_names[0]
    goal = shifted(sim.robot.pose(sim.reset().q, root), [0.2, -0.1, 0], [0, 0, 0.3])
    servo = parts.BaseServo(sim)
    run = flown(sim, lambda seen: servo(seen, goal))
    distance, angle = miss(sim.robot.pose(run.q[-1], root), goal)
    assert distance < 0.01
    assert angle < 0.02


def test_the_allocator_gives_the_impulse_that_is_asked():
    sim = freefloat.Simulation("table_flyer", COAST | {"duration": 4, "plant": {}})
    jets = parts.Allocator(sim)
    run = flown(sim, lambda seen: jets(seen, [3, 0, 0, 0, 0, 0]))
    gained = sim.robot.momentum(run.q[-1], run.v[-1]) - sim.robot.momentum(run.q[0], run.v[0])
    assert np.linalg.norm(gained[:3]) == pytest.approx(
        3 * 4, abs=2 * 10.36 * 0.1
    )  # A pulse of two valves.


def test_a_frame_servo_follows_a_tumbling_body():
    nearby = {"bodies.target.initial.angular_velocity": [0.002, 0.002, 0.005], "collisions": "off"}
    sim = freefloat.Simulation("capture_tumbling", COAST | {"duration": 6} | nearby)

    def in_target(q, target):
        pose = np.eye(4)
        pose[:3, :3] = Rotation.from_quat(target[3:7]).as_matrix()
        pose[:3, 3] = target[:3]
        return np.linalg.solve(pose, sim.robot.pose(q, HAND))

    seen = sim.reset()
    goal = in_target(seen.q, seen.body("target")[0])
    servo = parts.FrameServo(sim, HAND)
    run = flown(sim, lambda seen: servo(seen, goal, relative_to="target"))
    assert max(miss(in_target(run.q[-1], run.body("target")[0][-1]), goal)) < 1e-4
    assert miss(sim.robot.pose(run.q[-1], HAND), sim.robot.pose(run.q[0], HAND))[0] > 0.02


def test_the_predictor_agrees_with_the_plant():
    sim = freefloat.Simulation("capture_tumbling", COAST | {"duration": 10, "collisions": "off"})
    pose, twist = parts.Predictor(sim, "target")(sim.reset(), 10.0)
    q, v = (rows[-1] for rows in freefloat.simulate(sim.scenario).body("target"))
    rotation = Rotation.from_quat(q[3:]).as_matrix()
    assert pose[:3] == pytest.approx(np.c_[rotation, q[:3]], abs=1e-7)
    assert twist == pytest.approx((v.reshape(2, 3) @ rotation.T).ravel(), abs=1e-7)


def test_an_arm_that_cannot_reach_every_way_is_refused(tmp_path):
    sim, _ = random_robot(tmp_path, 1)
    with pytest.raises(InputError, match="axes: this arm controls at most"):
        parts.FrameServo(sim, "tip", axes=["x", "y", "z"])


def test_a_part_advances_once_a_step_and_starts_afresh_with_the_run():
    sim = freefloat.Simulation("workspace_pose", COAST | {"duration": 0.5})
    goal = sim.reset().q[7:] + 0.01
    servo = parts.JointServo(sim)
    once = flown(sim, lambda seen: servo(seen, goal))
    twice = flown(sim, lambda seen: (servo(seen, goal + 1), servo(seen, goal))[1])
    assert np.array_equal(once.q, twice.q)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda sim, seen: parts.FrameServo(sim, "hnd"), "unknown link 'hnd'"),
        (lambda sim, seen: parts.FrameServo(sim, HAND)(seen, np.zeros(3)), "pose"),
        (lambda sim, seen: parts.FrameServo(sim, HAND, stiffness=[1, 2]), "stiffness"),
        (lambda sim, seen: parts.FrameServo(sim, HAND, relative_to="moon"), "unknown body 'moon'"),
        (lambda sim, seen: parts.JointServo(sim)(seen, [np.nan] * 7), "position"),
        (lambda sim, seen: parts.JointServo(sim, bandwidth=-1), "bandwidth must be above 0"),
        (lambda sim, seen: parts.JointServo(sim)(seen.q, seen.q[7:]), "must be an Observation"),
        (lambda sim, seen: parts.BaseServo(sim), "needs wheels, thrusters or base_thrust"),
        (lambda sim, seen: parts.Allocator(sim), "needs wheels, thrusters or base_thrust"),
        (lambda sim, seen: parts.WholeBody(sim, HAND), "frames must be a list"),
        (lambda sim, seen: parts.JointServo("table_flyer")(seen, [0]), "no joint|another scenario"),
    ],
)
def test_bad_arguments_are_named(use, message):
    sim = freefloat.Simulation("workspace_pose", COAST)
    with pytest.raises(InputError, match=message):
        use(sim, sim.reset())

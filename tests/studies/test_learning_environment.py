import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from freefloat import simulate
from freefloat.errors import InputError
from freefloat.model import rotations
from freefloat.planning.free_body import FreeMotion
from freefloat.planning.policy import Policy
from freefloat.studies.learning import rules
from freefloat.tasks.policy.metrics import OWN_CLEARANCE
from support.files import ROOT, planar_arm, write_scenario, write_urdf

gymnasium = pytest.importorskip("gymnasium")

from gymnasium.utils.env_checker import check_env  # noqa: E402

from freefloat.studies.learning.environment import ENVIRONMENT, ReachEnv  # noqa: E402
from freefloat.studies.learning.episodes import training_setup  # noqa: E402
from freefloat.studies.learning.evaluation import TEST, Trials  # noqa: E402

POLICY = ROOT / "config/policies/policy_reach.json"
JOINT_SPACE = {"task.training.actions.space": "joint"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("overrides", [{}, JOINT_SPACE | {"sensors.joint_position": 1e-4}])
def test_it_passes_gymnasiums_checks(overrides):
    check_env(gymnasium.make(ENVIRONMENT, overrides=overrides).unwrapped)


def test_a_vector_is_single_environments_side_by_side():
    short = {"duration": 0.75}
    vector, single = gymnasium.make_vec(ENVIRONMENT, 3, overrides=short), ReachEnv(overrides=short)
    actions = np.random.default_rng(0).uniform(-1, 1, (5, 3, 6))
    assert (vector.reset(seed=7)[0][2] == single.reset(seed=9)[0]).all()
    for step, action in enumerate(actions):
        observations, rewards, _, are_over, infos = vector.step(action)
        observation, reward, _, is_over, info = single.step(action[2])
        assert are_over[2] == is_over == (step == 2)
        if is_over:
            np.testing.assert_allclose(infos["final_obs"][2], observation, atol=1e-6)
            assert {k: infos["final_info"][k][2] for k in info} == pytest.approx(info)
            observation = single.reset()[0]
        np.testing.assert_allclose(observations[2], observation, atol=1e-6)
        assert rewards[2] == pytest.approx(reward)


@pytest.mark.parametrize(
    "overrides", [{}, {"sensors.joint_position": 1e-5}], ids=["exact", "noisy"]
)
def test_an_episode_owes_nothing_to_the_one_before(overrides):
    def played(environment, seed):
        environment.reset(seed=seed)
        actions = np.random.default_rng(seed).uniform(-1, 1, (32, 6))
        steps = [environment.step(action) for action in actions]
        return [(seen.tolist(), *rest) for seen, *rest in steps]

    used = ReachEnv(overrides=overrides)
    played(used, 1)
    assert played(used, 2) == played(ReachEnv(overrides=overrides), 2)


def test_the_least_gap_to_itself_counts_every_control_step():
    environment = ReachEnv()
    episodes = environment.episodes
    environment.reset(seed=4)
    passed = []
    for action in np.random.default_rng(4).uniform(-1, 1, (20, 6)):
        environment.step(action)
        passed.append(episodes._passed[0].copy())
    gaps = episodes.task.reaching.own.distances(episodes.setup.stage.model, np.vstack(passed))
    assert gaps.min(axis=1).argmin() % len(passed[0]) not in (0, len(passed[0]) - 1)
    assert episodes.outcome(0)["min_self_clearance_m"] == pytest.approx(gaps.min(), abs=1e-11)


def test_an_action_is_a_velocity_in_the_axes_of_the_base():
    environment = ReachEnv(overrides={"initial.rpy": [0.5, -1, 2]})
    environment.reset(seed=0)
    episodes, action = environment.episodes, np.array([0.5, -0.3, 0.2, 0.4, 0, -0.6])
    base = rotations.to_matrix(episodes.states[0, 3:7])
    environment.step(action)
    robot = episodes.setup.stage.robot.interpreted
    q, v = episodes.setup.stage.robot_state(episodes.states[0])
    twist = robot.twist(q, v, "end_effector").reshape(2, 3)
    in_base = twist @ robot.pose(q, "end_effector")[:3, :3].T @ base
    np.testing.assert_allclose(in_base, action.reshape(2, 3) * [[0.3], [0.25]], atol=0.01)


@pytest.mark.parametrize("name", ["policy_reach", "policy_panels"])
def test_an_episode_is_what_simulate_does(name):
    """With the drawn sphere, target, joints and masses written into the scenario."""
    environment, policy = ReachEnv(name), Policy.load(POLICY.with_stem(name))
    observation, info = environment.reset(seed=3)
    while not info:
        observation, *_, info = environment.step(policy(observation))
    draw, setup = environment.episodes.draws[0], environment.episodes.setup
    (q, _), (pose, twist) = setup.structure.split(draw.state).values()
    rpy = Rotation.from_quat(pose[3:]).as_euler("xyz")
    target = {"position": pose[:3], "rpy": rpy}
    target |= {"linear_velocity": twist[:3], "angular_velocity": twist[3:]}
    ball = {"shape": "sphere", "size": draw.spheres[3:], "position": draw.spheres[:3]}
    overrides = {
        "initial.joints": dict(zip(setup.stage.robot.joint_names, q[7:], strict=True)),
        "bodies.target.initial": target,
        "plant.masses": draw.masses,
        "obstacles": {"ball": ball} if len(draw.spheres) else {},
    }
    metrics = simulate(name, overrides).metrics
    for key in ("final_target_distance_m", "final_target_angle_rad", "min_clearance_m"):
        assert metrics[key] == pytest.approx(info[key], abs=1e-5)


def test_the_gap_to_a_solid_target_is_the_least_of_all_pairs():
    """The kernel skips pairs. Here all are measured, with the target anywhere about the arm."""
    episodes, random = ReachEnv("policy_panels").episodes, np.random.default_rng(0)
    setup, count = episodes.setup, 300
    states = np.tile(setup.start, (count, 1))
    (q, _), (pose, _) = setup.structure.split(states).values()
    q[:, 7:] += random.uniform(-1, 1, (count, 7))
    pose[:, :3] = random.uniform([-2, 0, -1], [2, 5, 3], (count, 3))
    pose[:, 3:] = Rotation.random(count, random_state=0).as_quat()
    every = episodes.task.reaching.hull.distances(setup.stage.model, states).min(axis=1)
    assert 30 < (every < 0).sum() < 270
    gaps = episodes.drawer.clearance.map(states, np.zeros((count, 0)))[0]
    np.testing.assert_allclose(gaps[:, 0], every, atol=1e-9)


def test_the_robots_gap_to_itself_is_the_least_of_all_pairs():
    episodes = ReachEnv().episodes
    stage = episodes.setup.stage
    random = np.random.default_rng(0)
    draw = episodes.drawer.draw(random)
    found = []
    for _ in range(40):
        state = draw.state.copy()
        state[7:14] = random.uniform(-1.2, 1.2, 7)
        episodes.start(0, draw._replace(state=state))
        episodes.step(np.zeros((1, 6)))
        ends = np.vstack([state, episodes.states[0]])
        found.append(episodes.task.reaching.own.distances(stage.model, ends).min())
        assert episodes.outcome(0)[OWN_CLEARANCE] == pytest.approx(found[-1], abs=1e-3)
    assert 5 < sum(gap < 0 for gap in found) < 35


@pytest.mark.parametrize(
    ("overrides", "rewards", "observed"),
    [
        ({}, -34.997292397621, -4.5272998),
        (
            JOINT_SPACE | {"sensors.joint_position": 1e-4, "sensors.delay": 0.02},
            -37.4728145,
            -3.2276039,
        ),
    ],
)
def test_a_seeded_episode_is_the_one_that_stored_policies_learnt_from(overrides, rewards, observed):
    """The sums of its rewards and of its last observation."""
    environment = ReachEnv(overrides=overrides)
    environment.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (32, *environment.action_space.shape))
    steps = [environment.step(action) for action in actions]
    assert sum(step[1] for step in steps) == pytest.approx(rewards, abs=1e-6)
    assert steps[-1][0].sum() == pytest.approx(observed, abs=1e-5)


def test_a_solid_target_tumbles_until_its_grasp_is_where_it_was_drawn():
    episodes, random = ReachEnv("policy_panels").episodes, np.random.default_rng(0)
    stage, target = episodes.setup.stage, episodes.setup.stage.model.bodies["target"]
    grasp = target.tree.frame("grasp_point").offset
    for draw in (episodes.drawer.draw(random) for _ in range(10)):
        (q, _), (pose, twist) = episodes.setup.structure.split(draw.state).values()
        hand = stage.robot.interpreted.pose(q, "end_effector")
        ends = FreeMotion(target, pose, twist, stage.duration).frame(np.array([0, 16.0]), grasp)
        position, quaternion, _, spin = (part[1] for part in ends)
        turn = Rotation.from_quat(quaternion).inv() * Rotation.from_matrix(hand[:3, :3])
        assert 0.3 <= np.linalg.norm(position - hand[:3, 3]) <= 1.2
        assert np.degrees(turn.magnitude()) <= 45 and 5 <= np.degrees(np.linalg.norm(spin)) <= 9


def test_draws_keep_to_their_ranges():
    episodes = ReachEnv(overrides={"task.training.targets.speed": 0}).episodes
    robot, random = episodes.setup.stage.robot.interpreted, np.random.default_rng(0)
    distances, masses = [], []
    for draw in (episodes.drawer.draw(random) for _ in range(60)):
        (q, _), (pose, twist) = episodes.setup.structure.split(draw.state).values()
        distances.append(np.linalg.norm(pose[:3] - robot.pose(q, "end_effector")[:3, 3]))
        masses.append(episodes.drawer.system(draw).robot.description.links["base_link"].mass)
        assert not twist[:3].any() and 0 < np.linalg.norm(twist[3:]) <= np.radians(2)
    assert 0.3 <= min(distances) < 0.5 and 0.7 < max(distances) <= 0.8
    assert 180 <= min(masses) < 190 and 210 < max(masses) <= 220


def test_a_wanted_attitude_counts_in_reward_and_success(tmp_path):
    """On another robot: a planar one, steered straight for its target."""
    write_urdf(tmp_path / "arm.urdf", planar_arm(3))
    marker = {"urdf": str(ROOT / "urdf/grasp_marker.urdf"), "base": "planar"}
    path = write_scenario(
        tmp_path / "planar.yaml",
        duration=4,
        robot={"urdf": "arm.urdf", "base": "planar"},
        initial={"joints": {"joint1": -0.8, "joint2": 1.6, "joint3": -0.8}},
        bodies={"target": marker},
        task={"kind": "policy", "training": {"targets": {"distance": [0.1, 0.2], "speed": 0.01}}},
    )
    found = []
    for yaw in (0, 1.5):
        wanted = {"task.base_attitude": {"rpy": [0, 0, yaw], "tolerance": 0.5}}
        trials = Trials(training_setup(path, wanted), TEST, 5)
        found.append(trials.run(rules.straight(trials.episodes)))
    assert found[0].succeeded.all() and not found[1].succeeded.any()
    assert (found[0].returns > found[1].returns).all()


def test_an_episode_terminates_when_the_controller_gives_up():
    environment = ReachEnv(overrides={"task.controller.abort_error.position": 1e-9})
    environment.reset(seed=0)
    _, reward, is_terminated, _, info = environment.step(np.ones(6))
    assert is_terminated and reward < -20 and not info["is_success"]


def test_bad_use_is_refused():
    environment = ReachEnv()
    with pytest.raises(InputError, match="reset"):
        environment.step(np.zeros(6))
    for action in (np.zeros(5), np.full(6, np.nan)):
        with pytest.raises(InputError, match="6 finite numbers"):
            environment.step(action)
    with pytest.raises(InputError, match="learning needs 'policy'"):
        ReachEnv("workspace_pose")
    with pytest.raises(InputError, match="within reach"):
        ReachEnv(overrides={"task.training.targets.distance": [20, 30]}).reset(seed=0)

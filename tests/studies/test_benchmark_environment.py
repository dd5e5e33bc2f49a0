"""The benchmark's problems as Gymnasium environments."""

import csv
import importlib
import warnings

import numpy as np
import pytest

import freefloat
from freefloat.studies.benchmark import suite
from support.files import ROOT

gymnasium = pytest.importorskip("gymnasium")
environment = pytest.importorskip("freefloat.studies.benchmark.environment")
checker = pytest.importorskip("gymnasium.utils.env_checker")

pytestmark = pytest.mark.slow
BERTHING = "freefloat/berthing-v1"


def but_berthing(problems):
    """The others compile robots of their own."""
    return [pytest.param(x, marks=[pytest.mark.exhaustive] * (x != "berthing")) for x in problems]


def make(problem, **keywords):
    if problem == "insertion":
        pytest.importorskip("mujoco")
    return gymnasium.make(f"freefloat/{problem}-v1", **keywords)


def flat(observation):
    return np.concatenate([observation[name] for name in sorted(observation)], axis=-1)


@pytest.mark.parametrize("problem", but_berthing(suite.PROBLEMS))
def test_it_passes_gymnasiums_checker_with_no_warning(problem):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        checker.check_env(make(problem).unwrapped)


@pytest.mark.parametrize(
    "problem", but_berthing(["berthing", "insertion", "small_light_hard_fault"])
)
def test_the_same_commands_get_the_same_verdict_as_in_the_benchmark(problem, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.syspath_prepend(ROOT / "examples/benchmark")
    env = make(problem)
    inner = env.unwrapped
    env.reset(options={"run": 0, "seed": 1})
    controller = importlib.import_module("baseline").baseline(inner.scenario)
    commands, rewards, has_ended = [], [], False
    while not has_ended:
        action = inner.action_of(controller(inner.seen), controller.commanded_grips)
        observation, reward, has_ended, is_cut, info = env.step(action)
        commands.append((inner.seen.applied, list(controller.commanded_grips)))
        rewards.append(reward)
        assert not is_cut

    class Replay:
        commanded_grips = ()

        def __init__(self, scenario):
            self.commands = iter(commands)

        def __call__(self, seen):
            command, self.commanded_grips = next(self.commands)
            return command

    freefloat.benchmark(tmp_path, Replay, problems=problem, runs=1, seed=1, workers=1)
    (row,) = csv.DictReader((tmp_path / problem / "runs.csv").read_text("utf-8").splitlines())
    assert info["outcome"] == row["outcome"]
    assert info["metrics"] == {name: float(row[name]) for name in info["metrics"]}
    failed = [check for check in info["checks"] if not check["passed"]]
    assert len(failed) == len(row["failed_checks"].split())
    assert sum(rewards) == rewards[-1] == info["is_success"] == (not failed)
    if problem != "small_light_hard_fault":
        assert info["is_success"] and observation["grips"].tolist() == [1, 1]
        assert np.abs(observation["grip_errors"]).max() < 0.04


@pytest.mark.exhaustive
def test_doing_nothing_fails_the_referees_checks():
    env = make("berthing")
    env.reset(seed=0)
    has_ended = False
    while not has_ended:
        _, reward, has_ended, _, info = env.step(np.zeros(env.action_space.shape))
    assert (reward, info["is_success"], info["outcome"]) == (0, False, "failed")
    assert "the grip berth never closed" in info["reason"]
    assert env.unwrapped.result().metrics["fuel_kg"] == 0


def test_the_truth_reaches_the_observation_only_through_the_estimator():
    def blind(scenario):
        robot = scenario.robot
        target = {"target": (np.r_[0, 3, 0, 0, 0, 0, 1.0], np.zeros(6))}
        return lambda seen: seen.replace(q=robot.neutral(), v=np.zeros(robot.nv), bodies=target)

    def episode(env, seed):
        env.reset(seed=seed)
        action = np.full(env.action_space.shape, -0.01)
        return [env.step(action)[0] for _ in range(20)][-1], env.unwrapped.result()

    env = make("berthing", estimator=blind)
    (first, one), (second, other) = episode(env, 1), episode(env, 2)
    assert not np.array_equal(one.q, other.q)
    assert np.array_equal(flat(first), flat(second))

    observation, run = episode(make("berthing"), 1)
    assert 1e-4 < np.abs(observation["target_q"] - run.body("target")[0][-1]).max() < 0.1


@pytest.mark.parametrize("mode", ["sync", pytest.param("async", marks=pytest.mark.exhaustive)])
def test_a_vectors_rows_are_the_seeded_episodes(mode):
    envs = gymnasium.make_vec(BERTHING, 2, vectorization_mode=mode)
    _, chosen = envs.reset(seed=7)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(5)]
    rows = flat([envs.step(each)[0] for each in actions][-1])
    envs.close()
    assert not np.array_equal(*rows) and chosen["seed"].all()  # The score is of the seed 0.
    env = gymnasium.make(BERTHING)
    for how in ({"seed": 8}, {"options": {name: chosen[name][1] for name in ("run", "seed")}}):
        env.reset(**how)
        assert np.array_equal(flat([env.step(each[1])[0] for each in actions][-1]), rows[1])


def test_bad_options_and_actions_are_refused():
    env = make("berthing").unwrapped
    refused = ({"runs": 1}, "Did you mean 'run'"), ({"run": -1}, "from 0 up"), ([1], "a dict")
    for options, message in refused:
        with pytest.raises(freefloat.InputError, match=message):
            env.reset(options=options)
    env.reset(seed=0)
    for action in (np.zeros(3), np.full(env.action_space.shape, np.nan)):
        with pytest.raises(freefloat.InputError, match="action"):
            env.step(action)

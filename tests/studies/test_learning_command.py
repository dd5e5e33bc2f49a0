"""Training, and the rivals that a policy is tried against. Only the slow tests need torch."""

import numpy as np
import pytest

from freefloat import simulate
from freefloat.errors import InputError
from freefloat.planning.policy import Policy
from freefloat.studies.learning import folder, rules
from freefloat.studies.learning.episodes import trained_setup, training_setup
from freefloat.studies.learning.evaluation import TEST, Trials
from freefloat.studies.learning.planner import PlannerTrials
from support.commands import freefloat, summary
from support.files import ROOT

POLICY = ROOT / "config/policies/policy_reach.json"


def test_the_policy_and_the_rule_beat_going_straight_and_acting_at_random():
    trials = Trials(training_setup("policy_reach"), TEST, 40)
    episodes = trials.episodes
    assert trials.run(Policy.load(POLICY)).succeeded.mean() >= 0.9
    assert trials.run(rules.sliding(episodes, rules.PACES[0])).succeeded.mean() >= 0.95
    assert trials.run(rules.straight(episodes)).succeeded.mean() < 0.5
    assert not trials.run(rules.at_random(episodes)).succeeded.any()


def test_the_rule_is_tuned_to_its_task():
    """Only the quickest pace gets there in the time."""
    overrides = {"duration": 3, "task.training.targets.distance": [0.65, 0.7]}
    trials = Trials(training_setup("policy_reach", overrides | {"task.training.spheres": {}}), 0, 4)
    assert rules.best_pace(trials).speed == 1


@pytest.mark.slow
def test_the_planner_meets_a_tumbling_fixture_in_spite_of_wrong_masses():
    planner = PlannerTrials(training_setup("policy_panels"), TEST, 2)
    assert planner.run().succeeded.all()
    assert planner.unplanned == 0 and len(planner.seconds) == 2
    with pytest.raises(InputError, match=r"spheres\.count to be 0"):
        PlannerTrials(training_setup("policy_reach"), TEST, 1)


def test_a_policy_is_tried_as_it_is(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "TEST_EPISODES", 3)
    setup, policy = trained_setup("policy_panels", {"task.training.steps": 1})
    found = folder.learn(setup, tmp_path, planned=1, policy=policy)
    episodes = {name: scores["episodes"] for name, scores in summary(tmp_path)["policies"].items()}
    assert episodes == {"planner": 1, "trained": 3, "sliding": 3, "straight": 3, "random": 3}
    assert "training" not in found and found["planner"]["unplanned"] == 0
    assert "Rule: straight, and slide" in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(InputError, match="already holds a policy"):
        folder.learn(setup, tmp_path, policy=policy)
    with pytest.raises(InputError, match=r"task\.policy: is needed"):
        trained_setup("policy_reach", {"task.policy": None})


def test_an_earlier_policy_acts_as_before_where_more_is_observed():
    more = {"task.training.start": POLICY, "task.base_attitude": {}}
    wider = training_setup("policy_panels", more).task.earlier_policy()
    observations = np.random.default_rng(0).normal(size=(5, 42))
    known = np.delete(observations, [31, 32, 33, 41], axis=1)  # The attitude, and the own links.
    np.testing.assert_allclose(wider(observations), Policy.load(POLICY)(known), atol=1e-12)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"task.training.actions.speed": 0.2}, r"task\.training\.start: .*other actions"),
        ({"task.controller.law": "position"}, r"task\.training\.start: maps 38 observations"),
        ({"task.grasp": "handle"}, r"task\.grasp: unknown link"),
        ({"task.training.targets.least_spin": 1}, "least_spin is more than spin"),
    ],
)
def test_bad_settings_are_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        training_setup("policy_panels", {"task.training.start": POLICY} | overrides)


@pytest.mark.slow
def test_a_short_training_leaves_a_policy_that_runs(tmp_path):
    pytest.importorskip("stable_baselines3")
    settings = {"algorithm": "ddpg", "steps": 600, "actions.space": "joint"}
    overrides = {f"task.training.{key}": value for key, value in settings.items()}
    found = folder.learn(training_setup("policy_reach", overrides | {"duration": 1}), tmp_path)
    assert summary(tmp_path)["checks"] == found["checks"]
    assert found["training"]["steps"] >= 600 and found["policies"]["trained"]["episodes"] == 200
    assert Policy.load(tmp_path / "policy.json").actions.space == "joint"
    assert simulate(tmp_path / "scenario.yaml").time[-1] == 1
    assert "unseen targets" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_training_goes_on_from_an_earlier_policy():
    pytest.importorskip("stable_baselines3")
    from freefloat.studies.learning.evaluation import validation_trials
    from freefloat.studies.learning.training import train

    setup = training_setup("policy_reach", {"task.training": {"start": POLICY, "steps": 640}})
    first, *later = train(setup, lambda check: None).checks
    earlier = validation_trials(setup).run(Policy.load(POLICY))
    assert (first.steps, first.mean_return) == (0, pytest.approx(earlier.returns.mean(), 1e-3))
    assert later[-1].steps == 640 and later[-1].mean_return != first.mean_return


@pytest.mark.exhaustive
@pytest.mark.slow
def test_the_command_learns_to_come_closer(tmp_path):
    """To a fixed point in open space, which a few seconds of training are enough for."""
    pytest.importorskip("stable_baselines3")
    settings = {"duration": 3, "task.controller.mode": "position", "task.training.steps": 4000}
    settings |= {"task.training.targets.speed": 0, "task.training.spheres.count": 0}
    flags = [f"--set={key}={value}" for key, value in settings.items()]
    assert "Random actions" in freefloat("learn", *flags, "--out", tmp_path).stdout
    scores = summary(tmp_path)["policies"]
    assert scores["trained"]["median_distance_m"] < 0.7 * scores["random"]["median_distance_m"]

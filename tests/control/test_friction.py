"""Arms whose joints have Coulomb friction and damping, at the default 100 Hz."""

import numpy as np
import pytest

import freefloat
from support.arms import TASKS, random_arm, rubbing_arm


def fly(path, masses, friction, damping, task="workspace", share=1.0, delay=0.0, **more):
    """With the plant's friction ``share`` times the model's."""
    true = {f"j{index}": share * each for index, each in enumerate(friction)}
    differences = {"plant": {"friction": true}, "sensors": {"delay": delay}}
    return freefloat.simulate(
        rubbing_arm(path, masses, friction, damping, task) | differences, more
    )


def assert_at_rest(run, friction):
    """Over the last second no joint moves, and no effort swings from side to side."""
    assert run.outcome == "succeeded", run.reason
    assert np.abs(run.v[-100:, 6:]).max() < 2e-3
    assert (np.ptp(run.tau[-100:], axis=0) < np.array(friction) / 2).all()


@pytest.mark.parametrize("share", [0.7, 1, 1.3])
@pytest.mark.parametrize(
    ("task", "delay"),
    [*((task, 0) for task in TASKS), ("workspace", 0.02), ("computed_torque", 0.02)],
)
def test_every_law_ends_at_its_goal_with_no_limit_cycle(task, share, delay, tmp_path):
    run = fly(tmp_path, [0.5, 1, 0.3], [0.2] * 3, [0.01] * 3, task, share, delay)
    assert_at_rest(run, [0.2] * 3)


def test_with_a_right_model_friction_costs_next_to_nothing(tmp_path):
    run = fly(tmp_path, [0.5, 1, 0.3], [0.2] * 3, [0.01] * 3)
    assert run.metrics["peak_position_error_m"] < 5e-5


@pytest.mark.parametrize("damping", [0.07, 0.1, 0.13])
def test_damping_much_faster_than_the_loop_is_stable(damping, tmp_path):
    """The last link's time constant is a tenth of the control period, or less."""
    wrong = {"plant.damping": {f"j{index}": damping for index in range(3)}}
    run = fly(tmp_path, [0.05, 0.05, 0.003], [1e-6] * 3, [0.1] * 3, delay=0.02, **wrong)
    assert run.outcome == "succeeded", run.reason
    assert run.metrics["peak_position_error_m"] < 2e-3


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("share", [0.7, 1, 1.3])
def test_light_and_heavy_links_in_one_arm(seed, share, tmp_path):
    masses, friction, damping = random_arm(seed, 3)
    run = fly(tmp_path, masses, friction, damping, share=share)
    assert run.outcome == "succeeded", run.reason
    assert np.abs(run.v[-100:, 6:]).max() < 2e-3

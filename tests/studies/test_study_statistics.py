import numpy as np
import pytest

from freefloat.studies.statistics import Sensitivity, sensitivities, success_interval


@pytest.mark.parametrize(
    ("successes", "count", "wanted"),
    [(81, 263, (0.2553, 0.3662)), (0, 20, (0.0, 0.1611)), (29, 29, (0.8830, 1.0))],
)
def test_the_interval_is_wilsons(successes, count, wanted):
    assert success_interval(successes, count) == pytest.approx(wanted, abs=1e-4)


def test_a_result_that_worsens_on_both_sides_is_seen():
    inputs = np.random.default_rng(0).normal(size=(4000, 2))
    cause, bystander = sensitivities(inputs, np.abs(inputs[:, 0]))
    assert cause.share > 0.98 and abs(cause.correlation) < 0.06
    assert bystander.share < 0.01


def test_correlations_match_the_closed_form_for_a_sum_of_normals():
    inputs, weights = np.random.default_rng(1).normal(size=(20_000, 2)), np.array([0.8, -0.6])
    found = sensitivities(inputs, np.exp(inputs @ weights))
    spearman = 6 / np.pi * np.arcsin(weights / 2)
    assert [effect.correlation for effect in found] == pytest.approx(spearman, abs=0.015)
    assert [effect.share for effect in found] == pytest.approx(spearman**2, abs=0.02)


def test_the_levels_of_a_sweep_are_groups():
    levels = np.tile([0.0, 1.0, 2.0], 4)
    (effect,) = sensitivities(levels[:, None], 1.0 * (levels == 1))
    assert effect[:3] == pytest.approx((1.0, 0.0, True))


@pytest.mark.parametrize("count", [1, 2, 50])
def test_what_never_changes_explains_nothing(count):
    varying, fixed = np.arange(count, dtype=float), np.ones(count)
    assert sensitivities(fixed[:, None], varying) == [Sensitivity()]
    assert sensitivities(varying[:, None], fixed) == [Sensitivity()]
    assert sensitivities(varying[:, None], 1 + 1e-15 * varying) == [Sensitivity()]


@pytest.mark.parametrize(("count", "failures"), [(4, None), (12, None), (12, 7), (300, 2)])
def test_chance_is_seldom_blamed(count, failures):
    """At 1%, more than 6 of 200 has a chance of 0.4%."""
    random = np.random.default_rng(count)
    blamed = 0
    for _ in range(200):
        inputs = np.c_[random.random((count, 2)), np.arange(count) % 2, np.arange(count) % 30]
        result = random.permutation(count)
        found = sensitivities(inputs, 1.0 * (result if failures is None else result < failures))
        blamed += any(effect.share for effect in found)
    assert blamed <= 6


def test_twelve_runs_show_a_strong_effect_with_a_wide_interval():
    inputs = np.random.default_rng(2).random((12, 10))
    cause, *others = sensitivities(inputs, inputs[:, 0] + 0.2 * inputs[:, 1])
    assert cause.significant and cause.share_interval[0] < 1 / 1.04 < cause.share_interval[1]
    assert not any(other.share for other in others)

"""Trials of a policy or a rule on fixed sets of episodes, which training never draws."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.scenario.setup import Setup
from freefloat.studies.learning.episodes import METRICS, Episodes

# Training seeds are below 2⁴⁰.
VALIDATION, TEST = 2**40, 2**41
_VALIDATION_EPISODES = 100

Actor = Callable[[Any], Array]


class Checkpoint(NamedTuple):
    """The policy on the validation episodes, after some training."""

    steps: int
    cpu_s: float
    success_rate: float
    mean_return: float


class Trial(NamedTuple):
    """One entry for each episode. ``distances`` has a column for each action."""

    succeeded: NDArray[np.bool_]
    aborted: NDArray[np.bool_]
    returns: Array
    metrics: dict[str, Array]
    distances: Array


class Trials:
    """The episodes with the seeds ``first``, ``first`` + 1, and so on."""

    def __init__(self, setup: Setup, first: int, count: int) -> None:
        self.episodes = Episodes(setup, count)
        randoms = (np.random.default_rng(first + row) for row in range(count))
        self.draws = [self.episodes.drawer.draw(random) for random in randoms]

    def run(self, actor: Actor) -> Trial:
        episodes, rows = self.episodes, range(self.episodes.count)
        for row, draw in enumerate(self.draws):
            episodes.start(row, draw)
        returns, distances, aborted = np.zeros(len(rows)), [], np.zeros(len(rows), dtype=bool)
        for _ in range(episodes.length):
            step = episodes.step(actor(episodes.observations()))
            returns, aborted = returns + step.rewards * ~aborted, step.aborted
            distances.append(episodes.metrics[:, 0].copy())
        succeeded = np.array([episodes.outcome(row)["is_success"] for row in rows])
        metrics = dict(zip(METRICS, episodes.metrics.T.copy(), strict=True))
        return Trial(succeeded, aborted, returns, metrics, np.transpose(distances))


def validation_trials(setup: Setup) -> Trials:
    """The episodes that choose the policy and tune the rule: fewer for a short training."""
    steps = setup.scenario.task.training.steps
    return Trials(setup, VALIDATION, min(_VALIDATION_EPISODES, 1 + steps // 1000))

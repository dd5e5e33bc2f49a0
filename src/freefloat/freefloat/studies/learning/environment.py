"""The Gymnasium environment and its vectorised form. Importing this registers ``ENVIRONMENT``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from freefloat.errors import InputError
from freefloat.scenario.setup import Setup
from freefloat.studies.learning.episodes import OBSERVATION_LIMIT, Episodes, training_setup

ENVIRONMENT = "freefloat/Reach-v0"
DEFAULT_SCENARIO = "policy_reach"

Overrides = Mapping[str, Any] | None


def _episodes(scenario: str | Path | Setup, overrides: Overrides, count: int) -> Episodes:
    setup = scenario if isinstance(scenario, Setup) else training_setup(scenario, overrides)
    return Episodes(setup, count)


def _spaces(episodes: Episodes) -> tuple[Box, Box]:
    observations = Box(-OBSERVATION_LIMIT, OBSERVATION_LIMIT, (episodes.layout.size,))
    return observations, Box(-1.0, 1.0, (episodes.action_size,))


class ReachEnv(gymnasium.Env[Any, Any]):
    """Episodes drawn from a ``policy`` scenario's ``task.training``.

    One is truncated at the scenario's duration, and terminated if the controller gives up. Its last
    ``info`` has ``is_success`` and the metrics.
    """

    def __init__(
        self, scenario: str | Path | Setup = DEFAULT_SCENARIO, overrides: Overrides = None
    ) -> None:
        self.episodes = _episodes(scenario, overrides, 1)
        self.observation_space, self.action_space = _spaces(self.episodes)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self.episodes.start(0, self.episodes.drawer.draw(self.np_random))
        return self.episodes.observations()[0], {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        rewards, aborted, is_over = self.episodes.step([action])
        info = self.episodes.outcome(0) if aborted[0] or is_over[0] else {}
        observation = self.episodes.observations()[0]
        return observation, float(rewards[0]), bool(aborted[0]), bool(is_over[0]), info


class ReachVectorEnv(VectorEnv[Any, Any, Any]):
    """``num_envs`` of ReachEnv. After ``reset(seed=s)``, row i is ReachEnv with the seed s + i.

    A row that ends starts again in the same step; ``info`` has ``final_obs`` and ``final_info``.
    """

    metadata = {"autoreset_mode": AutoresetMode.SAME_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: str | Path | Setup = DEFAULT_SCENARIO,
        overrides: Overrides = None,
    ) -> None:
        if num_envs < 1:
            raise InputError(f"num_envs must be at least 1, not {num_envs}")
        self.num_envs, self.episodes = num_envs, _episodes(scenario, overrides, num_envs)
        self.single_observation_space, self.single_action_space = _spaces(self.episodes)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._randoms = [np.random.default_rng() for _ in range(num_envs)]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        if seed is not None:
            self._randoms = [seeding.np_random(seed + row)[0] for row in range(self.num_envs)]
        for row in range(self.num_envs):
            self._restart(row)
        return self.episodes.observations(), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        rewards, aborted, is_over = self.episodes.step(actions)
        observations, infos = self.episodes.observations(), dict[str, Any]()
        for row in np.flatnonzero(aborted | is_over).tolist():
            last = {"final_obs": observations[row], "final_info": self.episodes.outcome(row)}
            infos = self._add_info(infos, last, row)
            self._restart(row)
        if infos:
            observations = self.episodes.observations()
        return observations, rewards, aborted, is_over, infos

    def _restart(self, row: int) -> None:
        self.episodes.start(row, self.episodes.drawer.draw(self._randoms[row]))


gymnasium.register(
    ENVIRONMENT,
    entry_point=f"{__name__}:ReachEnv",
    vector_entry_point=f"{__name__}:ReachVectorEnv",
)

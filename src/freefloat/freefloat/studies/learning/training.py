"""TD3 or DDPG from Stable-Baselines3, on the vectorised environment."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3 import DDPG, TD3
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnv

from freefloat.planning.policy import Policy
from freefloat.scenario.setup import Setup
from freefloat.studies.learning.environment import ReachVectorEnv
from freefloat.studies.learning.evaluation import Checkpoint, validation_trials

_ENVIRONMENTS = 32
_UPDATES = 8  # For each step of all the environments.
_CHECKS = 20
_CRITIC_ALONE = 0.1  # The share of the training for which an earlier policy is held as it is.
_GENTLE = 0.1  # Its learning rate after that, as a share of the critic's.
_MAX_BUFFER = 1_000_000
_LEARNING_RATES, _NOISE = (2e-3, 1e-4), (0.3, 0.1)  # At the start and at the end.


class Trained(NamedTuple):
    """``policy`` is the one that did best at a check."""

    policy: Policy
    checks: list[Checkpoint]
    is_interrupted: bool


def train(setup: Setup, on_check: Callable[[Checkpoint], None]) -> Trained:
    """Train as ``task.training`` says. Ctrl-C ends it early, once there has been a check."""
    torch.set_num_threads(1)  # The networks are too small for more to help.
    began, training = time.process_time(), setup.scenario.task.training
    environment, validation = ReachVectorEnv(_ENVIRONMENTS, setup), validation_trials(setup)
    earlier = environment.episodes.task.earlier_policy()
    hidden = [len(biases) for _, biases in earlier.layers[:-1]] if earlier else [64, 64]
    size = environment.episodes.action_size
    smoothing = {"target_policy_noise": 0.05, "target_noise_clip": 0.15}
    algorithm, extra = (TD3, smoothing) if training.algorithm == "td3" else (DDPG, {})
    rate = _LEARNING_RATES[0]
    model = algorithm(
        "MlpPolicy",
        _Adapter(environment),
        learning_rate=lambda _: rate,
        buffer_size=min(training.steps + _ENVIRONMENTS, _MAX_BUFFER),
        learning_starts=0 if earlier else min(3000, training.steps // 10),
        batch_size=256,
        tau=0.02,
        gamma=0.9,
        gradient_steps=_UPDATES,
        policy_kwargs={
            "net_arch": {"pi": hidden, "qf": [128, 128]},
            "optimizer_kwargs": {"fused": True},
        },
        seed=training.seed,
        device="cpu",
        **extra,
    )
    model.set_logger(Logger(None, []))
    checks: list[Checkpoint] = []
    policies: list[Policy] = []

    def check() -> None:
        policies.append(_export(model, setup))
        trial = validation.run(policies[-1])
        scores = float(trial.succeeded.mean()), float(trial.returns.mean())
        checks.append(Checkpoint(model.num_timesteps, time.process_time() - began, *scores))
        on_check(checks[-1])

    is_interrupted = False
    try:
        if earlier:
            _adopt(model, earlier)
            # Stable-Baselines3 gives both networks one rate, at which a good actor is soon lost.
            (group,) = model.actor.optimizer.param_groups
            model.actor.optimizer.register_step_pre_hook(lambda *_: group.update(lr=_GENTLE * rate))
            check()
        for done in np.linspace(0, 1, _CHECKS + 1)[1:].tolist():
            remaining = round(done * training.steps) - model.num_timesteps
            if remaining <= 0:
                continue
            rate, noise = (
                np.interp(done, (0, 1), ends).item() for ends in (_LEARNING_RATES, _NOISE)
            )
            model.action_noise = NormalActionNoise(np.zeros(size), np.full(size, noise))
            # A policy file has no critic, and a new one would lead a good actor astray.
            is_held = earlier is not None and done <= _CRITIC_ALONE
            model.actor.requires_grad_(not is_held)
            model.learn(remaining, reset_num_timesteps=False, log_interval=None)
            if not is_held:
                check()
    except KeyboardInterrupt:
        if not checks:
            raise
        is_interrupted = True
    best = max(range(len(checks)), key=lambda index: checks[index][2:])
    return Trained(policies[best], checks, is_interrupted)


def _adopt(model: TD3, policy: Policy) -> None:
    linear = (layer for layer in model.actor.mu if isinstance(layer, torch.nn.Linear))
    with torch.no_grad():
        for layer, (weights, biases) in zip(linear, policy.layers, strict=True):
            layer.weight.copy_(torch.tensor(weights))
            layer.bias.copy_(torch.tensor(biases))
    model.actor_target.load_state_dict(model.actor.state_dict())


def _export(model: TD3, setup: Setup) -> Policy:
    linear = (layer for layer in model.actor.mu if isinstance(layer, torch.nn.Linear))
    layers = tuple(
        (layer.weight.detach().double().numpy(), layer.bias.detach().double().numpy())
        for layer in linear
    )
    joints = tuple(setup.stage.robot.joint_names)
    return Policy(joints, setup.scenario.task.training.actions, layers)


class _Adapter(VecEnv):
    """Stable-Baselines3 has a vector interface of its own."""

    def __init__(self, environment: ReachVectorEnv) -> None:
        self._environment = environment
        spaces = environment.single_observation_space, environment.single_action_space
        super().__init__(environment.num_envs, *spaces)

    def reset(self) -> Any:
        seed = self._seeds[0]
        self._reset_seeds()
        # Rows take consecutive seeds, so neighbouring training seeds would share episodes.
        return self._environment.reset(seed=seed and seed * self.num_envs)[0]

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        observations, rewards, aborted, is_over, info = self._environment.step(self._actions)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for row in np.flatnonzero(aborted | is_over):
            infos[row]["terminal_observation"] = info["final_obs"][row]
            infos[row]["TimeLimit.truncated"] = not aborted[row]
        return observations, rewards, aborted | is_over, infos

    def close(self) -> None:
        self._environment.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self._environment, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self._environment, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

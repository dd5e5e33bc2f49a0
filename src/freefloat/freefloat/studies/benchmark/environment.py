"""The benchmark's problems as Gymnasium environments. Importing this registers one for each."""

import functools
import warnings
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Dict
from numpy.typing import ArrayLike

from freefloat.api.observation import Observation
from freefloat.api.own_controller import closed_grips
from freefloat.api.run import Run
from freefloat.api.scenario import Scenario
from freefloat.api.simulation import Simulation
from freefloat.arrays import Array
from freefloat.errors import FreefloatError, FreefloatWarning, InputError, unknown
from freefloat.inputs.arguments import checked_numbers
from freefloat.scenario.own_guidance import OwnGuidance
from freefloat.studies.benchmark.features import LIMIT, Features
from freefloat.studies.benchmark.suite import PROBLEMS, RUNS, VERSION, campaign_of
from freefloat.studies.campaign.own_parts import Maker

TRAINING_SEED = 1
"""The benchmark's ``seed`` for episodes that are drawn at random. The score's own is 0."""
TRAINING_RUNS = 10_000
_OPTIONS = ("run", "seed")


def environment_id(problem: str) -> str:
    return f"freefloat/{problem}-v{VERSION}"


class BenchmarkEnv(gymnasium.Env[Any, Any]):
    """An episode is one run of a problem, played as for a controller that guides itself.

    A step is one control period. The reward is 1 at the end of a run that succeeded, and else 0.
    The last ``info`` has ``is_success``, ``outcome``, ``reason``, ``checks`` and ``metrics``.

    Args:
        problem: One of the benchmark's.
        estimator: Makes one for each episode's Scenario, in place of the built-in one.

    Attributes:
        command_names: The first entries of an action.
        grip_names: The rest.
        scenario: The episode's. Its ``plant`` and its bodies' ``initial`` are the truth.
        seen: The Observation that a controller of the benchmark would be given now.
    """

    scenario: Scenario
    seen: Observation

    def __init__(self, problem: str, estimator: Maker | None = None) -> None:
        if not (estimator is None or callable(estimator)):
            raise InputError(f"estimator must make one for a scenario, not be {estimator!r:.60}")
        self._problem = problem
        self._estimator = estimator
        setup = _campaign(problem, TRAINING_RUNS, TRAINING_SEED).job.setup
        self.command_names = list(setup.structure.command_names)
        self.grip_names = list(setup.structure.grip_names)
        robot = setup.stage.robot
        self._joints = robot.tree.nj
        self._scales = np.r_[robot.limits.effort, np.ones(len(robot.thrusters))]
        self._features = Features(setup)
        self._simulation: Simulation | None = None
        self.action_space = Box(-1.0, 1.0, (len(self.command_names) + len(self.grip_names),))
        sizes = self._features.sizes.items()
        self.observation_space = Dict({name: Box(-LIMIT, LIMIT, (size,)) for name, size in sizes})

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Begin a run that the score does not have. ``info`` has the ``options`` that repeat it.

        Args:
            seed: Of the choice of runs.
            options: A ``run`` of the benchmark to begin instead, and that benchmark's ``seed``.
        """
        super().reset(seed=seed)
        chosen = _checked(options) if options else self._drawn()
        run = chosen["run"]
        count = TRAINING_RUNS if chosen["seed"] == TRAINING_SEED else RUNS
        campaign = _campaign(self._problem, max(count, run + 1), chosen["seed"])
        job = campaign.job_of(run)
        self._nominal = job.setup  # The scenario's files last as long as this does.
        self.scenario = Scenario(self._nominal.varied(campaign.overrides(run)))
        estimator = self._estimator(self.scenario) if self._estimator else None
        self._simulation = Simulation(
            self.scenario, backend=job.backend, estimator=estimator, task=OwnGuidance
        )
        self.seen = self._simulation.reset()
        return self._features(self.seen), chosen

    def step(self, action: ArrayLike) -> tuple[dict[str, Any], float, bool, bool, dict[str, Any]]:
        """The run's duration is part of the problem, so an episode terminates, and is never cut.

        Args:
            action: From -1 to 1: each joint's share of its effort limit, the share of the period
                for which each valve is open if that is positive, and for each grip a positive
                number to keep it closed.
        """
        simulation = self._begun()
        count = len(self.command_names)
        action = checked_numbers("action", action, (count + len(self.grip_names),)).clip(-1, 1)
        command = action[:count] * self._scales
        command[self._joints :] = command[self._joints :].clip(min=0)
        closed = [name for name, x in zip(self.grip_names, action[count:], strict=True) if x > 0]
        self.seen = simulation.step(command, closed)
        if not simulation.done:
            return self._features(self.seen), 0.0, False, False, {}
        run = self.result()
        info = {
            "is_success": run.outcome == "succeeded",
            "outcome": run.outcome,
            "reason": run.reason,
            "checks": list(map(asdict, run.checks)),
            "metrics": run.metrics,
        }
        return self._features(self.seen), float(run.outcome == "succeeded"), True, False, info

    def action_of(self, command: ArrayLike, grips: Any = ()) -> Array:
        """The action that stands for a controller's command.

        Args:
            command: For each of ``command_names``, as ``Simulation.step`` takes it.
            grips: The names of those to keep closed.
        """
        shares = checked_numbers("command", command, self._scales.shape) / self._scales
        closed = closed_grips(grips, self.grip_names)
        return np.r_[shares.clip(-1, 1), [name in closed for name in self.grip_names]]

    def result(self) -> Run:
        """The episode so far, judged, to save or to view."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FreefloatWarning)  # The reason has them.
            return self._begun().result()

    def _begun(self) -> Simulation:
        if self._simulation is None:
            raise FreefloatError("call reset first")
        return self._simulation

    def _drawn(self) -> dict[str, int]:
        return {"run": int(self.np_random.integers(TRAINING_RUNS)), "seed": TRAINING_SEED}


_campaign = functools.lru_cache(maxsize=2 * len(PROBLEMS))(campaign_of)


def _checked(options: Mapping[str, Any]) -> dict[str, int]:
    if not isinstance(options, Mapping):
        raise InputError(f"options must be a dict, as in {{'run': 0}}, not {options!r:.60}")
    for name, value in options.items():
        if name not in _OPTIONS:
            raise InputError(f"options: {unknown('option', str(name), _OPTIONS)}")
        if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 0:
            raise InputError(f"options: {name} must be a whole number from 0 up, not {value!r:.60}")
    if "run" not in options:
        raise InputError("options: give the number of a run, as in {'run': 0}")
    return {name: int(options.get(name, 0)) for name in _OPTIONS}


for _problem in PROBLEMS:
    gymnasium.register(
        environment_id(_problem), f"{__name__}:BenchmarkEnv", kwargs={"problem": _problem}
    )

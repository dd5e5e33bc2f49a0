"""Builds what the referee is told, from a scenario and its plant."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from itertools import zip_longest
from typing import Any

import numpy as np

from freefloat.model.constraints import GripEnvelope
from freefloat.model.description import JointLimits, Limits
from freefloat.referee.rules import ActuatorFailure, Rules, SensorNoise, StepGoals
from freefloat.scenario.schema import BaseThrust, ScenarioFile
from freefloat.scenario.stage import Stage
from freefloat.scenario.task import Task
from freefloat.simulation.plant import Plant
from freefloat.simulation.replay import replay


def build_rules(
    scenario: ScenarioFile[Any], stage: Stage, plant: Plant, steps: tuple[StepGoals, ...]
) -> Rules:
    noise = stage.sensing.noise
    orbit = scenario.plant.orbit
    robot = plant.system.robot
    pairs = zip_longest(stage.limits, robot.tree.limits, fillvalue=Limits())
    modes = (section.mode for section in scenario.plant.failures.values())
    failures = zip(plant.failures, modes, strict=True)
    constraints = scenario.constraints.items()
    return Rules(
        steps=steps,
        system=plant.system,
        obstacles=dict(stage.obstacles),
        limits=JointLimits(robot.joint_names, [_tighter(*pair) for pair in pairs]),
        envelopes=dict(plant.envelopes),
        rigid=frozenset(name for name, c in constraints if c.kind != "contact" and not c.axes),
        collisions=scenario.collisions,
        duration=scenario.duration,
        period=stage.period,
        delay=scenario.sensors.delay,
        orbit_rate=stage.orbit_rate,
        tide=stage.hill.tide,
        surface_forces=orbit.surface_forces if orbit and stage.surface_force else None,
        rest_rate=scenario.rest_rate,
        noise=SensorNoise(
            joint=(noise.joint_position, noise.joint_rate),
            base_linear=(noise.base_position, noise.base_linear_velocity),
            base_angular=(noise.base_orientation, noise.base_angular_velocity),
        ),
        fuel=stage.fuel,
        most_thrust=(stage.robot_section.base_thrust or BaseThrust()).limits,
        failures=tuple(ActuatorFailure(each.command, each.start, mode) for each, mode in failures),
        has_servos=scenario.testbed is not None,
        replay=functools.partial(replay, plant),
        loads=dict(stage.loads),
    )


def default_envelope(grip: str, steps: Sequence[StepGoals], task: Task[Any]) -> GripEnvelope:
    """That of the first step whose settings give one. Another package's task can only narrow it."""
    given = (step.envelopes.get(grip, GripEnvelope()) for step in steps)
    envelope = next((each for each in given if each != GripEnvelope()), GripEnvelope())
    for each in task.step_tasks.values():
        if type(each).envelope is not Task.envelope:
            envelope = GripEnvelope(*map(min, astuple(envelope), astuple(each.envelope(grip))))
    return envelope


def ignored_by_the_referee(task: Task[Any], rules: Rules) -> Iterator[str]:
    """A warning for each way in which a task tries to ease a check, with the key that can."""
    for each, step in zip(task.step_tasks.values(), rules.steps, strict=True):
        if not step.is_plug_in:
            continue
        name = type(each).__name__
        own = {frozenset(entry) for entry in each.ignored_pairs()}
        if each.may_collide:
            yield f"{name}.may_collide has no effect: write `collisions: warn` in the scenario"
        if each.allowed_overlap > Task.allowed_overlap:
            yield f"{name}.allowed_overlap has no effect: list the pair in task.clearance.ignore"
        if own - {frozenset(entry) for entry in step.ignore}:
            yield f"{name}.ignored_pairs excuses no collision: list them in task.clearance.ignore"
        for constraint in rules.system.structure.constraints:
            if constraint.kind == "grip" and constraint.envelope is None:
                grip = constraint.name
                if np.greater(astuple(each.envelope(grip)), astuple(rules.envelopes[grip])).any():
                    yield f"{name}.envelope cannot widen a grip: write constraints.{grip}.envelope"


def _tighter(a: Limits, b: Limits) -> Limits:
    return Limits(
        max(a.lower, b.lower), min(a.upper, b.upper), min(a.rate, b.rate), min(a.effort, b.effort)
    )

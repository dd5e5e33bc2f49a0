"""How far from its plan the robot may truly be, from its valves, its sensors and its orbit."""

import math

import numpy as np

from freefloat.estimation.body_estimate import ERRORS, ESTIMATE
from freefloat.planning.planner import Start
from freefloat.scenario.stage import Stage
from freefloat.tasks.rendezvous.safety import FlightErrors
from freefloat.tasks.rendezvous.settings import RendezvousSettings
from freefloat.tasks.rendezvous.transfer import MARGIN

_PULSES = 2.0  # The valves fire in pairs, each for no less than its least time.
_DEVIATIONS = 3.0


def holding_errors(settings: RendezvousSettings, stage: Stage, mass: float) -> FlightErrors:
    """Those that the scenario tells of, for a robot of this mass in kg.

    The loop passes on the noise that lies within its bandwidth. A camera's bias moves the robot as
    it wanders.
    """
    bandwidth = settings.controller.bandwidth
    impulses = [each.force * each.min_on for each in stage.robot.thrusters.values()]
    noise = stage.sensing.noise
    passed = math.sqrt(bandwidth * stage.period)
    velocity = passed * math.hypot(noise.base_linear_velocity, bandwidth * noise.base_position)
    position = 0.0
    distance = math.hypot(*settings.hold_point)
    seeing = []
    for camera in stage.sensing.cameras.values():
        if camera.body == settings.target and (camera.range or (0, math.inf))[1] >= distance:
            white = (camera.position + camera.position_per_m * distance) * math.sqrt(
                bandwidth / camera.rate
            )
            wander = min(bandwidth, 1 / (camera.correlation_time or math.inf))
            seeing.append(
                (bandwidth * white + wander * camera.position_bias, white + camera.position_bias)
            )
    if seeing:
        velocity = math.hypot(velocity, min(seeing)[0])
        position = min(seeing)[1]
    return FlightErrors(
        MARGIN + _DEVIATIONS * position,
        _PULSES * max(impulses, default=0.0) / mass + _DEVIATIONS * velocity,
        stage.surface_force / mass,
    )


def with_wobble(errors: FlightErrors, start: Start, target: str | None) -> FlightErrors:
    """The robot follows its target's modelled centre of mass, which circles the true one."""
    if target is None or target not in start.now.estimates:
        return errors
    body = start.model.bodies[target]
    found = ESTIMATE.split(start.now.estimates[target])
    modelled = body.interpreted.center_of_mass(body.neutral())
    doubt = ERRORS.split(found["sigma"])["center_of_mass"].max()
    offset = math.dist(found["center_of_mass"], modelled) + doubt
    spin = np.linalg.norm(body.tree.base.twist_of(start.state_of(target)[1])[3:])
    return errors._replace(
        position=errors.position + offset, velocity=errors.velocity + spin * offset
    )

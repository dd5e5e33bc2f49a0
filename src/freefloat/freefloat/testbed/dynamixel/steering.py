"""The goals that make the servos' own loops follow a target, despite their lag and their give."""

import numpy as np

from freefloat.arrays import Array
from freefloat.scenario.testbed.dynamixel import DynamixelSettings
from freefloat.scenario.testbed.response import calm_lag
from freefloat.testbed.arm.envelope import Envelope
from freefloat.testbed.arm.motion import JointTarget
from freefloat.testbed.dynamixel.servos import Servos

_POSITION_FEEDBACK = 4.0  # Around the servo's velocity loop, in 1/s.
_DAMPING = 0.5  # Of the servo's own. Below 1, no delay of the rate can make the loop unstable.
_FRICTION = 0.012  # The share of the stall torque that a softened loop is given against friction.
_CREEP = 0.003  # In rad/s. A slower target is given less of that, so that a joint comes to rest.
_COASTING = 0.05  # The seconds ahead at which an arm under effort commands must still be inside.


class Steering:
    """For the servos' gains as they are now. A target should look ``lead`` seconds ahead."""

    def __init__(
        self, settings: DynamixelSettings, envelope: Envelope, servos: Servos, period: float
    ) -> None:
        self._settings = settings
        self._envelope = envelope
        self._compliance = servos.compliance
        self._damping = _DAMPING * servos.position_lags
        lags = {"position": servos.position_lags, "velocity": servos.velocity_lags}
        leads = lags.get(settings.mode, np.array([_COASTING])) + period / 2
        self.lead = float(leads.max(initial=period))
        models = dict(zip(envelope.names, servos.models, strict=False))
        calm = calm_lag(envelope.robot, models)
        self._softening = (1 - servos.position_lags / max(calm, 1e-9)).clip(0.0)
        speeds = np.array([model.no_load_speed for model in models.values()])
        self._friction_give = _FRICTION * speeds * servos.position_lags
        # Where models are mixed, a quicker servo is sent only part of the way ahead.
        self._shares = None if np.ptp(np.r_[leads, self.lead]) == 0 else leads / self.lead

    def goals(self, target: JointTarget, position: Array, velocity: Array) -> Array:
        """Angles, rates or efforts, by the mode, for joints that were measured at these."""
        given = self._settings
        if given.mode == "position":
            goals = self._led(target.position, target.position_ahead)
            if target.is_corrected:
                goals = self._softened(goals, target, position)
            return self._leaning(goals, target.load, target.velocity - velocity)
        error = target.position - position
        if given.mode == "velocity":
            return self._led(target.velocity, target.velocity_ahead) + _POSITION_FEEDBACK * error
        if target.effort is None:
            return np.asarray(
                given.stiffness * error + given.damping * (target.velocity - velocity)
            )
        return target.effort

    def _softened(self, goals: Array, target: JointTarget, position: Array) -> Array:
        """A goal that yields part of the error lengthens the loop's lag, which calms the arm."""
        rubbing = self._friction_give * (target.velocity / _CREEP).clip(-1.0, 1.0)
        return np.asarray(goals - self._softening * (target.position - position - rubbing))

    def _led(self, present: Array, ahead: Array) -> Array:
        return ahead if self._shares is None else present + self._shares * (ahead - present)

    def _leaning(self, goals: Array, load: Array | None, rate_error: Array) -> Array:
        """A position loop is a spring, so a goal under load is set beyond by its give.

        The vehicle rings on that spring, and is damped by feeding back the error of the rate.
        """
        if load is None:
            return goals
        envelope = self._envelope
        give = self._compliance * load.clip(-envelope.effort, envelope.effort)
        give += self._damping * rate_error
        lower = np.minimum(envelope.lower, goals)
        upper = np.maximum(envelope.upper, goals)
        return np.asarray((goals + give).clip(lower, upper))

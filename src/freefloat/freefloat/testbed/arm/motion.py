"""What the joints are asked to do: hold, follow a trajectory, or obey a stream of commands."""

import math
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.planning.profiles import EASED_PEAK_RATE
from freefloat.planning.trajectory import Trajectory
from freefloat.testbed.arm.envelope import Envelope

RATE_FEEDBACK = 12.0
"""The most, in 1/s: about a controller's kd."""


class JointTarget(NamedTuple):
    """The joints' angles and rates for now, and for a little ahead, which makes up for lag.

    With an ``effort``, the servos are to give that and follow nothing. A ``load`` is the effort
    that following is expected to take. A target that ``is_corrected`` comes from a controller
    which takes out its errors, so the servos need not be stiff.
    """

    position: Array
    velocity: Array
    position_ahead: Array
    velocity_ahead: Array
    effort: Array | None = None
    load: Array | None = None
    is_corrected: bool = False

    @classmethod
    def at_rest(cls, position: Array) -> "JointTarget":
        still = np.zeros_like(position)
        return cls(position, still, position, still)


class JointMotion(Protocol):
    def target(self, now: float, lead: float, position: Array, velocity: Array) -> JointTarget:
        """For this time, for ``lead`` seconds later, and for these measured joints."""


class HoldStill:
    def __init__(self, position: Array) -> None:
        self._target = JointTarget.at_rest(position.copy())

    def target(self, now: float, lead: float, position: Array, velocity: Array) -> JointTarget:
        return self._target


class ResultCode(IntEnum):
    """The results of ``control_msgs/FollowJointTrajectory``."""

    SUCCESSFUL = 0
    INVALID_GOAL = -1
    INVALID_JOINTS = -2
    OLD_HEADER_TIMESTAMP = -3
    PATH_TOLERANCE_VIOLATED = -4
    GOAL_TOLERANCE_VIOLATED = -5


class TrajectoryTolerances(NamedTuple):
    """``path`` and ``goal`` have a row for position and one for velocity, and a column a joint.

    ``time`` is how many seconds late the goal may be reached.
    """

    path: Array
    goal: Array
    time: float


class TrajectoryFollower:
    """Follows a trajectory whose times count from ``epoch``.

    With ``tolerances`` it comes to a ``verdict``, and holds still if that is a violation.
    ``loads`` are the efforts that the plan expects, by the same times.
    """

    def __init__(
        self,
        path: Trajectory,
        epoch: float,
        tolerances: TrajectoryTolerances | None = None,
        loads: Trajectory | None = None,
    ):
        self.path = path
        self.epoch = epoch
        self._tolerances = tolerances
        self._loads = loads
        self.verdict: tuple[ResultCode, str] | None = None
        self._held: JointTarget | None = None

    def target(self, now: float, lead: float, position: Array, velocity: Array) -> JointTarget:
        elapsed = now - self.epoch
        present, ahead = (self.path.at(time)[:2] for time in (elapsed, elapsed + lead))
        if self._tolerances and not self.verdict:
            errors = np.abs(present - [position, velocity])
            self.verdict = self._judge(elapsed - self.path.end, errors, self._tolerances)
            if self.verdict and self.verdict[0]:
                self._held = JointTarget.at_rest(position.copy())
        load = self._loads.at(elapsed)[0] if self._loads else None
        return self._held or JointTarget(present[0], present[1], ahead[0], ahead[1], load=load)

    def _judge(
        self, late: float, errors: Array, given: TrajectoryTolerances
    ) -> tuple[ResultCode, str] | None:
        bounds = given.path if late < 0 else given.goal
        row, joint = np.unravel_index((errors - bounds).argmax(), errors.shape)
        if errors[row, joint] <= bounds[row, joint]:
            return None if late < 0 else (ResultCode.SUCCESSFUL, "")
        if 0 <= late < given.time:
            return None
        code = (
            ResultCode.PATH_TOLERANCE_VIOLATED if late < 0 else ResultCode.GOAL_TOLERANCE_VIOLATED
        )
        return code, (
            f"{self.path.channels[joint]} is {errors[row, joint]:.3g} {('rad', 'rad/s')[row]} off "
            f"its {'path' if late < 0 else 'goal'}; the tolerance is {bounds[row, joint]:.3g}"
        )


class CommandStream:
    """Commands that come one by one. It stands still once the last is ``patience`` seconds old.

    A position is approached at the rate limit. A rate or an acceleration is integrated, as far as
    the joint's limit. An effort is passed on.

    Accelerations come from a controller that damps the measured rate, which lags, and is zero
    within the backlash. dv/dt = a − k (v − measured) puts the target's own rate v in its place.
    That k is the ``rate_feedback``, in 1/s.
    """

    def __init__(
        self,
        envelope: Envelope,
        start: JointTarget,
        now: float,
        patience: float,
        rate_feedback: float = RATE_FEEDBACK,
    ) -> None:
        self._rate_feedback = rate_feedback
        self._envelope = envelope
        self._patience = patience
        self._position = start.position.copy()
        self._velocity = start.velocity.copy()
        self._kind = "velocity"
        self._values = self._velocity
        self._time = self._pushed_at = now
        self._measured = start.velocity
        self._load: Array | None = None

    def push(self, kind: str, values: Array, now: float, load: Array | None = None) -> None:
        """``kind`` is position, velocity, acceleration or effort. Raises InputError.

        ``load`` is the effort that following is expected to take, in N·m.
        """
        problem = (
            None if all(map(math.isfinite, values.tolist())) else "it holds NaN or an infinity"
        )
        if kind == "position":
            problem = problem or self._envelope.check_posture(values, slack=1e-6)
        elif kind == "velocity":
            problem = problem or self._envelope.check_rates(values)
        if problem:
            raise InputError(f"a command of {kind}: {problem}")
        self._kind = kind
        self._values = values
        self._pushed_at = now
        self._load = load

    def target(self, now: float, lead: float, position: Array, velocity: Array) -> JointTarget:
        step = min(max(now - self._time, 1e-6), self._patience)
        self._time = now
        seen = self._measured
        self._measured = velocity
        if now - self._pushed_at > self._patience:
            return JointTarget.at_rest(self._position)
        if self._kind == "effort":
            self._position = position
            self._velocity = velocity
            return JointTarget(
                position, velocity, position + lead * velocity, velocity, self._values
            )
        envelope = self._envelope
        kind = self._kind
        columns = (self._position, self._velocity, self._values, seen)
        bounds = (envelope.lower, envelope.upper, envelope.rate)
        rows = []  # Joint by joint, since NumPy takes longer to start than this takes to end.
        for old, rate, value, measured, lower, upper, fastest in np.array(
            columns + bounds
        ).T.tolist():
            lower = min(lower, old)
            upper = max(upper, old)
            change = 0.0
            if kind == "position":
                wanted = (value - old) / step
                lower = min(old, value)
                upper = max(old, value)
            elif kind == "velocity":
                wanted = value
            else:
                lagging = min(self._rate_feedback * step, 1.0) * (rate - measured)
                wanted = rate + step * value - lagging
                change = lead * value
            moved = min(max(old + step * min(max(wanted, -fastest), fastest), lower), upper)
            rate = (moved - old) / step
            ahead = min(max(moved + lead * rate, lower), upper)
            rows.append((moved, rate, ahead, (ahead - moved) / lead + change))
        target = JointTarget(*np.array(rows).T)
        target = target._replace(load=self._load, is_corrected=kind == "acceleration")
        self._position = target.position
        self._velocity = target.velocity
        return target


def approach(names: list[str], start: Array, end: Array, rate: float) -> Trajectory:
    """From rest to rest, no faster than ``rate``."""
    duration = max(EASED_PEAK_RATE * float(np.abs(end - start).max()) / rate, 0.1)
    return Trajectory.hermite(names, [0.0, duration], [start, end])

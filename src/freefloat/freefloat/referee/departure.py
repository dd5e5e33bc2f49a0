"""How a vehicle in a plane leaves what it pushed on or held."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.model.constraints import ROBOT
from freefloat.model.driven import NEAR
from freefloat.referee.checks import Finding, Tolerance, measured
from freefloat.referee.goals import Departs
from freefloat.referee.truth import Truth, body_in, mismatches
from freefloat.referee.watch import Beginning, Ending, Watch

SLOW_SPIN = 0.1
"""A wanted spin below this, in rad/s, is judged against this."""
_AVERAGING = 0.5  # Where no forces are known, the departure is the mean over this many seconds.


def departure_errors(found: tuple[float, float], speed: float, spin: float | None) -> Array:
    """How far a speed and a spin are from those wanted, as shares of them."""
    turning = 0.0 if spin is None else (found[1] - spin) / max(abs(spin), SLOW_SPIN)
    return np.array([found[0] / speed - 1, turning])


class DepartureWatch(Watch[Departs]):
    """The release is the first sample after the last with a force, if no grip then stays closed.

    Hardware measures no forces. There it is the first at which every contact is ``NEAR`` open.
    """

    def __init__(self, goal: Departs, beginning: Beginning) -> None:
        super().__init__(goal, beginning)
        self._commands = self.system.structure.command.size
        self._by_force = _Release(0.0)
        self._by_gap = _Release(_AVERAGING)

    def add(self, rows: Truth) -> None:
        self._by_force.add(rows, (np.abs(rows.applied[:, self._commands :]) > 0).any(axis=1))
        if not self._by_force.was_held:
            is_contact = [each.kind == "contact" for each in self.system.structure.constraints]
            gaps = mismatches(self.system, rows.state)[:, is_contact, 0]
            self._by_gap.add(rows, (gaps < NEAR).any(axis=1) | (rows.grips > 0).any(axis=1))

    def findings(self, ending: Ending) -> Iterator[Finding]:
        goal = self.goal
        speed = spin = time = error = None
        release = self._by_force if self._by_force.was_held else self._by_gap
        if release.free and not (ending.last.grips > 0).any():
            free = Truth.joined(release.free)
            speed, spin = self._speed_and_spin(free, ending.last)
            time = float(free.time[0])
            if goal.speed is not None:
                error = 100 * np.abs(departure_errors((speed, spin), goal.speed, goal.spin)).max()
        yield Finding("release_speed_mps", speed, is_metric=True)
        yield Finding("release_spin_radps", spin, is_metric=True)
        yield Finding("release_time_s", time, is_metric=True)
        if goal.speed is None:
            return
        name = "departure_error_percent"
        bound = 100 * goal.tolerance
        if error is None:
            text = "the vehicle had not left when the run ended"
            yield Finding(name, None, bound, text, is_metric=True)
        else:
            text = "the vehicle left {} off task.departure"
            yield measured(Tolerance(name, bound, "task.departure.tolerance", text), error)

    def _speed_and_spin(self, free: Truth, last: Truth) -> tuple[float, float]:
        """The spin is the one that the vehicle has with its arm at rest in its last posture, so
        what its wheels store is left out."""
        robot, q, v = body_in(self.system, ROBOT, free)
        without_wheels = v.copy()
        without_wheels[:, [robot.tree.base.nv + joint for joint in robot.tree.wheels]] = 0.0
        turning = np.zeros((1, robot.nv))
        turning[0, 2] = 1.0
        last_q = body_in(self.system, ROBOT, last)[1]
        inertia = self._about_center(last_q, turning)[0]
        velocity = robot.momentum(q, v)[:, :2].mean(axis=0) / robot.total_mass
        spin = self._about_center(q, without_wheels).mean() / inertia
        return float(np.hypot(*velocity)), float(spin)

    def _about_center(self, q: Array, v: Array) -> Array:
        """The angular momentum about the vertical through the centre of mass."""
        robot = self.system.robot.interpreted
        momentum = robot.momentum(q, v)
        return np.asarray(momentum[:, 5] - np.cross(robot.center_of_mass(q), momentum[:, :3])[:, 2])


class _Release:
    """The samples that are ``free`` in the ``window`` of seconds after a hold last ended."""

    def __init__(self, window: float) -> None:
        self._window = window
        self.was_held = False
        self.free: list[Truth] = []

    def add(self, rows: Truth, is_held: NDArray[np.bool_] | np.bool_) -> None:
        if len(held := np.flatnonzero(is_held)):
            self.was_held = True
            self.free = []
            rows = rows[held[-1] + 1 :]
        if self.was_held and len(rows):
            released = (self.free[0] if self.free else rows).time[0]
            is_new = rows.time > (self.free[-1].time[-1] if self.free else -np.inf)
            if len(kept := rows[is_new & (rows.time <= released + self._window)]):
                self.free.append(kept)

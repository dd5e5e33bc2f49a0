"""Finds a motor that gives none of what it is commanded.

Friction that the model lacks also swallows a command. But it never helps a motion along, and it is
less than a good part of the motor's limit. So a motor is dead once its joint has moved on against a
command that had no effect, or has ignored a large one.
"""

import math
from collections import deque
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.estimation.diagnosis.balance import Intervals
from freefloat.estimation.diagnosis.design import MonitorDesign
from freefloat.model.faults import ActuatorFault

Findings = dict[str, ActuatorFault | None]
"""By actuator: its fault, with no time yet, or None for one that works again."""

_MEMORY = 60  # Intervals.
_SMOOTHED = 3  # So many are averaged, against the noise.
_MODEL_ERROR = 0.5  # Of each term of the dynamics, at most.
_NEGLIGIBLE = 1e-5  # An effort, in N·m or N, or as a share of a limit below 1.
_SIGMAS = 4.0
_MOST_TILT = 0.06  # What a table's slope may pull on the links with, in m/s².
_IDLE = 0.25  # A motor is idle while the motion shows less than this share of its command.
_MOST_FRICTION = 0.5, 0.25  # Of the effort limit: in an arm's joint, and in a wheel.
_LEAST_EVIDENCE = 3  # Intervals in a row. An impact is over sooner.
_LEAST_TRAVEL = 0.01  # In rad or m. A gear or a link that rings moves its motor less.
_NEAR_A_STOP = 0.02  # In rad or m.
_NEAR_TOP_SPEED = 0.97  # A wheel's motor gives nothing at its top speed.


class MotorDiagnosis:
    """Of the wheels, and of the joints whose efforts the controller sets."""

    def __init__(self, design: MonitorDesign) -> None:
        tree = design.tree
        self._design = design
        self._is_wheel = np.isin(range(tree.nj), tree.wheels)
        undriven = [*tree.passive, *tree.locked, *tree.fingers]
        drives_arms = design.platform.drives_motors or not design.is_on_table
        self._is_watched = ~np.isin(range(tree.nj), undriven) & (self._is_wheel | drives_arms)
        self._recent = deque[Intervals](maxlen=math.ceil(_MEMORY / design.means_a_look))

    def examine(self, new: Intervals, known: Iterable[ActuatorFault]) -> Findings:
        """The motors that these intervals, with the ones before, show to have failed."""
        tree = self._design.tree
        self._recent.append(new)
        commanded = new.command[:, : tree.nj]
        shown = (new.needed - new.given)[:, tree.base.nv :]
        is_idle = np.abs(commanded) > np.maximum(np.abs(shown) / (2 * _IDLE), self._least)
        is_suspect = self._is_watched & (is_idle.sum(axis=0) >= min(2, len(shown)))
        for fault in known:
            if fault.actuator in tree.joint_names:
                is_suspect[tree.joint_names.index(fault.actuator)] = False
        if not np.count_nonzero(is_suspect):
            return {}
        history = Intervals(*map(np.concatenate, zip(*self._recent, strict=True)))
        if len(history.span) < _SMOOTHED + _LEAST_EVIDENCE:
            return {}
        commanded = _smoothed(history.command[:, : tree.nj])
        return self._judged(
            history, commanded, _smoothed(history.needed - history.given), is_suspect
        )

    @cached_property
    def _least(self) -> Array:
        """Each joint's least effort that neither its modelled friction nor noise could hide."""
        robot = self._design.platform.robot
        friction = robot.tree.layout.split(robot.parameters)["friction"]
        effort = np.array([min(limit.effort, 1.0) for limit in robot.tree.limits])
        noise = self._noise(robot.interpreted.mass_matrix(self._design.platform.q))
        return np.asarray(
            2 * friction + _SIGMAS * noise[robot.tree.base.nv :] + _NEGLIGIBLE * effort
        )

    def _judged(
        self, history: Intervals, commanded: Array, shown: Array, is_suspect: NDArray[np.bool_]
    ) -> Findings:
        """``shown`` is the generalized force that the motion shows beside the thrust."""
        design = self._design
        tree = design.tree
        nb = tree.base.nv
        rates = history.state[:, tree.nq + nb : tree.nq + tree.nv]
        inertia = design.platform.robot.interpreted.mass_matrix(history.state[-1, : tree.nq])
        errors = self._errors(history, inertia)
        error = errors[:, nb:]
        efforts = shown[:, nb:]
        missing = commanded - efforts

        # Once dead, a motor stays so. Only the time since it last showed any life counts.
        is_alive = np.abs(efforts) > error + _IDLE * np.abs(commanded)
        counts = ~np.logical_or.accumulate(is_alive[::-1])[::-1]
        counts &= np.abs(efforts) < 2 * _IDLE * np.abs(commanded)
        counts &= np.abs(missing) > 1.5 * error
        if not (_in_a_row(counts) & is_suspect).any():
            return {}
        counts &= self._is_free(history)
        # A push from outside would show in the base's momentum too.
        levers = np.where(design.kinds[:nb] == 0, 2 * design.radius, 1.0) if nb else np.zeros(0)
        outside = np.maximum(np.abs(shown[:, :nb]) - errors[:, :nb], 0) @ levers
        counts &= self._is_wheel | (outside[:, None] < _IDLE * np.abs(missing))

        least = _SIGMAS * design.noise[nb:] + 1e-6
        along = _windows(rates) * np.sign(missing)
        is_against = counts & (along.max(axis=0) < -least)
        travel = np.abs((is_against * _smoothed(rates)).sum(axis=0)) * design.span
        limits = np.array([limit.effort for limit in tree.limits])
        is_large = counts & (np.abs(missing) > np.take(_MOST_FRICTION, self._is_wheel) * limits)
        has_failed = (_in_a_row(is_against) & (travel > _LEAST_TRAVEL)) | _in_a_row(is_large)
        # Only a joint that has seized stays still under a load that its friction would not bear.
        is_still = np.abs(_windows(rates)).max(axis=0) < least
        friction = tree.layout.split(design.platform.robot.parameters)["friction"]
        bears = np.abs(efforts) > 2 * friction + _SIGMAS * self._noise(inertia)[nb:] + _NEGLIGIBLE
        has_seized = _in_a_row(counts & is_still & bears) & ~_in_a_row(counts & ~is_still)
        return {
            name: ActuatorFault(name, "stuck" if has_seized[joint] else "dead")
            for joint, name in enumerate(tree.joint_names)
            if has_failed[joint] and is_suspect[joint]
        }

    def _errors(self, history: Intervals, inertia: Array) -> Array:
        """How far each entry of the shown generalized force may be off, for a wrong model."""
        design = self._design
        robot = design.platform.robot
        tree = robot.tree
        nb = tree.base.nv
        acceleration = _smoothed(history.acceleration)
        rest = _smoothed(history.needed) - acceleration @ inertia
        terms = (
            np.abs(acceleration) @ np.abs(inertia) + np.abs(rest) + np.abs(_smoothed(history.given))
        )
        errors = _MODEL_ERROR * terms + _SIGMAS * self._noise(inertia) + 1e-9
        losses = tree.layout.split(robot.parameters)
        rates = np.abs(_smoothed(history.state[:, tree.nq + nb : tree.nq + tree.nv]))
        errors[:, nb:] += (1 + _MODEL_ERROR) * (losses["friction"] + losses["damping"] * rates)
        if tree.base.kind == "planar":
            errors[:, nb:] += _MOST_TILT * np.linalg.norm(inertia[nb:, :2], axis=1)
        changes = np.ptp(_windows(history.command[:, : tree.nj]), axis=0)
        errors[:, nb:] += design.lag / (_SMOOTHED * design.span) * changes
        return np.asarray(errors)

    def _noise(self, inertia: Array) -> Array:
        """The standard deviation of each entry of the shown force, for this mass matrix."""
        design = self._design
        return np.asarray(np.sqrt(2 * inertia**2 @ design.noise**2) / (_SMOOTHED * design.span))

    def _is_free(self, history: Intervals) -> NDArray[np.bool_]:
        """Whether nothing but its motor and its friction can act on each joint."""
        tree = self._design.tree
        joints = history.state[:, tree.base.nq : tree.nq]
        rates = history.state[:, tree.nq + tree.base.nv : tree.nq + tree.nv]
        room = np.minimum(joints - tree.stops[:, 0], tree.stops[:, 1] - joints)
        is_slow = np.abs(rates) < _NEAR_TOP_SPEED * np.array([x.rate for x in tree.limits])
        is_clear = (room > _NEAR_A_STOP + np.abs(rates) * history.span) & (history.is_loaded == 0)
        return np.asarray(_windows(np.where(self._is_wheel, is_slow, is_clear)).all(axis=0))


def _windows(rows: Array) -> Array:
    """The first axis runs through each ``_SMOOTHED`` consecutive rows."""
    count = len(rows) - _SMOOTHED + 1
    return np.array([rows[first : first + count] for first in range(_SMOOTHED)])


def _smoothed(rows: Array) -> Array:
    count = len(rows) - _SMOOTHED + 1
    return sum((rows[x : x + count] for x in range(1, _SMOOTHED)), rows[:count]) / _SMOOTHED


def _in_a_row(holds: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """For each column, whether it holds in ``_LEAST_EVIDENCE`` consecutive rows."""
    count = len(holds) - _LEAST_EVIDENCE + 1
    shifted = [holds[first : first + count] for first in range(_LEAST_EVIDENCE)]
    return np.asarray(np.logical_and.reduce(shifted).any(axis=0))

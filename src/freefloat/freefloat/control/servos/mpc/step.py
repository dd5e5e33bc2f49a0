"""One control step of the predictive law. It chooses the pulses, and leaves wheels to the PID.

The PID also stands by for the rest. It flies from a solve that fails until one succeeds, towards
the same reference within the limits, and brakes as a limit's margin runs out.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.control.cycle import Allocation, Cycle, Demand
from freefloat.control.dead_band import DeadBand
from freefloat.control.servos.base_references import BaseTarget
from freefloat.control.servos.mpc.law import BaseMpc
from freefloat.control.servos.mpc.limits import Braking
from freefloat.control.servos.mpc.observer import ErrorObserver
from freefloat.control.servos.mpc.programme import MpcProblem, first_pulses
from freefloat.model.se3 import SX, Pose, axes_to_parent, constant, solve_positive
from freefloat.model.thrust import about_center, central_inertia, thrust_wrenches

_LIMITED = 3  # The stages that keep the limits. In later ones the reference is only a guess.
_HORIZON = 4.0  # By default, in time constants of the position's loop.
_INTERVAL = 0.05  # The default time between solves, in those of the fastest loop on thrust.
_FUEL = 5.0  # The cost of the velocity that crosses an error's scale in a time constant.
_SCALES = (0.1, 0.4)  # An error's scale lies between these shares of the tolerance.
_PULSE_WAY = 2.0  # Between them, it is what a pulse's velocity covers in so many time constants.
_NEAR = 0.7  # At this share of the tolerance fuel counts for half, and beyond it for ever less.
_LEAST_THRIFT = 0.1  # Down to this share.
_RELIED_ON = 0.5  # The share of the weakest thrust that a stop short of a limit counts on.
_REACTION = 0.5  # In s, beside the loop's own lag. The table's guard allows 0.4 for its tracker.


class ServoState(NamedTuple):
    """What the servo knows at one step. Twists are in world axes.

    Attributes:
        pose: Its point's position, and the base's rotation.
        twist: Their rates.
        target: The reference.
        error: From the pose to the target's.
        lever: From the point to the centre of mass, in the base's axes, in m.
    """

    pose: Pose
    twist: SX
    target: BaseTarget
    error: SX
    lever: SX


class ServoTuning(NamedTuple):
    """What the law takes over from the PID.

    Attributes:
        poles: Of the position's loop and the attitude's, in rad/s.
        most_wrench: The force in N and the torque in N·m that the actuators are sure to give.
        has_feedback: 1 for each of the base's axes that can be controlled.
        band: For the least pulses and the tolerance.
    """

    poles: SX
    most_wrench: SX
    has_feedback: SX
    band: DeadBand


class MpcStep:
    """One control step of the law, in symbols. The servo's PID runs between making it and ``fire``.

    Args:
        mpc: The law.
        cycle: The step.
        state: What the servo knows.
        tuning: The servo's own.

    Attributes:
        target: The reference, with its motion brought within the limits.
        error: From the pose to the nearest that those allow.
        left_to_pid: 1 for each of the base's axes that the PID has at this step.
    """

    def __init__(self, mpc: BaseMpc, cycle: Cycle, state: ServoState, tuning: ServoTuning) -> None:
        self._mpc = mpc
        self._cycle = cycle
        self._state = state
        self._tuning = tuning
        count = mpc.duties.numel()
        self._memory = cycle.memory_of_command(
            has_failed=1, wait=1, duties=count, owed=count, spent=count
        )
        self._is_on = state.target.is_on * (1 - cycle.is_stopping)
        self._is_flying = self._is_on * (1 - self._memory["has_failed"])
        self._is_free = constant(np.isin(range(6), cycle.tree.base.free) * 1.0)
        self._on_thrust = self._is_free * (1 - mpc.on_wheels)
        self.left_to_pid = 1 - self._is_flying * (1 - mpc.on_wheels)

        self._inertia = central_inertia(cycle.loaded)
        self._poles = _each_axis(tuning.poles)
        steps = tuning.band.impulses / (ca.diag(self._inertia) + 1e-100)
        steps = _each_axis(ca.vertcat(ca.mmax(steps[:3]), ca.mmax(steps[3:])))
        self._tolerances = _each_axis(tuning.band.tolerance)
        least, most = (share * self._tolerances for share in _SCALES)
        self._scales = ca.fmin(ca.fmax(_PULSE_WAY * steps / self._poles, least), most)
        self._interval, self._times = self._timing()

        measured = ca.horzcat(-state.error, state.twist - state.target.twist)
        self._observer = ErrorObserver(cycle, measured, self._scales, self._poles, self._is_on)
        reaction = _REACTION + self._interval + cycle.settings.lag
        deceleration = _RELIED_ON * tuning.most_wrench[0] / self._inertia[0, 0]
        gap = (self._scales[0] + steps[0] * reaction) / 2
        kick = 2 * self._interval * deceleration / _RELIED_ON
        self._braking = Braking(deceleration, reaction, gap, kick)
        self._keep_within_limits()

    def braked(self, asked: SX) -> SX:
        """The PID's acceleration in world axes, changed while it stands in to keep the limits.

        No margin may shrink faster than would use it up in the reaction time.
        """
        is_standing_in = self._is_on * (1 - self._is_flying)
        for limit in self._limits:
            normal = limit.normals[:, 0]
            shrinking = limit.gains[0] * limit.closing - limit.margins[0] / self._braking.reaction
            lacking = ca.fmax(0, shrinking / limit.gains[1] - ca.dot(normal, asked))
            asked += is_standing_in * lacking * normal
        return asked

    def fire(self, demand: Demand, wrench: SX, feedback: SX) -> None:
        """Solve if that is due, and put the pulses and the PID's share of a wrench in the demand.

        Args:
            demand: The step's.
            wrench: For the reference and the PID, about the centre of mass in the base's axes.
            feedback: The PID's part of the acceleration that this is for, in the base's axes.
        """
        mpc = self._mpc
        cycle = self._cycle
        memory = self._memory
        lever = ca.SX.eye(6)
        lever[:3, 3:] = -ca.skew(self._state.lever)
        needed = wrench - self._inertia @ lever @ (self._on_thrust * feedback)
        mobility = self._mobility()
        is_ideal = mpc.valves is None
        wrenches = (
            ca.reshape(mpc.ideal_pushes, 6, -1) if is_ideal else thrust_wrenches(cycle.loaded)
        )
        problem, is_steady = self._problem(
            ca.diag(self._observer.gains) @ mobility @ wrenches,
            -mobility @ (self._on_thrust * needed),
        )
        is_due = self._is_on * (memory["wait"] < cycle.period / 2)
        pulses, has_failed = first_pulses(problem, mpc.iterations, is_due)
        duties = ca.if_else(
            is_due, is_steady * pulses / self._interval, self._is_on * memory["duties"]
        )
        memory.keep(
            has_failed=ca.if_else(is_due, has_failed, self._is_on * memory["has_failed"]),
            wait=self._is_on * (ca.if_else(is_due, self._interval, memory["wait"]) - cycle.period),
            duties=duties,
        )
        solves = cycle.solves
        solves.keep(due=solves["due"] + is_due, failed=solves["failed"] + has_failed)
        demand.wrench = self._state.target.is_on * self.left_to_pid * wrench
        if is_ideal:
            demand.wrench += wrenches @ duties
        else:
            demand.pulses = (1 - is_steady) * pulses + cycle.period * duties

        def learn(given: Allocation) -> None:
            thrust = about_center(cycle.loaded, cycle.tree.base.twist(given.base_force))
            own = ca.diag(self._on_thrust) @ mobility @ ca.diag(self._on_thrust)
            self._observer.expect(own @ thrust, own @ needed)
            if mpc.valves is not None:
                owed, room = mpc.valves.outlook(given.valve_memory, cycle.health)
                memory.keep(owed=owed, spent=mpc.valves.max_on - room)

        demand.listeners.append(learn)

    def _timing(self) -> tuple[SX, SX]:
        """The time between solves, and those at which the stages end, in s."""
        mpc = self._mpc
        period = self._cycle.period
        usual = _INTERVAL / ca.fmax(self._poles[0], ca.mmax(self._on_thrust * self._poles))
        interval = ca.if_else(mpc.interval > 0, mpc.interval, usual)
        interval = period * ca.fmax(1, ca.floor(interval / period + 0.5))
        horizon = ca.if_else(mpc.horizon > 0, mpc.horizon, _HORIZON / self._poles[0])
        growth = ca.fmax(horizon / interval, mpc.stages) ** (1 / (mpc.stages - 1))
        return interval, interval * ca.vertcat(*(growth**stage for stage in range(mpc.stages)))

    def _keep_within_limits(self) -> None:
        """Find the margins of the base's origin, and move a reference that would have none."""
        limits = self._mpc.limits
        state = self._state
        target = state.target
        origin = self._cycle.loaded.in_parent[0].position
        sphere = limits.keep_out.sphere(self._cycle)
        place = origin + state.error[:3]
        wanted = ca.horzcat(place, target.twist[:3], target.acceleration[:3])
        gap = self._braking.gap + self._scales[0]
        change = ca.vertcat(limits.correction(sphere, wanted, gap), ca.SX(3, 3))
        change = ca.diag(self._is_free) @ change
        asked = ca.horzcat(state.error, target.twist, target.acceleration)
        self._correction = change + limits.slowing(asked + change, self._tuning.poles / 2)
        rotation = state.pose.rotation
        eased = self.left_to_pid * axes_to_parent(rotation.T, self._correction[:, 2])
        self.error = state.error + self._correction[:, 0]
        self.target = target._replace(
            twist=target.twist + self._correction[:, 1],
            acceleration=target.acceleration + axes_to_parent(rotation, eased),
        )
        errors = self._observer.errors
        motion = ca.horzcat(wanted[:, :2], ca.SX(3, 1)) + errors[:3, :]
        times = ca.horzcat(0, self._times[:_LIMITED].T)
        self._limits = limits.ahead(sphere, motion, state.twist[3:], times, self._braking)

    def _mobility(self) -> SX:
        """From a wrench to the point's and the base's acceleration, all in the base's axes."""
        free = ca.diag(self._on_thrust)
        moved = solve_positive(free @ self._inertia @ free + ca.diag(1 - self._on_thrust), free)
        moved[:3, :] += ca.skew(self._state.lever) @ moved[3:, :]
        return moved + ca.diag(self._mpc.on_wheels / (ca.diag(self._inertia) + 1e-100))

    def _problem(self, pushes: SX, drift: SX) -> tuple[MpcProblem, SX]:
        """Also 1 for each push that is given steadily until the next solve, and not as one pulse.

        Args:
            pushes: The acceleration that each gives if it is sound, in the base's axes.
            drift: The error's, by the model, with no thrust.
        """
        mpc = self._mpc
        count = mpc.duties.numel()
        times = self._times
        to_base = self._state.pose.rotation.T
        lengths = (times - ca.vertcat(0, times[:-1])).T
        trim = ca.SX.zeros(count)
        works = is_steady = ca.SX.ones(count)
        shortest = first = ca.SX.zeros(count)
        if mpc.valves is not None:
            health = self._cycle.health
            trim = health.trim
            works = health.shares > 0
            is_steady = trim > 0
            drift += pushes @ (health.stuck + health.shares * trim)
            pushes = pushes @ ca.diag(health.shares)
            shortest = (1 - is_steady) * mpc.valves.min_on
            first = ca.fmin(
                mpc.valves.max_on - self._memory["spent"], ca.fmax(self._interval, 2 * shortest)
            )
        owed = self._on_thrust * (pushes @ self._memory["owed"])
        late = self._cycle.settings.delay * drift
        upper = (works * ca.fmax(0, mpc.duties - trim)) @ lengths
        upper[:, 0] = ca.if_else(is_steady, upper[:, 0], works * first * (first >= shortest))
        upper[:, 1] = ca.fmax(0, upper[:, 1] - ca.fmax(0, self._memory["owed"]))

        errors = axes_to_parent(to_base, self._observer.errors - self._correction)
        errors = ca.diag(self._on_thrust) @ (errors + ca.horzcat(ca.SX(6, 1), owed + late, drift))
        errors[:, 0] *= self._stoppable(errors[:, 0])
        problem = MpcProblem(
            times,
            errors,
            self._scales,
            self._tuning.has_feedback * self._poles,
            mpc.on_wheels,
            pushes,
            self._fuel_price(pushes, errors) * mpc.costs,
            -trim @ lengths,
            upper,
            shortest,
            ca.reshape(mpc.opposites, count, count),
            *self._margins(owed),
        )
        return problem, is_steady

    def _margins(self, owed: SX) -> tuple[SX, SX, SX]:
        """The problem's ``normals``, ``gains`` and ``margins``, once this change of rates is in."""
        to_base = self._state.pose.rotation.T
        normals = [
            axes_to_parent(to_base, limit.normals[:, stage + 1])
            for stage in range(_LIMITED)
            for limit in self._limits
        ]
        normals = ca.diag(self._on_thrust) @ ca.horzcat(*normals)
        gains = ca.horzcat(*(limit.gains for limit in self._limits))
        margins = ca.vertcat(*(limit.margins[1:] for limit in self._limits))
        reach = gains.T @ ca.vertcat(self._times[:_LIMITED].T, ca.DM.ones(1, _LIMITED))
        margins += reach * ca.reshape(owed.T @ normals, -1, _LIMITED)
        return normals, gains, margins

    def _fuel_price(self, pushes: SX, errors: SX) -> SX:
        """Of a second of the strongest push. Keeping within the tolerance comes before fuel."""
        rows = slice(3) if min(self._cycle.tree.base.free) < 3 else slice(3, 6)
        scaled = ca.diag(1 / (self._poles * self._scales)) @ pushes
        strongest = ca.sqrt(ca.mmax(ca.sum1(scaled[rows, :] ** 2)))
        soon = errors[:, 0] + errors[:, 1] / (2 * self._poles)
        shares = self._tuning.has_feedback * soon / (_NEAR * self._tolerances)
        nearness = ca.fmax(ca.sumsqr(shares[:3]), ca.sumsqr(shares[3:]))
        return _FUEL * strongest * ca.fmax(_LEAST_THRIFT, 1 / (1 + nearness**3))

    def _stoppable(self, error: SX) -> SX:
        """The share of each error to close, so that a large one is not overshot."""
        inertias = ca.diag(self._inertia)
        shares = []
        for half in range(2):
            rows = slice(3 * half, 3 * half + 3)
            braking = self._tuning.most_wrench[half] / ca.mmax(inertias[rows])
            fastest = ca.sqrt(braking / (ca.norm_2(error[rows]) + 1e-100))
            shares.append(ca.fmin(1, fastest / self._tuning.poles[half]))
        return _each_axis(ca.vertcat(*shares))


def _each_axis(halves: SX) -> SX:
    """A linear and an angular figure, three times each."""
    return ca.vec(ca.repmat(halves.T, 3, 1))

"""Brings the joints to rest: by the model while that proves itself, and else by plain dampers.

With the model every joint slows alike, even under a heavy load:

    τ = c − 2 p g M (dθ/dt + p/8 travel)

But each motor then counts on the others and on the masses. Without one of them the rest would whip
the light links round. So the gain g starts where that is harmless and doubles, and the model is on
trial: the rates must stay under a falling envelope, and the efforts must do no work.

When a trial fails, the joint whose dead motor would best explain it goes to ``dampers``, which can
add no energy, and the model starts again with that joint swinging freely. After the last trial the
dampers have them all.
"""

import casadi as ca

from freefloat.arrays import Layout
from freefloat.control.dampers import damper_efforts, damper_memory, weights
from freefloat.control.guard import GuardSettings, within
from freefloat.kernels.branches import greatest
from freefloat.kernels.memory import Memory
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import SX, solve_positive

_MOST_POLE = 10.0  # p, in rad/s.
_CORNER = 1 / 8  # Of p: where the spring takes over from the damper. It leaves no overshoot.
_MOST_FIRST_GAIN = 0.25  # In case the model is far too heavy for the loop's lag.
_DOUBLING = 2.0  # The gain doubles in this many times the delay and a step.
_TRIALS = 4  # Enough for two dead motors and one wrong guess.
_HEADROOM = 2.0  # A trial's envelope starts at this many times the fastest rate.
_CEILING = 4.0  # At this many times the rate that the stop began with, no trial follows.
_WORK_SHARE = 0.005  # Of the joints' and the spin's kinetic energy: the work that fails a trial.
_ENERGY_SHARE = 0.02  # So does this much more in the joints than they and the spin began with.
_MODEL_ERROR = 0.5  # The share of the bias c that the springs may have to bear.
_SHAKING = 0.2  # The share of a suspect's rate by which it may shake the others.
_CREDIT = 0.01  # In rad or m: the travel under the present load that the work is kept in credit by.
_MOST_SLIP = 2e-3  # In rad/s or m/s.
_NOISE_DEVIATIONS = 8.0
_LEAST_RATE = 1e-3  # Slower motion, in rad/s or m/s, says nothing against the model.


def brake_memory(joints: int) -> Layout:
    """The parts of the brake's memory, which starts at zero."""
    of_joints = dict.fromkeys(("suspect", "travel", "acting", "explained"), joints)
    scalars = dict.fromkeys(
        ("failures", "gain", "envelope", "ceiling", "work_left", "most_energy", "work"), 1
    )
    return Layout(**of_joints, **scalars, dampers=damper_memory(joints).size)


def stopping_time(settings: GuardSettings) -> SX:
    """With a right model a joint stops within the distance that it goes in this many seconds."""
    return 1 / _pole(settings)


def _pole(settings: GuardSettings) -> SX:
    return ca.fmin(settings.pole(_MOST_POLE, 0.1), 0.15 / settings.lag)


def brake(
    robot: Dynamics, settings: GuardSettings, braked: SX, doubted: SX, memory: SX
) -> tuple[SX, SX]:
    """One step. Returns the joint efforts in N·m or N, and the next memory.

    Args:
        robot: The model at the measured state, with what it holds.
        settings: The loop's timing and the joints' limits.
        braked: 1 for each joint to stop. The others are left to themselves.
        doubted: 1 for each joint that goes to the dampers from the first step.
        memory: Laid out by ``brake_memory``.
    """
    parts = dict(brake_memory(robot.tree.nj).split(memory))
    parts["suspect"] = ca.if_else(parts["ceiling"] > 0, parts["suspect"], braked * doubted)
    old = Memory(parts)
    mobility = solve_positive(robot.reduced_mass_matrix, ca.SX.eye(robot.tree.nj))
    damped, following = damper_efforts(robot, mobility, settings, old["suspect"], old["dampers"])
    old.keep(dampers=following)
    trial = _BrakeTrial(robot, mobility, settings, braked, old)
    has_failed = trial.judge(trial.efforts + damped)
    holding = (braked - old["suspect"]) * weights(robot)
    efforts = damped + ca.if_else(has_failed, holding, trial.efforts)
    return efforts, ca.vertcat(*old.following.values())


class _BrakeTrial:
    """One step of braking the trusted joints by the model."""

    def __init__(
        self, robot: Dynamics, mobility: SX, settings: GuardSettings, braked: SX, old: Memory
    ) -> None:
        self._robot = robot
        self._whole_mobility = mobility
        self._settings = settings
        self._braked = braked
        self._old = old
        self._trusted = trusted = braked - old["suspect"]
        self._pole = _pole(settings)
        self._floor = _LEAST_RATE + _NOISE_DEVIATIONS * settings.rate_noise
        self._is_new = old["gain"] == 0
        self._blind_time = settings.delay + settings.period
        self._slip = trusted * (robot.rates + _CORNER * self._pole * old["travel"])
        self._peak = ca.norm_inf(self._slip)

        self._mobility = mobility * (trusted @ trusted.T) + ca.diag(1 - trusted)
        self._momenta = solve_positive(self._mobility, self._slip)
        self._lossless_bias = (
            robot.reduced_bias - braked * robot.losses
        )  # Friction is left to help.
        self._bias = solve_positive(self._mobility, trusted * (mobility @ self._lossless_bias))
        self._gain = ca.if_else(self._is_new, self._harmless_gain(), old["gain"])
        self.efforts, self._share = self._braking()

    def _harmless_gain(self) -> SX:
        """That at which a dead motor would add no more than half to the rates before it shows."""
        kicks = ca.fabs(self._mobility @ ca.diag(self._momenta))
        worst = 2 * self._pole * self._blind_time * ca.mmax(kicks)
        ceiling = self._old["ceiling"]
        first_peak = ca.if_else(ceiling > 0, ceiling / _CEILING, self._peak + self._floor)
        return ca.fmin(_MOST_FIRST_GAIN, first_peak / (2 * worst + 1e-100))

    def _braking(self) -> tuple[SX, SX]:
        """The efforts, and the share that they are of braking in full.

        Where the motors are too weak, M is softened for the heavy motions alone. That keeps the
        light links in hand while a load slows.
        """
        limit = self._settings.max_effort
        rate = 2 * self._pole * self._gain
        room = ca.fmax(limit - ca.fabs(self._bias), limit / 10)
        softening = rate * (ca.fabs(self._slip) + self._peak) / 2 / room
        softened = solve_positive(self._mobility + ca.diag(softening), self._slip)
        is_weak = ca.mmax(rate * ca.fabs(self._momenta) / room) > 1
        momenta = ca.if_else(is_weak, softened, self._momenta)
        efforts = self._bias - rate * momenta
        efforts /= ca.fmax(1, ca.mmax(ca.fabs(efforts) / limit))
        share = (ca.dot(self._slip, momenta) + 1e-100) / (
            ca.dot(self._slip, self._momenta) + 1e-100
        )
        return within(efforts, limit), self._gain * share

    def judge(self, all_efforts: SX) -> SX:
        """Whether the trial has failed. If it has, a suspect is named."""
        old = self._old
        robot = self._robot
        period = self._settings.period
        rates = self._trusted * robot.rates
        envelope = ca.if_else(self._is_new, _HEADROOM * self._peak, old["envelope"])
        bias_rate = _MODEL_ERROR * ca.norm_inf(self._mobility @ self._bias) / (2 * self._pole)
        fastest = ca.norm_inf(self._braked * robot.rates)
        first_ceiling = _CEILING * (fastest + self._floor + bias_rate)
        ceiling = ca.if_else(old["ceiling"] > 0, old["ceiling"], first_ceiling)
        allowed = envelope + self._floor + ca.fmin(bias_rate, ceiling / _CEILING)
        allowed += _SHAKING * ca.norm_inf(old["suspect"] * robot.rates)
        is_too_fast = self._peak > ca.fmin(allowed, ceiling)

        # A dead motor's effort seems to do work that it does not, so the energy is watched too.
        inertia = robot.reduced_mass_matrix
        spin = robot.twists[0][3:]
        of_spin = ca.sumsqr(spin) * ca.trace(inertia) / 2  # About what it can give the joints.
        within_noise = self._floor * ca.norm_1(self._bias) / self._pole
        within_noise += self._floor**2 * ca.trace(inertia)
        all_rates = self._braked * robot.rates
        energy = ca.dot(all_rates, inertia @ all_rates) / 2
        is_first = old["ceiling"] == 0
        most_energy = ca.if_else(
            is_first, (1 + _ENERGY_SHARE) * energy + of_spin, old["most_energy"]
        )
        work_left = ca.if_else(self._is_new, _WORK_SHARE * (energy + of_spin), old["work_left"])
        has_pumped = ca.fmax(energy - most_energy, -work_left) > within_noise
        has_failed = ca.logic_or(is_too_fast, has_pumped) * (ca.sum1(self._trusted) > 0)

        suspect = ca.fmax(old["suspect"], self._likeliest_culprit(all_efforts))
        has_another = (old["failures"] + 1 < _TRIALS) * (self._peak < ceiling)
        suspect = ca.if_else(has_another, suspect, self._braked)
        work = period * ca.dot(self.efforts - weights(robot), rates)
        travelling = self._share * rates + self._giving_way()
        old.keep(
            suspect=ca.if_else(has_failed, suspect, old["suspect"]),
            failures=old["failures"] + has_failed,
            gain=(1 - has_failed)
            * ca.fmin(1, self._gain * 2 ** (period / self._blind_time / _DOUBLING)),
            travel=(1 - has_failed) * (old["travel"] + period * travelling),
            ceiling=ceiling,
            most_energy=most_energy,
            envelope=envelope * (1 - period * _CORNER * self._pole * self._share),
            work_left=work_left - work,
            work=old["work"] + work,
        )
        return has_failed

    def _giving_way(self) -> SX:
        """The rates at which the springs slip, so that the load pays back any work done on it.

        A swinging suspect shakes the others, which then do work and take it by turns. So beside a
        suspect the springs also give way until they are a little in credit.
        """
        load = self._trusted * (self._bias - weights(self._robot))
        size = ca.norm_2(load) + 1e-100
        credit = _CREDIT * ca.mmax(self._old["suspect"])
        owed = ca.fmax(0, self._old["work"] / size + credit)
        return ca.fmin(owed * _CORNER * self._pole, _MOST_SLIP) * load / size * (size > 1e-9)

    def _likeliest_culprit(self, efforts: SX) -> SX:
        """1 for the trusted joint where an effort best explains what the model does not.

        Whatever a suspect did with its own effort is put down to that joint first.
        """
        old = self._old
        period = self._settings.period
        mobility = self._whole_mobility
        acting = ca.if_else(
            self._is_new * (old["failures"] == 0), self._lossless_bias, old["acting"]
        )
        acting += (efforts - acting) * period / self._blind_time
        explained = ca.if_else(self._is_new, self._robot.rates, old["explained"])
        old.keep(
            acting=acting, explained=explained + period * mobility @ (acting - self._lossless_bias)
        )

        suspect = old["suspect"]
        among = mobility * (suspect @ suspect.T) + ca.diag(1 - suspect)
        columns = ca.horzcat(self._robot.rates - explained, mobility)
        rest = columns - mobility @ solve_positive(among, ca.diag(suspect) @ columns)
        blame = rest[:, 0] ** 2 / (ca.diag(rest[:, 1:]) + suspect)
        return self._trusted * greatest(self._trusted * (blame + 1e-100))

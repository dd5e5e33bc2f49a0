"""Brings the joints to rest with a damper and a spring on each, so that it adds no energy.

No joint's effort counts on another's, so a dead motor leaves the rest as safe as they were. The
model gives only the dampers' sizes, and the efforts that hold the arm up under gravity.

A damper can be no stronger than the loop's lag allows for the least inertia that its joint shows.
With a load on the arm that is far too weak, and the spring does the stopping. Whenever a joint
turns round, its spring is let go as far as the steady load allows, which takes the swing's energy
out at once. A joint that is much lighter than its model would ring, so each gain starts low, and is
cut to a quarter for good whenever its joint does.
"""

import casadi as ca

from freefloat.arrays import Layout
from freefloat.control.guard import GuardSettings, within
from freefloat.kernels.memory import Memory
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import SX

_LEAST_LAG = 0.01  # In s. No real loop answers sooner.
_DAMPING = 0.6  # A damper's rate on its least inertia, times the lag. Beyond about 1.5 it rings.
_CORNER = 0.2  # The spring over the damper, times the lag. That share of the damping is lost to it.
_FIRST_GAIN = 1 / 32
_DOUBLING = 3.0  # Lags, in which a gain that is still rising doubles.
_RING_SWING = 3.0  # Lags. A loop that is too strong swings from side to side within this time,
_RING_SWINGS = 2  # this often in a row,
_RING_SHARE = 0.95  # each time by at least this share of the last,
_LEAST_RING = 0.03  # and by more than its neighbours' noise could shake it, in rad/s or m/s.
_RUNAWAY = 1.5  # A swing that is this many times the last counts twice.
_NOISE_DEVIATIONS = 6.0
_LEAST_RATE = 2e-5  # Slower motion, in rad/s or m/s, has no direction.


def damper_memory(joints: int) -> Layout:
    """The parts of the dampers' memory, which starts at zero."""
    of_springs = ("spring", "at_last_turn", "heading")
    of_gains = ("time", "cuts", "mean_rate", "side", "side_time", "swing", "last_swing", "swings")
    return Layout(**dict.fromkeys(of_springs + of_gains, joints))


def damper_efforts(
    robot: Dynamics, mobility: SX, settings: GuardSettings, braked: SX, memory: SX
) -> tuple[SX, SX]:
    """One step. Returns the joint efforts in N·m or N, and the next memory.

    Args:
        robot: The model at the measured state, with what it holds.
        mobility: The inverse of its reduced mass matrix.
        settings: The loop's timing and the joints' limits.
        braked: 1 for each joint to stop.
        memory: Laid out by ``damper_memory``.
    """
    old = Memory(damper_memory(robot.tree.nj).split(memory))
    lag = ca.fmax(settings.delay + settings.period, _LEAST_LAG)
    rates = braked * robot.rates
    floor = _LEAST_RATE + _NOISE_DEVIATIONS * settings.rate_noise
    rings = _rings(old, rates, floor + _LEAST_RING, settings.period, lag)
    rising = ca.fmin(1, _FIRST_GAIN * 2 ** ca.fmin(10, old["time"] / (_DOUBLING * lag)))
    gain = ca.fmin(rising, ca.fmax(0.5 ** old["cuts"], _FIRST_GAIN))
    old.keep(
        time=old["time"] + braked * settings.period,
        cuts=ca.if_else(rings, 2 - ca.log(gain) / ca.log(2), old["cuts"]),
    )

    dampers = gain * _DAMPING / lag * _least_inertias(mobility, braked)
    holding = braked * weights(robot)
    spring = old["spring"] - settings.period * _CORNER / lag * dampers * rates
    spring = within(holding + spring, settings.max_effort) - holding
    spring = _let_go(old, spring / (1 + 3 * rings), rates, floor)
    efforts = within(holding + spring - dampers * rates, settings.max_effort)
    return efforts, ca.vertcat(*old.following.values())


def _least_inertias(mobility: SX, braked: SX) -> SX:
    """Each joint's, such that no motion of them together shows less, by Gershgorin's bound."""
    roots = ca.sqrt(ca.diag(mobility))
    return 1 / ca.fmax(roots * (ca.fabs(mobility) @ (braked / roots)), roots**2)


def weights(robot: Dynamics) -> SX:
    """The joint efforts that hold the arm up under gravity, in N·m or N."""
    if not robot.tree.has("gravity"):
        return ca.SX.zeros(robot.tree.nj)
    resting = Dynamics(robot.tree, robot.q, ca.SX.zeros(robot.tree.nv), robot.parameters)
    return resting.reduced_bias - resting.losses


def _let_go(old: Memory, spring: SX, rates: SX, floor: SX) -> SX:
    """The springs' efforts, eased for each joint that has just turned round.

    A swing from rest is centred on the steady load, so its middle is the effort that holds it.
    """
    heading = ca.if_else(ca.fabs(rates) > floor, ca.sign(rates), old["heading"])
    turns = heading * old["heading"] < 0
    middle = (spring + old["at_last_turn"]) / 2
    eased = ca.if_else(turns * (ca.fabs(middle) < ca.fabs(spring)), middle, spring)
    old.keep(
        spring=eased, at_last_turn=ca.if_else(turns, eased, old["at_last_turn"]), heading=heading
    )
    return eased


def _rings(old: Memory, rates: SX, floor: SX, period: SX, lag: SX) -> SX:
    """1 for each joint whose rate swings quickly about its mean, and does not die away."""
    mean = ca.if_else(old["time"] > 0, old["mean_rate"], rates)
    ripple = rates - mean
    side = ca.if_else(ca.fabs(ripple) > floor, ca.sign(ripple), old["side"])
    crosses = side * old["side"] < 0
    goes_on = (old["side_time"] <= _RING_SWING * lag) * (
        old["swing"] > _RING_SHARE * old["last_swing"]
    )
    grows_fast = old["swing"] > _RUNAWAY * old["last_swing"]
    count = old["swings"] + 1 + grows_fast * (old["last_swing"] > floor)
    swings = ca.if_else(crosses, goes_on * count, old["swings"])
    rings = swings >= _RING_SWINGS
    old.keep(
        mean_rate=mean + ripple * period / (period + 2 * lag),
        side=side,
        side_time=(1 - crosses) * old["side_time"] + period,
        swing=ca.fmax((1 - crosses) * old["swing"], ca.fabs(ripple)),
        last_swing=ca.if_else(crosses, old["swing"], old["last_swing"]),
        swings=(1 - rings) * swings,
    )
    return rings

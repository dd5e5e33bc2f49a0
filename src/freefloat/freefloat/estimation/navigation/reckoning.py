"""The part of navigation that runs at every control step: dead reckoning, and the direct sensors.

The robot's centre of mass moves only by thrust, gravity and the swing of what it holds, so the
arm's recoil needs no integration: it is the base's offset from that centre.
"""

from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca

from freefloat.arrays import Layout
from freefloat.estimation.navigation import geometry
from freefloat.estimation.navigation.filter import FIX
from freefloat.estimation.navigation.geometry import HAND, QuaternionPose
from freefloat.estimation.navigation.motion import moved
from freefloat.estimation.navigation.posture import Posture
from freefloat.estimation.navigation.states import (
    ODOMETRY,
    Parts,
    States,
    bias_of,
    joined,
    slides,
    turn_between,
    turned,
    turns,
)
from freefloat.estimation.navigation.weighing import SCALES, mass_factor, weighed
from freefloat.estimation.samples import GYRO
from freefloat.model.constraints import ROBOT
from freefloat.model.se3 import (
    SX,
    cross,
    quaternion_matrix,
    quaternion_product,
    vector_quaternion,
)
from freefloat.model.system import Structure

CYCLE = 0.1
"""How often the covariance is moved on and the direct sensors are fused, in s."""
_MODEL_ERROR = 0.1  # The standard deviation of each thrust and mass, as a share of it.
_UNLEARNED = 0.2  # The share of that which is left, where the filter learns the thrust's error.
_ERROR_TIME = 10.0  # For so long, in s, such an error adds up rather than averages out.
_SMOOTHING = 0.2  # In s. It keeps the noise on the rates from passing for motion.
_PUSHED = 0.05  # The density of the acceleration that a contact may give, in m/s²/√Hz.
_JOLT = 5e-3  # What a grip may do to the robot's velocity as it closes or opens, in m/s.
_BEFORE_THE_START = 2.0  # The robot is taken to have been still for so long, in s.
_SURPRISE = 5.0  # A direct sensor that is more standard deviations off has seen a push.


class Reckoned(NamedTuple):
    """What one control step gives.

    Attributes:
        memory: The next, laid out by ``reckoning_memory``.
        excess: The variances that a push has added since the belief's time. See ``transition``.
    """

    memory: SX
    excess: SX


def reckoning_memory(states: States) -> Layout:
    """It starts at zero. ``fix`` is what the direct sensors have said since the last cycle."""
    return Layout(
        has_begun=1,
        odometry=ODOMETRY.size,
        fix=FIX.size,
        commands=3 * states.design.delay,
        hands=len(states.design.bodies),
        swing=3,
        known=3,
        smoothed=3,
        stirred=1,
        scales=SCALES.size,
    )


class Reckoning:
    """One control step, in symbols.

    Args:
        states: The filter's. Its symbolic state and tracks are the belief's.
        structure: The system's.
        sensed: The state and the ``Structure.readings``, as the sensors give them.
    """

    def __init__(self, states: States, structure: Structure, sensed: SX) -> None:
        tree = structure.robot
        robot = sensed[structure.state.slices[ROBOT]]
        self._states = states
        self._structure = structure
        self._design = states.design
        self.posture = Posture(states, structure, robot)
        self.pose = QuaternionPose.of(tree.base.placed(robot))
        self.twist = tree.base.twist(robot[tree.nq :, 0])
        self.switches = structure.readings.split(sensed[structure.state.size :, 0])["grips"]
        self.rate = self.twist[3:] - states.parts.get(bias_of(GYRO), 0)
        """The base's angular velocity without the bias, in its own axes."""
        held = (states.track(body)["hand"] for body in range(len(self._design.bodies)))
        self.numbers = ca.vertcat(ca.SX(0, 1), *held)
        self.hands = self.posture.hands(self.numbers)

    def measured(self, attitude: SX) -> Parts:
        """The robot's parts of the state, as the direct sensors have them at an attitude."""
        rotation = quaternion_matrix(attitude)
        return {
            "position": self.pose.position + rotation @ self.posture.center,
            "velocity": rotation @ (self.twist[:3] + self.center_velocity),
            "attitude": self.pose.attitude,
        }

    @property
    def center_velocity(self) -> SX:
        """That of the centre of mass relative to the base's origin, in the base's axes."""
        return cross(self.rate, self.posture.center) + self.posture.center_rate

    @property
    def noise(self) -> SX:
        """The variances of ``measured``."""
        sensing = self._design.sensing
        lever = ca.sumsqr(self.posture.center)
        return ca.vertcat(
            sensing.position**2 + lever * sensing.attitude**2,
            sensing.velocity**2 + lever * (sensing.rate**2 + sensing.joint_rate**2),
            sensing.attitude**2,
        )

    def step(self, time: SX, command: SX, memory: SX, anchor: SX, variances: SX) -> Reckoned:
        """Move the dead reckoning on, and add this step's direct readings to the fix.

        Args:
            time: In s. At the same time as the last step's, nothing changes.
            command: The last step's.
            memory: Laid out by ``reckoning_memory``.
            anchor: The ``ODOMETRY`` of the belief's time.
            variances: The belief's, of the robot's position, velocity and attitude.
        """
        old = reckoning_memory(self._states).split(memory)
        last = ODOMETRY.split(old["odometry"])
        span = time - last["time"]
        before = moved(
            self._states, self._states.parts, self._states.tracks, anchor, old["odometry"]
        )
        mean_rate = (last["rate"] + self.twist[3:]) / 2
        turn = vector_quaternion(span * mean_rate)
        attitude = quaternion_product(before["attitude"], turn)
        kept, kick, thrust, push = self._kick(old, span, attitude, command)
        reckoned = quaternion_product(last["attitude"], turn)
        # A rate that changes between two readings may have done so at either end.
        wobble = (span * self._design.sensing.rate) ** 2
        wobble += span**2 * ca.sumsqr(self.twist[3:] - last["rate"]) / 48
        odometry = ca.vertcat(
            time,
            reckoned / ca.norm_2(reckoned),
            self.twist[3:],
            last["position"] + span * (last["velocity"] + kick / 2),
            last["velocity"] + kick,
            last["thrust_position"] + span * (last["thrust_velocity"] + thrust / 2),
            last["thrust_velocity"] + thrust,
            last["turn_variance"] + wobble,
            last["push_variance"] + push,
        )
        now = moved(self._states, self._states.parts, self._states.tracks, anchor, odometry)
        pushed = odometry[-1] - anchor[-1] + variances[1]
        drift = ca.vertcat(pushed * span * CYCLE, push, wobble)
        is_fresh = last["time"] <= anchor[0]
        fix = self._fix(FIX.split(old["fix"]), before, now, drift, is_fresh)
        velocity = self.measured(now["attitude"])["velocity"] - last["velocity"] - kick
        is_new = ca.sumsqr(self.numbers - old["hands"]) > 0
        kept["scales"] = weighed(old["scales"], span, -kept["swing"], velocity, is_new)
        following = dict(old) | kept | {"odometry": odometry, "fix": joined(fix)}
        following = ca.if_else(span > 0, joined(following), memory)

        fix = dict(FIX.split(reckoning_memory(self._states).split(following)["fix"]))
        errors = self._errors(fix, now)
        allowed = _SURPRISE**2 * (variances + fix["variances"] + ca.vertcat(0, pushed, 0))
        jump, push, turn = (
            ca.if_else(ca.mmax(error**2) > allowed[index], ca.sumsqr(error), 0)
            for index, error in enumerate(errors)
        )
        is_direct = not self._design.sensing.has_star_tracker
        return Reckoned(following, ca.vertcat(is_direct * turn, push, jump))

    def first_memory(self, time: SX) -> SX:
        """After the first step, when the state is still zero."""
        layout = reckoning_memory(self._states)
        parts = dict(layout.split(ca.SX.zeros(layout.size)))
        odometry = ca.vertcat(time, 0, 0, 0, 1, self.twist[3:], ca.SX.zeros(14))
        fix = ca.vertcat(joined(self.measured(self.pose.attitude)), self.noise)
        smoothed = self.pose.rotation @ self.posture.center_rate
        return joined(
            parts | {"has_begun": 1, "odometry": odometry, "fix": fix, "smoothed": smoothed}
        )

    def blended(self, now: Parts, memory: SX, anchor: SX, excess: SX) -> Parts:
        """The robot's parts, with what the direct sensors have shown since the last cycle."""
        old = reckoning_memory(self._states).split(memory)
        fix = FIX.split(old["fix"])
        span, *_, turn, push = ca.vertsplit(old["odometry"] - anchor)
        push += excess[1]
        gained = ca.vertcat(excess[2] + push * span**2 / 3, push, turn + excess[0])
        gains = ca.if_else(fix["variances"] > 0, gained / (gained + fix["variances"]), 1)
        position, velocity, attitude = self._errors(fix, now)
        if not self._design.sensing.has_star_tracker:
            now = now | {"attitude": turned(now["attitude"], gains[2] * attitude)}
        return {
            "position": now["position"] + gains[0] * position,
            "velocity": now["velocity"] + gains[1] * velocity,
            "attitude": now["attitude"],
        }

    def mass_factor(self, memory: SX) -> tuple[SX, SX]:
        """The mass of what is held over the model's, and the standard deviation of that."""
        bodies = enumerate(self._design.bodies)
        load = sum((self.numbers[index] > 0) * body.mass for index, body in bodies)
        scales = reckoning_memory(self._states).split(memory)["scales"]
        return mass_factor(scales, load / (self.posture.mass + load + 1e-300), self.noise[1])

    def _kick(
        self, old: Mapping[str, SX], span: SX, attitude: SX, command: SX
    ) -> tuple[Parts, SX, SX, SX]:
        """What is kept of this step; the change of the robot's velocity; the part of that whose
        error the filter learns; and its variance."""
        design = self._design
        robot = self.posture.robot
        base = robot.tree.base
        asked = self._structure.command.split(command)
        valves = design.shares * ca.fmin(ca.fmax(asked["valves"], 0), 1) + design.stuck
        force = (robot.thrust_matrix @ valves)[: base.nv, 0]
        if self._structure.base_wrench:
            force += asked["wrench"]
        queue = ca.vertcat(old["commands"], base.twist(force)[:3])

        parts = self._states.parts | {"attitude": attitude}
        mass = self.posture.mass + 1e-300
        swing = ca.SX.zeros(3)
        for index, body in enumerate(design.bodies):
            hand = self.hands[HAND.size * index : HAND.size * (index + 1)]
            free = geometry.out_of_hand(parts, index, self.rate, self.posture.vector, hand)
            held = (self.numbers[index] > 0) * body.mass
            mass += held
            swing += held * free[f"{index}.velocity"]
        swing *= slides(base) / mass
        has_switched = ca.sumsqr(self.numbers - old["hands"]) > 0
        rotation = quaternion_matrix(attitude)
        thrust = span * rotation @ queue[:3] / mass
        kick = thrust - (1 - has_switched) * (swing - old["swing"])

        # A wrong thrust or mass spoils these in proportion.
        thrust *= design.learns_thrust * (ca.sumsqr(self.numbers) == 0)
        known = old["known"] + kick - (1 - _UNLEARNED) * thrust
        modelled = known + rotation @ self.posture.center_rate
        change = ca.fmin(1, span / _SMOOTHING) * (modelled - old["smoothed"])
        size = ca.norm_2(change)
        stirred = old["stirred"] * ca.fmax(0, 1 - span / _ERROR_TIME) + size
        push = 2 * _MODEL_ERROR**2 * size * stirred + has_switched * _JOLT**2
        push += self._is_touching() * _PUSHED**2 * span
        kept = {
            "commands": queue[3:, 0],
            "hands": self.numbers,
            "swing": swing,
            "known": known,
            "smoothed": old["smoothed"] + change,
            "stirred": stirred,
        }
        return (
            kept,
            slides(base) * (kick + span * robot.parameters.gravity),
            slides(base) * thrust,
            push,
        )

    def _is_touching(self) -> SX:
        """Whether a constraint that the filter has no model of may push the robot."""
        structure = self._structure
        bodies = range(len(self._design.bodies))
        modelled = {grip for body in bodies for grip, _ in self.posture.grips(body)}
        is_touching = ca.SX(0)
        for constraint in structure.constraints:
            if ROBOT not in (constraint.a.body, constraint.b.body):
                continue
            if constraint.kind != "grip":
                return ca.SX(1)
            if (grip := structure.grip_names.index(constraint.name)) not in modelled:
                is_touching = ca.fmax(is_touching, self.switches[grip] > 0)
        return is_touching

    def _fix(
        self, old: Mapping[str, SX], before: Parts, now: Parts, drift: SX, is_fresh: SX
    ) -> Parts:
        """A running mean of the readings, which forgets as fast as the dead reckoning drifts."""
        noise = self.noise
        prior = old["variances"] + drift
        gains = ca.if_else(ca.logic_or(is_fresh, noise == 0), 1, prior / (prior + noise))
        attitude = turned(now["attitude"], turn_between(before["attitude"], old["attitude"]))
        if not self._design.sensing.has_star_tracker:
            attitude = turned(attitude, gains[2] * turn_between(attitude, self.pose.attitude))
            attitude = ca.if_else(gains[2] == 1, self.pose.attitude, attitude)
        else:
            attitude = now["attitude"]
        readings = self.measured(attitude)
        fix = {}
        for index, name in enumerate(("position", "velocity")):
            carried = old[name] + now[name] - before[name]
            fix[name] = carried + gains[index] * (readings[name] - carried)
        return fix | {"attitude": attitude, "variances": gains * noise}

    def _errors(self, fix: Mapping[str, SX], now: Parts) -> tuple[SX, SX, SX]:
        base = self._design.base
        return (
            slides(base) * (fix["position"] - now["position"]),
            slides(base) * (fix["velocity"] - now["velocity"]),
            turns(base) * turn_between(now["attitude"], fix["attitude"]),
        )


def odometry_at(history: SX, present: SX, time: SX) -> tuple[SX, SX]:
    """The ``ODOMETRY`` at an earlier time, and 1 if that is within what is remembered.

    Args:
        history: Earlier ones, the newest first.
        present: This step's.
        time: In s.
    """
    later = present
    earlier = present
    newer = present
    for older in ca.vertsplit(history, ODOMETRY.size):
        is_further = newer[0] > time + 1e-9
        later = ca.if_else(is_further, newer, later)
        earlier = ca.if_else(is_further, older, earlier)
        newer = older
    first = ODOMETRY.split(earlier)
    last = ODOMETRY.split(later)
    span = last["time"] - first["time"]
    share = ca.if_else(span > 0, (time - first["time"]) / span, 0)
    bend = span * share * (1 - share) / 2
    turn = share * turn_between(first["attitude"], last["attitude"])
    found = dict(ODOMETRY.split(earlier + share * (later - earlier)))
    found["time"] = time
    found["attitude"] = turned(first["attitude"], turn + bend * (first["rate"] - last["rate"]))
    found["position"] += bend * (first["velocity"] - last["velocity"])
    found["thrust_position"] += bend * (first["thrust_velocity"] - last["thrust_velocity"])
    is_first = history[-ODOMETRY.size] == history[-2 * ODOMETRY.size]
    return joined(found), time > first["time"] - ca.if_else(is_first, _BEFORE_THE_START, CYCLE)

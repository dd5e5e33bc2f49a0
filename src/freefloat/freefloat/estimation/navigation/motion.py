"""The filter's model of motion, forwards or backwards in time.

The base follows the dead reckoning, each free body follows Euler's equations, the orbit's tide acts
on both, and a camera's bias fades.
"""

import functools

import casadi as ca

from freefloat.estimation.navigation.states import (
    ODOMETRY,
    THRUST_ERROR,
    Parts,
    States,
    bias_of,
    body_parts,
    inertia_of,
    joined,
    minus,
    of_body,
    plus,
    slides,
    small_turn,
    sparse,
    turns,
)
from freefloat.estimation.samples import GYRO
from freefloat.kernels.branches import called, repeated
from freefloat.model.se3 import MX, SX, conjugate, quaternion_product
from freefloat.model.tumble import LONGEST_STEP, LONGEST_TURN, euler_step

_DOUBLINGS = 20  # A prediction takes at most 2 to this power of steps, which is more than a day.
# A slow tumble shows its inertia so faintly that linearising would soon make the filter too sure of
# it. So the shape may drift: by this many s² times the unknown angular acceleration, up to a cap.
_SHAPE_DRIFT = 150.0
_MOST_SHAPE_DRIFT = 2e-3  # Per √s.
_THRUST_DRIFT = 5e-3  # As other valves take over, in shares of the thrust per √s.
_SLIP = 1e-4  # How a held body may wander in its hand, in m/√s and rad/√s.


def moved(states: States, parts: Parts, tracks: SX, start: SX, end: SX) -> Parts:
    """The state at another time, but for the bodies' attitudes and spins.

    Args:
        states: The filter's.
        parts: The state at the start.
        tracks: Each body's ``TRACK``.
        start: The ``ODOMETRY`` then.
        end: The same at the other time.
    """
    design = states.design
    first = ODOMETRY.split(start)
    last = ODOMETRY.split(end)
    span = last["time"] - first["time"]
    kick = last["velocity"] - first["velocity"]
    shift = last["position"] - first["position"] - span * first["velocity"]
    if design.learns_thrust:
        thrust = first["thrust_velocity"]
        kick += parts[THRUST_ERROR] * (last["thrust_velocity"] - thrust)
        shift += parts[THRUST_ERROR] * (
            last["thrust_position"] - first["thrust_position"] - span * thrust
        )
    angle = design.orbit_rate * (first["time"] + span / 2)
    up = ca.vertcat(ca.cos(angle), ca.sin(angle), 0)

    def coasted(position: SX, velocity: SX, gravity: SX, free: SX) -> tuple[SX, SX]:
        middle = position + span / 2 * velocity
        pull = gravity + free * design.orbit_rate**2 * (3 * up * ca.dot(up, middle) - middle)
        return position + span * velocity + span**2 / 2 * pull, velocity + span * pull

    turn = quaternion_product(conjugate(first["attitude"]), last["attitude"])
    if design.sensing.has_gyro:
        half = small_turn(-span / 2 * parts[bias_of(GYRO)])
        turn = quaternion_product(quaternion_product(half, turn), half)
    position, velocity = coasted(parts["position"], parts["velocity"], 0, slides(design.base))
    following = parts | {
        "position": position + shift,
        "velocity": velocity + kick,
        "attitude": quaternion_product(parts["attitude"], turn),
    }
    for index, body in enumerate(design.bodies):
        own = body_parts(parts, index)
        is_held = states.track(index, tracks)["hand"] > 0
        free = slides(body.base)
        position, velocity = coasted(own["position"], own["velocity"], body.gravity, free)
        following |= of_body(
            index,
            position=ca.if_else(is_held, own["position"], position - shift),
            velocity=(1 - is_held) * (velocity - kick),
        )
    for camera in design.cameras:
        if camera.has_bias:
            fading = ca.exp(-ca.fabs(span) / camera.correlation_time)
            following[bias_of(camera.name)] = fading * parts[bias_of(camera.name)]
    return following


def tumbled(attitude: SX, spin: SX, inertia: SX, step: SX) -> Parts:
    """A body's attitude and spin after a step of at most ``LONGEST_STEP``, in s."""
    none = ca.SX.zeros(3)
    motion = euler_step(ca.vertcat(none, attitude, none, spin), inertia, none, step)
    return {"attitude": motion[3:7], "spin": motion[10:]}


def process_noise(states: States, span: SX, turn: SX, push: SX, jump: SX) -> SX:
    """The covariance that the state gains over a span of time in s, of either sign.

    Args:
        states: The filter's.
        span: In s.
        turn: The variance that the base's attitude gains, in rad².
        push: That of the robot's velocity, in m²/s², beside its steady share.
        jump: That of its position, in m², beside what its velocity gives.
    """
    design = states.design
    duration = ca.fabs(span)
    walk = ca.blockcat([[span**2 / 3, span / 2], [span / 2, 1]])
    variances = {"attitude": turn * turns(design.base)}
    if design.learns_thrust:
        variances[THRUST_ERROR] = _THRUST_DRIFT**2 * duration
    if design.sensing.has_gyro:
        variances[bias_of(GYRO)] = design.sensing.gyro_bias[1] ** 2 * duration * turns(design.base)
    for camera in design.cameras:
        if camera.has_bias:
            renewed = 1 - ca.exp(-2 * duration / camera.correlation_time)
            variances[bias_of(camera.name)] = renewed * ca.kron(camera.bias**2, ca.SX.ones(3))

    def spread(prefix: str, pair: tuple[str, str], free: SX) -> SX:
        """From a walk of a position and its rate to the errors of the state."""
        matrix = ca.SX(states.errors.size, 6)
        for first, name in zip((0, 3), pair, strict=True):
            matrix[states.errors.slices[prefix + name], first : first + 3] = ca.diag(free)
        return ca.sparsify(matrix)

    def gained(matrix: SX, covariance: SX) -> SX:
        return matrix @ ca.kron(covariance, ca.SX.eye(3)) @ matrix.T

    linear = "position", "velocity"
    of_robot = spread("", linear, slides(design.base))
    noise = ca.SX(states.errors.size, states.errors.size)
    for index, body in enumerate(design.bodies):
        is_free = states.track(index)["hand"] == 0
        of_robot -= is_free * spread(f"{index}.", linear, slides(design.base))
        pushing, turning = ca.vertsplit(is_free * body.densities**2 * duration)
        noise += gained(spread(f"{index}.", linear, slides(body.base)), pushing * walk)
        noise += gained(spread(f"{index}.", ("attitude", "spin"), turns(body.base)), turning * walk)
        drift = ca.fmin(_SHAPE_DRIFT * body.densities[1], _MOST_SHAPE_DRIFT) ** 2 * duration
        variances[f"{index}.shape"] = is_free * body.base.has_quaternion * drift
        slip = (1 - is_free) * _SLIP**2 * duration
        variances |= of_body(
            index, position=slip * slides(body.base), attitude=slip * turns(body.base)
        )
    pushed = (push + design.acceleration**2 * duration) * walk + ca.diag(ca.vertcat(jump, 0))
    return ca.sparsify(noise + gained(of_robot, pushed) + states.diagonal(variances))


def transition(states: States) -> ca.Function:
    """(state, tracks, start, end, excess, settings) to the state at the end, how its errors follow
    from those at the start, and the covariance that it has gained.

    ``start`` and ``end`` are ``ODOMETRY``. ``excess`` is added to the last three arguments of
    ``process_noise``.
    """
    count = len(states.design.bodies)
    start, end = (ca.SX.sym("odometry", ODOMETRY.size) for _ in range(2))
    excess = ca.SX.sym("excess", 3)
    spun = [ca.SX.sym("spun", 7 + 66) for _ in range(count)]
    following, matrix = states.linearised(lambda x: moved(states, x, states.tracks, start, end))
    every = range(states.errors.size)
    for index, own in enumerate(spun):
        following |= of_body(index, attitude=own[:4], spin=own[4:7])
        parts = (states.errors.slices[f"{index}.{name}"] for name in ("attitude", "spin", "shape"))
        columns = [column for part in parts for column in every[part]]
        matrix[columns[:6], columns] = ca.reshape(own[7:], 6, 11)
    span, *_, turn, push = ca.vertsplit(end - start)
    noise = process_noise(states, span, *ca.vertsplit(excess + ca.fabs(ca.vertcat(turn, push, 0))))
    symbols = [states.state, states.tracks, start, end, excess, states.settings]
    assembled = sparse("moved", [*symbols, *spun], [joined(following)], [matrix, noise])

    inputs = state, tracks, start, end, _, settings = [ca.MX.sym("input", x.shape) for x in symbols]
    values = states.values.split(state)
    spins = []
    for index in range(count):
        own = body_parts(values, index)
        span = (end[0] - start[0]) * (states.track(index, tracks)["hand"] == 0)
        spins.append(_spun(states, index, own, span, settings))
    return ca.Function("transition", inputs, assembled(*inputs, *spins), {"never_inline": True})


def _spun(states: States, index: int, body: Parts, span: MX, settings: MX) -> MX:
    """A body's attitude and spin after any span, and their 6 × 11 derivatives."""
    root = states.design.bodies[index].inertia_root
    inertia_root = ca.Function("inertia_root", [states.settings], [root])(settings)
    angle = ca.norm_2(body["spin"]) * ca.fabs(span)
    count = ca.fmax(1, ca.ceil(ca.fmax(ca.fabs(span) / LONGEST_STEP, angle / LONGEST_TURN) - 1e-6))
    first = ca.vertcat(body["attitude"], body["spin"], ca.vec(ca.densify(ca.DM.eye(11)[:6, :])))
    steps = _spin_steps()(ca.vertcat(first, count), span / count, body["shape"], inertia_root)
    return steps[:-1]


@functools.cache
def _spin_steps() -> ca.Function:
    """Steps an attitude, a spin and their derivatives, which are followed by the steps left."""
    sizes = 4, 3, 1, 5, 9, 11
    attitude, spin, step, shape, root, error = (ca.SX.sym("input", size) for size in sizes)

    def after(parts: Parts) -> Parts:
        return tumbled(parts["attitude"], parts["spin"], inertia_of(root, parts["shape"]), step)

    parts = {"attitude": attitude, "spin": spin, "shape": shape}
    errors = dict(zip(parts, ca.vertsplit(error, [0, 3, 6, 11]), strict=True))
    difference = minus(after(plus(parts, errors, is_small=True)), after(parts))
    jacobian = ca.substitute(ca.jacobian(difference, error), error, 0 * error)
    arguments = [ca.vertcat(attitude, spin), step, shape, root]
    linearised = called("tumble_step", arguments, [joined(after(parts)), jacobian])

    inputs = both, *others = [ca.MX.sym("input", size) for size in (7 + 66 + 1, 1, 5, 9)]
    motion, jacobian = linearised(both[:7], *others)
    so_far = ca.vertcat(ca.reshape(both[7:-1], 6, 11), ca.densify(ca.DM.eye(11)[6:, :]))
    following = ca.vertcat(motion, ca.vec(jacobian @ so_far), both[-1] - 1)
    return repeated(called("tumble", inputs, [following]), _DOUBLINGS)

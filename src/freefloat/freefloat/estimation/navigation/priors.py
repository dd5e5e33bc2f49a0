"""How a belief begins, and how a body's part of it changes when it is found, held or let go.

Each change is the arguments of ``Filter.transformed``: the state and the tracks, and then the two
matrices.
"""

from collections.abc import Mapping

import casadi as ca

from freefloat.estimation.navigation import geometry
from freefloat.estimation.navigation.design import BodyModel
from freefloat.estimation.navigation.geometry import HAND, POSTURE, QuaternionPose
from freefloat.estimation.navigation.states import (
    THRUST_ERROR,
    Parts,
    States,
    bias_of,
    body_parts,
    joined,
    of_body,
    slides,
    turns,
)
from freefloat.estimation.samples import GYRO
from freefloat.model.base import BASES
from freefloat.model.se3 import SX

Change = tuple[list[SX], list[SX]]

NEVER = -1e9
"""When a body that has not been seen was last seen, in s."""
_UNKNOWN_POSE = 1.0  # Of a body, in m and rad,
_UNKNOWN_RATE = 0.5  # and in m/s and rad/s.
_FIRST_GUESS = 1e-2  # Of the robot's parts, in SI units, beside ten times their sensors' noise.
_UNKNOWN_THRUST = 0.15  # Of the acceleration that the thrust gives, as a share of it.
_SNAP = 1e-3  # How far a grip may move a body as it closes, in m and rad.
_TIP_OFF = 0.02  # What it may add to a body's rates as it opens, in m/s and rad/s.


def first(states: States, robot: Mapping[str, SX]) -> tuple[SX, SX, SX]:
    """The state, the tracks and the covariance, from a first guess of the robot's parts."""
    design = states.design
    sensing = design.sensing
    parts = {name: 0 * value for name, value in states.parts.items()}
    parts |= {name: robot[name] for name in ("position", "velocity", "attitude")}
    deviations = {
        "position": (_FIRST_GUESS + 10 * sensing.position) * slides(design.base),
        "velocity": (_FIRST_GUESS + 10 * sensing.velocity) * slides(design.base),
        "attitude": (_FIRST_GUESS + 10 * sensing.attitude) * turns(design.base),
    }
    if design.learns_thrust:
        deviations[THRUST_ERROR] = _UNKNOWN_THRUST
    if sensing.has_gyro:
        deviations[bias_of(GYRO)] = sensing.gyro_bias[0] * turns(design.base)
    for camera in design.cameras:
        if camera.has_bias:
            deviations[bias_of(camera.name)] = ca.kron(camera.bias, ca.SX.ones(3))
    tracks = []
    for index, body in enumerate(design.bodies):
        start = QuaternionPose.of(body.start)
        position = start.point(body.center) - robot["position"]
        parts |= of_body(index, position=position, attitude=start.attitude, center=body.center)
        parts |= of_body(index, velocity=-robot["velocity"])
        center = body.deviations[0] * slides(body.base)
        shape = body.deviations[1] * body.base.has_quaternion
        deviations |= of_body(index, **_unknown(body), center=center, shape=shape)
        for landmark in body.landmarks:
            along, about = ca.vertsplit(landmark.deviations)
            off = ca.vertcat(along * slides(body.base), about * turns(body.base))
            deviations[bias_of(f"{body.name}/{landmark.link}")] = off
        blank = dict.fromkeys(states.track(index), ca.SX(0))
        tracks.append(joined(blank | dict.fromkeys(("seen_at", "since", "landmark_at"), NEVER)))
    covariance = states.diagonal({name: value**2 for name, value in deviations.items()})
    return joined(parts), ca.vertcat(ca.SX(0, 1), *tracks), covariance


def placed(states: States, index: int, frame: Mapping[str, SX]) -> Change:
    """With a body where a camera's ``FRAME`` has it, and its motion unknown."""
    camera = states.design.cameras[index]
    body = states.design.bodies[camera.body]
    parts = states.parts
    own = body_parts(parts, camera.body)
    track = states.track(camera.body)
    base = geometry.base_frame(parts, frame["center"])
    seen = base @ QuaternionPose.of(frame["camera"]) @ QuaternionPose.of(frame["value"])
    root = seen @ geometry.seen_frame(parts, body, camera.landmark).inverse()
    if not body.base.has_quaternion:
        in_world = ca.vertcat(parts["position"] + root.position, root.attitude)
        planar = BASES["planar"]
        level = planar.placed(planar.coordinates_at(in_world, ca.SX.zeros(3)))
        root = QuaternionPose(level[:3] - parts["position"], level[3:])
    root = root.unless(
        track["hand"] > 0, (base @ QuaternionPose.of(frame["hand"])).inverse() @ root
    )
    guess = {"position": root.point(own["center"]), "attitude": root.attitude}
    # At first sight the best guess is that it keeps its distance.
    guess["velocity"] = track["is_seen"] * own["velocity"]
    return restarted(states, camera.body, guess)


def restarted(states: States, index: int, guess: Parts, is_placed: bool = False) -> Change:
    """With a guess of some of a body's parts. Only its mass properties and landmarks are kept.

    The pose of one that ``is_placed`` is as good as a frame of the first camera.
    """
    body = states.design.bodies[index]
    unknown = of_body(index, **_unknown(body, is_free=states.track(index)["hand"] == 0))
    if is_placed:
        along, about = ca.vertsplit(states.design.cameras[0].noise)
        unknown |= of_body(
            index, position=along * slides(body.base), attitude=about * turns(body.base)
        )
    kept = states.diagonal({name: 1 for name in states.parts if name not in unknown})
    added = states.diagonal({name: value**2 for name, value in unknown.items()})
    tracks = states.with_track(index, is_seen=1, rejected=0)
    return [joined(states.parts | of_body(index, **guess)), tracks], [kept, added]


def regripped(
    states: States, numbers: SX, time: SX, rate: SX, posture: SX, before: SX, after: SX
) -> Change:
    """With each body in another hand, or in none.

    Args:
        states: The filter's.
        numbers: For each body, 0 or the number of the grip that now holds it.
        time: In s.
        rate: The base's angular velocity in its own axes, in rad/s.
        posture: A ``POSTURE``.
        before: For each body, the ``HAND`` that held it.
        after: The same for the one that does.
    """
    bodies = list(enumerate(states.design.bodies))
    switches = [numbers[index] != states.track(index)["hand"] for index, _ in bodies]
    center = POSTURE.split(posture)["center"]

    def change(parts: Parts) -> Parts:
        free = geometry.as_free(states, parts, states.tracks, rate, posture, before)
        following = dict(parts)
        for index, _ in bodies:
            hand = HAND.split(after[HAND.size * index : HAND.size * (index + 1)])["pose"]
            own = geometry.chosen(numbers[index], geometry.in_hand(free, index, center, hand), free)
            following |= geometry.chosen(switches[index], own, parts)
        return following

    parts, matrix = states.linearised(change)
    variances: Parts = {}
    tracks = []
    for index, body in bodies:
        closing = switches[index] * _SNAP**2
        opening = switches[index] * (numbers[index] == 0) * _TIP_OFF**2
        variances |= of_body(
            index,
            position=closing * slides(body.base),
            attitude=closing * turns(body.base),
            velocity=opening * slides(body.base),
            spin=opening * turns(body.base),
        )
        track = dict(states.track(index))
        since = ca.if_else(switches[index], time, track["since"])
        tracks.append(joined(track | {"hand": numbers[index], "since": since}))
    return [joined(parts), ca.vertcat(*tracks)], [matrix, states.diagonal(variances)]


def _unknown(body: BodyModel, is_free: SX = 1) -> Parts:
    """The standard deviations of a motion of which nothing is known."""
    return {
        "position": _UNKNOWN_POSE * slides(body.base),
        "attitude": _UNKNOWN_POSE * turns(body.base),
        "velocity": is_free * _UNKNOWN_RATE * slides(body.base),
        "spin": is_free * _UNKNOWN_RATE * turns(body.base),
    }

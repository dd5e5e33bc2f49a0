"""What a belief says of a body and of the base, in the terms that planners and servos use.

A body with a landmark is placed by it: its root is given where the model would need it for that
link to be where it truly is. So whatever aims at the model's fixture meets the true one. The
covariance is still that of the error from the true root, and so includes that shift.
"""

import casadi as ca
import numpy as np

from freefloat.arrays import Layout
from freefloat.estimation.body_estimate import COVARIANCE_SIZE, ERRORS, TRIANGLE
from freefloat.estimation.navigation import geometry
from freefloat.estimation.navigation.filter import Filter
from freefloat.estimation.navigation.geometry import QuaternionPose
from freefloat.estimation.navigation.states import (
    Parts,
    States,
    body_parts,
    inertia_of,
    minus,
    sparse,
)
from freefloat.kernels.branches import called
from freefloat.model.se3 import MX, SX, cross, quaternion_matrix
from freefloat.model.tree import UPPER

BODY_UNCERTAINTY = Layout(sigma=ERRORS.size, relative_sigma=3, covariance=len(TRIANGLE[0]))
"""The first two as in ``ESTIMATE``, and the covariance's ``TRIANGLE``."""


def body_state(states: States, parts: Parts, index: int, tracks: SX | None) -> Parts:
    """A free body's root in the world, its twist in its own axes, its centre of mass and its six
    inertia ratios, in the order of ``ERRORS``. With no ``tracks`` no landmark places it."""
    body = states.design.bodies[index]
    own = body_parts(parts, index)
    shift = QuaternionPose(ca.SX.zeros(3), ca.vertcat(ca.SX.zeros(3), 1))
    for number in range(len(body.landmarks)) if tracks is not None else ():
        is_chosen = states.track(index, tracks)["landmark"] == number
        shift = shift.unless(is_chosen, geometry.misplacement(parts, body, number))
    root = geometry.root_frame(parts, index, 0, ca.SX.zeros(3), ca.SX(np.eye(7)[6])) @ shift
    center = shift.inverse().point(own["center"])
    spin = shift.rotation.T @ own["spin"]
    inertia = shift.rotation.T @ inertia_of(body.inertia_root, own["shape"]) @ shift.rotation
    entries = [inertia[row, column] for row, column in np.transpose(UPPER).tolist()]
    return {
        "position": parts["position"] + root.position,
        "attitude": root.attitude,
        "velocity": root.rotation.T @ (parts["velocity"] + own["velocity"]) - cross(spin, center),
        "spin": spin,
        "center": center,
        "ratios": ca.vertcat(*entries) / ca.trace(inertia),
    }


def body_covariance(kalman: Filter, index: int) -> ca.Function:
    """(belief, settings) to a free body's ``body_state`` as one vector, and the covariance of its
    ``ERRORS``, neither of which is placed by a landmark."""
    states = kalman.states
    value, matrix = states.linearised(lambda parts: body_state(states, parts, index, None))
    symbols = [states.state, states.settings]
    output = sparse("body_state", symbols, [ca.vertcat(*value.values())], [matrix])
    inputs = belief, settings = _symbols(states)
    value, matrix = output(states.belief.split(belief)["state"], settings)
    return called("body_covariance", inputs, [value, kalman.mapped(belief, matrix)])


def body_uncertainty(kalman: Filter, index: int, margin: float) -> ca.Function:
    """(belief, settings) to the ``BODY_UNCERTAINTY``, which is zero while the body is held.

    The filter's own standard deviations are multiplied by the ``margin``.
    """
    states = kalman.states
    body = states.design.bodies[index]

    def in_base(parts: Parts) -> Parts:
        """The link by which the body is placed, from the robot's centre in the base's axes."""
        root = geometry.root_frame(parts, index, 0, ca.SX.zeros(3), ca.SX(np.eye(7)[6]))
        point = ca.SX.zeros(3)
        for number in range(len(body.landmarks)):
            is_chosen = states.track(index)["landmark"] == number
            point = ca.if_else(is_chosen, geometry.seen_frame(parts, body, number).position, point)
        return {"position": quaternion_matrix(parts["attitude"]).T @ root.point(point)}

    placed = body_state(states, states.parts, index, states.tracks)
    shift = minus(placed, body_state(states, states.parts, index, None))
    to_world = _to_world(quaternion_matrix(placed["attitude"]), placed["velocity"], placed["spin"])
    symbols = [states.state, states.tracks, states.settings]
    terms = sparse("body_terms", symbols, [shift], [to_world, states.linearised(in_base)[1]])

    inputs = belief, settings = _symbols(states)
    old = states.belief.split(belief)
    shift, to_world, relative = terms(old["state"], old["tracks"], settings)
    covariance = margin**2 * body_covariance(kalman, index)(*inputs)[1] + shift @ shift.T
    in_world = to_world @ covariance[:COVARIANCE_SIZE, :COVARIANCE_SIZE] @ to_world.T
    variances = ca.vertcat(
        ca.diag(covariance), margin**2 * ca.diag(kalman.mapped(belief, relative))
    )
    whole = ca.vertcat(ca.sqrt(ca.fabs(variances)), triangle(in_world))
    return called(
        "body_uncertainty", inputs, [(states.track(index, old["tracks"])["hand"] == 0) * whole]
    )


def triangle(covariance: MX) -> MX:
    """The entries of ``TRIANGLE``."""
    places = np.ravel_multi_index(TRIANGLE, covariance.shape)
    return ca.vec(ca.densify(covariance))[places.tolist()]


def _to_world(rotation: SX, velocity: SX, spin: SX) -> SX:
    """The map from the first twelve ``ERRORS`` to errors in world axes."""
    matrix = ca.diagcat(ca.SX.eye(3), rotation, rotation, rotation)
    matrix[6:9, 3:6] = -rotation @ ca.skew(velocity)
    matrix[9:, 3:6] = -rotation @ ca.skew(spin)
    return matrix


def _symbols(states: States) -> list[MX]:
    return [ca.MX.sym("input", size) for size in (states.belief.size, states.settings.numel())]

"""The steps of the Kalman filter, each a function from one belief to the next.

A reading is compared with the state as the model takes it to the time of that reading, forwards or
backwards. So readings may come late and in any order, and none is gone through twice. The
covariance is worked in matrix operations, which become loops and so compile quickly.
"""

import functools
from collections.abc import Mapping

import casadi as ca

from freefloat.arrays import Layout
from freefloat.estimation.navigation import geometry, priors
from freefloat.estimation.navigation.geometry import QuaternionPose
from freefloat.estimation.navigation.motion import transition
from freefloat.estimation.navigation.states import (
    ODOMETRY,
    Parts,
    States,
    bias_of,
    body_parts,
    changed,
    minus,
    slides,
    sparse,
    turn_between,
    turns,
)
from freefloat.kernels.branches import called, only_if
from freefloat.model.se3 import MX, SX, solve_positive

FRAME = Layout(value=7, camera=7, variances=2, center=3, hand=7)
"""A camera's reading, and the robot's posture when it was taken: the camera's pose in the base, the
variances of that in m² and rad², the centre of mass, and the hand that holds the body, if any."""

FIX = Layout(position=3, velocity=3, attitude=4, variances=3)
"""What the direct sensors say of the robot's parts of the state, with the variance of each."""

_GATE = 33.1  # One good frame in 100,000 has a larger χ² with six degrees of freedom.
_MOST_REJECTED = 5  # More in a row say that the filter is wrong, and not the sensor.
_LEAST_VARIANCE = 1e-14  # Of a sensor that is exact.
_LANDMARK_TIME = 1.0  # A landmark that is unseen for longer gives way to another, in s.


class Filter:
    """The last argument of each function is the ``States.settings``."""

    def __init__(self, states: States) -> None:
        self.states = states
        self._transition = transition(states)

    @functools.cached_property
    def predicted(self) -> ca.Function:
        """(belief, odometry, excess, settings) to the belief then. See ``transition``."""
        inputs = belief, end, excess, settings = self._symbols(ODOMETRY.size, 3)
        old = self.states.belief.split(belief)
        state, matrix, noise = self._transition(
            old["state"], old["tracks"], old["odometry"], end, excess, settings
        )
        covariance = self.mapped(belief, matrix) + noise
        following = self.states.shift(state, 0)  # Its quaternions get their length back.
        return called(
            "predicted", inputs, [self._with(belief, following, covariance, odometry=end)]
        )

    @functools.cached_property
    def fixed(self) -> ca.Function:
        """(belief, fix, settings) to the belief with a ``FIX`` of its own time in it."""
        states = self.states
        design = states.design
        fix = ca.SX.sym("fix", FIX.size)
        given = FIX.split(fix)
        masks = {"position": slides(design.base), "velocity": slides(design.base)}
        if not design.sensing.has_star_tracker:
            masks["attitude"] = turns(design.base)
        expected, matrix = states.linearised(lambda parts: {name: parts[name] for name in masks})
        variances = ca.kron(given["variances"][: len(masks)] + _LEAST_VARIANCE, ca.SX.ones(3))
        rows = ca.vertcat(*masks.values())
        used = [row for row in range(rows.numel()) if not rows[row].is_zero()]
        innovation = minus({name: given[name] for name in masks}, expected)[used, 0]
        matrices = [matrix[used, :], ca.diag(variances[used, 0])]

        inputs = belief, own, _ = self._symbols(FIX.size)
        if used:
            compare = sparse("fix", [states.state, fix], [innovation], matrices)
            belief = self._updated(belief, *compare(states.belief.split(belief)["state"], own))[0]
        return called("fixed", inputs, [belief])

    @functools.cached_property
    def aligned(self) -> ca.Function:
        """(belief, odometry then, quaternion, is forced, settings) to the belief with a star
        tracker's reading in it, and 1 if that was believed. One that is forced always is."""
        states = self.states
        free = turns(states.design.base)
        seen = ca.SX.sym("seen", 4)
        expected, matrix = states.linearised(lambda parts: {"attitude": parts["attitude"]})
        innovation = free * turn_between(expected["attitude"], seen)
        noise = (states.design.sensing.attitude**2 + _LEAST_VARIANCE) * ca.SX.eye(3)
        lost = states.diagonal({"attitude": ca.sumsqr(innovation) * free})
        symbols = [states.state, seen, states.settings]
        compare = sparse("star", symbols, [innovation], [ca.diag(free) @ matrix, noise, lost])

        inputs = belief, then, value, is_forced, settings = self._symbols(ODOMETRY.size, 4, 1)
        state, back, gained = self._at(belief, then, settings)
        innovation, matrix, noise, lost = compare(state, value, settings)
        old = states.belief.split(belief)
        belief = self._with(
            belief, old["state"], states.square(old["covariance"]) + is_forced * lost
        )
        noise += matrix @ gained @ matrix.T
        return called("aligned", inputs, self._updated(belief, innovation, matrix @ back, noise, 1))

    def seen(self, camera: int) -> ca.Function:
        """(belief, odometry then, frame, settings) to the belief after a camera's ``FRAME``.

        An outlier is left out. After too many in a row, the body's motion is found anew.
        """
        states = self.states
        body = states.design.cameras[camera].body
        attempt = self._attempt(camera)
        inputs = belief, then, frame, settings = self._symbols(ODOMETRY.size, FRAME.size)
        old = states.belief.split(belief)
        symbol = ca.SX.sym("frame", FRAME.size)
        placing = priors.placed(states, camera, FRAME.split(symbol))
        place = sparse("place", [states.state, states.tracks, symbol, states.settings], *placing)
        placed = self.transformed(belief, *place(old["state"], old["tracks"], frame, settings))
        anew = called("seen_anew", inputs, [attempt(placed, then, frame, settings)])

        tried = attempt(*inputs)
        track = states.track(body, states.belief.split(tried)["tracks"])
        is_lost = ca.logic_or(1 - track["is_seen"], track["rejected"] > _MOST_REJECTED)
        return called("seen", inputs, [only_if(anew)(is_lost, tried, then, frame, settings)])

    def transformed(self, belief: MX, state: MX, tracks: MX, matrix: MX, added: MX) -> MX:
        """A belief with another state, whose errors are a matrix times the old, and some more."""
        return self._with(belief, state, self.mapped(belief, matrix) + added, tracks=tracks)

    def mapped(self, belief: MX, matrix: MX) -> MX:
        """The covariance of a matrix times the errors."""
        covariance = self.states.square(self.states.belief.split(belief)["covariance"])
        return (covariance @ matrix.T).T @ matrix.T  # A sparse matrix is quickest on the right.

    def _attempt(self, index: int) -> ca.Function:
        """As ``seen``, but an outlier is only counted."""
        states = self.states
        camera = states.design.cameras[index]
        frame = ca.SX.sym("frame", FRAME.size)
        innovation, matrix, noise = self._compared(index, FRAME.split(frame))
        symbols = [states.state, states.tracks, frame, states.settings]
        compare = sparse("frame", symbols, [innovation], [matrix, noise])
        time, is_believed = (ca.SX.sym("input") for _ in range(2))
        noted = _noted(states.track(camera.body), camera.landmark, time, is_believed)
        tracks = states.with_track(camera.body, **noted)
        note = called("note", [states.tracks, time, is_believed], [tracks])

        inputs = belief, then, own, settings = self._symbols(ODOMETRY.size, FRAME.size)
        tracks = states.belief.split(belief)["tracks"]
        track = states.track(camera.body, tracks)
        state, back, gained = self._at(belief, then, settings)
        innovation, matrix, noise = compare(state, tracks, own, settings)
        noise += matrix @ gained @ matrix.T
        is_usable = track["is_seen"] * (then[0] >= track["since"])
        belief, is_believed = self._updated(belief, innovation, matrix @ back, noise, is_usable)
        tracks = ca.if_else(is_usable, note(tracks, then[0], is_believed), tracks)
        return called("attempt", inputs, [changed(states.belief, belief, tracks=tracks)])

    def _compared(self, index: int, frame: Mapping[str, SX]) -> tuple[SX, SX, SX]:
        """A frame's innovation in world axes, how that follows from the errors, and its noise."""
        states = self.states
        camera = states.design.cameras[index]
        body = states.design.bodies[camera.body]
        is_held = states.track(camera.body)["hand"] > 0

        def eye(parts: Parts) -> QuaternionPose:
            return geometry.base_frame(parts, frame["center"]) @ QuaternionPose.of(frame["camera"])

        def expect(parts: Parts) -> Parts:
            root = geometry.root_frame(parts, camera.body, is_held, frame["center"], frame["hand"])
            seen = eye(parts).inverse() @ root @ geometry.seen_frame(parts, body, camera.landmark)
            return geometry.with_bias(parts, camera, seen)._asdict()

        expected, matrix = states.linearised(expect)
        # A turn of the root with the opposite turn of a landmark shows in no frame. If the levers
        # in the derivatives followed their estimates, each change would seem to show it.
        offsets = [states.parts[bias_of(f"{body.name}/{x.link}")] for x in body.landmarks]
        levers = ca.vertcat(body_parts(states.parts, camera.body)["center"], *offsets)
        drawn = ca.vertcat(body.center, ca.SX.zeros(6 * len(offsets)))
        matrix = ca.substitute(matrix, levers, drawn) if offsets else matrix
        value = QuaternionPose.of(frame["value"])
        axes = eye(states.parts).rotation
        to_world = ca.diagcat(axes, axes @ QuaternionPose(**expected).rotation)
        free = ca.diag(ca.vertcat(slides(body.base), turns(body.base)))
        along = camera.noise[0] + camera.noise_per_m * ca.norm_2(value.position)
        noise = ca.kron(ca.diag(ca.vertcat(along, camera.noise[1]) ** 2), ca.SX.eye(3))
        lever = ca.vertcat(-ca.skew(axes @ value.position), ca.SX.eye(3)) @ ca.diag(
            turns(body.base)
        )
        noise += frame["variances"][1] * lever @ lever.T
        noise[:3, :3] += frame["variances"][0] * ca.SX.eye(3)
        innovation = free @ to_world @ minus(value._asdict(), expected)
        return innovation, ca.sparsify(free @ to_world @ matrix), noise

    def _at(self, belief: MX, then: MX, settings: MX) -> tuple[MX, MX, MX]:
        old = self.states.belief.split(belief)
        state, matrix, noise = self._transition(
            old["state"], old["tracks"], old["odometry"], then, 0, settings
        )
        return state, matrix, noise

    def _updated(
        self, belief: MX, innovation: MX, matrix: MX, noise: MX, is_usable: MX | None = None
    ) -> tuple[MX, MX]:
        """The belief after a reading, and 1 if it was used. With ``is_usable`` it is gated."""
        old = self.states.belief.split(belief)
        covariance = self.states.square(old["covariance"])
        shared = covariance @ matrix.T
        weight = _inverse(innovation.numel())(shared.T @ matrix.T + noise)
        is_used = ca.MX(1)
        if is_usable is not None:
            is_used = is_usable * (ca.dot(innovation, weight @ innovation) <= _GATE)
        gain = shared @ (is_used * weight)
        covariance -= gain @ shared.T
        state = self.states.shift(old["state"], gain @ innovation)
        return self._with(belief, state, (covariance + covariance.T) / 2), is_used

    def _with(self, belief: MX, state: MX, covariance: MX, **others: MX) -> MX:
        entries = ca.vec(ca.densify(covariance))
        return changed(self.states.belief, belief, state=state, covariance=entries, **others)

    def _symbols(self, *sizes: int) -> list[MX]:
        """A belief, vectors of these sizes, and the settings."""
        every = self.states.belief.size, *sizes, self.states.settings.numel()
        return [ca.MX.sym("input", size) for size in every]


def _noted(track: Mapping[str, SX], landmark: int | None, time: SX, is_believed: SX) -> Parts:
    """The changes to a body's ``TRACK`` after a frame that was taken at a time."""
    changes = {"believed": track["believed"] + 1, "seen_at": ca.fmax(track["seen_at"], time)}
    if landmark is not None:
        is_stale = time > track["landmark_at"] + _LANDMARK_TIME
        takes_over = ca.logic_or(is_stale, track["landmark"] == landmark)
        own = {"landmark": ca.SX(landmark), "landmark_at": ca.fmax(track["landmark_at"], time)}
        changes |= geometry.chosen(takes_over, own, track)
    rejected = (1 - is_believed) * (track["rejected"] + 1)
    return geometry.chosen(is_believed, changes, track) | {"rejected": rejected}


@functools.cache
def _inverse(size: int) -> ca.Function:
    matrix = ca.SX.sym("matrix", size, size)
    return called("inverse", [matrix], [solve_positive(matrix, ca.SX.eye(size))])

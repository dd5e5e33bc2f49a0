"""The estimator's kernel: the state, at every step, of a body that only a camera sees.

While the body is free its filter is asked after each frame, and one step of Euler's equations leads
from there to the present. While a rigid grip holds it, it moves with the hand, and frames refine
where it is held.
"""

import functools
from typing import Any

import casadi as ca
import numpy as np

from freefloat.arrays import Layout
from freefloat.estimation import tumble_filter
from freefloat.estimation.body_estimate import COVARIANCE_SIZE, TRIANGLE
from freefloat.estimation.samples import sample_layout
from freefloat.estimation.tumble_filter import BELIEF, ERRORS, SETTINGS
from freefloat.kernels.branches import called, only_if
from freefloat.kernels.kernel import Kernel
from freefloat.kernels.part import UNBOUNDED
from freefloat.model.constraints import ROBOT
from freefloat.model.held import rigid_holds
from freefloat.model.kinematics import Kinematics
from freefloat.model.se3 import (
    SX,
    Pose,
    matrix_quaternion,
    quaternion_matrix,
    quaternion_product,
    rotation_vector,
    vector_quaternion,
)
from freefloat.model.system import Structure
from freefloat.model.tumble import LONGEST_STEP, about_center, about_root, euler_step

_ANCHOR = Layout(
    time=1, state=13, center=3, ratios=6, sigma=ERRORS.size, covariance=len(TRIANGLE[0])
)
_HOLD = Layout(hand=1, since=1, pose=7, frames=1, squares=2)
MEMORY = Layout(
    belief=BELIEF.size,
    ahead=BELIEF.size,
    is_fresh=1,
    anchor=_ANCHOR.size,
    hold=_HOLD.size,
    seen_at=1,
    believed=1,
    frame=8,
    yaw=1,
)
"""It starts at zero. ``believed`` counts the frames that were, and the hold's ``hand`` is 0 while
the body is free."""

_FIRST_FRAMES = 2  # What the filter knew when the grip closed is worth about so many frames,
_FIRST_SQUARE = 0.02**2  # with this mean square innovation, in m² and rad².
_OUTLIER = 5.0  # Times the root mean square of the frames so far.


@functools.lru_cache(maxsize=16)
def tracking_kernel(structure: Structure, body: str) -> Kernel:
    """(time, sensed, sample, memory, settings) to the estimate.

    ``sensed`` is the state and the ``Structure.readings``. The outputs are the same with the body's
    part estimated, its ``ESTIMATE``, its covariance's ``TRIANGLE``, and the next memory. A time
    that is not a number takes the sample alone.
    """
    tracker = _Tracker(structure, body)
    inputs = time, sensed, sample, memory, settings = tracker.symbols(
        1,
        structure.state.size + structure.readings.size,
        tracker.sample.size,
        MEMORY.size,
        SETTINGS.size,
    )
    memory = only_if(tracker.see())(sample[0], memory, sample, settings)
    is_now = time >= -UNBOUNDED
    memory = only_if(tracker.advance())(
        is_now * tracker.is_due()(memory, time, sensed), memory, time, sensed, settings
    )
    estimated, estimate, covariance, yaw = tracker.present()(memory, time, sensed, settings)
    memory = ca.vertcat(memory[:-1], ca.if_else(is_now, yaw, memory[-1]))
    return Kernel("estimator", inputs, [estimated, estimate, covariance, memory])


def _with(layout: Layout, vector: Any, **changes: Any) -> Any:
    return ca.vertcat(*(dict(layout.split(vector)) | changes).values())


class _Tracker:
    """The kernel's functions. The costly ones run only when a frame comes or a grip switches."""

    def __init__(self, structure: Structure, body: str) -> None:
        self._structure = structure
        self._body = body
        self._base = dict(structure.trees)[body].base
        self._sensed_size = structure.state.size + structure.readings.size
        holds = (hold for hold in rigid_holds(structure) if hold.body == body)
        self._grips = [hold for hold in holds if hold.constraint.kind == "grip"]
        self.sample = sample_layout(structure, 7)

    @staticmethod
    def symbols(*sizes: int, kind: Any = ca.MX) -> list[Any]:
        return [kind.sym("input", size) for size in sizes]

    def see(self) -> ca.Function:
        """(memory, sample, settings) to the memory after a frame."""
        inputs = memory, sample, settings = self.symbols(
            MEMORY.size, self.sample.size, SETTINGS.size
        )
        old = MEMORY.split(memory)
        frame = self.sample.split(sample)
        observer, hold, is_refined = self._refinement()(old["hold"], sample)
        is_free = _HOLD.split(old["hold"])["hand"] == 0
        filtered = (old["belief"], frame["time"], frame["value"], observer, settings)
        belief = only_if(tumble_filter.corrected())(is_free, *filtered)
        is_believed = ca.if_else(
            is_free, BELIEF.split(belief)["used_at"] == frame["time"], is_refined
        )
        newest = ca.if_else(
            old["believed"] > 0, ca.fmax(old["seen_at"], frame["time"]), frame["time"]
        )
        following = _with(
            MEMORY,
            memory,
            belief=belief,
            ahead=belief,
            is_fresh=0,
            hold=hold,
            seen_at=ca.if_else(is_believed, newest, old["seen_at"]),
            believed=old["believed"] + is_believed,
            frame=ca.vertcat(frame["time"], frame["value"]),
        )
        return called("see", inputs, [following])

    def is_due(self) -> ca.Function:
        """(memory, time, sensed) to whether ``advance`` has anything to do."""
        inputs = memory, time, sensed = self.symbols(MEMORY.size, 1, self._sensed_size)
        old = MEMORY.split(memory)
        hand = _HOLD.split(old["hold"])["hand"]
        is_old = time - _ANCHOR.split(old["anchor"])["time"] > LONGEST_STEP + 1e-9
        is_stale = (hand == 0) * ca.logic_or(1 - old["is_fresh"], is_old)
        return ca.Function("is_due", inputs, [ca.logic_or(is_stale, self._latched(sensed) != hand)])

    def advance(self) -> ca.Function:
        """(memory, time, sensed, settings) to the memory, with a new anchor and any new hold."""
        inputs = memory, time, sensed, settings = self.symbols(
            MEMORY.size, 1, self._sensed_size, SETTINGS.size
        )
        old = MEMORY.split(memory)
        robot = sensed[self._structure.state.slices[ROBOT]]
        was_held = _HOLD.split(old["hold"])["hand"] > 0
        released = old["belief"], time, self._held_state(old["hold"], robot), settings
        belief = only_if(tumble_filter.restarted())(was_held, *released)
        ahead = tumble_filter.predicted()(
            ca.if_else(was_held, belief, old["ahead"]), time, settings
        )
        state, center, ratios, covariance = tumble_filter.reported()(ahead, settings)
        to_world = _to_world()(state)
        in_world = to_world @ covariance[:COVARIANCE_SIZE, :COVARIANCE_SIZE] @ to_world.T
        triangle = ca.vec(in_world)[np.ravel_multi_index(TRIANGLE, in_world.shape).tolist()]
        hand = self._latched(sensed)
        uncertainty = (hand == 0) * ca.vertcat(ca.sqrt(ca.fabs(ca.diag(covariance))), triangle)
        following = _with(
            MEMORY,
            memory,
            belief=belief,
            ahead=ahead,
            is_fresh=1,
            anchor=ca.vertcat(time, state, center, ratios, uncertainty),
            hold=self._new_hold()(hand, time, state, robot),
        )
        return called("advance", inputs, [following])

    def present(self) -> ca.Function:
        """(memory, time, sensed, settings) to the kernel's first three outputs, and the yaw."""
        sizes = MEMORY.size, 1, self._sensed_size, SETTINGS.size
        inputs = memory, time, sensed, settings = self.symbols(*sizes, kind=ca.SX)
        old = MEMORY.split(memory)
        anchor = _ANCHOR.split(old["anchor"])
        is_held = _HOLD.split(old["hold"])["hand"] > 0
        xx, xy, xz, yy, yz, zz = ca.vertsplit(anchor["ratios"])
        inertia = ca.blockcat([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
        motion = about_center(anchor["state"], anchor["center"])
        motion = euler_step(
            motion, inertia, SETTINGS.split(settings)["gravity"], time - anchor["time"]
        )
        held = self._held_state(old["hold"], sensed[self._structure.state.slices[ROBOT]])
        state = ca.if_else(is_held, held, about_root(motion, anchor["center"]))

        base = self._base
        q = base.coordinates_at(state[:7], ca.repmat(old["yaw"], base.nq))
        estimated = ca.SX(sensed)
        estimated[self._structure.state.slices[self._body]] = ca.vertcat(q, base.select(state[7:]))
        known = anchor["center"], anchor["ratios"], anchor["sigma"], old["frame"]
        estimate = ca.vertcat(time - old["seen_at"], is_held, *known)
        return called("present", inputs, [estimated, estimate, anchor["covariance"], q[-1]])

    def _latched(self, sensed: Any) -> Any:
        """0, or the number from 1 of the first rigid grip on the body that has closed."""
        structure = self._structure
        first = structure.state.size + structure.readings.slices["grips"].start
        hand = type(sensed)(0)
        for number, hold in reversed(list(enumerate(self._grips, 1))):
            switch = sensed[first + structure.grip_names.index(hold.constraint.name)]
            hand = ca.if_else(switch > 0, number, hand)
        return hand

    def _hand(self, number: SX, robot: SX) -> tuple[Pose, SX]:
        """The pose and the body twist of the link with that number's grip."""
        tree = self._structure.robot
        moving = Kinematics(tree, robot[: tree.nq, 0], robot[tree.nq :, 0])
        pose = Pose(ca.SX.eye(3), ca.SX.zeros(3))
        twist = ca.SX.zeros(6)
        for own, hold in enumerate(self._grips, 1):
            link = moving.pose(hold.link)
            rotation = ca.if_else(number == own, link.rotation, pose.rotation)
            pose = Pose(rotation, ca.if_else(number == own, link.position, pose.position))
            twist = ca.if_else(number == own, moving.twist(hold.link), twist)
        return pose, twist

    @functools.cached_property
    def _held_state(self) -> ca.Function:
        tree = self._structure.robot
        inputs = hold, robot = self.symbols(_HOLD.size, tree.nq + tree.nv, kind=ca.SX)
        parts = _HOLD.split(hold)
        hand, twist = self._hand(parts["hand"], robot)
        held = _pose(parts["pose"])
        return called(
            "held_state",
            inputs,
            [ca.vertcat(_coordinates(hand @ held), held.twist_from_parent(twist))],
        )

    def _new_hold(self) -> ca.Function:
        tree = self._structure.robot
        inputs = number, time, state, robot = self.symbols(1, 1, 13, tree.nq + tree.nv, kind=ca.SX)
        held = self._hand(number, robot)[0].inverse() @ _pose(state[:7])
        hold = ca.vertcat(
            number, time, _coordinates(held), _FIRST_FRAMES, _FIRST_SQUARE, _FIRST_SQUARE
        )
        return called("new_hold", inputs, [hold])

    def _refinement(self) -> ca.Function:
        """(hold, sample) to the camera's pose then, the refined hold, and 1 if it is used."""
        inputs = hold, sample = self.symbols(_HOLD.size, self.sample.size, kind=ca.SX)
        old = _HOLD.split(hold)
        frame = self.sample.split(sample)
        observer = self._structure.robot.base.placed(frame["robot"])
        held = _pose(old["pose"])
        expected = self._hand(old["hand"], frame["robot"])[0] @ held
        error = expected.inverse() @ _pose(observer) @ _pose(frame["value"])
        turn = rotation_vector(error.rotation)
        squares = ca.vertcat(ca.sumsqr(error.position), ca.sumsqr(turn))
        is_used = (old["hand"] > 0) * (frame["time"] >= old["since"])
        is_used *= ca.mmax(squares - _OUTLIER**2 * old["squares"]) <= 0
        count = old["frames"] + 1
        attitude = quaternion_product(old["pose"][3:], vector_quaternion(turn / count))
        refined = _with(
            _HOLD,
            hold,
            pose=ca.vertcat(held.point(error.position / count), attitude),
            frames=count,
            squares=old["squares"] + (squares - old["squares"]) / count,
        )
        return called("refinement", inputs, [observer, ca.if_else(is_used, refined, hold), is_used])


@functools.cache
def _to_world() -> ca.Function:
    """A root's state, to the map from the first twelve ``ERRORS`` to errors in world axes."""
    state = ca.SX.sym("state", 13)
    rotation = quaternion_matrix(state[3:7])
    matrix = ca.densify(ca.diagcat(ca.SX.eye(3), rotation, rotation, rotation))
    matrix[6:9, 3:6] = -rotation @ ca.skew(state[7:10])
    matrix[9:, 3:6] = -rotation @ ca.skew(state[10:])
    return called("to_world", [state], [matrix])


def _pose(coordinates: SX) -> Pose:
    return Pose(quaternion_matrix(coordinates[3:7]), coordinates[:3])


def _coordinates(pose: Pose) -> SX:
    return ca.vertcat(pose.position, matrix_quaternion(pose.rotation))
